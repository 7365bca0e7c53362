"""Core-guided search as an operator. `oll` has the algorithm and its sources.

Every solution that is met is kept, and excluded by a blocking clause. It is proved once the lower bound on
the others reaches it, and then its values of the projection variables are excluded too. The search starts
afresh only to reach solutions beyond an upper bound that it has relied on.
"""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from flowcsp.graph.graph import Operator
from flowcsp.graph.protocol import Advance, Block, Channel, Progress
from flowcsp.graph.specs import clauses as specs
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.operators.base import RunningOperator, progress_of
from flowcsp.operators.context import Context
from flowcsp.operators.sat.encoding import Encoding
from flowcsp.operators.sat.oll import Oll
from flowcsp.operators.sat.oracle import Oracle, Pausing


class CoreGuided(RunningOperator):
    spec: specs.CoreGuided
    encoding: Encoding

    def __init__(self, operator: Operator, inputs: Sequence[Channel], context: Context) -> None:
        super().__init__(operator, inputs, context)
        self.key = np.isin(self.scope, self.scope if self.spec.chosen is None else self.spec.chosen)
        self.proved: list[tuple[Array, float]] = []
        self.incumbents: list[tuple[Array, float]] = []
        """Best first, and one for each key."""
        self.best_of: dict[bytes, float] = {}
        """For each key that has been met, the least cost."""
        self.lower_bound = float(self.spec.flat.lower_bound[0])
        self.limit, self.wanted = math.inf, 1
        """Those of the latest request."""
        self.oracle: Oracle | None = None
        self.oll: Oll | None = None
        self.earlier_work = self.held = 0
        self.steps = self._search()

    @property
    def work(self) -> float:
        propagations = self.earlier_work + (self.oracle.work if self.oracle else 0)
        return propagations / self.context.tuning.cost_sat_propagations

    async def advance(self, request: Advance) -> Progress:
        context, start = self.context, min(request.start, len(self.proved))
        self.limit = math.inf if request.limit is None else request.limit
        self.wanted = request.start + request.count
        until = min(request.until, self.work + context.tuning.sat_step)
        await context.step(self.run_until, until, stop=self._interrupt)
        needed = (self.oracle.bytes if self.oracle else 0) + len(self.best_of) * (400 + 12 * len(self.scope))
        fits = context.taken + needed - self.held <= context.budget
        if fits:
            context.charge(needed - self.held)
            self.held = needed
        found = [*self.proved[start : self.wanted + 1], *self.incumbents[: self.wanted]]
        tuples = np.array([row for row, _ in found], dtype=np.int32).reshape(len(found), len(self.scope))
        bound = max([self.lower_bound, *(cost for _, cost in self.proved[-1:])])
        bound = bound if bound < self.spec.upper_bound else math.inf
        known, fresh = Block(tuples, np.array([cost for _, cost in found]), bound), len(self.proved) - start
        spent = not fits or (not fresh and bound < self.limit and self.work >= request.until)
        progress = progress_of(known, fresh, 0, self.wanted - start, self.work, spent)
        return progress._replace(stop=start + progress.stop)

    def _interrupt(self, on: bool) -> None:
        """The calls that it cuts short still count as work, so the step ends."""
        if self.oracle:
            self.oracle.interrupt(on)

    def run_until(self, until: float) -> None:
        while (
            len(self.proved) < self.wanted
            and self.lower_bound < min(self.limit, self.spec.upper_bound)
            and self.work < until
        ):
            next(self.steps)
            if self.oll:
                self._bound(self.oll)

    def _bound(self, oll: Oll) -> None:
        """Give the search the upper bound under which solutions are of use, and prove what its bound does."""
        scorer, lacking = self.context.network.scorer, self.wanted - len(self.proved)
        if 0 < lacking <= len(self.incumbents):
            oll.upper_bound = min(oll.upper_bound, self.incumbents[lacking - 1][1] - scorer.margin)
        oll.upper_bound, oll.patience = min(oll.upper_bound, self.limit), lacking if self.proved else 0
        bound = min(oll.lower_bound, oll.upper_bound)
        self.lower_bound = max(self.lower_bound, math.ceil(bound) if scorer.whole else bound)
        while self.incumbents and self.incumbents[0][1] - scorer.margin <= self.lower_bound:
            self.proved.append(self.incumbents.pop(0))
            if not self.key.all():
                oll.oracle.add([self.encoding.excluding(self.proved[-1][0], self.key)])

    def _search(self) -> Pausing[None]:
        self.encoding = encoding = Encoding(self.spec.flat)
        guess, every = self.lower_bound + encoding.penalty(), np.ones_like(self.key)
        while True:
            self.earlier_work += self.oracle.work if self.oracle else 0
            self.oll, self.oracle = None, Oracle(int(encoding.literals.max(initial=0)), self.context.tuning)
            upper_bound = min(
                self.limit, self.spec.upper_bound, guess if guess > self.lower_bound else math.inf
            )
            self.oll = oll = yield from encoding.loaded(self.oracle, upper_bound)
            self.oracle.add(encoding.excluding(row, self.key) for row, _ in self.proved)
            while (model := (yield from oll.next_model())) is not None:
                row, cost = encoding.assignment(model)
                self.oracle.add([encoding.excluding(row, every)])
                self._keep(row, cost)
                yield
            self.context.progress.counts["cores"] += oll.cores
            yield

    def _keep(self, row: Array, cost: float) -> None:
        key = row[self.key].tobytes()
        if cost < self.best_of.get(key, self.spec.upper_bound):
            if key in self.best_of:
                self.incumbents = [found for found in self.incumbents if found[0][self.key].tobytes() != key]
            self.best_of[key] = cost
            bisect.insort(self.incumbents, (row, cost), key=lambda found: found[1])
