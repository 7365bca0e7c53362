"""Pseudo-Boolean problems in the OPB and WBO formats of the competitions, with toulbar2's additions.

    * a comment                      * a comment
    min: +2 x1 -3 x2 ~x3 ;           soft: 6 ;
    +1 x1 +2 ~x2 x3 >= 1 ;           [2] +1 x1 +2 ~x2 >= 1 ;

A term is a coefficient and a product of literals. The objective may be `max:`, and may be left out. After
`soft:`, a constraint with a weight costs that much when it is broken, and a total is strictly below the top.
Each constraint becomes a sum or a polynomial, and each term of the objective a table or a list of one tuple.
"""

import itertools
import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import TypeAlias

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.formats.clauses.opb_header import check_counts, check_spellings
from flowcsp.formats.clauses.opb_parser import Number, Parser, Row, Terms
from flowcsp.formats.common.source import Source
from flowcsp.formats.cost_networks.keywords.linear import bounds_of
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.globals.base import Global
from flowcsp.model.globals.building import SAFE_SUM, GlobalBuilder
from flowcsp.model.globals.sums import Sum
from flowcsp.model.numbers import as_numbers, from_units
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Dense, Sparse
from flowcsp.model.semirings import Utility, Weighted

MOST_DENSE = 6
"""A product of more literals is kept as its one tuple."""

Product: TypeAlias = tuple[tuple[int, int], ...]
"""Variables in rising order, each with the value that makes its literal true."""


def read(source: Source) -> Problem:
    parser = Parser(source)
    top = parser.top()
    sign, objective = parser.objective() if top is None else (1, Terms((), ()))
    rows = list(parser.rows())
    soft = [row for row in rows if row.weight is not None]
    if soft and top is None:
        raise source.error(soft[0].offset, "a constraint with a weight needs 'soft: TOP ;' at the start")
    products = set(objective.products).union(*[row.terms.products for row in rows])
    names = dict.fromkeys(sorted(set(b" ".join(products).replace(b"~", b"").split()), key=_natural))
    check_counts(source, names, rows)
    check_spellings(source, names)

    builder = _Builder(names)
    terms = builder.merged(objective)
    tops = [] if top is None or isinstance(top, float) else [top]
    places = places_of([*terms.values(), *(row.weight or 0 for row in soft), *tops])
    bound = from_units(int(tops[0] * 10**places), places) if tops else math.inf
    problem = Problem(Weighted(bound, places) if sign > 0 else Utility(places=places))
    for name in names:
        problem.add_variable(name.decode(), range(2))
    for product, coefficient in terms.items():
        problem.add_relation(builder.term(problem, product, int(sign * coefficient * 10**places)))
    for number, row in enumerate(rows, 1):
        penalty = None if row.weight is None else int(row.weight * 10**places)
        if penalty is not None and penalty >= problem.semiring.limit:
            penalty = None
        try:
            problem.relations.append(builder.constraint(problem, row, penalty, f"constraint {number}"))
        except ModelError as error:
            raise source.error(row.offset, str(error)) from None
    return problem


def places_of(numbers: Iterable[Number]) -> int:
    """The fewest decimal places that write them all."""
    denominators = {number.denominator for number in numbers}
    return next(places for places in itertools.count() if all(10**places % d == 0 for d in denominators))


def _natural(name: bytes) -> tuple[bytes, int, bytes]:
    """So that x10 follows x9."""
    return name.rstrip(b"0123456789"), len(name), name


class _Builder:
    """Makes the relations of one file. Equal amounts, and equal costs, are one array."""

    def __init__(self, names: Iterable[bytes]) -> None:
        self._variables = {sign + name: number for number, name in enumerate(names) for sign in (b"", b"~")}
        self._values = {literal: int(not literal.startswith(b"~")) for literal in self._variables}
        self._amounts, self._table = cache(_amounts), cache(_table)
        self._costs: dict[int | None, Array] = {}

    def merged(self, terms: Terms) -> dict[Product, Number]:
        merged: dict[Product, Number] = {}
        for coefficient, text in zip(*terms, strict=True):
            literals = {(self._variables[literal], self._values[literal]) for literal in text.split()}
            if len(dict(literals)) == len(literals):  # A literal times its negation is 0.
                product = tuple(sorted(literals))
                merged[product] = merged.get(product, 0) + coefficient
        return merged

    def term(self, problem: Problem, product: Product, cost: int) -> Dense | Sparse:
        scope, values = tuple([variable for variable, _ in product]), tuple([value for _, value in product])
        name = " ".join(["~" * (not value) + problem.variables[v].name for v, value in product]) or "constant"
        if len(scope) <= MOST_DENSE:
            return Dense(scope, self._table(values, cost), name)
        return Sparse(scope, (2,) * len(scope), np.array([values], np.int8), as_numbers([cost]), 0.0, name)

    def constraint(self, problem: Problem, row: Row, penalty: int | None, name: str) -> Global:
        coefficients, literals = row.terms
        if row.plain and sum([abs(int(c)) for c in (*coefficients, row.right, row.right)]) + 1 < SAFE_SUM:
            scope = tuple(map(self._variables.__getitem__, literals))
            if len(set(scope)) == len(scope):
                if (costs := self._costs.get(penalty)) is None:
                    costs = as_numbers([0, math.inf, math.inf if penalty is None else penalty])
                    self._costs[penalty] = costs
                amounts = tuple(map(self._amounts, coefficients, map(self._values.__getitem__, literals)))
                (low, high), power = bounds_of(row.comparator, int(row.right)), int(penalty is None)
                return Sum(scope, (2,) * len(scope), costs, True, name, amounts, low, high, 1, power)
        return _general(problem, self.merged(row.terms), row, penalty, name)


def _amounts(coefficient: int, value: int) -> Array:
    return np.array([0, coefficient] if value else [coefficient, 0], np.int64)


def _table(values: tuple[int, ...], cost: int) -> Array:
    costs = as_numbers([0, cost])
    table = np.full((2,) * len(values), costs[0], costs.dtype)
    table[values] = costs[1]
    return table


def _general(
    problem: Problem, terms: Mapping[Product, Number], row: Row, penalty: int | None, name: str
) -> Global:
    """Any constraint: with decimals, a constant, a repeated variable, huge numbers or products."""
    scale = 10 ** places_of([row.right, *terms.values()])
    whole = {product: int(coefficient * scale) for product, coefficient in terms.items()}
    low, high = bounds_of(row.comparator, int(row.right * scale) - whole.pop((), 0))
    scope = tuple(dict.fromkeys([variable for product in whole for variable, _ in product]))
    places, inverted = dict(zip(scope, itertools.count())), row.comparator == "!="
    builder = GlobalBuilder(problem.semiring, problem.variables, scope, name)
    if any(len(product) > 1 for product in whole):
        products = [tuple(sorted([(places[v], value) for v, value in product])) for product in whole]
        return builder.polynomial(products, list(whole.values()), low, high, penalty, inverted)
    amounts = [[0, 0] for _ in scope]
    for ((variable, value),), coefficient in whole.items():
        amounts[places[variable]][value] = coefficient
    return builder.sum(amounts, low, high, penalty, power=int(penalty is None), inverted=inverted)
