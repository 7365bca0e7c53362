"""The cost functions that are sums: arithmetic on two variables, knapsacks, cliques and distances."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from flowcsp.errors import ModelError
from flowcsp.formats.cost_networks.keywords.parameters import Parameters
from flowcsp.formats.cost_networks.keywords.target import POWERS, Target
from flowcsp.kernels.arrays.algebra import Array

COMPARATORS = ("==", "!=", "<", "<=", ">", ">=")


def bounds_of(comparator: str, right: int) -> tuple[int | None, int | None]:
    """The least and the most that compare so with `right`. For `!=`, those that do not."""
    low = None if comparator.startswith("<") else right + (comparator == ">")
    return low, None if comparator.startswith(">") else right - (comparator == "<")


def compare(
    target: Target, amounts: Sequence[Any], comparator: str, right: int, cost: Any, power: int
) -> None:
    target.sum(amounts, *bounds_of(comparator, right), cost, power=power, inverted=comparator == "!=")


def _difference(target: Target) -> list[Array]:
    if len(target.scope) != 2:
        raise ModelError(f"it takes two variables, not {len(target.scope)}")
    first, second = target.positions()
    return [first, -second]


def comparison(sign: str, given: Parameters, target: Target) -> None:
    """x compared with y + cst. Each unit of violation costs 1, and more than `delta` are forbidden."""
    (low, high), delta = bounds_of(sign, given.integer("cst")), given.integer("delta", 0)
    target.sum(
        _difference(target), None if low is None else low - delta, None if high is None else high + delta
    )
    if delta:
        target.sum(_difference(target), low, high, given.one)


def _apart(target: Target, amounts: Sequence[Array], first: int, second: int, cost: Any) -> None:
    """x >= y + second, or y >= x + first."""
    if first + second > 1:
        target.sum(amounts, 1 - first, second - 1, cost, inverted=True)


def disj(given: Parameters, target: Target) -> None:
    _apart(target, _difference(target), given.integer("cstx"), given.integer("csty"), given.cost("penalty"))


def sdisj(given: Parameters, target: Target) -> None:
    """A task at its last value is not done: it costs something, and is as far from the other as need be."""
    lengths = [given.integer(tag) for tag in ("cstx", "csty")]
    lasts = [given.integer(tag, 0) for tag in ("xinfty", "yinfty")]
    amounts = [run.astype(object) for run in _difference(target)]
    for place, (last, size) in enumerate(zip(lasts, target.shape, strict=True)):
        cost = given.cost(("costx", "costy")[place])
        target.table(
            [place], [0] * min(last, size) + [cost][: max(size - last, 0)] + [math.inf] * (size - last - 1)
        )
        amounts[place][last:] = sum(target.shape) + sum(map(abs, lengths))
    _apart(target, amounts, lengths[0], lengths[1], math.inf)


def _weighted(target: Target, triples: Iterable[Sequence[int]]) -> list[Array]:
    """Amounts from places in the scope, values and weights."""
    amounts = [0 * positions.astype(object) for positions in target.positions()]
    for place, value, weight in triples:
        if not 0 <= value < target.shape[place]:
            raise ModelError(f"variable {target.scope[place]} has no value {value}")
        amounts[place][value] += weight
    return amounts


def knapsack(given: Parameters, target: Target) -> None:
    capacity = given.integer("capacity")
    weights = given.listed("weights", lambda: given.integer("a weight"), len(target.scope))
    if max(target.shape, default=0) > 2:
        raise ModelError("its variables have the values 0 and 1; for larger domains there is knapsackv")
    target.sum(
        [[0, weight][:size] for weight, size in zip(weights, target.shape, strict=True)], capacity, None
    )


def knapsackc(given: Parameters, target: Target) -> None:
    """toulbar2's program starts it as a `knapsackp`, and its manual as a `knapsack`."""
    (knapsack if given.follows_manual else knapsackp)(given, target)
    columns = (
        lambda: target.place_of(given.variable("a variable")),
        lambda: given.integer("a value"),
        lambda: 1,
    )
    for triples in given.listed("at-most-one constraints", lambda: given.rows("variables", *columns)):
        target.sum(_weighted(target, triples), None, 1)


def knapsackp(given: Parameters, target: Target) -> None:
    capacity, columns = (
        given.integer("capacity"),
        (lambda: given.integer("a value"), lambda: given.integer("a weight")),
    )
    lists = given.listed("weightedvalues", lambda: given.rows("values", *columns), len(target.scope))
    triples = [(place, *row) for place, rows in enumerate(lists) for row in rows]
    target.sum(_weighted(target, triples), capacity, None)


def knapsackv(given: Parameters, target: Target) -> None:
    capacity = given.integer("capacity")
    triples = given.rows(
        "weightedvalues",
        lambda: target.place_of(given.variable("a variable")),
        lambda: given.integer("a value"),
        lambda: given.integer("a weight"),
    )
    target.sum(_weighted(target, triples), capacity, None)


def clique(given: Parameters, target: Target) -> None:
    most, lists = given.integer("rhs", 0), given.listed("values", given.values, len(target.scope))
    target.sum(list(map(target.marked, target.positions(), lists)), None, most)


def wsum(given: Parameters, target: Target) -> None:
    power, cost = POWERS[given.word("metric", POWERS)], given.cost()
    compare(
        target, target.positions(), given.word("comparator", COMPARATORS), given.integer("to"), cost, power
    )


def less_the_last(target: Target, amounts: Sequence[Array]) -> list[Array]:
    """The amounts, with the last variable's value taken away in place of its own."""
    if not target.scope:
        raise ModelError("it needs at least one variable")
    return [*amounts[:-1], -target.positions()[-1]]


def wvarsum(given: Parameters, target: Target) -> None:
    power, cost = POWERS[given.word("metric", POWERS)], given.cost()
    compare(
        target,
        less_the_last(target, target.positions()),
        given.word("comparator", COMPARATORS),
        0,
        cost,
        power,
    )


def wdiverse(given: Parameters, target: Target) -> None:
    distance, values = given.integer("distance", 0), given.values(count=len(target.scope))
    same = [
        target.marked(positions, [value]) for positions, value in zip(target.positions(), values, strict=True)
    ]
    target.sum(same, None, len(values) - distance)
