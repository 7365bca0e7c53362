"""The ways in: compile, stream, solve, and sum."""

import time
from collections.abc import AsyncIterator, Callable, Hashable, Iterator
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager, nullcontext
from dataclasses import replace
from typing import Unpack

import trio

from flowcsp.compilers import compile_graph
from flowcsp.errors import BudgetError, OptionError
from flowcsp.graph.graph import Graph
from flowcsp.model.problem import Problem
from flowcsp.options import Keywords, Options, check_count, options_from
from flowcsp.runtime.collecting import collect, seconds_in
from flowcsp.runtime.launch import Workers
from flowcsp.runtime.results import Result
from flowcsp.runtime.solutions import Solutions, start
from flowcsp.runtime.sync import run_blocking

RUNNING = {
    "memory",
    "threads",
    "block",
    "compiled",
    "workers",
    "cluster",
    "trace",
    "posterior",
    "start",
    "gap",
}
"""The options that still apply once a graph is compiled."""
SUMMING = {"over", "decomposition", "fuse", "memory", "threads", "compiled", "workers", "cluster", "trace"}
"""The options that apply to marginals."""


def compile(problem: Problem, **options: Unpack[Keywords]) -> Graph:
    """The graph that would solve a problem, whatever it costs. Print it, or pass it to `solve`."""
    check_kind(problem, Problem)
    return compile_graph(problem, replace(options_from(options), preview=True))


@asynccontextmanager
async def open_solutions(
    problem: Problem | Graph, k: int | None = None, **options: Unpack[Keywords]
) -> AsyncIterator[Solutions]:
    """Solutions, best first, for as long as the caller asks, or the first `k`.

    Entering plans the work, and raises `BudgetError` if the plan cannot fit. Leaving frees its tables.
    """
    began = time.perf_counter()
    check_kind(problem, Problem, Graph)
    check_count("k", k)
    if isinstance(problem, Graph) and (late := sorted(options.keys() - RUNNING)):
        raise OptionError(f"this graph is compiled already: pass {', '.join(late)} to `compile`")
    checked = options_from(options)
    if checked.trace is None:
        async with _started(problem, checked, k, began) as solutions:
            yield solutions
    else:
        async with _traced(problem, checked, k, began) as solutions:
            yield solutions


@asynccontextmanager
async def _started(
    source: Problem | Graph, options: Options, k: int | None, began: float
) -> AsyncIterator[Solutions]:
    options = replace(options, own_worker=_own_worker)
    with _workers(options) as workers, closing(await start(source, options, k, began, workers)) as solutions:
        yield solutions


@contextmanager
def _own_worker() -> Iterator[Workers | None]:
    from flowcsp.distributed.connect import PoolWorkers
    from flowcsp.distributed.subprocess_pool import Workers as Processes
    from flowcsp.distributed.subprocess_pool import can_spawn

    with Processes(1) if can_spawn() else nullcontext() as pool:
        yield None if pool is None else PoolWorkers(pool)


@contextmanager
def _workers(options: Options) -> Iterator[Workers | None]:
    if options.workers is None and options.cluster is None:
        yield None
        return
    from flowcsp.distributed.connect import PoolWorkers, pool_for

    with pool_for(options) as pool:
        yield PoolWorkers(pool)


@asynccontextmanager
async def _traced(
    source: Problem | Graph, options: Options, k: int | None, began: float
) -> AsyncIterator[Solutions]:
    solutions = None

    def ending() -> tuple[str | None, str | None, int]:
        if solutions is None:
            return None, None, 0
        return solutions.status, solutions.reason, solutions.stats["solutions"]

    with _tracing(source.network.problem if isinstance(source, Graph) else source, options, ending) as traced:
        async with _started(source, traced, k, began) as solutions:
            yield solutions


@contextmanager
def _tracing(
    problem: Problem, options: Options, ending: Callable[[], tuple[str | None, str | None, int]]
) -> Iterator[Options]:
    """Options whose run is recorded. Afterwards `ending` gives its status, reason and count of solutions."""
    from flowcsp.tracing.recording import listening
    from flowcsp.tracing.requests import reason_for
    from flowcsp.tracing.tracer import Tracer

    with listening(options.trace) as listener:
        tracer, failure = Tracer(listener, problem), ""
        try:
            yield replace(options, hooks=tracer, timed=tracer.timed)
        except BaseException as error:
            failure = reason_for(error)
            raise
        finally:
            status, reason, count = ending()
            tracer.end(status or "stopped", reason or failure, count)


def solve(
    problem: Problem | Graph, k: int = 1, *, time_limit: float | None = None, **options: Unpack[Keywords]
) -> Result:
    """The `k` best solutions, or all there are. It blocks, and works inside a running event loop too.

    When time or memory runs out on the way, the result keeps what was found, with the status "limit".
    """
    return run_blocking(lambda: collect(open_solutions(problem, k, **options), time_limit))


def marginals(
    problem: Problem, *, time_limit: float | None = None, **options: Unpack[Keywords]
) -> dict[str, dict[Hashable, float]]:
    """The exact distribution, given the evidence, of each variable or of each in `over`. It blocks.

    Impossible evidence raises `ModelError`. Tables that cannot fit, or the time limit, raise `BudgetError`.
    """
    return run_blocking(lambda: summing(problem, time_limit, options))


async def summing(
    problem: Problem, time_limit: float | None, keywords: Keywords
) -> dict[str, dict[Hashable, float]]:
    """`marginals`, on trio."""
    from flowcsp.runtime.sums import marginals_of

    check_kind(problem, Problem)
    options, found = options_from(keywords), None
    if idle := sorted(name for name, value in keywords.items() if value is not None and name not in SUMMING):
        raise OptionError(f"marginals takes no {', '.join(idle)}; it takes {', '.join(sorted(SUMMING))}")
    with trio.move_on_after(seconds_in(time_limit)), ExitStack() as held:
        if options.trace is not None:
            options = held.enter_context(
                _tracing(problem, options, lambda: (None if found is None else "optimal", None, 0))
            )
        found = await marginals_of(problem.copy(), options, held.enter_context(_workers(options)))
    if found is None:
        raise BudgetError("the time limit was reached before the marginals were complete")
    return found


def check_kind(source: object, *kinds: type) -> None:
    if not isinstance(source, kinds):
        raise OptionError(f"expected a Problem, not {type(source).__name__}; `flowcsp.load` reads a file")
