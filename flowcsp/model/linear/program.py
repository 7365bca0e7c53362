"""An integer linear program in whole numbers.

A *literal* says that a variable has a value. In a larger domain each literal is a 0/1 column. A variable with
two values has one column, whose complement is its first literal, and a fixed variable has none. The other
columns are auxiliary: with the literals fixed, the least cost over them is the assignment's cost.
"""

from typing import NamedTuple

import numpy as np

from flowcsp.kernels.arrays.algebra import Array

OPEN = 2**60
"""Given for a side of a row that has no bound."""


class LinearProgram(NamedTuple):
    """Minimise `offset + costs @ x`, with `lowest <= A @ x <= highest` and whole `0 <= x <= uppers`.

    Every array holds 64-bit integers. The entries of A are sorted by column.
    """

    step: float
    """The network's cost for one unit of the program's."""
    offset: int
    costs: Array
    uppers: Array
    lowest: Array
    highest: Array
    rows: Array
    columns: Array
    coefficients: Array
    starts: Array
    """Where each free variable's columns start, and then where the auxiliary ones do."""

    @property
    def contradictory(self) -> bool:
        """Whether some row cannot hold, whatever the others do."""
        least, most = self.spans()
        return bool((np.maximum(self.lowest, least) > np.minimum(self.highest, most)).any())

    @property
    def size(self) -> int:
        return len(self.costs) + len(self.lowest) + len(self.rows)

    def spans(self) -> tuple[Array, Array]:
        """The least and the most that each row's entries can add up to."""
        extremes, count = self.coefficients * self.uppers[self.columns], len(self.lowest)
        least, most = (totals(self.rows, pick(extremes, 0), count) for pick in (np.minimum, np.maximum))
        return least, most

    def assignment(self, values: Array) -> Array | None:
        """The free variables' positions, from zeros and ones for their columns. None if they name none."""
        single, taken = np.diff(self.starts) == 1, np.flatnonzero(values)
        owners = np.searchsorted(self.starts, taken, "right") - 1
        if not (single | (np.bincount(owners, minlength=len(single)) == 1)).all():
            return None
        positions = np.zeros(len(single), dtype=np.int64)
        positions[owners] = taken - self.starts[owners] + single[owners]
        return positions

    def literals(self, positions: Array) -> tuple[Array, Array]:
        """For each free variable, the column that says it has this position, and the value that says so."""
        single = np.diff(self.starts) == 1
        return self.starts[:-1] + np.where(single, 0, positions), np.where(single, positions, 1)


def totals(groups: Array, numbers: Array, count: int) -> Array:
    totals = np.zeros(count, dtype=np.int64)
    np.add.at(totals, groups, numbers)
    return totals
