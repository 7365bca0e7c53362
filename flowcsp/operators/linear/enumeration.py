"""Enumeration by reduced costs, for programs with few rows, such as knapsacks.

An assignment costs at least the relaxation's bound plus the reduced costs of its values. So every cheap
solution is among those whose reduced costs add up to little, and with few rows they are few enough to test in
bulk. This is the reduced-cost constraint of Oliva, Michelon and Artigues (2001), without a search around it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.linear.program import LinearProgram
from flowcsp.operators.linear.relaxation import Bound

MOST_ROWS = 16
"""Beside those that give each variable one value."""
MOST_COLUMNS = 1 << 12
SIZES = (1 << 11, 1 << 14, 1 << 17, 1 << 19)
"""How many assignments are tested, in one round after another."""
ASSIGNMENT_BYTES = 24 * (MOST_ROWS + 4)
ASSIGNMENT_WORK = 2e-7


class Change(NamedTuple):
    """A variable takes another value than its cheapest."""

    reduced: int
    variable: int
    position: int
    effect: Array
    """On each row, and then on the cost."""


def can_enumerate(program: LinearProgram) -> bool:
    rows = len(program.lowest) - int((np.diff(program.starts) > 1).sum())
    return rows <= MOST_ROWS and 0 < len(program.costs) == program.starts[-1] <= MOST_COLUMNS


class Enumeration:
    """`bound` must be that of the whole program, with no column fixed."""

    def __init__(self, program: LinearProgram, bound: Bound) -> None:
        first = int((np.diff(program.starts) > 1).sum())
        self._bound, self._sides = bound, (program.lowest[first:], program.highest[first:])
        effects = np.zeros((len(program.costs), len(program.lowest) - first + 1), dtype=np.int64)
        kept = program.rows >= first
        effects[program.columns[kept], program.rows[kept] - first] = program.coefficients[kept]
        effects[:, -1] = program.costs
        self._cheapest, self._totals, self._changes = list[int](), 0 * effects[0], list[list[Change]]()
        for variable, (start, stop) in enumerate(zip(program.starts, program.starts[1:], strict=False)):
            single = int(stop - start == 1)
            values = [(0, 0, 0 * effects[0])] * single + [
                (int(bound.reduced[column]), column - start + single, effects[column])
                for column in range(start, stop)
                if program.uppers[column]
            ]
            # With no value left the relaxation has no solution, and any assignment fails when it is priced.
            (least, position, effect), *others = sorted(values, key=lambda value: value[:2]) or [(0, 0, 0)]
            self._cheapest.append(position)
            self._totals = self._totals + effect
            if others:
                self._changes.append(
                    [Change(more - least, variable, at, its - effect) for more, at, its in others]
                )
        self._changes.sort(key=lambda changes: changes[0].reduced)

    def round(self, size: int) -> tuple[float, Iterator[tuple[int, Array]]]:
        """A cost, and priced solutions, cheapest first, that include all which cost less than it."""
        limit = self._limit(size)
        reduced, totals = np.zeros(size, np.int64), np.zeros((size, len(self._totals)), np.int64)
        parents, made, count = np.zeros(size, np.intp), np.zeros((size, 2), np.intp), int(limit != 0)
        totals[0] = self._totals
        for changes in self._changes:
            before = count
            for change in changes:
                if limit is not None and change.reduced >= limit:
                    break
                under = (
                    np.arange(before)
                    if limit is None
                    else (reduced[:before] < limit - change.reduced).nonzero()[0]
                )
                new, count = slice(count, count + len(under)), count + len(under)
                reduced[new], totals[new] = reduced[under] + change.reduced, totals[under] + change.effect
                parents[new], made[new] = under, (change.variable, change.position)
        rows, costs = totals[:count, :-1], totals[:count, -1]
        allowed = np.flatnonzero(((rows >= self._sides[0]) & (rows <= self._sides[1])).all(axis=1))

        def solutions() -> Iterator[tuple[int, Array]]:
            for number in allowed[np.argsort(costs[allowed], kind="stable")]:
                positions, cost = np.array(self._cheapest, dtype=np.int64), int(costs[number])
                while number:
                    positions[made[number, 0]], number = made[number, 1], parents[number]
                yield cost, positions

        return float("inf") if limit is None else self._bound.least(limit), solutions()

    def _limit(self, size: int) -> int | None:
        """A total of reduced costs that at most `size` assignments are under. None if there are no more."""
        sums, limit = np.zeros(1, np.int64), None
        for changes in self._changes:
            if limit is not None and changes[0].reduced >= limit:
                break
            before = sums
            for change in changes:
                more = before if limit is None else before[before < limit - change.reduced]
                sums = np.concatenate([sums, more + change.reduced])
                if len(sums) > size:
                    limit = int(np.partition(sums, size // 2)[size // 2])
                    sums = sums[sums < limit]
        return limit
