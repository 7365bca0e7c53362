"""Hard sums in columns, so that many thousands are scored and rewritten without a step for each."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.globals.base import Global
from flowcsp.model.globals.sums import Sum
from flowcsp.model.linear.program import OPEN

TERMS_AT_ONCE = 1 << 20


class Rows(NamedTuple):
    """Row `r` has the terms `starts[r]:starts[r + 1]`. Term `t` has `amounts[firsts[t]:firsts[t + 1]]`."""

    places: Array
    """Each row's place among the constraints that it was taken from."""
    starts: Array
    variables: Array
    firsts: Array
    amounts: Array
    lowest: Array
    highest: Array

    @property
    def owners(self) -> Array:
        """For each term, its row."""
        return np.repeat(np.arange(len(self.places)), np.diff(self.starts))

    def hold(self, assignments: Array) -> Array:
        """For each assignment, whether it is within the bounds of every row."""
        held, count = np.ones(len(assignments), dtype=bool), TERMS_AT_ONCE // (len(self.variables) + 1) + 1
        for first in range(0, len(assignments) if len(self.places) else 0, count):
            terms = self.amounts[assignments[first : first + count, self.variables] + self.firsts[:-1]]
            sums = np.add.reduceat(terms, self.starts[:-1], axis=1)
            held[first : first + count] = ((sums >= self.lowest) & (sums <= self.highest)).all(axis=1)
        return held

    def clauses(self) -> Array:
        """Which rows forbid just one tuple of variables with two values."""
        if not len(self.places):
            return np.zeros(0, dtype=bool)
        starts, ends = self.starts[:-1], (self.amounts[self.firsts[:-1]], self.amounts[self.firsts[1:] - 1])
        least, most = (np.add.reduceat(pick(*ends), starts) for pick in (np.minimum, np.maximum))
        steps = np.minimum.reduceat(np.where(np.diff(self.firsts) == 2, abs(ends[0] - ends[1]), 0), starts)
        short, over = self.lowest - least, most - self.highest
        cut = np.maximum(short, over)
        mask: Array = (np.minimum(short, over) <= 0) & (cut > 0) & (cut <= steps)
        return mask


def rows_of(constraints: Iterable[Global]) -> Rows:
    """Those that are hard sums of 64-bit integers."""
    sums = {
        place: one
        for place, one in enumerate(constraints)
        if type(one) is Sum and one.scope and one.amounts[0].dtype != object and one.hard and not one.inverted
    }
    rows = list(sums.values())
    sizes = np.fromiter(chain([0], chain.from_iterable([row.shape for row in rows])), np.int64)
    return Rows(
        np.array(list(sums), dtype=np.int64),
        np.cumsum([0, *[len(row.scope) for row in rows]]),
        np.fromiter(chain.from_iterable([row.scope for row in rows]), np.int64),
        np.cumsum(sizes),
        np.concatenate([np.empty(0, np.int64), *chain.from_iterable([row.amounts for row in rows])]),
        np.array([-OPEN if row.at_least is None else row.at_least for row in rows], dtype=np.int64),
        np.array([OPEN if row.at_most is None else row.at_most for row in rows], dtype=np.int64),
    )
