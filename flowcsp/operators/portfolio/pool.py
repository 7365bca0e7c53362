"""The solution pool, which is also the one owner of the bounds."""

import math
import sys
from collections.abc import Callable

import numpy as np

from flowcsp.graph.protocol import Advance, Block, Progress
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.tuples import position_type
from flowcsp.model.relations import Scope
from flowcsp.model.witnesses import fault
from flowcsp.operators.base import progress_of
from flowcsp.operators.context import Context
from flowcsp.tuning import Work

KEY_BYTES = 100
"""What a set takes for a key, beside the key's own bytes."""


class SolutionPool:
    """The union of all replies, under the highest of their lower bounds.

    A solution is proved once an engine has proved it, or its cost is at most that bound. Proved solutions
    keep their ranks. Of the others, the *incumbents*, only those that could be among the wanted are kept.
    """

    def __init__(
        self, rows: Array, key: Array, slack: float, beyond: float, charge: Callable[[int], None]
    ) -> None:
        """The empty `rows` give the columns and their type. Solutions differ on the `key` columns.

        Totals may be wrong by `slack`, which is 0 where they are whole. No solution costs `beyond`.
        """
        self.version = 0
        """It rises whenever a solution is added."""
        self.lower_bound = -math.inf
        self.proved = 0
        self._rows, self._costs = rows, np.empty(0)
        self._key, self._slack, self._beyond, self._charge = key, slack, beyond, charge
        self._seen: set[bytes] = set()
        self._incumbents: dict[bytes, tuple[float, Array]] = {}
        """By key, best first."""

    @property
    def exhausted(self) -> bool:
        return self.lower_bound == math.inf

    @property
    def incumbent(self) -> tuple[float, Array] | None:
        """The best solution that is not proved: its cost and its row."""
        return next(iter(self._incumbents.values()), None)

    @property
    def incumbents(self) -> list[tuple[float, Array]]:
        return list(self._incumbents.values())

    def known(self) -> Block:
        """Every solution that it holds, best first, with the lower bound."""
        costs, rows = zip(*self._incumbents.values(), strict=True) if self._incumbents else ((), ())
        return Block(
            np.concatenate(
                [
                    self._rows[: self.proved],
                    np.array(rows, self._rows.dtype).reshape(len(rows), self._rows.shape[1]),
                ]
            ),
            np.append(self._costs[: self.proved], costs),
            self.lower_bound,
        )

    def count_under(self, cost: float) -> int:
        proved = int(np.count_nonzero(self._costs[: self.proved] < cost))
        return proved + sum([found[0] < cost for found in self._incumbents.values()])

    def upper_bound(self, wanted: int) -> float:
        """A cost that so many solutions are known to reach, or infinity. More are wanted than are proved."""
        costs = [cost for cost, _ in self._incumbents.values()]
        return costs[wanted - self.proved - 1] if 0 < wanted - self.proved <= len(costs) else math.inf

    def block(self, start: int, count: int) -> Block:
        stop = min(start + count, self.proved)
        bound = self.lower_bound if stop == self.proved else self._costs[stop - 1]
        return Block(self._rows[start:stop], self._costs[start:stop], bound)

    def add(self, rows: Array, costs: Array) -> None:
        """Keep these as incumbents, however many there are."""
        self.merge(Progress(rows, costs, 0, 0, -math.inf), sys.maxsize)

    def merge(self, progress: Progress, wanted: int) -> None:
        """A new solution under the lower bound shows that the bound was wrong, and raises an error."""
        rows, costs, proved = (
            progress.tuples.astype(self._rows.dtype, copy=False),
            progress.costs,
            progress.proved,
        )
        keys = [row.tobytes() for row in np.ascontiguousarray(rows[:, self._key])]
        for at in np.flatnonzero(costs < min(self.lower_bound, self._beyond) - self._slack).tolist():
            if keys[at] not in self._seen:
                raise fault(f"a solution costs {costs[at]}, under the lower bound of {self.lower_bound}")
        fresh = [at for at in range(proved) if keys[at] not in self._seen]
        self._prove([keys[at] for at in fresh], rows[fresh], costs[fresh])
        for key, cost, row in zip(keys[proved:], costs[proved:].tolist(), rows[proved:], strict=True):
            if key not in self._seen and cost < self._incumbents.get(key, (math.inf,))[0]:
                self._incumbents[key], self.version = (cost, row), self.version + 1
        self._incumbents = dict(sorted(self._incumbents.items(), key=lambda item: item[1][0]))
        self.raise_lower_bound(progress.lower_bound)
        self._incumbents = dict([*self._incumbents.items()][: max(wanted - self.proved, 0)])

    def raise_lower_bound(self, bound: float) -> None:
        """Every solution that costs less than `bound` has been merged."""
        if not self._slack and math.isfinite(bound):
            bound = math.ceil(bound)
        bound = float(max(self.lower_bound, bound))
        if reached := {key: found for key, found in self._incumbents.items() if found[0] <= bound}:
            costs, rows = zip(*reached.values(), strict=True)
            self._prove(list(reached), np.array(rows), np.array(costs))
        self.lower_bound = bound

    def _prove(self, keys: list[bytes], rows: Array, costs: Array) -> None:
        first, stop = self.proved, self.proved + len(keys)
        more = max(stop, 2 * first) - len(self._rows) if stop > len(self._rows) else 0
        row_bytes = rows.shape[1] * rows.itemsize
        self._charge(len(keys) * (KEY_BYTES + row_bytes) + more * (8 + row_bytes))
        if more:
            self._rows = np.concatenate([self._rows, np.empty((more, rows.shape[1]), self._rows.dtype)])
            self._costs = np.concatenate([self._costs, np.empty(more)])
        self._rows[first:stop], self._costs[first:stop], self.proved = rows, costs, stop
        self._seen.update(keys)
        self.version += len(keys)
        for key in self._incumbents.keys() & keys:
            del self._incumbents[key]


def pool_for(context: Context, scope: Scope, in_units: bool = False) -> SolutionPool:
    """An empty pool for rows over some stated variables. Its costs are the network's, or whole units."""
    network, scorer = context.network, context.network.scorer
    key = np.flatnonzero([network.chosen is None or variable in network.chosen for variable in scope])
    rows = np.empty((0, len(scope)), position_type(network.problem.sizes))
    slack, beyond = (0.0, math.inf) if in_units else (scorer.rounding, scorer.problem.semiring.limit)
    return SolutionPool(rows, key, slack, beyond, context.charge)


def progress_from(pool: SolutionPool, request: Advance, work: Work) -> Progress:
    """The reply of an engine that keeps its solutions in a pool of its own."""
    start, wanted = min(request.start, pool.proved), request.start + request.count
    lacking = pool.proved <= start and not pool.exhausted
    return progress_of(pool.known(), pool.proved, start, wanted, work, lacking and work >= request.until)
