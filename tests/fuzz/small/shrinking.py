"""Making a failing small or mid-size case smaller, by greedy steps that keep the kind of finding."""

import time
from dataclasses import replace

from tests.fuzz.constraints import Table
from tests.fuzz.small.cases import RANKINGS
from tests.fuzz.small.judging import judge

NEEDS = {"sum_out": "over", "normal": "minimal"}
"""Keywords that are refused without another."""


def shrink(case, finding, run, seconds):
    """The smallest case found in the time, and its finding."""
    deadline, before = time.monotonic() + seconds, None
    while before is not case:
        before, tried = case, 0
        while tried < len(steps := list(_simpler(case))) and time.monotonic() < deadline:
            found = judge(steps[tried], run(steps[tried]))
            if found is not None and _is_same(found, finding):
                case, finding = steps[tried], found
            else:
                tried += 1
    return case, finding


def _is_same(found, finding):
    """An exception must also keep the first words of its message, lest an invalid case stand in for it."""
    is_raised = finding.detail.startswith(finding.kind)
    words = len(finding.kind) + 12 if is_raised else 0
    return found.kind == finding.kind and found.detail[:words] == finding.detail[:words]


def _simpler(case):
    model = case.model
    for word in sorted(case.style):
        yield replace(case, style=case.style - {word})
    if case.question in RANKINGS.keys() - {"solve"}:
        yield replace(case, question="solve")
    for name in case.options:
        if name != "method" and not (case.rivals and name in ("time_limit", "memory")):
            kept = {n: value for n, value in case.options.items() if name not in (n, NEEDS.get(n))}
            yield replace(case, options=kept)
    for k in sorted({1, case.k // 2, case.k - 1} - {0, case.k}):
        yield replace(case, k=k)
    for at in range(len(model.constraints)):
        yield _with(case, constraints=model.constraints[:at] + model.constraints[at + 1 :])
    for name in model.evidence:
        yield _with(case, evidence=_without(model.evidence, name))
    for name in case.earlier:
        yield replace(case, earlier=_without(case.earlier, name))
    if model.valuation.bound is not None:
        yield _with(case, valuation=replace(model.valuation, bound=None))
    for name, domain in model.domains.items():
        if case.shown != [name]:
            for value in dict.fromkeys([model.planted[name], *domain[:2]]):
                yield _given(case, name, value)
    for at, constraint in enumerate(model.constraints):
        if not isinstance(constraint, Table) and constraint.penalty is not None:
            hard = replace(constraint, penalty=None)
            yield _with(case, constraints=(*model.constraints[:at], hard, *model.constraints[at + 1 :]))


def _given(case, name, value):
    """The case without a variable, which is taken to have this value."""
    model = case.model
    constraints = tuple(
        c.given(c.scope.index(name), value) if name in c.scope else c for c in model.constraints
    )
    fields = {field: _without(getattr(model, field), name) for field in ("domains", "evidence", "planted")}
    options = {keyword: _without(held, name) for keyword, held in case.options.items()}
    case = replace(
        case, options=options, earlier=_without(case.earlier, name), asked=_without(case.asked, name)
    )
    return _with(case, constraints=constraints, **fields)


def _without(held, name):
    """A list or a dictionary of names, without this one. Anything else stays as it is."""
    if isinstance(held, dict):
        return {key: value for key, value in held.items() if key != name}
    return [item for item in held if item != name] if isinstance(held, list) else held


def _with(case, **changes):
    return replace(case, model=replace(case.model, **changes))
