"""Between a network's costs and the whole units of its linear program."""

import math
from typing import NamedTuple

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.linear.program import LinearProgram
from flowcsp.model.network import Network


class Units(NamedTuple):
    """Units leave out the program's offset. Rows have a column for each free variable."""

    network: Network
    program: LinearProgram

    def of_rows(self, rows: Array) -> Array:
        """What they cost in the problem as stated, or infinity."""
        network = self.network
        totals = np.array(
            network.scorer.on_grid.totals(network.restore(tuple(network.free), rows)), dtype=float
        )
        units: Array = np.rint(totals / self.program.step) - self.program.offset
        return units

    def as_costs(self, units: Array) -> Array:
        costs: Array = (units + self.program.offset) * self.program.step
        return costs

    def as_bound(self, units: float) -> float:
        """A cost that nothing of so many units or more is under."""
        return (units + self.program.offset) * self.program.step - self.network.scorer.rounding

    def at_least(self, cost: float) -> float:
        """The fewest units that something of this cost can have."""
        units = (cost - self.network.scorer.rounding) / self.program.step
        return math.ceil(units) - self.program.offset if math.isfinite(units) else units

    @property
    def beyond(self) -> float:
        """No solution has so many units, if the problem has a bound."""
        return self.at_least(self.network.problem.semiring.limit + 2 * self.network.scorer.rounding)
