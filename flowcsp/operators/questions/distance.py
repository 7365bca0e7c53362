"""Solutions that each differ from all earlier ones in so many variables, the best such first.

Source: Ruffini, Vucinic, de Givry, Katsirelos, Barbe and Schiex (2019), "Guaranteed Diversity and Quality for
the Weighted CSP". A small distance is a selection on one ranking. Once that takes long, each solution is
the optimum of the problem with a count for each earlier one. That solve starts from the last one's cost as
its lower bound.
"""

import math
from collections.abc import Sequence

import numpy as np

from flowcsp.graph.graph import Operator
from flowcsp.graph.protocol import Advance, Block, Channel, Next
from flowcsp.graph.specs import linear as specs
from flowcsp.graph.specs.portfolio import Portfolio
from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.model.globals.building import GlobalBuilder
from flowcsp.model.problem import Problem
from flowcsp.model.witnesses import fault
from flowcsp.operators.base import RunningOperator
from flowcsp.operators.context import Context, Expansion

FIRST_BLOCK = 4
NEAR = 8
"""No ranking is read for a distance of more than this."""


class Diverse(RunningOperator):
    """Its scope is every stated variable."""

    spec: specs.Diverse

    def __init__(self, operator: Operator, inputs: Sequence[Channel], context: Context) -> None:
        super().__init__(operator, inputs, context)
        network = context.network
        self.chosen = [v for v in network.free if network.chosen is None or v in network.chosen]
        self.rows: Array = np.empty((0, len(self.scope)), dtype=np.int64)
        self.costs: list[Cost] = []
        self.ended = False
        self.expansion: Expansion | None = None
        self.selects = network.problem.semiring.total and self.spec.distance <= NEAR
        self.position = self.dropped = 0
        """The solutions that the ranking has given, and those of them since the last that was kept."""
        self.bound: Cost = None
        self.work = self.first_work = 0.0
        self.until = math.inf
        """A ranking is given up at this work, which is a few first solves past the last that was kept."""

    async def next(self, request: Next) -> Block:
        while len(self.costs) <= request.start and not self.ended:
            await self._extend()
        algebra, stop = self.context.algebra, request.start + request.count
        costs: Array = np.array(self.costs[request.start : stop], dtype=algebra.dtype)
        drained = self.ended and stop >= len(self.costs)
        return Block(self.rows[request.start : stop], costs, algebra.forbidden if drained else costs[-1])

    async def _extend(self) -> None:
        if self.costs and self.spec.distance > len(self.chosen):
            self.ended = True
            return
        self.expansion = self.expansion or await self._replan()
        count = max(FIRST_BLOCK, 3 * self.dropped) if self.position else 1
        rows, costs = await self._pull(self.expansion, count)
        self.position, self.ended = self.position + len(rows), not len(rows) and self.work < self.until
        self.first_work, tuning = self.first_work or self.work, self.context.tuning
        for row, cost in zip(rows, costs.tolist(), strict=True):
            self.bound, self.dropped = cost, self.dropped + 1
            if self._is_far(row):
                # The counts add the semiring's one, which is not neutral where costs combine by maximum.
                scorer = self.context.network.scorer
                self.costs.append(cost if scorer.problem.relations else scorer.totals(row[None])[0])
                self.rows, self.dropped = np.vstack([self.rows, row]), 0
                self.until = self.work + tuning.diverse_solves * self.first_work + tuning.round_first
            elif not self.selects:
                raise fault(f"a solution is nearer than {self.spec.distance} to an earlier one")
        self.selects &= self.dropped < tuning.diverse_most_dropped and self.work < self.until
        if not self.selects:
            self.expansion.close()
            self.expansion, self.position, self.until = None, 0, math.inf

    async def _replan(self) -> Expansion:
        context, network = self.context, self.context.network
        assert context.runtime
        over = None if network.over is None else [network.name_of(variable) for variable in network.over]
        seeds = context.seeds_from(self.bound)
        problem = await context.plan(self._far_from_listed)
        return await context.runtime.replan(
            context, problem, {**self.spec.settings, "over": over, "seeds": seeds}
        )

    async def _pull(self, expansion: Expansion, count: int) -> tuple[Array, Array]:
        """If it is stopped, the run is shown the incumbent and the bound."""
        graph, theirs, ours = expansion.graph, expansion.progress, self.context.progress
        scope = graph.operators[-1].scope
        try:
            block = await self._ask(expansion, count)
        except BaseException:
            price: Cost = theirs.price
            better = theirs.incumbent is not None and (ours.incumbent is None or price < ours.price)
            if better and self._is_far(row := graph.network.restore(scope, np.array([theirs.incumbent]))[0]):
                ours.offer([row], [price])
            ours.bound = max([b for b in (ours.bound, theirs.bound) if b is not None], default=None)
            raise
        theirs.incumbent = theirs.bound = None
        return graph.network.restore(scope, block.tuples).astype(np.int64), block.costs

    async def _ask(self, expansion: Expansion, count: int) -> Block:
        """Only a portfolio counts its work. The block is empty if that runs out."""
        if not (self.selects and isinstance(expansion.graph.operators[-1].spec, Portfolio)):
            return await expansion.ask(Next(self.position, count))
        while True:
            progress = await expansion.ask(Advance(self.position, count, until=self.until))
            self.work = progress.work
            if progress.proved or progress.lower_bound == math.inf or self.work >= self.until:
                return Block(progress.tuples[: progress.proved], progress.costs[: progress.proved], -math.inf)

    def _is_far(self, row: Array) -> bool:
        return bool(((self.rows != row)[:, self.chosen].sum(axis=1) >= self.spec.distance).all())

    def _far_from_listed(self) -> Problem:
        problem, scope = self.context.network.problem.copy(), tuple(self.chosen)
        for rank, row in enumerate(self.rows[:, scope].tolist(), 1):
            self.context.checkpoint()
            builder = GlobalBuilder(
                problem.semiring, problem.variables, scope, f"distance from solution {rank}"
            )
            pairs = list(zip(builder.shape, row, strict=True))
            same = {(size, at): (np.arange(size) == at).astype(np.int64) for size, at in set(pairs)}
            problem.add_relation(
                builder.sum([same[pair] for pair in pairs], None, len(scope) - self.spec.distance)
            )
        return problem
