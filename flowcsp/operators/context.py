"""What the operators of one run share: time on threads, the memory budget, and the status of the run."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar, TypeVarTuple

import numpy as np
import trio

from flowcsp.errors import BudgetError
from flowcsp.graph.graph import Graph
from flowcsp.graph.protocol import Block, Reply, Request, Round
from flowcsp.graph.specs.portfolio import Subplan
from flowcsp.host.text import size_of
from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.kernels.dense import tables
from flowcsp.kernels.jit import is_loaded, is_warm, load, prepare
from flowcsp.model.network import Network
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Dense, Scope
from flowcsp.operators.threads import abandonable
from flowcsp.presolve.reduced import Reduced
from flowcsp.structure.limits import Checkpoint

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")

INLINE = 1 << 19
"""Cell visits that are over before a thread would have started on them."""
NUMPY_CELLS = 1 << 13
"""Below this, laying a table out for the compiled kernel takes longer than numpy does."""
WORTH_LOADING = 1 << 24
"""Cells in a graph from which the compiled kernel repays the import of numba."""
CHECKPOINT_INTERVAL = 0.005
"""Seconds of inline work between visits to the event loop."""


class NoProof(Exception):
    """A method has given all that it can prove. The message says why."""


class Expansion(Protocol):
    """An engine's graph at work under a subplan."""

    graph: Graph
    progress: "RunStatus"

    async def ask(self, request: Request[Reply]) -> Reply: ...

    def close(self) -> None: ...


class Runtime(Protocol):
    """What a portfolio needs of the runtime. Operators never import compilers."""

    workers: int
    workers_running: bool

    def start_workers(self) -> None: ...

    async def expand(
        self, parent: "Context", spec: Subplan, source: Reduced | Network, round: Round
    ) -> Expansion | None: ...

    async def replan(self, parent: "Context", problem: Problem, settings: Mapping[str, Any]) -> Expansion: ...


class ContextHooks:
    """What a context tells an observer. These do nothing, and a tracer overrides them."""

    _untimed = nullcontext()

    def kernel(self, name: str | Callable[..., Any], long: bool = False) -> AbstractContextManager[object]:
        """Entered for each call of a kernel or a planner. A `long` one may outlast a time limit."""
        return self._untimed

    def charged(self, count: int) -> None:
        """Called once that many bytes have been taken, or given back."""


class BufferPool:
    """Float arrays to use again. Fresh memory costs a page fault for every few hundred cells."""

    def __init__(self) -> None:
        self._free: list[Array] = []

    def take(self, cells: int) -> Array:
        self._free.sort(key=len)
        for at, spare in enumerate(self._free):
            if len(spare) >= cells:
                return self._free.pop(at) if len(spare) <= 4 * cells else np.empty(cells)
        self._free.clear()
        return np.empty(cells)

    def clear(self) -> None:
        self._free.clear()

    def give(self, arrays: Sequence[Array]) -> None:
        self._free = [*self._free, *(array for array in arrays if len(array) > NUMPY_CELLS)][-2:]


@dataclass
class RunStatus:
    counts: Counter[str] = field(default_factory=Counter)
    """"cells" of tables gone through, "tuples" made, search "nodes" visited, and so on."""
    incumbent: Array | None = None
    """The best known solution that is not yet delivered, over the last operator's scope."""
    price: Cost | None = None
    """The incumbent's cost."""
    others: Sequence[tuple[Cost, Array]] = ()
    """The next best after the incumbent, each with its cost."""
    bound: Cost | None = None
    """No solution that is not yet delivered is better."""
    engine: Graph | None = None
    """Under a portfolio, the graph of the engine that last began or proved a solution."""
    on_source: Callable[[], None] | None = None
    """A hook. A portfolio may merge several replies between two requests, and each has its own source."""
    _source: int | None = None

    @property
    def source(self) -> int | None:
        """Under a portfolio, the operator whose reply last changed the bounds. Set it after them."""
        return self._source

    @source.setter
    def source(self, operator: int | None) -> None:
        self._source = operator
        if self.on_source:
            self.on_source()

    def offer(self, tuples: Sequence[Array] | Array, costs: Sequence[Cost] | Array) -> None:
        """The first of these, if there is one, is the incumbent."""
        self.incumbent, self.price = (tuples[0], costs[0]) if len(tuples) else (None, None)
        self.others = list(zip(costs[1:], tuples[1:], strict=False))


async def _set_when_cancelled(stop: Callable[[bool], None]) -> None:
    try:
        await trio.sleep_forever()
    finally:
        stop(True)


