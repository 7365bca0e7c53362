"""Depth-first branch and bound on one subproblem at a time, as an input of a `ParallelSearch`."""

from flowcsp.graph.protocol import Block, Explore, SubproblemProgress, SubproblemTask
from flowcsp.graph.specs import search as specs
from flowcsp.graph.specs.search import Subproblem
from flowcsp.kernels.search.state import KBestSearch
from flowcsp.kernels.search.terms import LevelTables
from flowcsp.model.relations import Dense
from flowcsp.operators.search import dfbb


class SubproblemBranchAndBound(dfbb.BranchAndBound):
    """A subproblem is the same search with a few more constraints, each of which forbids some values."""

    spec: specs.SubproblemBranchAndBound

    task: SubproblemTask | None = None
    subproblem: Subproblem = ()

    async def explore(self, request: Explore) -> SubproblemProgress:
        if request.task != self.task or self.round is None:
            self.round = await self._start_task(request.task)
            self.task = request.task
        search, policy = self.round
        for _ in range(request.steps):
            if search.buffer_full or not search.ended:
                search.walk.limit[0] = min(search.walk.limit[0], request.limit)
                await self.search_one_slice(search, policy)
        return SubproblemProgress(Block(*search.known(), search.open_bound()), finished=search.ended)

    async def _start_task(self, task: SubproblemTask) -> tuple[KBestSearch, object]:
        self.round, self.kernels, self.subproblem = None, None, task.subproblem
        await self.prepare()
        _, policy = self._start_round()
        self.hold(self.bytes_for(task.wanted))
        search = KBestSearch(self.context.algebra, self.terms, self.spec.cut, task.wanted)
        search.restart(self.upper_bound)
        return search, policy

    async def gather(self) -> LevelTables:
        """The domain restrictions go before the tables, since any mini-bucket messages must stay last."""
        await self.pull_tables(len(self.inputs))
        tables = self.tables
        self.tables = [*(self._domain_restriction(*choice) for choice in self.subproblem), *tables]
        try:
            return await super().gather()
        finally:
            self.tables = tables

    def _domain_restriction(self, column: int, first: int, stop: int) -> Dense:
        algebra, variable = self.context.algebra, self.scope[column]
        costs = algebra.full(self.context.network.sizes[variable], algebra.forbidden)
        costs[first:stop] = algebra.neutral
        return Dense((variable,), costs)
