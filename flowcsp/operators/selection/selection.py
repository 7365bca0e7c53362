"""Rank the problem without its global constraints, and drop the solutions that break them.

Each one that is dropped is a lower bound, so the result is exact, and a loose constraint costs nothing. Where
too many are dropped, the relaxation is made tighter and ranked afresh: a broken constraint with a narrow
chain joins the tables, and a wide sum moves into the unary costs by a Lagrange multiplier. The stream then
closes the duality gap, as in Handler and Zang (1980), "A dual algorithm for the constrained shortest path
problem".
"""

import math
from collections.abc import Sequence

import numpy as np

from flowcsp.graph.graph import Operator
from flowcsp.graph.protocol import Advance, Channel, Progress
from flowcsp.graph.specs import linear as specs
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.globals.base import ONE, Global, Sequential
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Dense
from flowcsp.operators.base import RunningOperator
from flowcsp.operators.context import Context, Expansion
from flowcsp.operators.portfolio.pool import pool_for, progress_from
from flowcsp.operators.selection.multipliers import CuttingPlanes, sides_of

DROPPED_WORK = 2e-7
"""For each variable of a solution that is read."""
SOLVE_WORK = 2e-5
"""For each constraint of a relaxation that is compiled."""
LARGEST_BLOCK = 1 << 12


class Selection(RunningOperator):
    """Its scope is the network's free variables, in order."""

    spec: specs.Selection

    def __init__(self, operator: Operator, inputs: Sequence[Channel], context: Context) -> None:
        super().__init__(operator, inputs, context)
        self.pool = pool_for(context, self.scope)
        self.left_out = {n: one for n, one in context.network.scorer.globals.items() if not one.rewards}
        """By their numbers in the problem."""
        self.planes: CuttingPlanes | None = None
        self.tuning = False
        """Whether the multipliers are still being sought."""
        self.stream: Expansion | None = None
        self.position = self.dropped = 0
        self.broken: set[int] = set()
        """What the dropped solutions of this stream have broken."""
        self.work = self.stream_work = 0.0

    async def advance(self, request: Advance) -> Progress:
        pool, wanted = self.pool, request.start + request.count
        if request.known is not None:
            pool.add(request.known.tuples[:, self.scope], request.known.costs)
            pool.raise_lower_bound(request.known.bound)
        if pool.proved <= request.start and not pool.exhausted:
            await self._read(wanted, request.until)
        return progress_from(pool, request, self.work + self.stream_work)

    async def _read(self, wanted: int, until: float) -> None:
        context, network = self.context, self.context.network
        assert context.runtime
        if self.stream is None:
            problem, over = await context.plan(self._relaxed), network.over
            if over is not None:  # A dropped solution must not stand for others that differ in what it broke.
                others = [variable for one in self.left_out.values() for variable in one.scope]
                over = tuple(dict.fromkeys([*over, *others]))
            names = None if over is None else [network.name_of(variable) for variable in over]
            self.stream = await context.runtime.replan(
                context, problem, {**self.spec.settings, "over": names}
            )
            self.work += SOLVE_WORK * len(problem.relations)
        count = 1 if self.tuning else min(max(wanted - self.pool.proved, 3 * self.position), LARGEST_BLOCK)
        stream, graph = self.stream, self.stream.graph
        progress = await stream.ask(Advance(self.position, count, until=until - self.work))
        rows = graph.network.restore(graph.operators[-1].scope, progress.tuples)
        costs = np.array(network.scorer.on_grid.totals(rows), dtype=float)
        self.pool.add(rows[costs < math.inf][:, self.scope], costs[costs < math.inf])
        bound = max([progress.lower_bound, *progress.costs[: progress.proved][-1:]])
        # The stream has a grid of its own. Its error is allowed for, except in a tie with what it has proved.
        error = graph.network.scorer.rounding
        proved = costs[: progress.proved]
        tied = (
            proved[proved <= bound + network.scorer.rounding / 2] if error <= network.scorer.rounding else ()
        )
        self.pool.raise_lower_bound(max([bound - error, *tied]))
        self.position, self.stream_work = progress.stop, progress.work
        self.work += DROPPED_WORK * rows.size
        context.progress.engine = stream.progress.engine or graph
        if progress.proved:
            self._judge(rows[: progress.proved], progress.costs[: progress.proved], wanted)

    def _judge(self, rows: Array, costs: Array, wanted: int) -> None:
        """Decide whether to go on with this stream, now that it has given these."""
        tuning, planes = self.context.tuning, self.planes
        if planes and self.tuning:
            before = planes.multipliers
            self.tuning = planes.improve(costs[0], rows[0], planes.solves >= tuning.selection_multipliers)
            if planes.multipliers is not before:
                self._end_stream()
            return
        breaks = {n: one.at(rows[:, one.scope]) > one.costs[ONE] for n, one in self.left_out.items()}
        self.broken |= {number for number, mask in breaks.items() if mask.any()}
        self.dropped += int(np.any([*breaks.values()], axis=0).sum())
        if (
            self.dropped <= tuning.selection_patience + wanted - self.pool.proved
            or self.pool.proved >= wanted
        ):
            return
        narrow = [number for number in sorted(self.broken) if self._is_narrow(self.left_out[number])]
        sides = [side for number in sorted(self.broken) for side in sides_of(self.left_out[number])]
        weighed = list(planes.sides) if planes else []
        further = [side for side in sides if all(side.sum is not other.sum for other in weighed)]
        self.broken, self.dropped = set(), 0
        if narrow:
            self.left_out = {number: one for number, one in self.left_out.items() if number not in narrow}
            self._end_stream()
        elif further and (scale := self._typical_cost()):
            self.planes, self.tuning = CuttingPlanes(weighed + further, scale), True
            self._end_stream()

    def _is_narrow(self, constraint: Global) -> bool:
        """All-different has a table for each pair, and counts as wide as its scope."""
        most = self.context.tuning.selection_narrow_chain
        if not isinstance(constraint, Sequential):
            return len(constraint.scope) <= 4 * most
        return max(constraint.widths(constraint.choices(self.context.network.fixed)), default=0) <= most

    def _typical_cost(self) -> float:
        costs = np.abs(next(self.context.network.scorer.finite_chunks()))
        return float(np.median(costs[costs > 0])) if costs.any() else 0.0

    def _relaxed(self) -> Problem:
        stated = self.context.network.problem
        problem = stated.copy()
        problem.known_solutions = []
        problem.relations = [
            one for number, one in enumerate(stated.relations) if number not in self.left_out
        ]
        for side, multiplier in (
            zip(self.planes.sides, self.planes.multipliers, strict=True) if self.planes else ()
        ):
            if factor := side.sign * multiplier:
                name, runs = f"multiplier of {side.sum.name}", side.sum.amounts
                problem.relations += [
                    Dense((v,), factor * run.astype(float), name)
                    for v, run in zip(side.sum.scope, runs, strict=True)
                ]
                problem.relations.append(Dense((), np.array(-factor * side.bound), name))
        return problem

    def _end_stream(self) -> None:
        assert self.stream
        self.stream.close()
        self.stream, self.position = None, 0
        self.work, self.stream_work = self.work + self.stream_work, 0.0
