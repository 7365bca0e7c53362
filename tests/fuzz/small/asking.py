"""Putting a case's question to flowcsp, and taking down the reply as plain data."""

import asyncio
import tempfile
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import trio

import flowcsp
from tests.fuzz import internals
from tests.fuzz.outcomes import Answer, Outcome, failure
from tests.fuzz.small.stating import problem_of


def ask(case, time_limit=None, on_stated=lambda: None):
    """A time limit among the case's own options comes first."""
    try:
        problem = problem_of(case, case.earlier if case.question == "prepare" else None)
        on_stated()
        with ExitStack() as held:
            options = _opened({"time_limit": time_limit} | case.options, problem, held)
            outcome = ASKERS[case.question](case, problem, **options)
            if isinstance(trace := options.get("trace"), Path) and trace.exists():
                list(flowcsp.read_trace(trace))
    except Exception as error:
        return failure(error, case.options)
    return replace(outcome, witnesses=[key for rival in case.rivals for key in _found_by(rival, case)])


def _opened(options, problem, held):
    """The options, with the objects that some of them stand for."""
    if options.get("trace") == "file":
        options["trace"] = Path(held.enter_context(tempfile.TemporaryDirectory()), "run.trace")
    elif "trace" in options:
        options["trace"] = lambda event: None
    if "cluster" in options:
        options["cluster"] = held.enter_context(flowcsp.Workers(options["cluster"]))
    if "over" in options:
        options["over"] = problem.matching(*options["over"])
    return options


def _found_by(method, case):
    """A rival's faults are found when it has its own turn, so here it only gives solutions."""
    with suppress(flowcsp.FlowcspError):
        result = flowcsp.solve(problem_of(case), case.k, method=method, time_limit=0.5, memory="300M")
        return [solution.indices for solution in result]
    return []


def _ranking(case, result):
    domains, answers = case.model.domains, []
    for found in result.found:
        key = tuple(domains[name].index(found.assignment[name]) for name in case.shown)
        if key != tuple(found.indices):
            return Outcome(
                "malformed result", detail=f"the indices {found.indices} are not {found.assignment}"
            )
        answers.append(Answer(key, found.cost, found.proved, found.rank, found.value, found.posterior))
    listed, engine = len(result.solutions), result.stats.get("method", "")
    return Outcome(
        result.status, answers[:listed], result.bound, result.reason or "", engine, further=answers[listed:]
    )


def _solve(case, problem, **options):
    return _ranking(case, internals.solve(problem, case.k, **options))


def _compile(case, problem, time_limit, **options):
    """A graph can be solved any number of times, so the second answer is the one that is judged."""
    running = {
        name: options.pop(name)
        for name in ("trace", "workers", "cluster", "posterior", "start", "gap")
        if name in options
    }
    graph = flowcsp.compile(problem, **options)
    flowcsp.solve(graph, time_limit=time_limit)
    return _ranking(case, flowcsp.solve(graph, case.k, time_limit=time_limit, **running))


def _open_solutions(case, problem, time_limit, **options):
    """The stream is not told k, and is left after so many solutions."""

    async def take():
        found, bounds, stream = [], [], None
        with trio.move_on_after(float("inf") if time_limit is None else time_limit):
            async with flowcsp.open_solutions(problem, **options) as stream:
                while len(found) < case.k:
                    bounds.append(stream.bound)
                    if (solution := await anext(stream, None)) is None:
                        break
                    found.append(solution)
        if stream is None:
            return Outcome("limit")
        status = stream.status or "limit"
        if len(found) == case.k and found[-1].proved:
            status = "optimal"
        result = SimpleNamespace(
            status=status,
            solutions=found,
            found=found,
            bound=stream.bound,
            reason=stream.reason,
            stats=stream.stats,
        )
        return replace(_ranking(case, result), earlier_bounds=bounds)

    return trio.run(take)


def _aio(case, problem, **options):
    return _ranking(case, asyncio.run(flowcsp.aio.solve(problem, case.k, **options)))


def _prepare(case, problem, time_limit, trace=None, **options):
    """It is prepared under the earlier evidence, which the query changes into the model's."""
    evidence = case.model.evidence
    changing = list(evidence | case.earlier) if case.k % 2 else None
    prepared = flowcsp.prepare(problem, changing=changing, **options)
    query = prepared.given(evidence, withdraw=[name for name in case.earlier if name not in evidence])
    return _ranking(case, query.solve(case.k, time_limit=time_limit, trace=trace))


def _marginals(case, problem, method=None, **options):
    return _reply(flowcsp.marginals, problem, **options)


def _why(case, problem, **options):
    return _reply(flowcsp.why, problem, case.asked, **options)


def _conflict(case, problem, **options):
    return Outcome("optimal", reply=flowcsp.conflict(problem, **options))


def _reply(function, *arguments, **options):
    """These questions raise `ModelError` where there is no solution to speak of."""
    try:
        return Outcome("optimal", reply=function(*arguments, **options))
    except flowcsp.ModelError as error:
        return Outcome("infeasible", detail=str(error))


ASKERS = {
    asker.__name__[1:]: asker
    for asker in (_solve, _compile, _open_solutions, _aio, _prepare, _marginals, _why, _conflict)
}
