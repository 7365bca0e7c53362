"""All-different, with the decomposition-based measure of Petit, Régin and Bessière (2001): equal pairs."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.tuples import position_type, spans
from flowcsp.model.globals.base import CELL_COPIES, ONE, PENALTY, Global, Spend
from flowcsp.model.linear.builder import ProgramBuilder
from flowcsp.model.linear.program import OPEN
from flowcsp.model.linear.tables import add_relations
from flowcsp.model.relations import Dense, Relation, Sparse

RELATION_CELLS = 8
"""The cells of a diagram that take as much memory as the objects around one relation."""
DENSE_PAIR = 1 << 12
"""The most cells in a table for a pair. Past it, the equal pairs are listed."""


@dataclass(eq=False)
class AllDifferent(Global):
    symbols: tuple[Array, ...]
    """For each variable, a number for each position. Equal values have equal numbers."""

    @property
    def uses(self) -> int:
        return 1 if self.hard else max(1, len(self.scope) * (len(self.scope) - 1) // 2)

    def at(self, tuples: Array) -> Array:
        symbols, starts = self._flat
        taken, places = np.sort(symbols[tuples + starts], axis=1), np.arange(len(self.scope))
        firsts = np.zeros(taken.shape, dtype=np.int64)  # Where each run of equal symbols begins.
        firsts[:, 1:] = np.where(taken[:, 1:] != taken[:, :-1], places[1:], 0)
        return self.repeated((places - np.maximum.accumulate(firsts, axis=1)).sum(axis=1))

    def add_rows(self, builder: ProgramBuilder) -> None:
        """A row for each value. The k-th further variable to take it makes k more equal pairs."""
        if self.rewards:  # A reward is not convex.
            add_relations(builder, [pair.given(builder.fixed) for pair in self.pairs(builder.spend)])
            return
        choices = self.choices(builder.fixed)
        literals = np.concatenate([builder.literals(variable) for variable in self.scope])
        symbols = np.concatenate([run[chosen] for run, chosen in zip(self.symbols, choices, strict=True)])
        _, rows, counts = np.unique(symbols, return_inverse=True, return_counts=True)
        if self.hard:
            builder.add_rows(len(counts), 1 if len(counts) <= len(choices) else -OPEN, 1, (rows, literals, 1))
            return
        owners, further = spans(np.ones_like(counts), counts - 1)
        paid = builder.add_columns(len(owners), builder.units(self.costs[PENALTY]) * further)
        builder.add_rows(len(counts), -OPEN, 1, (rows, literals, 1), (owners, paid, -1))

    def pairs(self, spend: Spend) -> Iterator[Relation]:
        """A relation for each pair of variables. Those with the same two domains share their arrays."""
        spend(RELATION_CELLS * math.comb(len(self.scope), 2))
        tables: dict[tuple[int, int], Relation | None] = {}
        members = zip(self.scope, self.symbols, strict=True)
        for (first, ours), (second, theirs) in itertools.combinations(members, 2):
            spend(0)
            if (key := (id(ours), id(theirs))) not in tables:
                equal = np.array(np.intersect1d(ours, theirs, return_indices=True)[1:]).T
                shape, costs = (len(ours), len(theirs)), self.costs[np.full(len(equal), PENALTY)]
                listed = Sparse(
                    (0, 1), shape, equal.astype(position_type(shape), "C"), costs, self.costs[ONE]
                )
                small = math.prod(shape) <= DENSE_PAIR
                spend(math.prod(shape) // CELL_COPIES if small else len(equal))
                tables[key] = None if not len(equal) else listed.dense() if small else listed
            if isinstance(table := tables[key], Dense):
                yield Dense((first, second), table.costs, self.name)
            elif table is not None:
                yield Sparse(
                    (first, second), table.shape, table.tuples, table.costs, table.default, self.name
                )

    @cached_property
    def _flat(self) -> tuple[Array, Array]:
        return np.concatenate([np.empty(0, np.int64), *self.symbols]), np.cumsum([0, *self.shape])[:-1]
