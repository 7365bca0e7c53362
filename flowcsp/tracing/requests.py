"""Requests and replies as events.

The hook is on each operator and not on its actor, so a call inside a fused actor is seen like any other.
"""

import math
from typing import TYPE_CHECKING

import trio

from flowcsp.graph import events
from flowcsp.graph.describe import COLUMNS
from flowcsp.graph.events import CALLER
from flowcsp.graph.protocol import Advance, BeamLookup, Channel, Lookup, Matches, Next, Reduce, Reply, Request
from flowcsp.graph.specs.search import HybridBestFirst
from flowcsp.host.text import printable
from flowcsp.operators.base import RunningOperator
from flowcsp.presolve.reduced import Reduced
from flowcsp.tracing import hardness
from flowcsp.tracing.journal import AT_WORK, Party

if TYPE_CHECKING:
    from flowcsp.tracing.tracer import GraphTracer

SAMPLED = 64
"""The tuples that a trace shows of each operator."""
SAMPLED_AT_ONCE = 8


class TracedOperator(Party):
    """An operator's requests, which it serves one at a time."""

    __slots__ = ("_conflicts", "_graph", "_operator", "_reduced", "_running", "_samples_left", "scope")

    def __init__(self, graph: "GraphTracer", number: int, running: RunningOperator) -> None:
        super().__init__(graph.journal, graph.first + number)
        self.scope = running.scope
        self._graph, self._running, self._operator = graph, running, running.operator
        self._samples_left = SAMPLED
        self._conflicts = self._reduced = 0
        """The total of conflicts, and the number of the `Reduce`, that were last reported."""

    async def ask(self, request: Request[Reply]) -> Reply:
        graph, journal, number = self._graph, self.journal, self.number
        by = graph.askers.get((number, id(request)))
        asker = journal.at_work() if by is None else journal.caller  # A `TracedChannel` times its own wait.
        graph.catch_up(asker.number)
        asker.wait(began := journal.now())
        by = asker.number if by is None else by
        journal.tell(events.Asked(began, 0, number, by, request.verb, *_extent(request)))
        token, self.waited = AT_WORK.set(self), 0
        try:
            reply = await self._running.ask(request)
        except BaseException as error:
            self._catch_up()
            asker.resume(ended := journal.now())
            journal.tell(events.Dropped(ended, 0, number, ended - began - self.waited, reason_for(error)))
            raise
        finally:
            AT_WORK.reset(token)
        self._catch_up()
        most = min(SAMPLED_AT_ONCE, self._samples_left)
        tuples, size, bound, sample = graph.sampler.sample(request, reply, self._operator, most)
        self._samples_left = 0 if bound == math.inf else self._samples_left - len(sample)
        self._tell_findings(request, reply, by)
        asker.resume(ended := journal.now())
        journal.tell(
            events.Answered(ended, 0, number, ended - began - self.waited, tuples, size, bound, sample)
        )
        return reply

    def _catch_up(self) -> None:
        """Conflicts go with every reply, since a worker that is stopped sends nothing more."""
        self._graph.catch_up(self.number)
        if isinstance(spec := self._operator.spec, HybridBestFirst):
            counts = self._running.conflicts()  # type: ignore[attr-defined]
            if (total := int(counts.sum())) != self._conflicts:
                self._conflicts, names = total, self._graph.names
                worst = hardness.most_conflicts(spec.flat, self.scope, counts)
                event = events.Conflicts(self.journal.now(), 0, self.number, total, *worst)
                self.journal.tell(hardness.named(event, names) if names else event)

    def _tell_findings(self, request: object, reply: object, by: int) -> None:
        if isinstance(request, Reduce) and isinstance(reply, Reduced) and request.number != self._reduced:
            self._reduced = request.number
            self.journal.tell(
                events.Simplified(self.journal.now(), 0, self.number, *hardness.size_left(reply))
            )
        elif isinstance(request, Lookup) and isinstance(reply, Matches) and self._between_searches(by):
            self._tell_goods(request, reply)

    def _between_searches(self, by: int) -> bool:
        graph = self._graph
        return by >= graph.first and self._operator.kind == graph.operators[by - graph.first].kind == "search"

    def _tell_goods(self, request: Lookup, found: Matches) -> None:
        graph, journal, limits = self._graph, self.journal, request.limits
        for at, key in enumerate(request.keys[:, :COLUMNS].tolist()):
            if exact := bool(found.stops[at] > found.starts[at]):
                cost = found.costs[found.starts[at]]
            else:
                cost = graph.context.algebra.forbidden if limits is None else limits[at]
            journal.tell(events.Good(journal.now(), 0, self.number, key, graph.sampler.figure(cost), exact))


class TracedChannel:
    """A channel to another actor that notes who asks, and for how long the asker waits."""

    def __init__(self, graph: "GraphTracer", number: int, channel: Channel) -> None:
        self.scope = channel.scope
        self._graph, self._channel = graph, channel
        self._number = graph.first + number
        self._is_root = number == len(graph.operators) - 1
        self._is_elsewhere = number in graph.elsewhere

    async def ask(self, request: Request[Reply]) -> Reply:
        graph, journal, number = self._graph, self._graph.journal, self._number
        asker, key = journal.at_work(), (number, id(request))
        graph.catch_up(asker.number)
        # A worker's request is served in a task of the subplan's, which itself asks only the root.
        by = graph.askers[key] = asker.number if asker.number >= graph.first or self._is_root else CALLER
        asker.wait(began := journal.now())
        try:
            return await self._channel.ask(request)
        except trio.Cancelled:
            if self._is_elsewhere:  # Its own events come with its reply, and so never.
                journal.tell(events.Asked(began, 0, number, by, request.verb, *_extent(request)))
                journal.tell(events.Dropped(journal.now(), 0, number, 0, "no word had come from its worker"))
            raise
        finally:
            asker.resume(journal.now())
            graph.askers.pop(key, None)


def _extent(request: object) -> tuple[int, int]:
    if isinstance(request, (Lookup, BeamLookup)):
        return 0, len(request.keys)
    if isinstance(request, (Next, Advance)):
        return int(request.start), min(int(request.count), 1 << 62)
    return 0, 0


def reason_for(error: BaseException) -> str:
    """Why something was left unfinished, in a few words."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return "cancelled" if isinstance(error, trio.Cancelled) else printable(str(error) or type(error).__name__)
