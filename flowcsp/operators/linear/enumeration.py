"""Enumeration by reduced costs, for programs with few rows, such as knapsacks.

An assignment costs at least the relaxation's bound plus the reduced costs of its values and of its slack. So
every cheap solution is among those for which these add up to little, and a kernel can list them in the time
that a few relaxations take. This is the reduced-cost constraint of Oliva, Michelon and Artigues (2001), used
at every node as in Vimont, Boussier and Vasquez (2008).
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.jit import prepare
from flowcsp.model.linear.program import LinearProgram
from flowcsp.operators.linear.relaxation import BITS, Bound
from flowcsp.tuning import Tuning, Work

MOST_CELLS = 1 << 21
"""Columns times rows."""
CELL_BYTES = 48
CALL_WORK: Work = 1e-4
GROWTH = 1.08
"""How the reach changes with each call. The steps grow about as its tenth power."""
PLAIN_PYTHON = 1 << 7
"""Steps take so many times as long without the compiled kernel."""


class Listed(NamedTuple):
    complete: float
    """Every solution that costs less is among these."""
    solutions: Iterator[tuple[int, Array]]
    """Costs and positions, the cheapest first."""
    work: Work


def can_enumerate(program: LinearProgram, tuning: Tuning, room: int) -> bool:
    """The rows that give each variable one value do not count."""
    rows, columns = len(program.lowest) - int((np.diff(program.starts) > 1).sum()), len(program.costs)
    fits = columns * (rows + 1) <= min(MOST_CELLS, room // CELL_BYTES)
    return fits and rows <= tuning.lp_few_rows and 0 < columns == program.starts[-1]


class Enumeration:
    """A *value* is a column, or after all those, the complement of a variable's only column."""

    def __init__(
        self, program: LinearProgram, tuning: Tuning, search: Callable[..., tuple[int, int]]
    ) -> None:
        """It waits for the kernel to be compiled."""
        self.reach = 1.0
        """How far past a relaxation's bound it can list, in the steps that a node is allowed."""
        self._program, self._search, self._tuning = program, search, tuning
        self._slower = 1 if hasattr(search, "py_func") else PLAIN_PYTHON
        widths, count = np.diff(program.starts), len(program.costs)
        self._first = first = int((widths > 1).sum())
        self._singles = program.starts[:-1][widths == 1]
        owners = np.repeat(np.arange(len(widths)), widths)
        self._owners = np.append(owners, owners[self._singles])
        positions = np.arange(count) - program.starts[owners] + (widths == 1)[owners]
        self._positions = np.append(positions, 0 * self._singles)
        self._effects = np.zeros((len(self._owners), len(program.lowest) - first + 1), dtype=np.int64)
        kept = program.rows >= first
        self._effects[program.columns[kept], program.rows[kept] - first] = program.coefficients[kept]
        self._effects[:count, -1] = program.costs
        scales = np.maximum(np.abs(self._effects[:, :-1]).max(axis=0), 1)
        self._sides = np.array([program.lowest[first:], program.highest[first:], scales, scales])
        none, marks = np.empty(0, np.int64), np.empty((0, 0), np.bool_)
        prepare(search, none, none, self._effects, none, self._sides, 0, 0, marks, none)

    def list(
        self, bound: Bound, lowers: Array, uppers: Array, target: float, most: int, steps: int
    ) -> Listed:
        """Up to `most` solutions within the columns' bounds. If the steps suffice, all under `target`."""
        program, owners, count = self._program, self._owners, len(self._program.starts) - 1
        self._sides[2] = bound.multipliers[self._first :]
        reduced = np.append(bound.reduced, 0 * self._singles)
        allowed = np.append(uppers > 0, lowers[self._singles] == 0)
        forced = np.bincount(owners[: len(lowers)], lowers, count) > 0
        allowed[: len(lowers)] &= (lowers > 0) | ~forced[owners[: len(lowers)]]
        values = np.flatnonzero(allowed)
        values = values[np.lexsort((reduced[values], owners[values]))]
        leads = np.diff(owners[values], prepend=-1) > 0
        cheapest, others = values[leads], values[~leads]
        if len(cheapest) < count:
            return Listed(math.inf, iter(()), CALL_WORK)
        # In the bound a column may be cheaper than its variable's cheapest value, or dearer than 0.
        value = bound.value - int(bound.reduced @ np.where(bound.reduced > 0, lowers, uppers))
        value += int(reduced[cheapest].sum())
        limit = min(bound._replace(value=value).extra_for(int(target)), 2 ** (BITS + 1))
        extras = reduced[others] - reduced[cheapest[owners[others]]]
        order = np.flatnonzero(extras < limit)
        order = order[np.argsort(extras[order], kind="stable")]
        changes, steps = others[order], max(steps // self._slower, 1)
        effects = self._effects[changes] - self._effects[cheapest[owners[changes]]]
        found, costs = np.empty((most, len(changes)), np.bool_), np.empty(most, np.int64)
        start = extras[order], owners[changes], effects, self._effects[cheapest].sum(axis=0), self._sides
        solutions, taken = self._search(*start, limit, steps, found, costs) if limit > 0 else (0, 0)
        work = CALL_WORK + program.size * 1e-8 + taken * self._slower / self._tuning.cost_enumeration_steps

        def cheapest_first() -> Iterator[tuple[int, Array]]:
            for number in np.argsort(costs[:solutions], kind="stable").tolist():
                positions, made = self._positions[cheapest], changes[found[number]]
                positions[owners[made]] = self._positions[made]
                yield int(costs[number]), positions

        complete = min(target, bound._replace(value=value).least(limit)) if taken < steps else -math.inf
        return Listed(complete, cheapest_first(), work)
