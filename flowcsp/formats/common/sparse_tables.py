"""Tables that a file gives as a default cost and a list of tuples, each followed by its own cost.

Files hold thousands of tables with a tuple or two as often as a few with thousands, so the small tables of
one arity are checked and filled together, as views of one array. A tuple may be repeated with the same
cost. With another cost it has no agreed meaning, and is refused.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flowcsp.formats.common.domains import MOST_CELLS
from flowcsp.formats.common.tokens import CLIPPED, Integers
from flowcsp.kernels.arrays.algebra import EXACT_FLOATS, Array, Cost
from flowcsp.kernels.arrays.tuples import codes_of, position_type
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Dense, Relation, Scope

CELLS_PER_TUPLE = 16
SMALL_TABLE = 4096
SPARE_CELLS = 2**23

_BATCH = 2**15
"""About as many tuples as are read together, which keeps the scratch arrays in the cache."""


class CellBudget:
    """Decides which lists of one file become full tables, so that memory stays in step with the file's size.

    A table is filled in if it has at most `CELLS_PER_TUPLE` cells for each listed tuple, its header counting
    as four. A `SMALL_TABLE` is too, until those have taken `SPARE_CELLS`. None is, past `MOST_CELLS`.
    """

    def __init__(self) -> None:
        self._cells, self._spare = MOST_CELLS, SPARE_CELLS

    def take(self, cells: int, rows: int) -> bool:
        if cells > self._cells:
            return False
        if cells > CELLS_PER_TUPLE * (rows + 4):
            if cells > min(SMALL_TABLE, self._spare):
                return False
            self._spare -= cells
        self._cells -= cells
        return True


def shaped(costs: Array, shape: Sequence[int]) -> Array:
    """A flat table with an axis for each variable that has several values, ready for `add_shared`."""
    return costs.reshape([size for size in shape if size > 1] if 1 in shape else shape)


def add_shared(problem: Problem, scope: Scope, table: Array, name: str = "") -> None:
    """Add the very array, so that later passes can tell by identity which constraints share a table."""
    if table.ndim < len(scope):
        scope = tuple(variable for variable in scope if problem.sizes[variable] > 1)
    problem.add_relation(Dense(scope, table, name))


def flat_costs(relation: Relation) -> Array:
    """The full table in a row, even where one-value variables take it past numpy's limit on axes."""
    if isinstance(relation, Dense):
        return relation.costs.ravel()
    costs = np.full(math.prod(relation.shape), relation.default, dtype=relation.costs.dtype)
    costs[codes_of(relation.tuples, relation.shape)] = relation.costs
    return costs


@dataclass(slots=True, eq=False)
class TableSpan:
    """Where a table stands among the file's words."""

    shape: tuple[int, ...]
    default_at: int
    rows_at: int
    rows: int


class SparseTable(NamedTuple):
    tuples: Array
    costs: Array
    default: Cost


class TableMaker:
    """Reads listings from one file, in which a cost of `top` or more forbids."""

    def __init__(self, numbers: Integers, top: int) -> None:
        self._tokens, self._numbers, self._top = numbers.tokens, numbers.array, top

    def make(self, listings: Iterable[TableSpan]) -> dict[TableSpan, Array | SparseTable]:
        """A `shaped` or a sparse table for each."""
        tables: dict[TableSpan, Array | SparseTable] = {}
        batches: dict[tuple[int, int], list[TableSpan]] = defaultdict(list)
        budget, rows = CellBudget(), 0
        for listing in dict.fromkeys(listings):
            if budget.take(math.prod(listing.shape), listing.rows):
                batches[len(listing.shape), rows // _BATCH].append(listing)
                rows += listing.rows
            else:
                tables[listing] = self._sparse(listing)
        for batch in batches.values():
            tables.update(zip(batch, self._dense(batch), strict=True))
        return tables

    def _dense(self, batch: Sequence[TableSpan]) -> list[Array]:
        shapes = np.array([listing.shape for listing in batch], dtype=np.int64)
        defaults_at, starts, counts = np.array([(one.default_at, one.rows_at, one.rows) for one in batch]).T
        arity, sizes = shapes.shape[1], shapes.prod(axis=1)
        offsets = np.append(0, sizes.cumsum())
        rows_before = counts.cumsum() - counts
        rows_at = (starts - rows_before * (arity + 1)).repeat(counts) + np.arange(counts.sum()) * (arity + 1)

        cells = np.zeros(len(rows_at), np.int64)
        for axis in range(arity):
            domain = shapes[:, axis].repeat(counts)
            cells *= domain
            cells += self._values(rows_at + axis, domain)
        cells += offsets[:-1].repeat(counts)

        defaults, costs = np.split(self._costs(np.append(defaults_at, rows_at + arity)), [len(batch)])
        flat = defaults.repeat(sizes)
        flat[cells] = costs
        self._check_agreement(rows_at, flat[cells] == costs)
        spans = zip(batch, pairwise(offsets.tolist()), strict=True)
        return [shaped(flat[start:stop], listing.shape) for listing, (start, stop) in spans]

    def _sparse(self, listing: TableSpan) -> SparseTable:
        shape, arity = listing.shape, len(listing.shape)
        rows_at = listing.rows_at + np.arange(listing.rows) * (arity + 1)
        tuples = self._values(rows_at[:, None] + np.arange(arity), np.array(shape, dtype=np.int64))
        tuples = tuples.astype(position_type(shape))
        costs = self._costs(np.append(rows_at + arity, listing.default_at))
        _, distinct, twins = np.unique(codes_of(tuples, shape), return_index=True, return_inverse=True)
        self._check_agreement(rows_at, costs[distinct][twins] == costs[:-1])
        return SparseTable(tuples[distinct], costs[distinct], costs[-1])

    def _values(self, where: Array, sizes: Array) -> Array:
        values = self._numbers.take(where)
        outside = (values < 0) | (values >= sizes)
        if outside.any():
            size = np.broadcast_to(sizes, where.shape)[outside][0]
            raise self._tokens.expected(where[outside][0], f"a tuple's value from 0 to {size - 1}")
        return values

    def _costs(self, where: Array) -> Array:
        """Floats, or Python integers if a float would round one of them. Either way, `math.inf` forbids."""
        written = self._numbers.take(where)
        if written.min() < 0:
            raise self._tokens.expected(where[(written < 0).argmax()], "a cost, at least 0")
        allowed = written < min(self._top, CLIPPED + 1)
        costs = np.where(allowed, written, math.inf)
        if self._top <= EXACT_FLOATS:
            return costs

        large = np.flatnonzero(allowed & (written >= EXACT_FLOATS))
        exact = [
            cost if cost < self._top else math.inf for cost in map(int, self._tokens.words(where[large]))
        ]
        costs[large] = exact
        if costs[large].tolist() == exact:
            return costs
        integers = written.astype(object)
        integers[~allowed] = math.inf
        integers[large] = np.array(exact, dtype=object)
        return integers

    def _check_agreement(self, rows_at: Array, agree: Array) -> None:
        if not agree.all():
            raise self._tokens.error(
                rows_at[agree.argmin()], "this tuple is listed twice, with different costs"
            )
