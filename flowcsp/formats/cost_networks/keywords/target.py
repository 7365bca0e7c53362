"""Where one cost function of a file puts its constraints."""

import math
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.model.globals.base import Constraint
from flowcsp.model.globals.building import GlobalBuilder, Transition
from flowcsp.model.numbers import as_numbers
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Dense, Scope

POWERS = {"hard": 0, "lin": 1, "var": 1, "quad": 2}
"""toulbar2's measures. Despite its name, `hard` charges the cost once."""
MOST_STEPS = 2**20
"""Transitions of an automaton that is made from a function."""
MOST_AMOUNTS = 2**26
"""Numbers in the global constraints of one file. A few words of it can call for many."""

Step: TypeAlias = Callable[[Any, int], tuple[Hashable, Cost] | None]
"""From a state and a symbol to the next state and the cost, or None to forbid."""


class Room:
    """Counts the numbers that a file's cost functions take."""

    def __init__(self) -> None:
        self._left = MOST_AMOUNTS

    def take(self, count: int) -> None:
        self._left -= count
        if self._left < 0:
            raise ModelError(f"the global cost functions pass the limit of {MOST_AMOUNTS:,} entries")


class Target:
    """A cost of `top` or more forbids."""

    def __init__(self, problem: Problem, scope: Scope, name: str, top: Cost, room: Room) -> None:
        self.scope, self.shape, self.top = scope, problem.shape_of(scope), top
        self.constraints: list[Constraint] = []
        self._problem, self._name, self._room = problem, name, room

    def positions(self) -> list[Array]:
        self._room.take(sum(self.shape) + 64 * len(self.shape))
        return [np.arange(size) for size in self.shape]

    def among(self, values: Collection[int]) -> list[Array]:
        """For each variable, 1 at these positions and 0 elsewhere."""
        return [self.marked(positions, values) for positions in self.positions()]

    def marked(self, positions: Array, values: Collection[int]) -> Array:
        marks = np.zeros_like(positions)
        marks[[value for value in values if value < len(marks)]] = 1
        return marks

    def place_of(self, variable: int) -> int:
        if variable not in self.scope:
            raise ModelError(f"variable {variable} is not in its scope")
        return self.scope.index(variable)

    def halves(self) -> int:
        if len(self.scope) % 2:
            raise ModelError("its scope is two lists of equal length, so it cannot be odd")
        return len(self.scope) // 2

    def sum(
        self, amounts: Sequence[Any], low: int | None, high: int | None, cost: Cost = math.inf, **how: Any
    ) -> None:
        """Variables that add nothing are left out of its scope."""
        if cost:
            places = [place for place, run in enumerate(amounts) if np.any(run)]
            runs = [amounts[place] for place in places]
            self.constraints.append(self._builder(places).sum(runs, low, high, self._penalty(cost), **how))

    def all_different(self, cost: Cost = math.inf) -> None:
        self._room.take(sum(self.shape))
        self.constraints.append(self._builder().all_different(self._penalty(cost), by_position=True))

    def table(self, places: Sequence[int], costs: Sequence[Cost]) -> None:
        scope = tuple([self.scope[place] for place in places])
        table = as_numbers([cost if cost < self.top else math.inf for cost in costs])
        self.constraints.append(Dense(scope, table.reshape(self._problem.shape_of(scope)), self._name))

    def automaton(
        self,
        symbols: Sequence[Array],
        start: Hashable,
        step: Step,
        final: Callable[[Any], Cost],
        places: Sequence[int] | None = None,
    ) -> None:
        """The states that are reached from `start` within the scope's length, in the order of `places`."""
        alphabet = np.unique(np.concatenate([np.empty(0, np.int64), *symbols])).tolist()
        seen, frontier, transitions = {start: None}, [start], []
        for _ in symbols:
            if len(seen) * len(alphabet) > MOST_STEPS:
                raise ModelError(f"as an automaton it passes the limit of {MOST_STEPS:,} transitions")
            self._room.take(16 * len(frontier) * len(alphabet))
            steps = [(state, symbol, step(state, symbol)) for state in frontier for symbol in alphabet]
            fresh = [
                Transition(state, symbol, to[0], to[1] or None)
                for state, symbol, to in steps
                if to and to[1] < self.top
            ]
            frontier = [state for state in dict.fromkeys(t.target for t in fresh) if state not in seen]
            seen.update(dict.fromkeys(frontier))
            transitions += fresh
        accepting = {state: cost or None for state in seen if (cost := final(state)) < self.top}
        self.constraints.append(self._builder(places).automaton(symbols, transitions, start, accepting))

    def _builder(self, places: Sequence[int] | None = None) -> GlobalBuilder:
        scope = self.scope if places is None else tuple([self.scope[place] for place in places])
        return GlobalBuilder(self._problem.semiring, self._problem.variables, scope, self._name)

    def _penalty(self, cost: Cost) -> Cost:
        return cost if cost < self.top else None


def times(count: int, cost: Cost) -> Cost:
    """The cost may be infinite."""
    return count * cost if count else 0
