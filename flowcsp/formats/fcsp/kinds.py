"""The constraints of an `.fcsp` file that have a `kind`: global constraints and likelihoods."""

import reprlib
from typing import Any

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.formats.fcsp.strict_json import check_keys, typed
from flowcsp.formats.fcsp.values import costs_from, number_from
from flowcsp.kernels.arrays.algebra import Cost
from flowcsp.model.globals.base import Constraint
from flowcsp.model.globals.building import MOST_TRANSITIONS, GlobalBuilder, Transition
from flowcsp.model.globals.polynomials import Product
from flowcsp.model.likelihoods import Likelihood
from flowcsp.model.problem import Problem
from flowcsp.model.semirings import Numeric, Probabilistic
from flowcsp.model.variables import sample

KEYS = {
    "sum": ("amounts", "at_least at_most penalty unit power inverted"),
    "polynomial": ("products coefficients", "at_least at_most penalty inverted"),
    "all_different": ("", "penalty by_position"),
    "automaton": ("symbols transitions accepting", ""),
    "likelihood": ("table", ""),
}
"""For each kind, the keys that it must have and those that it may have, beside the common ones."""


def constraint_from(problem: Problem, stated: dict[str, Any]) -> Constraint:
    if (kind := typed(stated["kind"], str, "kind")) not in KEYS:
        raise ModelError(f"a kind is one of {sample(KEYS)}, not {reprlib.repr(kind)}")
    check_keys(stated, f"kind scope {KEYS[kind][0]}", optional=f"name logarithms {KEYS[kind][1]}")
    scope = problem.scope_of(typed(stated["scope"], list, "scope"))
    builder = GlobalBuilder(
        problem.semiring, problem.variables, scope, typed(stated.get("name", ""), str, "name")
    )
    constraint: Constraint = getattr(Reader(builder, stated), kind)()
    return constraint


class Reader:
    """It has a method for each kind."""

    def __init__(self, builder: GlobalBuilder, stated: dict[str, Any]) -> None:
        self._builder, self._stated = builder, stated
        self._logarithms = self._flag("logarithms")

    def sum(self) -> Constraint:
        stated = self._stated
        unit, power = _whole(stated.get("unit", 1), "unit"), _whole(stated.get("power", 1), "power")
        if unit < 1 or power not in range(3):
            raise ModelError("a unit is at least 1, and a power is 0, 1 or 2")
        how = {"unit": unit, "power": power, "inverted": self._flag("inverted")}
        return self._builder.sum(self._runs("amounts"), *self._bounds(), self._penalty(), **how)

    def polynomial(self) -> Constraint:
        listed = typed(self._stated["coefficients"], list, "coefficients")
        coefficients = [_whole(number, "each of coefficients") for number in listed]
        products = list(map(self._product, typed(self._stated["products"], list, "products")))
        if not 0 < len(products) == len(coefficients):
            raise ModelError("it needs at least one product, and a coefficient for each")
        return self._builder.polynomial(
            products, coefficients, *self._bounds(), self._penalty(), self._flag("inverted")
        )

    def all_different(self) -> Constraint:
        return self._builder.all_different(self._penalty(), self._flag("by_position"))

    def automaton(self) -> Constraint:
        symbols = self._runs("symbols")
        if not all(-1 <= symbol < MOST_TRANSITIONS for run in symbols for symbol in run):
            raise ModelError(f"a symbol is -1, or a number below {MOST_TRANSITIONS:,}")
        transitions = [Transition(*row) for row in self._weighted_rows("transitions", 3)]
        if len(accepting := dict(self._weighted_rows("accepting", 1))) < len(self._stated["accepting"]):
            raise ModelError("an accepting state is listed twice")
        return self._builder.automaton([np.array(run) for run in symbols], transitions, 0, accepting)

    def likelihood(self) -> Constraint:
        builder, table = self._builder, typed(self._stated["table"], list, "table")
        if not isinstance(builder.semiring, Probabilistic) or builder.shape != (len(table),):
            raise ModelError("a likelihood is a probability for each value of one variable")
        return Likelihood(builder.scope, costs_from(builder.semiring, table, self._logarithms), builder.name)

    def _bounds(self) -> tuple[int | None, int | None]:
        stated = self._stated
        low, high = (_whole(stated[key], key) if key in stated else None for key in ("at_least", "at_most"))
        return low, high

    def _product(self, stated: Any) -> Product:
        shape, literals = self._builder.shape, typed(stated, list, "each of products")
        pairs = all(type(pair) is list and list(map(type, pair)) == [int, int] for pair in literals)
        if not (pairs and 0 < len(dict(literals)) == len(literals)) or not all(
            0 <= place < len(shape) and 0 <= position < shape[place] for place, position in literals
        ):
            raise ModelError(
                f"a product is a list of [place in the scope, position], no place twice; "
                f"found {reprlib.repr(stated)}"
            )
        return tuple(sorted(dict(literals).items()))

    def _flag(self, key: str) -> bool:
        return bool(typed(self._stated.get(key, False), bool, key))

    def _cost(self, entry: Any) -> Cost:
        return costs_from(self._builder.semiring, [entry], self._logarithms).tolist()[0]

    def _penalty(self) -> Cost:
        return self._cost(self._stated.get("penalty"))

    def _runs(self, key: str) -> list[list[int]]:
        runs = [typed(run, list, f"each of {key}") for run in typed(self._stated[key], list, key)]
        if tuple(map(len, runs)) != self._builder.shape:
            raise ModelError(
                f"{key} needs a list for each variable, of lengths {sample(self._builder.shape)}"
            )
        return [[_whole(number, f"each of {key}") for number in run] for run in runs]

    def _weighted_rows(self, key: str, width: int) -> list[Any]:
        """Rows of `width` numbers, each with its cost or None added."""
        rows, lengths = [], (width, width + isinstance(self._builder.semiring, Numeric))
        for row in typed(self._stated[key], list, key):
            fits = isinstance(row, list) and len(row) in lengths
            if not fits or not all(type(number) is int and number >= 0 for number in row[:width]):
                raise ModelError(
                    f"each of {key} is a list of {width} numbers from 0 on, and perhaps an entry; "
                    f"found {reprlib.repr(row)}"
                )
            rows.append((*row[:width], self._cost(row[width]) if len(row) > width else None))
        return rows


def _whole(stated: Any, what: str) -> int:
    if type(number := number_from(stated)) is not int:
        raise ModelError(f"{what} is a whole number, not {reprlib.repr(stated)}")
    return number
