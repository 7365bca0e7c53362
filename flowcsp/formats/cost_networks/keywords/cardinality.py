"""The cost functions that count values: among, all-different, global cardinality and same.

The measures are those of van Hoeve, Pesant and Rousseau (2006), "On Global Warming: Flow-Based Soft Global
Constraints". `var` is the number of variables that would have to change.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any

from flowcsp.errors import ModelError
from flowcsp.formats.cost_networks.keywords.linear import less_the_last
from flowcsp.formats.cost_networks.keywords.parameters import Parameters
from flowcsp.formats.cost_networks.keywords.target import POWERS, Target, times
from flowcsp.kernels.arrays.algebra import Array, Cost


def _measure(given: Parameters) -> tuple[int, Cost]:
    return POWERS[given.word("metric", POWERS)], given.cost()


def _bounds(given: Parameters, weighted: bool = False) -> list[list[Any]]:
    """Rows of a value, its least count and its most; if `weighted`, the costs of shortage and excess too."""
    integers = [
        lambda what=what: given.integer(what, 0) for what in ("a value", "a lower bound", "an upper bound")
    ]
    rows = given.rows("bounds", *integers, *[given.cost] * (2 * weighted))
    if len({row[0] for row in rows}) < len(rows):
        raise ModelError("a value is bounded twice")
    if crossed := [row[0] for row in rows if row[1] > row[2]]:
        raise ModelError(f"the bounds of value {crossed[0]} cross")
    return rows


def _values(target: Target) -> range:
    return range(max(target.shape, default=0))


def samong(given: Parameters, target: Target) -> None:
    given.word("metric", ["var"])
    cost, low, high = given.cost(), given.integer("min", 0), given.integer("max", 0)
    target.sum(target.among(given.values()), low, high, cost)


def wamong(given: Parameters, target: Target) -> None:
    (power, cost), amounts = _measure(given), target.among(given.values())
    target.sum(amounts, given.integer("min", 0), given.integer("max", 0), cost, power=power)


def wvaramong(given: Parameters, target: Target) -> None:
    given.word("metric", ["hard"])
    cost = given.cost()
    target.sum(less_the_last(target, target.among(given.values())), 0, 0, cost, power=0)


def _each_at_most_once(target: Target, cost: Cost, power: int) -> None:
    if cost >= target.top:
        target.all_different()
        return
    for value in _values(target):
        target.sum(target.among([value]), None, 1, cost, power=power)


def salldiff(metrics: Collection[str], given: Parameters, target: Target) -> None:
    metric, cost = given.word("metric", metrics), given.cost()
    if metric == "var":
        _each_at_most_once(target, cost, 1)
    else:
        target.all_different(math.inf if metric == "hard" else cost)


def walldiff(given: Parameters, target: Target) -> None:
    power, cost = _measure(given)
    _each_at_most_once(target, cost, power)


def alldiff(given: Parameters, target: Target) -> None:
    excepted = set(given.values("exceptedvalues"))
    given.no_deltas()
    if not excepted:
        target.all_different()
    for value in sorted(set(_values(target)) - excepted) if excepted else ():
        target.sum(target.among([value]), None, 1)


def _each_within(target: Target, bounds: Sequence[Sequence[int]], cost: Cost, power: int = 1) -> None:
    for value, low, high in bounds:
        target.sum(target.among([value]), low, high, cost, power=power)


def sgcc(metrics: Collection[str], given: Parameters, target: Target) -> None:
    metric, cost = given.word("metric", metrics), given.cost()
    bounds = _bounds(given, metric == "wdec")
    if metric == "wdec":
        for value, low, high, shortage, excess in bounds:
            target.sum(target.among([value]), low, None, shortage)
            target.sum(target.among([value]), None, high, excess)
    elif metric == "var" and cost < target.top:
        _changes_to_fit(target, bounds, cost)
    else:
        _each_within(target, bounds, math.inf if metric == "hard" else cost)


def sgccdp(given: Parameters, target: Target) -> None:
    """toulbar2 makes it one `samongdp` for each value, so shortage and excess add up."""
    given.word("metric", ["var"])
    cost = given.cost()
    _each_within(target, _bounds(given), cost)


def _changes_to_fit(target: Target, bounds: Sequence[Sequence[int]], cost: Cost) -> None:
    """The larger of all shortage and all excess. Where one is always the larger, that is a sum of counts."""
    arity, values = len(target.scope), [value for value, _, _ in bounds]
    lows, highs = sum(low for _, low, _ in bounds), sum(high for _, _, high in bounds)
    closed = set(values).issuperset(_values(target))
    if lows > arity or (closed and highs < arity):
        raise ModelError("no change of values could meet its bounds, so the measure var is not defined")
    if lows == arity or all(high >= arity for _, _, high in bounds):
        _each_within(target, [(value, low, arity) for value, low, _ in bounds], cost)
        return
    if not lows or (closed and highs == arity):
        _each_within(target, [(value, 0, high) for value, _, high in bounds], cost)
        return

    def step(state: tuple[tuple[int, ...], int], value: int) -> tuple[Any, Cost]:
        """Excess is paid as it comes, and remembered for as long as shortage could outgrow it."""
        counts, paid = state
        if value not in values:
            return state, 0
        _, low, high = bounds[at := values.index(value)]
        if counts[at] == high:
            return (counts, min(paid + 1, lows)), cost
        count = min(counts[at] + 1, low if high >= arity else high)
        return ((*counts[:at], count, *counts[at + 1 :]), paid), 0

    def final(state: tuple[tuple[int, ...], int]) -> Cost:
        shortage = sum(max(low - count, 0) for (_, low, _), count in zip(bounds, state[0], strict=True))
        return times(max(shortage - state[1], 0), cost)

    target.automaton(target.positions(), ((0,) * len(bounds), 0), step, final)


def wgcc(given: Parameters, target: Target) -> None:
    power, cost = _measure(given)
    _each_within(target, _bounds(given), cost, power)


def gcc(given: Parameters, target: Target) -> None:
    _each_within(target, _bounds(given), math.inf)
    given.no_deltas()


def _signed(target: Target, value: int, signs: Sequence[int]) -> list[Array]:
    return [sign * marks for sign, marks in zip(signs, target.among([value]), strict=True)]


def ssame(given: Parameters, target: Target) -> None:
    cost, (first, second) = given.cost(), given.two_lists()
    if len(first) != len(second) or sorted(first + second) != sorted(target.scope):
        raise ModelError("its two lists must be of equal length, and make up its scope")
    signs = [1 if variable in first else -1 for variable in target.scope]
    for value in _values(target):
        target.sum(_signed(target, value, signs), None, 0, cost)


def _same(target: Target, power: int, cost: Cost) -> None:
    half = target.halves()
    for value in _values(target):
        target.sum(_signed(target, value, [1] * half + [-1] * half), 0, 0, cost, power=power)


def wsame(given: Parameters, target: Target) -> None:
    _same(target, *_measure(given))


def wsamegcc(given: Parameters, target: Target) -> None:
    """Each half has the bounds. As in toulbar2, those of a value that no variable has are passed over."""
    power, cost, half = POWERS[given.word("metric", ["hard", "lin", "quad"])], given.cost(), target.halves()
    _same(target, power, cost)
    for value, low, high in _bounds(given):
        for signs in ([1] * half + [0] * half, [0] * half + [1] * half) if value in _values(target) else ():
            target.sum(_signed(target, value, signs), low, high, cost, power=power)
