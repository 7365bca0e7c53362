"""What constraints state their rows with."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.kernels.arrays.tuples import spans
from flowcsp.model.linear.program import OPEN, LinearProgram, totals

LARGEST_ROW = 2**46
"""The most that the sizes of a row's coefficients add up to."""
DIGIT_BITS = 20
"""A larger sum is stated digit by digit."""


class ProgramBuilder:
    """Rows and costs are stated on *terms*: the literals first, and then the auxiliary columns."""

    def __init__(
        self, sizes: Sequence[int], fixed: Mapping[int, int], step: float, spend: Callable[[int], None]
    ) -> None:
        """`spend` is told of entries before they are made."""
        self.fixed, self.step, self.spend = fixed, step, spend
        self.offset = 0
        self.shared: dict[Hashable, Any] = {}
        """For what constraints of one pattern need to work out only once."""
        self._sizes = np.array(sizes, dtype=np.int64)
        self._sizes[list(fixed)] = 1
        spend(sum(self._sizes.tolist()))
        self.firsts = np.cumsum(self._sizes) - self._sizes
        """Each variable's first literal."""
        self._terms, self._rows = int(self._sizes.sum()), 0
        self._uppers = [np.ones(self._terms, dtype=np.int64)]
        self._costs: list[Sequence[Array]] = []
        self._entries: list[Sequence[Array]] = []
        self._sides: list[Sequence[Array]] = []
        self._forbidden: list[Array] = []
        self._large: dict[tuple[tuple[int, int], ...], tuple[float, float]] = {}
        large = self._sizes > 2
        self.add_rows(int(large.sum()), 1, 1, (*spans(self.firsts[large], self._sizes[large]), 1))

    def literals(self, variable: int) -> Array:
        """A fixed variable has one, for its value."""
        return np.arange(self.firsts[variable], self.firsts[variable] + self._sizes[variable])

    def units(self, costs: Array | Cost) -> Array:
        """Finite costs of the network as costs of the program."""
        return np.asarray(np.rint(costs / self.step), dtype=np.int64)

    def add_columns(self, count: int, units: Array | int = 0, upper: int = 1) -> Array:
        self.spend(count)
        terms, self._terms = np.arange(self._terms, self._terms + count), self._terms + count
        self._uppers.append(np.full(count, upper))
        self.charge(terms, units)
        return terms

    def charge(self, terms: Array, units: Array | int) -> None:
        self._costs.append((terms, np.full(len(terms), units)))

    def forbid(self, terms: Array) -> None:
        self._forbidden.append(terms)

    def add_rows(self, count: int, lowest: Any, highest: Any, *parts: tuple[Any, Array, Any]) -> None:
        """Each part has rows counted from 0, terms and coefficients. A number stands for an array of it."""
        for rows, terms, coefficients in parts:
            self.spend(len(terms))
            self._entries.append(
                (np.full(len(terms), rows) + self._rows, terms, np.full(len(terms), coefficients))
            )
        self._sides.append((np.full(count, lowest), np.full(count, highest)))
        self._rows += count

    def add_nogoods(self, counts: Array, literals: Array, units: Array | None = None) -> None:
        """Sets of so many literals each, which must not all hold, or else cost these units if they do."""
        owners = np.repeat(np.arange(len(counts)), counts)
        if units is None:
            self.add_rows(len(counts), -OPEN, counts - 1, (owners, literals, 1))
            return
        columns, worse, better = self.add_columns(len(counts), units), units > 0, units[owners] < 0
        rows, count = np.cumsum(worse) - 1, int(better.sum())
        parts = (rows[owners[worse[owners]]], literals[worse[owners]], 1), (rows[worse], columns[worse], -1)
        self.add_rows(int(worse.sum()), -OPEN, counts[worse] - 1, *parts)
        rows = np.arange(count)
        self.add_rows(count, 0, OPEN, (rows, literals[better], 1), (rows, columns[owners[better]], -1))

    def add_large_row(self, terms: Array, amounts: Sequence[int], lowest: int, highest: int) -> None:
        """A row of Python integers. Parallel ones are merged, since their digits would hide a conflict."""
        entries = sorted(
            (term, amount) for term, amount in zip(terms.tolist(), amounts, strict=True) if amount
        )
        divisor = math.gcd(*amounts) * (1 if entries[0][1] > 0 else -1) if entries else 1
        lowest, highest = (lowest, highest) if divisor > 0 else (highest, lowest)
        key = tuple([(term, amount // divisor) for term, amount in entries])
        low, high = self._large.get(key, (-math.inf, math.inf))
        self._large[key] = max(low, -(-lowest // divisor)), min(high, highest // divisor)

    def _add_digits(self, terms: Array, amounts: Array, lowest: int) -> None:
        """Long addition: a row for each digit, whose carry, from -1 on, goes to the next."""
        base, carry = 1 << DIGIT_BITS, np.empty(0, np.int64)
        while max(abs(lowest), np.abs(amounts).max(initial=0)) > base:
            onward, digits = self.add_columns(1, 0, len(terms) + 2), (amounts % base).astype(np.int64)
            low = lowest % base + len(carry) - base
            self.add_rows(1, low, OPEN, (0, terms, digits), (0, carry, 1), (0, onward, -base))
            amounts, lowest, carry = amounts // base, lowest // base, onward
        self.add_rows(1, lowest + len(carry), OPEN, (0, terms, amounts.astype(np.int64)), (0, carry, 1))

    def contradict(self) -> None:
        self.add_rows(1, 1, 1)

    def finish(self) -> LinearProgram:
        """Write each term as `constant + sign * column`."""
        for entries, (low, high) in self._large.items():
            terms = np.array([term for term, _ in entries], dtype=np.int64)
            amounts = np.array([amount for _, amount in entries], dtype=object)
            if low > high:
                self.contradict()
            if low > np.minimum(amounts, 0).sum():
                self._add_digits(terms, amounts, int(low))
            if high < np.maximum(amounts, 0).sum():
                self._add_digits(terms, -amounts, -int(high))
        signs, constants = np.ones(self._terms, dtype=np.int64), np.zeros(self._terms, dtype=np.int64)
        complements = self.firsts[self._sizes <= 2]
        signs[complements], constants[complements] = 1 - self._sizes[self._sizes <= 2], 1
        columns = np.cumsum(1 - constants) - (1 - constants)
        uppers = np.concatenate(self._uppers)[constants == 0]
        (forbidden,) = _joined([[terms] for terms in self._forbidden], 1)
        uppers[columns[forbidden[signs[forbidden] > 0]]] = 0
        forbidden = forbidden[signs[forbidden] <= 0]
        self.add_rows(len(forbidden), 0, 0, (np.arange(len(forbidden)), forbidden, 1))

        terms, units = _joined(self._costs, 2)
        costs = np.zeros(len(uppers) + 1, dtype=np.int64)
        np.add.at(costs, columns[terms], signs[terms] * units)
        offset = self.offset + int(units @ constants[terms])
        rows, terms, coefficients = _joined(self._entries, 3)
        self.spend(0)
        shifts = totals(rows, constants[terms] * coefficients, self._rows)
        keys, places = np.unique(columns[terms] * self._rows + rows, return_inverse=True)
        self.spend(0)
        coefficients = totals(places, signs[terms] * coefficients, len(keys))
        entry_columns, rows = np.divmod(keys[coefficients != 0], max(self._rows, 1))
        coefficients = coefficients[coefficients != 0]

        # A side that is not given gets the furthest that the row can go, which keeps all numbers small.
        extremes = coefficients * uppers[entry_columns]
        least, most = (totals(rows, pick(extremes, 0), self._rows) for pick in (np.minimum, np.maximum))
        lowest, highest = (side - shifts for side in _joined(self._sides, 2))
        lowest, highest = np.clip(lowest, least - 1, most + 1), np.clip(highest, least - 1, most + 1)
        widths = np.where(self._sizes > 2, self._sizes, self._sizes - 1)[self._sizes > 1]
        starts = np.concatenate([[0], np.cumsum(widths)])
        return LinearProgram(
            self.step, offset, costs[:-1], uppers, lowest, highest, rows, entry_columns, coefficients, starts
        )


def _joined(parts: Sequence[Sequence[Array]], width: int) -> list[Array]:
    return [np.concatenate([np.empty(0, np.int64), *(part[at] for part in parts)]) for at in range(width)]
