"""Minimal diagnoses by core-guided search, with a blocking clause over each one's abnormal values.

Source: Marques-Silva, Janota, Ignatiev and Morgado (2015), "Efficient Model Based Diagnosis with Maximum
Satisfiability". Only the ranked variables have costs, and no abnormal value costs less than the normal one.
So a best solution that is not blocked is minimal, but for abnormal values that cost nothing. Those are set
back to normal as far as the SAT solver can.
"""

import math
from collections.abc import Sequence

import numpy as np

from flowcsp.graph.graph import Operator
from flowcsp.graph.protocol import Block, Channel, Next
from flowcsp.graph.specs import minimal as specs
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.operators.base import RunningOperator
from flowcsp.operators.context import Context
from flowcsp.operators.sat.encoding import Encoding
from flowcsp.operators.sat.hitting_sets import HittingSets
from flowcsp.operators.sat.oll import Oll
from flowcsp.operators.sat.oracle import Oracle, Pausing

FEW_WEIGHTS = 4
"""OLL bears many more faults than the search for hitting sets does, but only so many distinct weights."""
MOST_PAUSES = 500
"""In one step. The search for hitting sets pauses at each node, whose work the SAT solver does not count."""


class PlainOll(Oll):
    """Without at-most-one groups and core minimisation. Few components fail, so neither repays its calls."""

    def _group(self) -> Pausing[None]:
        yield

    def _minimised(self, core: list[int]) -> Pausing[list[int]]:
        yield
        return core


class MinimalCores(RunningOperator):
    spec: specs.MinimalCores

    def __init__(self, operator: Operator, inputs: Sequence[Channel], context: Context) -> None:
        super().__init__(operator, inputs, context)
        self.encoding = Encoding(self.spec.flat)
        self.oracle = Oracle(int(self.encoding.literals.max(initial=0)), context.tuning)
        self.search: Oll | HittingSets | None = None
        self.proved: list[tuple[Array, float]] = []
        self.ended = False
        self.held = 0
        self.steps = self._steps()

    async def next(self, request: Next) -> Block:
        context = self.context
        while len(self.proved) <= request.start and not self.ended:
            needed = self.oracle.bytes + len(self.proved) * (200 + 4 * len(self.scope))
            needed += self.search.bytes if isinstance(self.search, HittingSets) else 0
            context.charge(needed - self.held)
            self.held = needed
            await context.step(self.take_step, request.start + request.count, stop=self.oracle.interrupt)
            if self.search:
                context.progress.bound = self.search.lower_bound
                context.progress.counts["cores"] = self.search.cores
        found = self.proved[request.start : request.start + request.count]
        tuples = np.array([row for row, _ in found], dtype=np.int32).reshape(len(found), len(self.scope))
        drained = self.ended and request.start + len(found) >= len(self.proved)
        return Block(tuples, np.array([cost for _, cost in found]), math.inf if drained else found[-1][1])

    def take_step(self, wanted: int) -> None:
        tuning = self.context.tuning
        until = self.oracle.work + tuning.sat_step * tuning.cost_sat_propagations
        for _ in range(MOST_PAUSES):
            self.ended = next(self.steps, True) is not None
            if self.ended or len(self.proved) >= wanted or self.oracle.work >= until:
                return

    def _steps(self) -> Pausing[None]:
        loaded = yield from self.encoding.loaded(self.oracle, math.inf)
        if len(set(loaded.weights.values())) <= FEW_WEIGHTS:
            self.search = PlainOll(self.oracle, loaded.weights, loaded.lower_bound, math.inf)
            yield from self._by_oll(self.search)
        else:
            self.search = search = HittingSets(self.oracle, loaded.weights, loaded.lower_bound)
            while (model := (yield from search.next_model())) is not None:
                search.block((yield from self._prove(*self.encoding.assignment(model))))
                yield

    def _by_oll(self, oll: Oll) -> Pausing[None]:
        while (model := (yield from oll.next_model())) is not None:
            (row, cost), softs = self.encoding.assignment(model), list(oll.weights)
            # Diagnoses tie by the dozen, and a tie takes no more than one call with the same assumptions.
            while cost <= oll.lower_bound:
                self.oracle.add([(yield from self._prove(row, cost))])
                yield
                if not (yield from self.oracle.solve(softs)):
                    break
                row, cost = self.encoding.assignment(self.oracle.model())

    def _prove(self, row: Array, cost: float) -> Pausing[list[int]]:
        """List a minimal solution that this best one holds, and give its blocking clause."""
        row = yield from self._shrunk(row)
        self.proved.append((row, cost))
        return self.encoding.excluding(row, self._abnormal(row))

    def _abnormal(self, row: Array) -> Array:
        mask: Array = (self.spec.normal >= 0) & (row != self.spec.normal)
        return mask

    def _shrunk(self, row: Array) -> Pausing[Array]:
        """A minimal solution that this one holds. One attempt for each variable is enough."""
        flat, normal, literals = self.spec.flat, self.spec.normal, self.encoding.literals
        firsts = flat.value_starts[:-1]
        for variable in np.flatnonzero(self._abnormal(row)).tolist():
            costs = flat.unary[firsts[variable] :]
            if row[variable] != normal[variable] and costs[row[variable]] == costs[normal[variable]]:
                denied = np.repeat(normal >= 0, np.diff(flat.value_starts))
                denied[firsts + row] = denied[firsts + np.maximum(normal, 0)] = False
                denied[firsts[variable] + row[variable]] = True
                if (yield from self.oracle.solve((-literals[denied]).tolist())):
                    row, _ = self.encoding.assignment(self.oracle.model())
        return row
