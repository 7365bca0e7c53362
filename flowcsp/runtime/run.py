"""One run of a graph, as a stream of assignments to the problem's own variables."""

import numpy as np

from flowcsp.errors import BudgetError
from flowcsp.graph.graph import Graph
from flowcsp.graph.protocol import Next, Product, Reply, Request, Whole
from flowcsp.graph.specs.linear import Diverse
from flowcsp.graph.specs.minimal import MinimalCores, MinimalRank
from flowcsp.graph.specs.relational import Sums
from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.model.relations import Dense
from flowcsp.options import Options
from flowcsp.runtime.checking import KnownSolutions
from flowcsp.runtime.launch import Launched, Launcher, Workers

NOT_RANKING = (Diverse, MinimalCores, MinimalRank, Sums)


class Run:
    def __init__(self, graph: Graph, options: Options, workers: Workers | None = None) -> None:
        """This takes a while on a large graph: call it on a thread."""
        self._launcher = Launcher(options, workers)
        self.counts, self.remote = self._launcher.counts, self._launcher.remote
        self.over = graph.network.over
        self._begin(self._launcher.launch(graph))
        self._ranks = not isinstance(graph.operators[-1].spec, NOT_RANKING)
        """Whether every solution is to be listed in its turn."""
        if options.seeds is not None and self._ranks:
            self._known.add(options.seeds.tuples[: len(options.seeds.costs)])

    def _begin(self, launched: Launched) -> None:
        self.graph, self.context, self._executor = launched
        self.drained = False
        self._position = 0
        self._known = KnownSolutions(self.graph.network)

    @property
    def engine(self) -> Graph:
        """Under a portfolio, the graph of the engine that last began or proved a solution."""
        return self.context.progress.engine or self.graph

    async def pull(self, count: int) -> tuple[Array, Array]:
        """At most `count` more rows, best first, and what the graph says that they cost."""
        block = await self._ask(Next(self._position, count))
        rows, status = self._rows(block.tuples), self.context.progress
        self._position += len(rows)
        self.drained = not block.bound < self.context.algebra.forbidden
        self._known.check_delivery(rows, block.costs, self.drained)
        status.offer([], [])
        status.bound = None
        return rows, block.costs

    async def tables(self) -> tuple[Dense, ...]:
        """Of a graph that ends in `Sums`: the total, and then any others."""
        return (await self._ask(Whole[Product]())).factors

    def incumbents(self, count: int) -> Array:
        """The best rows known, up to so many, that have not been given, nor proved."""
        status = self.context.progress
        shown = (
            [] if status.incumbent is None else [status.incumbent, *(row for _, row in status.others)][:count]
        )
        rows = self._rows(
            np.array(shown, dtype=np.int64).reshape(len(shown), len(self.graph.operators[-1].scope))
        )
        if not self._ranks or self.graph.network.algebra.name == "custom":
            return rows
        self._known.add(rows)
        best = self._known.best(count)
        return np.array(best, dtype=rows.dtype).reshape(len(best), rows.shape[1])

    def bound(self) -> Cost:
        """No row that has not been given is better."""
        bound, proved = self.graph.network.lower_bound(), self.context.progress.bound
        bound = bound if proved is None else max(bound, proved)
        self._known.check_bound(bound)
        return bound

    def close(self) -> None:
        """Free the graph's tables. The incumbent and the bound stay."""
        self._launcher.close()
        self.context.buffers.clear()
        self._executor.close()

    async def _ask(self, request: Request[Reply]) -> Reply:
        try:
            return await self._executor.ask(request)
        except MemoryError:
            raise BudgetError("the machine ran out of memory; set a lower memory budget") from None

    def _rows(self, tuples: Array) -> Array:
        return self.graph.network.restore(self.graph.operators[-1].scope, tuples)
