"""A first solution that needs no compiled kernel, for a run that has to wait for its kernels."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from flowcsp.graph.protocol import Advance, Progress
from flowcsp.host.libraries import is_usable
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.flattening import flatten_shared
from flowcsp.operators.base import RunningOperator


class FirstSolution(RunningOperator):
    """Core-guided search on the network as it is stated. It offers its best solution, and proves nothing."""

    best: tuple[Array, float] | None = None
    work = 0.0
    oracle: Any = None

    async def advance(self, request: Advance) -> Progress:
        going = await self.context.step(next, self.steps, False, stop=self._interrupt)
        rows, costs = [self.best[0]] if self.best else [], [self.best[1]] if self.best else []
        spent = not going or self.work >= request.until
        return Progress(np.array(rows), np.array(costs), 0, 0, -math.inf, self.work, spent)

    def _interrupt(self, on: bool) -> None:
        if self.oracle:
            self.oracle.interrupt(on)

    @cached_property
    def steps(self) -> Iterator[bool]:
        """Each takes a short while, or ends with a better solution."""
        if not is_usable("python-sat"):
            return
        from flowcsp.operators.sat.encoding import Encoding
        from flowcsp.operators.sat.oracle import Oracle, Pausing

        network, tuning = self.context.network, self.context.tuning
        flat = flatten_shared(network)
        encoding = Encoding(flat)
        oracle = self.oracle = Oracle(int(encoding.literals.max(initial=0)), tuning)

        def search() -> Pausing[None]:
            oll = yield from encoding.loaded(oracle, network.scorer.beyond)
            while (model := (yield from oll.next_model())) is not None:
                positions, cost = encoding.assignment(model)
                if cost < oll.upper_bound:
                    self.best = flat.origins[flat.value_starts[:-1] + positions][: len(self.scope)], cost
                    oll.upper_bound = cost - network.scorer.margin

        best = self.best
        for _ in search():
            if (
                self.best is not best
                or oracle.work / tuning.cost_sat_propagations > self.work + tuning.sat_step
            ):
                best, self.work = self.best, oracle.work / tuning.cost_sat_propagations
                yield True
