"""Scoring assignments against the problem as stated, apart from anything that a solver did to it."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.kernels.arrays.algebra import EXACT_FLOATS, INTEGER, SUM, Array, Cost
from flowcsp.model.globals.base import Global
from flowcsp.model.globals.rows import Rows, rows_of
from flowcsp.model.numbers import LARGEST_COST
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Dense, Sparse, distinct_relations
from flowcsp.model.semirings import Numeric

CHUNK = 1 << 16
"""The number of costs examined at once, so that no temporary array is as large as the model."""


class Clauses(NamedTuple):
    """The relations that list one tuple, end to end."""

    starts: Array
    """Where each one starts in the scorer's costs."""
    firsts: Array
    """Where each begins in `variables` and `values`."""
    variables: Array
    values: Array


class Scorer:
    """All of a problem's costs in one array, and an algebra in which whole costs add up exactly.

    Relation `r` owns `costs[starts[r]:stops[r]]`; a sparse relation's default comes last. Relations that
    share their costs share that run too.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.algebra = problem.semiring.algebra
        distinct, kinds = distinct_relations(problem.relations)
        runs = [r.costs_and_default() if isinstance(r, Sparse) else r.costs.ravel() for r in distinct]
        ends = np.cumsum([0, *map(len, runs)])
        self.starts, self.stops = ends[:-1][kinds], ends[1:][kinds]
        self.costs = np.concatenate([self.algebra.full(0, self.algebra.neutral), *runs])
        self.whole = False
        """Whether every cost is a whole number."""
        self.reach = 0.0
        """No total, partial or complete, is further from zero, or from another over the same relations."""
        self.uses = {
            number: r.uses for number, r in enumerate(problem.relations) if not isinstance(r, (Dense, Sparse))
        }
        """For each global constraint, the most times that its costs count in one total."""
        if isinstance(problem.semiring, Numeric):
            self._choose_arithmetic(ends, kinds)

    @cached_property
    def globals(self) -> dict[int, Global]:
        """The global constraints by number, in the arithmetic that was chosen."""
        return self.globals_on(self.costs)

    def globals_on(self, costs: Array) -> dict[int, Global]:
        """The global constraints on these costs. One that only allows and forbids needs no other floats."""
        floats, stated = costs.dtype != object, self.problem.relations
        return {
            number: constraint
            if floats and (costs is self.costs or constraint.hard)
            else replace(constraint, costs=costs[self.starts[number] : self.stops[number]])
            for number in self.uses
            if isinstance(constraint := stated[number], Global)
        }

    @cached_property
    def rows(self) -> Rows:
        """The hard sums, with their places among `globals`."""
        return rows_of(self.globals.values())

    @cached_property
    def other_globals(self) -> list[Global]:
        taken = set(self.rows.places.tolist())
        return [one for place, one in enumerate(self.globals.values()) if place not in taken]

    def _choose_arithmetic(self, ends: Array, kinds: list[int]) -> None:
        highest, lowest, self.whole = np.zeros(len(ends) - 1), np.zeros(len(ends) - 1), True
        for start, costs in zip(range(0, len(self.costs), CHUNK), self.finite_chunks(), strict=True):
            self.whole = self.whole and bool((costs == np.rint(costs)).all())
            runs = slice(np.searchsorted(ends, start, "right") - 1, np.searchsorted(ends, start + len(costs)))
            firsts = np.maximum(ends[runs] - start, 0)
            highest[runs] = np.maximum(highest[runs], np.maximum.reduceat(costs, firsts))
            lowest[runs] = np.minimum(lowest[runs], np.minimum.reduceat(costs, firsts))
        spreads = (highest - lowest)[kinds]
        for number, uses in self.uses.items() if self.algebra is SUM else ():
            if uses == 1:
                continue
            if (spread := float(spreads[number]) * uses) >= 4 * LARGEST_COST:
                name = self.problem.relations[number].name
                raise ModelError(f"constraint {name!r}: its penalties could add up past {LARGEST_COST:g}")
            spreads[number] = spread
        self.reach = float(spreads.sum())
        if (
            self.algebra is SUM
            and self.whole
            and (self.reach >= EXACT_FLOATS // 4 or self.costs.dtype == object)
        ):
            self.algebra = INTEGER
            self.costs = np.array([c if c == math.inf else int(c) for c in self.costs.tolist()], dtype=object)
        elif self.costs.dtype == object:
            raise ModelError("integers past 2**53 cannot stay exact beside fractions; scale the fractions up")

    def finite_chunks(self) -> Iterator[Array]:
        """The costs as floats, with 0 in place of those that forbid."""
        for start in range(0, len(self.costs), CHUNK):
            costs = self.costs[start : start + CHUNK].astype(np.float64)
            costs[costs == math.inf] = 0
            yield costs

    @property
    def forbids(self) -> bool:
        """Whether any stated cost does."""
        return not self.costs.max(initial=self.algebra.neutral) < self.algebra.forbidden

    @property
    def grid(self) -> float:
        """The finest power of two whose multiples add exactly, up to four times the reach."""
        return math.ldexp(1, math.frexp(self.reach)[1] - 51)

    @property
    def tolerance(self) -> float:
        """Totals this close are a tie that rounding has split: about 1e-13 of the reach, or 0 if whole."""
        return 0.0 if self.whole else 256 * self.grid

    @property
    def margin(self) -> float:
        """A solution that is no more than this below another is no better."""
        return 1 - self.grid if self.whole else self.tolerance

    @property
    def rounding(self) -> float:
        """The most by which a solver's total can differ from the stated one."""
        terms = len(self.starts) + sum(self.uses.values()) + 1
        return 0 if self.whole else 4 * self.tolerance + terms * self.grid

    @property
    def beyond(self) -> float:
        """An upper bound that no solution reaches, under (min, +) on floats."""
        limit = min(self.problem.semiring.limit, self.reach + self.whole)
        return float(math.ceil(limit) if self.whole else limit + 12 * self.tolerance + self.rounding)

    def just_above(self, cost: float) -> float:
        """A strict limit that lets in this cost and its ties."""
        return cost + (1 if self.whole else 4 * self.tolerance)

    def totals(self, assignments: Array) -> list[Cost]:
        """The cost of each row, as a Python number: an `int` where all costs are whole."""
        algebra = self.algebra
        totals = algebra.full(len(assignments), algebra.neutral)
        for cells in self._cells(np.ascontiguousarray(assignments.T)):
            costs = self.costs.take(cells)
            if self.whole:
                totals = algebra.times(totals, algebra.product(costs))
            else:  # A row's rounding must not depend on the rows beside it, as it would down the other axis.
                totals = algebra.times(totals, algebra.product(np.ascontiguousarray(costs.T), axis=1))
        if self.uses and len(self.rows.places):
            totals = algebra.times(totals, self._verdicts[1 - self.rows.hold(assignments)])
        for constraint in self.other_globals if self.uses else ():
            totals = algebra.times(totals, constraint.at(assignments[:, constraint.scope]))
        return [self.plain(total) for total in totals.tolist()]

    @cached_property
    def on_grid(self) -> "Scorer":
        """With each float rounded to the grid, so that totals are those that the engines work with."""
        if self.whole:
            return self
        rounded = copy.copy(self)
        rounded.costs = np.rint(self.costs / self.grid) * self.grid
        rounded.globals = self.globals_on(rounded.costs)
        vars(rounded).pop("other_globals", None)
        return rounded

    def plain(self, cost: Cost) -> Cost:
        return int(cost) if self.whole and abs(cost) < math.inf else cost

    def _cells(self, columns: Array) -> Iterator[Array]:
        """Places in `costs`, by relation and then by assignment, for one group of relations at a time."""
        for starts, scopes, sizes in self._tables_by_arity:
            cells = np.zeros((len(starts), columns.shape[1]), dtype=starts.dtype)
            for variables, size in zip(scopes.T, sizes.T, strict=True):
                cells *= size[:, None]
                cells += columns[variables]
            cells += starts[:, None]
            yield cells
        clauses, others = self._lists
        if len(clauses.starts):
            differing = columns[clauses.variables] != clauses.values[:, None]
            yield clauses.starts[:, None] + np.logical_or.reduceat(differing, clauses.firsts)
        for number, relation in others.items():
            rows = relation.rows_of(columns[list(relation.scope)].T)
            yield np.where(rows < 0, self.stops[number] - 1, self.starts[number] + rows)[None]

    @cached_property
    def _verdicts(self) -> Array:
        """The cost of a row that holds, and of one that does not."""
        return list(self.globals.values())[int(self.rows.places[0])].costs

    @cached_property
    def _lists(self) -> tuple[Clauses, dict[int, Sparse]]:
        lists = {number: r for number, r in enumerate(self.problem.relations) if isinstance(r, Sparse)}
        short = {number: r for number, r in lists.items() if r.scope and len(r.tuples) == 1}
        clauses = Clauses(
            self.starts[list(short)],
            np.cumsum([0, *(len(r.scope) for r in short.values())])[:-1],
            np.fromiter(chain.from_iterable(r.scope for r in short.values()), np.intp),
            np.concatenate([np.empty(0, np.int8), *(r.tuples[0] for r in short.values())]),
        )
        return clauses, {number: r for number, r in lists.items() if number not in short}

    @cached_property
    def _tables_by_arity(self) -> list[tuple[Array, Array, Array]]:
        kind = np.int32 if max(len(self.costs), *self.problem.sizes, 0) < 2**31 else np.int64
        relations, sizes = self.problem.relations, np.array(self.problem.sizes, dtype=kind)
        arities = np.array([len(r.scope) if isinstance(r, Dense) else -1 for r in relations], dtype=np.intp)
        groups = {arity: np.flatnonzero(arities == arity) for arity in set(arities.tolist()) - {-1}}
        scopes = [
            np.fromiter(chain.from_iterable([relations[n].scope for n in group.tolist()]), np.intp).reshape(
                len(group), arity
            )
            for arity, group in groups.items()
        ]
        return [
            (self.starts[group].astype(kind), s, sizes[s])
            for group, s in zip(groups.values(), scopes, strict=True)
        ]
