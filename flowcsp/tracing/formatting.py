"""Events and figures in words, the same on a terminal and on the page."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from flowcsp.graph import events
from flowcsp.graph.describe import scope_text
from flowcsp.graph.events import CALLER, Event, Figure, Planned
from flowcsp.host.text import figure
from flowcsp.tracing.profile import Profile
from flowcsp.tracing.reading import in_order

WISHES = {
    "next": "a bound",
    "lower_bound": "a bound",
    "whole": "its whole relation",
    "slice": "a slice",
    "pick": "slices",
    "reduce": "the reduced network",
    "advance": "a step of work",
    "explore": "a step of a subproblem",
    "steal": "some open nodes",
    "release": "its memory back",
}


def duration(nanoseconds: float) -> str:
    if nanoseconds >= 1e9:
        return f"{nanoseconds / 1e9:.2f} s"
    return f"{nanoseconds / 1e6:.1f} ms" if nanoseconds >= 1e6 else f"{nanoseconds / 1e3:.0f} µs"


def percent(share: float) -> str:
    """Never rounded to all or to nothing."""
    return ">99%" if 0.99 < share < 1 else "<1%" if 0 < share < 0.01 else f"{share:.0%}"


def amount(count: float) -> str:
    return figure(int(count)) if count < 1e300 else "countless"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def worth(plan: Planned, cost: Figure) -> str:
    """A cost as the model's author thinks of it: a probability, a utility or a degree where it is one."""
    if isinstance(cost, str):
        return cost
    if cost == math.inf:
        return "forbidden"
    if plan.semiring == "probabilistic":
        return f"{math.exp(-cost):.5g}" if abs(cost) < 700 else f"e^{-cost:.7g}"
    return f"{0 - cost if plan.semiring in ('utility', 'fuzzy') else cost:.10g}"


def labels(plan: Planned, scope: Sequence[int], positions: Sequence[int]) -> list[str]:
    known = (plan.variables[variable][1] for variable in scope)
    return [
        names[at] if 0 <= at < len(names) else f"#{at}" for names, at in zip(known, positions, strict=False)
    ]


def who(plan: Planned, operator: int) -> str:
    return "the caller" if operator == CALLER else f"#{operator} {plan.parts[operator].title}"


def in_full(plan: Planned, operator: int) -> str:
    part = plan.parts[operator]
    title = "" if part.title == part.kind else f" {part.title}"
    scope = "" if part.form == "portfolio" else f" [{scope_text(plan, part, 6)}]"
    return f"{part.kind}{title}{scope}"


def wish(request: events.Asked) -> str:
    if request.verb == "next" and request.wanted:
        first, last = request.start + 1, request.start + request.wanted
        return f"tuple {first:,}" if first == last else f"tuples {first:,} to {last:,}"
    if request.verb == "lookup":
        return f"the best extensions of {counted(request.wanted, 'key')}"
    if request.verb == "complete":
        return f"the best completions of {counted(request.wanted, 'tuple')}"
    return WISHES.get(request.verb, f'"{request.verb}"')


def outcome(profile: Profile) -> str:
    took, ending = duration(profile.end - profile.start), profile.ending
    if ending is None:
        return f"cut off after {took}: the run was killed, or is still going"
    reason = f" ({ending.reason})" if ending.reason else ""
    return f"{ending.status}{reason}: {counted(ending.solutions, 'solution')} in {took}"


def sentence(profile: Profile, event: Event) -> str | None:
    """A request or its end as one step of a walk-through. Other events are not steps."""
    plan = profile.plan
    if not profile.knows(getattr(event, "operator", CALLER)):
        return None
    match event:
        case events.Asked():
            return f"{who(plan, profile.asker(event))} asks {who(plan, event.operator)} for {wish(event)}"
        case events.Answered():
            return f"{who(plan, event.operator)} {_reply(plan, event)}"
        case events.Dropped():
            return f"{who(plan, event.operator)} stops: {event.reason}"
    return None


def steps(trace: Iterable[Event]) -> Iterator[str]:
    """Every request and reply in turn, numbered within its graph, and indented by how many are waiting."""
    profile, numbers = Profile(), Counter[int]()
    for event in in_order(trace):
        known = len(profile.graphs)
        profile.enter(event)
        for place, graph in enumerate(profile.graphs[known:], known + 1):
            yield f"graph {place}: {graph.name}"
        if text := sentence(profile, event):
            numbers[home := profile.homes[getattr(event, "operator", CALLER)]] += 1
            depth = len(profile.waits) - (not isinstance(event, events.Answered))
            yield f"{numbers[home]:>5}  {'  ' * min(depth, 20)}{text}"
    yield outcome(profile)


def _reply(plan: Planned, event: events.Answered) -> str:
    part = plan.parts[event.operator]
    if part.kind == "bound":
        return "gives its bounds"
    if not event.tuples:
        if part.form == "bounded":
            return "has none under the upper bound"
        if event.bound is None:
            return "hands over its factors" if part.kind == "combine" and part.dense else "answers"
        return (
            "has no more"
            if event.bound == math.inf
            else f"has nothing better than {worth(plan, event.bound)}"
        )
    if part.dense and (event.bound is not None or part.kind != "combine"):
        return f"gives a table of {counted(event.tuples, 'cell')}"
    if not event.sample:
        return f"gives {counted(event.tuples, 'tuple')}"
    positions, cost = event.sample[0]
    values = labels(plan, part.scope[:10], positions)
    pairs = [f"{plan.variables[v][0]}={value}" for v, value in zip(part.scope, values, strict=False)]
    first = f"⟨{' '.join(pairs)}{' …' * (part.arity > len(pairs))}⟩ at {worth(plan, cost)}"
    return f"gives {first}" if event.tuples == 1 else f"gives {event.tuples:,} tuples, from {first}"
