"""Minimal solutions in any semiring, by solving again with each one's supersets forbidden.

Take the best solution that holds no minimal one known so far. Shrink it, by solving among those that it
holds, until it holds no other. That one is minimal, but it may cost more, so it waits until no solution that
is left could be better. Under a partial order, all wait until the end.

Each solve is a graph of its own, without `over`, since it needs only an optimum. It starts from the lower
bound that the solves before it have proved.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from flowcsp.graph.graph import Operator
from flowcsp.graph.protocol import Block, Channel, Next
from flowcsp.graph.specs import minimal as specs
from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.kernels.arrays.tuples import position_type
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Sparse
from flowcsp.operators.base import RunningOperator
from flowcsp.operators.context import Context, Expansion

FRONT_BLOCK = 256
"""The members of a Pareto front that are asked for at once."""


class Found(NamedTuple):
    cost: Cost
    row: Array


class MinimalRank(RunningOperator):
    """Its scope is every stated variable. One solve is one step, and a cancelled one goes on where it was."""

    spec: specs.MinimalRank

    def __init__(self, operator: Operator, inputs: Sequence[Channel], context: Context) -> None:
        super().__init__(operator, inputs, context)
        self.remaining = context.network.problem.copy()
        """The problem without the solutions that hold a minimal one that is known."""
        self.remaining.known_solutions = []
        self.ordered = self.remaining.semiring.total
        self.shrinking: Found | None = None
        self.is_minimal = False
        """Whether the solution being shrunk is known to hold no other."""
        self.lower_bound: Cost = None
        """No solution of `remaining` costs less."""
        self.waiting: list[Found] = []
        self.proved: list[Found] = []
        self.ended = False
        self.expansion: Expansion | None = None

    async def next(self, request: Next) -> Block:
        while len(self.proved) <= request.start and not self.ended:
            await self._step()
        algebra, found = self.context.algebra, self.proved[request.start : request.start + request.count]
        tuples = np.array([row for _, row in found]).reshape(len(found), len(self.scope))
        drained = self.ended and request.start + len(found) >= len(self.proved)
        costs: Array = np.fromiter([cost for cost, _ in found], algebra.dtype, len(found))
        return Block(tuples, costs, algebra.forbidden if drained else costs[-1])

    async def _step(self) -> None:
        if self.shrinking is None:
            best = await self._solve(self.remaining)
            self.shrinking, self.lower_bound = (best[0], best[0].cost) if best else (None, None)
            self.ended = not best
        elif self.is_minimal:
            # Under a partial order, its completions may have several values that are not dominated.
            completions = self.remaining.copy()
            completions.observed.update({v: int(self.shrinking.row[v]) for v in self.spec.normal})
            self._keep([self.shrinking] if self.ordered else await self._solve(completions))
        elif held := await self._solve(self._held_by(self.shrinking)):
            self.shrinking = held[0]
        else:
            self.is_minimal = True
        self._release()

    def _keep(self, completions: list[Found]) -> None:
        self.context.charge(len(completions) * (512 + 16 * len(self.scope)))
        self.waiting += completions
        _forbid(self.remaining, self._abnormal(completions[0]))
        self.shrinking, self.is_minimal = None, False

    def _release(self) -> None:
        """Prove the waiting solutions that nothing can beat any more."""
        if self.ordered:
            self.waiting.sort(key=lambda found: found.cost)
            while self.waiting and (self.ended or not self.lower_bound < self.waiting[0].cost):
                self.proved.append(self.waiting.pop(0))
            self.context.progress.bound = self.lower_bound
        elif self.ended:
            front = [one for one in self.waiting if not any(other.cost < one.cost for other in self.waiting)]
            self.proved = list({tuple(self._abnormal(one).items()): one for one in front}.values())

    def _abnormal(self, found: Found) -> dict[int, int]:
        row = found.row.tolist()
        return {variable: row[variable] for variable, at in self.spec.normal.items() if row[variable] != at}

    def _held_by(self, found: Found) -> Problem:
        """The problem of the other solutions that this one holds. None of them is forbidden yet."""
        problem, abnormal = self.context.network.problem.copy(), self._abnormal(found)
        problem.known_solutions, semiring = [], problem.semiring
        for variable, normal in self.spec.normal.items():
            if variable not in abnormal:
                problem.observed[variable] = normal
            elif problem.sizes[variable] > 2:
                costs = semiring.encode([semiring.one, semiring.one, semiring.zero])
                either = np.array([[normal], [abnormal[variable]]], position_type([problem.sizes[variable]]))
                problem.add_relation(
                    Sparse((variable,), (problem.sizes[variable],), either, costs[:2], costs[2])
                )
        _forbid(problem, abnormal)
        return problem

    async def _solve(self, problem: Problem) -> list[Found]:
        """The optimum, or under a partial order all that are not dominated."""
        context, rows = self.context, list[Array]()
        assert context.runtime
        settings = {**self.spec.settings, "seeds": context.seeds_from(self.lower_bound)}
        self.expansion = self.expansion or await context.runtime.replan(context, problem, settings)
        graph = self.expansion.graph
        while True:
            block = await self.expansion.ask(Next(len(rows), 1 if self.ordered else FRONT_BLOCK))
            rows += list(graph.network.restore(graph.operators[-1].scope, block.tuples))
            if self.ordered or not len(block.costs):
                break
        self.expansion.close()
        self.expansion = None
        if not rows:
            return []
        costs = zip(context.network.scorer.totals(np.array(rows)), rows, strict=True)
        return [Found(cost, row) for cost, row in costs if cost < problem.semiring.limit]


def _forbid(problem: Problem, values: Mapping[int, int]) -> None:
    """Forbid the solutions that have all of these values."""
    semiring, shape = problem.semiring, problem.shape_of(tuple(values))
    costs = semiring.encode([semiring.zero, semiring.one])
    row = np.array([list(values.values())], position_type(shape))
    problem.add_relation(Sparse(tuple(values), shape, row, costs[:1], costs[1], "not minimal"))
