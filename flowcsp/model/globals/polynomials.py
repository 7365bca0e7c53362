"""Bounds on a weighted sum of products of literals: a non-linear pseudo-Boolean constraint."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.globals.base import Layer, Sequential, Spend
from flowcsp.model.globals.sums import Sum
from flowcsp.model.linear.builder import ProgramBuilder
from flowcsp.model.linear.program import OPEN

Product: TypeAlias = tuple[tuple[int, int], ...]
"""Literals, each a place in the scope and the position that makes it true. The places rise."""

STATE_CELLS = 4
"""The cells of a diagram that take as much memory as a state does in Python objects."""


class _Step(NamedTuple):
    """What reading one variable does. A set of products is an integer, with a bit for each."""

    opened: int
    falsified: list[int]
    """For each position."""
    closed: list[tuple[int, int]]
    """The bit and the coefficient of each product that has no later variable."""
    least: int
    most: int
    """What the products that close later can add."""


@dataclass(eq=False)
class Polynomial(Sequential):
    """The penalty is charged once, for a sum outside the bounds."""

    products: tuple[Product, ...]
    coefficients: tuple[Array, ...]
    """For each product, 0 and its coefficient: the amounts of a variable that stands for it."""
    at_least: int | None
    at_most: int | None
    inverted: bool = False
    """Whether the penalty is instead charged for a sum within the bounds."""

    @cached_property
    def row(self) -> Sum:
        """The linear constraint on the products' truth values, with the products' numbers as its scope."""
        count = len(self.products)
        common = tuple(range(count)), (2,) * count, self.costs, self.adds, self.name
        return Sum(*common, self.coefficients, self.at_least, self.at_most, power=0, inverted=self.inverted)

    @property
    def uses(self) -> int:
        return 1

    def at(self, tuples: Array) -> Array:
        return self.row.at(self.truths(tuples))

    def truths(self, tuples: Array) -> Array:
        """For each row of positions, 1 for each product that is true and 0 for the others."""
        places, positions, starts = self._literals
        truths: Array = np.logical_and.reduceat(tuples[:, places] == positions, starts, axis=1)
        return truths.astype(np.int64)

    def layers(self, choices: Sequence[Array], spend: Spend) -> list[Layer]:
        """A state is a partial sum, and the products that have begun and may yet be true.

        States whose outcome is settled keep no products, and share a sum that has that outcome.
        """
        (low, high), states, layers = self.row.bounds, [(0, 0)], list[Layer]()
        for step, chosen in zip(self._steps(), choices, strict=True):
            spend(STATE_CELLS * len(states) * len(chosen))
            numbers, targets = dict[tuple[int, int], int](), list[int]()
            for before, alive in states:
                for position in chosen.tolist():
                    total, left = before, (alive | step.opened) & ~step.falsified[position]
                    for bit, coefficient in step.closed:
                        if left & bit:
                            total, left = total + coefficient, left ^ bit
                    if total + step.most < low or total + step.least > high:
                        total, left = high + 1 - step.least, 0
                    elif total + step.least >= low and total + step.most <= high:
                        total, left = low - step.least, 0
                    targets.append(numbers.setdefault((total, left), len(numbers)))
            reached, found = np.array(targets).reshape(len(states), len(chosen)), list(numbers)
            due = np.zeros_like(reached)
            if len(layers) + 1 == len(choices):
                violations = self.row.violations(np.array([total for total, _ in found], dtype=object))
                reached, due = due, violations[reached]
            layer, kept = self.layer(reached, self.repeated(due))
            layers.append(layer)
            states = [found[number] for number in kept.tolist()]
        return layers

    def widths(self, choices: Sequence[Array]) -> list[int]:
        widths, width, sums, pending = list[int](), 1, 1, 0
        for step, chosen in zip(self._steps(), choices, strict=True):
            sums += sum(abs(coefficient) for _, coefficient in step.closed)
            pending += step.opened.bit_count() - len(step.closed)
            width = min(width * len(chosen), (sums << pending) + 2, 2**62)
            widths.append(width)
        return widths

    def add_rows(self, builder: ProgramBuilder) -> None:
        """The linear row, on a column for each product (Glover and Woolsey, 1974)."""
        if not self.row.has_rows:
            super().add_rows(builder)
            return
        terms = [self._terms_of(product, builder) for product in self.products]
        self.row.add_rows_on(builder, np.concatenate(terms), self.coefficients)

    def _terms_of(self, product: Product, builder: ProgramBuilder) -> Array:
        """The term that says it is false, and the one that says it is true. Constraints share them."""
        pairs = tuple(sorted((self.scope[place], position) for place, position in product))
        free = [(variable, position) for variable, position in pairs if variable not in builder.fixed]
        if len(free) == len(pairs) == 1 and len(literals := builder.literals(free[0][0])) == 2:
            return literals if free[0][1] else literals[::-1]
        if pairs not in builder.shared:
            terms = builder.shared[pairs] = builder.add_columns(2)
            builder.add_rows(1, 1, 1, (0, terms, 1))
            if any(builder.fixed.get(variable, position) != position for variable, position in pairs):
                builder.forbid(terms[1:])
            else:
                literals = np.array([builder.firsts[variable] + at for variable, at in free], dtype=np.int64)
                builder.add_nogoods(np.array([len(free) + 1]), np.append(literals, terms[0]))
                rows = np.arange(len(free))
                builder.add_rows(len(free), 0, OPEN, (rows, literals, 1), (rows, terms[[1] * len(free)], -1))
        shared: Array = builder.shared[pairs]
        return shared

    def _steps(self) -> list[_Step]:
        opened, falsified = [0] * len(self.shape), [[0] * size for size in self.shape]
        closed: list[list[tuple[int, int]]] = [[] for _ in self.shape]
        for number, (product, amounts) in enumerate(zip(self.products, self.coefficients, strict=True)):
            opened[product[0][0]] |= 1 << number
            closed[product[-1][0]].append((1 << number, int(amounts[1])))
            for place, position in product:
                for other in set(range(self.shape[place])) - {position}:
                    falsified[place][other] |= 1 << number
        least, most = (
            list(accumulate([sum(side(c, 0) for _, c in terms) for terms in closed[:0:-1]], initial=0))[::-1]
            for side in (min, max)
        )
        return list(map(_Step, opened, falsified, closed, least, most))

    @cached_property
    def _literals(self) -> tuple[Array, Array, Array]:
        """All places and positions end to end, and where each product's start."""
        places, positions = np.array([literal for product in self.products for literal in product]).T
        return places, positions, np.cumsum([0, *map(len, self.products[:-1])])
