"""The one check that every method's claims meet: no proof or bound may pass over a solution that is known.

Solutions are known from `start`, from the incumbents that a run has shown, and in tests from the problem.
"""

from collections.abc import Sequence

from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.model.network import Network
from flowcsp.model.witnesses import fault


class KnownSolutions:
    """Those that a run has not delivered yet."""

    def __init__(self, network: Network) -> None:
        values, costs, known = network.witnesses
        self._columns = list(range(len(network.problem.sizes)) if network.over is None else network.over)
        self._scorer, self._slack = network.scorer, network.scorer.rounding
        self._waiting: dict[tuple[int, ...], tuple[Cost, Array]] = {}
        if known:
            self._keep(values[:known, : len(network.problem.sizes)], costs[:known])

    def add(self, rows: Array) -> None:
        """Assignments that have not been delivered. Each is priced from the problem as stated."""
        if self._scorer.algebra.name != "custom":
            self._keep(rows, self._scorer.totals(rows))

    def best(self, count: int) -> list[Array]:
        return [row for _, row in sorted(self._waiting.values(), key=lambda known: known[0])[:count]]

    def check_delivery(self, rows: Array, costs: Array, drained: bool) -> None:
        if not self._waiting:
            return
        for key, claim in zip(map(tuple, rows[:, self._columns].tolist()), costs.tolist(), strict=True):
            if key in self._waiting and claim > (cost := self._waiting.pop(key)[0]) + self._slack:
                raise fault(f"a known solution that costs {cost} was ranked at {claim}")
        if len(costs):
            self.check_bound(costs[-1])
        for cost, _ in self._waiting.values() if drained else ():
            raise fault(f"the solutions ended without a known one that costs {cost}")

    def check_bound(self, bound: Cost) -> None:
        """`bound` is claimed for all the solutions that have not been delivered."""
        for cost, _ in self._waiting.values():
            if cost + self._slack < bound:
                raise fault(f"the lower bound {bound} passed a known solution that costs {cost}")

    def _keep(self, rows: Array, costs: Sequence[Cost]) -> None:
        limit = self._scorer.problem.semiring.limit
        for row, key, cost in zip(rows, map(tuple, rows[:, self._columns].tolist()), costs, strict=True):
            if cost + self._slack < limit and (key not in self._waiting or cost < self._waiting[key][0]):
                self._waiting[key] = cost, row