class Context:
    def __init__(
        self, graph: Graph, threads: int, budget: int, block: int | None, compiled: bool | None
    ) -> None:
        self.network = graph.network
        self.algebra = graph.network.algebra
        self.tuning = graph.tuning
        self.runtime: Runtime | None = None
        self.checkpoint: Checkpoint = lambda: None
        self.seeds: Block | None = None
        """Assignments to start from, with -1 for no value, and a lower bound on every solution."""
        self.threads = threads
        self.budget = budget
        self.block = block
        """A fixed number of tuples for each pull, or None for blocks that grow."""
        self.progress = RunStatus()
        self.hooks = ContextHooks()
        self.buffers = BufferPool()
        self.taken = graph.bytes
        self._compiled = compiled
        self._cells = graph.cells
        self._prepared: set[object] = set()
        self._next_checkpoint = 0.0

    @property
    def memory(self) -> int:
        """The budget, by the name that planners know."""
        return self.budget

    def seeds_from(self, bound: Cost | None) -> Block:
        """Its seeds, for a solve of a narrower problem than one whose optimum had this cost."""
        seeds = self.seeds or Block(
            np.empty((0, len(self.network.problem.sizes)), np.int64), np.empty(0), -np.inf
        )
        if bound is None or self.algebra.name != "sum":
            return seeds
        return seeds._replace(bound=bound - self.network.scorer.rounding)

    async def plan(self, function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        """Call a planner, which changes nothing, on a thread. A cancelled one stops at a checkpoint."""
        with self.hooks.kernel(function, long=True):
            return await abandonable(function, *arguments)

    def charge(self, count: int) -> None:
        """Count bytes that are about to be taken, or with a negative count given back."""
        if count > 0 and self.taken + count > self.budget:
            raise BudgetError(
                f"going on needs {size_of(self.taken + count)}, "
                f"over the memory budget of {size_of(self.budget)}"
            )
        self.taken += count
        self.hooks.charged(count)

    async def pause(self) -> None:
        """Let other tasks run, and notice a cancellation, if that has not happened lately."""
        if time.monotonic() > self._next_checkpoint:
            await trio.lowlevel.checkpoint()
            self._next_checkpoint = time.monotonic() + CHECKPOINT_INTERVAL

    async def run(
        self, work: int, function: Callable[[*Arguments], Result], *arguments: *Arguments
    ) -> Result:
        """Call a function that visits about `work` cells: inline if that is brief, else on a thread.

        A cancelled call is left to finish unheard, so the function must change nothing but its result.
        """
        with self.hooks.kernel(function):
            if work > (INLINE if self.algebra.native else INLINE >> 8):
                return await abandonable(function, *arguments)
            await self.pause()
            return function(*arguments)

    def compiles(self, work: int) -> bool:
        """Whether to use compiled kernels where plain ones would take as long as `work` cell visits."""
        if self._compiled is not None:
            return self._compiled and self.algebra.native
        # Where totals are exact both give the same bits, so a loaded numba may as well be used.
        return self.algebra.native and (work >= WORTH_LOADING or (self.network.exact and is_warm()))

    async def kernels(self, name: str, work: int) -> Any:
        """A module of kernels: compiled if `work` repays it, else as plain Python."""
        with self.hooks.kernel(f"load {name}", long=True):
            return await abandonable(load, name, self.compiles(work))

    async def step(
        self,
        function: Callable[..., Result],
        *arguments: Any,
        inline: bool = False,
        stop: Callable[[bool], None] | None = None,
    ) -> Result:
        """Call a kernel that changes its arguments, on a thread. Keep it short: a stop has to wait for it.

        Once begun the call is never abandoned, and its result is never lost to a cancellation. An `inline`
        call to a `fixed_types` kernel needs no thread. A kernel that may be long polls a flag that `stop`
        sets and clears. A cancellation sets it, and is raised once the kernel has returned.
        """
        if inline and is_loaded(function):
            with self.hooks.kernel(function):
                await self.pause()
                return function(*arguments)
        if function not in self._prepared and hasattr(function, "py_func") and not is_loaded(function):
            with self.hooks.kernel(f"load {getattr(function, '__name__', 'kernel')}", long=True):
                await abandonable(prepare, function, *arguments)
            self._prepared.add(function)
        with self.hooks.kernel(function):
            if stop is None:
                return await trio.to_thread.run_sync(function, *arguments)
            async with trio.open_nursery() as nursery:
                nursery.start_soon(_set_when_cancelled, stop)
                result = await trio.to_thread.run_sync(function, *arguments)
                nursery.cancel_scope.cancel()
        stop(False)
        return result

    async def contract(
        self,
        factors: Sequence[Dense],
        scope: Scope,
        kept: Scope,
        room: Array | None = None,
        summed: bool = False,
    ) -> Dense:
        """Combine factors over `scope`, and project the product on `kept`, in `room` if that helps."""
        with self.hooks.kernel("contract"):
            return await self._contract(factors, scope, kept, room, summed)

    async def _contract(
        self, factors: Sequence[Dense], scope: Scope, kept: Scope, room: Array | None, summed: bool
    ) -> Dense:
        algebra, sizes, cells = self.algebra, self.network.sizes, self.network.cells_of(scope)
        if cells <= NUMPY_CELLS:
            costs = await self.run(cells, tables.contract_whole, algebra, factors, scope, kept, sizes, summed)
        else:
            if compiled := self.compiles(self._cells):
                await self._load_kernel(summed)
                from flowcsp.kernels.dense import tiling

                lanes_wanted = 1 if cells <= INLINE else 4 * self.threads
                costs, lanes = tiling.contract(
                    algebra, factors, scope, kept, sizes, lanes_wanted, room, summed
                )
            else:
                costs, lanes = tables.contract(algebra, factors, scope, kept, sizes, summed)
            await self._drive(lanes, inline=compiled and cells <= INLINE)
        self.progress.counts["cells"] += cells
        return Dense(kept, costs)

    async def _load_kernel(self, summed: bool) -> None:
        def try_out() -> None:
            from flowcsp.kernels.dense import tiling

            _, lanes = tiling.contract(
                self.algebra, [Dense((0,), np.zeros(2))], (0,), (), (2,), 1, None, summed
            )
            lanes[0][0]()

        if ("contraction", summed) not in self._prepared:
            await abandonable(try_out)
            self._prepared.add(("contraction", summed))

    async def _drive(self, lanes: list[list[Callable[[], None]]], inline: bool) -> None:
        def work(queue: Iterator[list[Callable[[], None]]], checkpoint: Callable[[], None]) -> None:
            for lane in queue:
                for step in lane:
                    checkpoint()
                    step()

        queue = iter(lanes)
        if inline:
            await self.run(0, work, queue, lambda: None)
            return
        async with trio.open_nursery() as nursery:
            for _ in range(min(self.threads, len(lanes))):
                nursery.start_soon(trio.to_thread.run_sync, work, queue, trio.from_thread.check_cancelled)
