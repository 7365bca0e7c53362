"""The cost functions that are automata: regular, overlap and maximum.

A soft regular constraint costs the cheapest of many paths. The weighted subset construction of Mohri (1997)
makes that one path: a state holds each original state's cost, less the least of them.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.formats.cost_networks.keywords.linear import COMPARATORS, bounds_of
from flowcsp.formats.cost_networks.keywords.parameters import Parameters
from flowcsp.formats.cost_networks.keywords.target import POWERS, Target, times
from flowcsp.kernels.arrays.algebra import Cost

Priced: TypeAlias = tuple[int, Cost]
"""A state, and a cost."""
Subset: TypeAlias = tuple[Priced, ...]


def _determinised(
    target: Target,
    starts: Iterable[Priced],
    ends: Mapping[int, Cost],
    moves: Callable[[int, int], Iterable[Priced]],
    free_moves: Callable[[int], Iterable[Priced]] = lambda state: (),
) -> None:
    """`moves` are those of a state on a value. `free_moves` read nothing, and have no negative cost."""

    def subset(reached: Iterable[Priced]) -> tuple[Subset, Cost] | None:
        costs, pending = dict[int, Cost](), list(reached)
        while pending:
            state, cost = pending.pop()
            if cost < min(costs.get(state, math.inf), target.top):
                costs[state] = cost
                pending += [(following, cost + more) for following, more in free_moves(state)]
        least = min(costs.values(), default=0)
        return (
            (tuple(sorted((state, cost - least) for state, cost in costs.items())), least) if costs else None
        )

    def step(states: Subset, value: int) -> tuple[Subset, Cost] | None:
        return subset((to, cost + more) for state, cost in states for to, more in moves(state, value))

    def final(states: Subset) -> Cost:
        return min((cost + ends.get(state, math.inf) for state, cost in states), default=math.inf)

    start, constant = subset(starts) or ((), 0)
    target.automaton(target.positions(), start, step, final)
    if constant:
        target.table([], [constant])


def _state_reader(given: Parameters) -> Callable[[], int]:
    count = given.integer("nb_states", 1)
    return lambda: given.integer("a state", 0, count)


def sregular(metrics: Collection[str], given: Parameters, target: Target) -> None:
    """The Hamming distance, or the edit distance, to the nearest word that is accepted."""
    edit, cost, state = given.word("metric", metrics) == "edit", given.cost(), _state_reader(given)
    starts, ends, arcs = given.listed("starts", state), given.listed("ends", state), defaultdict(list)
    for source, symbol, following in given.rows(
        "transitions", state, lambda: given.integer("a value", 0), state
    ):
        arcs[source].append((symbol, following))

    def moves(source: int, value: int) -> list[Priced]:
        deleted = [(source, cost)] if edit else []
        return [(following, times(symbol != value, cost)) for symbol, following in arcs[source]] + deleted

    def inserted(source: int) -> list[Priced]:
        return [(following, cost) for _, following in arcs[source]] if edit else []

    _determinised(target, [(start, 0) for start in starts], dict.fromkeys(ends, 0), moves, inserted)


def wregular(given: Parameters, target: Target) -> None:
    state, arcs = _state_reader(given), defaultdict(list)

    def cost() -> Cost:
        return given.signed_cost("a cost")

    def once_each(rows: Sequence[Sequence[Any]], what: str) -> dict[Any, Cost]:
        costs = {tuple(row[:-1]): row[-1] for row in rows}
        if any(costs[tuple(row[:-1])] != row[-1] for row in rows):
            raise ModelError(f"one of its {what} is listed twice, with different costs")
        return costs

    starts, ends = (
        {number: price for (number,), price in once_each(given.rows(tag, state, cost), tag).items()}
        for tag in ("starts", "ends")
    )
    rows = given.rows("transitions", state, lambda: given.integer("a value", 0), state, cost)
    for (source, symbol, following), price in once_each(rows, "transitions").items():
        arcs[source, symbol].append((following, price))
    if not starts:
        raise ModelError("it has no initial state")
    _determinised(target, starts.items(), ends, lambda source, value: arcs.get((source, value), ()))


def woverlap(given: Parameters, target: Target) -> None:
    """It counts the places where both halves have the same value, other than 0. They are read by turns."""
    power, cost, half = POWERS[given.word("metric", POWERS)], given.cost(), target.halves()
    comparator = given.word("comparator", COMPARATORS)
    low, high = bounds_of(comparator, given.integer("to"))

    def step(state: tuple[int, int | None], value: int) -> tuple[Any, Cost]:
        count, waiting = state
        return ((count, value) if waiting is None else (count + (waiting == value != 0), None)), 0

    def final(state: tuple[int, int | None]) -> Cost:
        gap = max(0, 0 if low is None else low - state[0], 0 if high is None else state[0] - high)
        return times(not gap if comparator == "!=" else gap and gap**power, cost)

    places, positions = [place + offset for place in range(half) for offset in (0, half)], target.positions()
    target.automaton([positions[place] for place in places], (0, None), step, final, places)


def maximum(given: Parameters, target: Target) -> None:
    """A symbol is a cost's rank, and a state is the highest so far. Each rise is paid as it comes."""
    default = given.cost("defaultcost")
    rows = given.rows(
        "tuples",
        lambda: target.place_of(given.variable("a variable")),
        lambda: given.integer("a value", 0),
        given.cost,
    )
    if len({(place, value) for place, value, _ in rows}) < len(set(map(tuple, rows))):
        raise ModelError("a value is listed twice, with different costs")
    levels = sorted({0, default, *(cost for _, _, cost in rows)})
    ranks = {cost: rank for rank, cost in enumerate(levels)}
    symbols = [np.full_like(positions, ranks[default]) for positions in target.positions()]
    for place, value, cost in rows:
        if value >= target.shape[place]:
            raise ModelError(f"variable {target.scope[place]} has no value {value}")
        symbols[place][value] = ranks[cost]

    def step(highest: int, rank: int) -> tuple[int, Cost] | None:
        return (
            (max(highest, rank), max(levels[rank] - levels[highest], 0))
            if levels[rank] < target.top
            else None
        )

    target.automaton(symbols, 0, step, lambda highest: 0)
