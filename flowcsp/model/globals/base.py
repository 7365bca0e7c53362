"""What every global constraint is. Like a relation it knows no names or labels, and is never changed."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple, TypeAlias

import numpy as np

from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.model.linear.builder import ProgramBuilder
from flowcsp.model.linear.diagrams import add_diagram
from flowcsp.model.relations import Relation, Scope

ONE, ZERO, PENALTY = range(3)
"""Places in a global constraint's `costs`."""
CELL_COPIES = 6
"""The memory that a cell of a diagram takes while it is made and kept, in costs."""

Spend: TypeAlias = Callable[[int], None]
"""Told of a number of cells before they are made. It raises if there is no room."""


class Layer(NamedTuple):
    """One variable's step through a decision diagram. Both arrays are indexed [state, choice of value]."""

    targets: Array
    """The state that follows, or -1 where the step is forbidden. After the last layer there is one state."""
    costs: Array


@dataclass(eq=False)
class Global(ABC):
    scope: Scope
    shape: tuple[int, ...]
    costs: Array
    """The encoded values that it combines: the semiring's one, its zero, and then any penalties."""
    adds: bool
    """Whether costs combine by `+`. If not, they combine by the maximum."""
    name: str

    @abstractmethod
    def at(self, tuples: Array) -> Array:
        """The cost of each row of positions."""

    @property
    @abstractmethod
    def uses(self) -> int:
        """No tuple's cost combines more than this many of `costs`."""

    @abstractmethod
    def add_rows(self, builder: ProgramBuilder) -> None:
        """State it in an integer linear program. At least two of its variables are free."""

    def choices(self, fixed: Mapping[int, int]) -> list[Array]:
        """The positions that each variable of the scope can take."""
        return [
            np.array([fixed[variable]]) if variable in fixed else np.arange(size)
            for variable, size in zip(self.scope, self.shape, strict=True)
        ]

    @property
    def hard(self) -> bool:
        """Whether it only allows and forbids."""
        _, zero, *penalties = self.costs.tolist()
        return not any(map(operator.lt, penalties, repeat(zero)))

    @property
    def rewards(self) -> bool:
        """Whether some penalty is better than none."""
        return bool((self.costs < self.costs[ONE]).any())

    def best(self) -> Cost:
        """A cost that no tuple beats, under a total order."""
        place = int(self.costs.argmin()) if self.rewards else ONE
        return self.repeated(np.array([self.uses], dtype=object), place)[0]

    def repeated(self, counts: Array, place: int = PENALTY) -> Array:
        """One of `costs`, combined with itself as many times as each count says."""
        cost, costs = self.costs[place], np.full(counts.shape, self.costs[ONE], dtype=self.costs.dtype)
        some = counts > 0
        if not self.adds or not cost < self.costs[ZERO]:
            costs[some] = cost
        elif costs.dtype != object:
            costs[some] = counts[some].astype(np.float64) * cost
        else:
            distinct, places = np.unique(counts[some], return_inverse=True)
            costs[some] = np.array([_power(cost, int(count)) for count in distinct], dtype=object)[places]
        return costs

    def combined(self, first: Array, second: Array) -> Array:
        costs: Array = first + second if self.adds else np.maximum(first, second)
        return costs


class Sequential(Global):
    """A constraint that reads its variables in order, and needs to remember only a state."""

    @abstractmethod
    def layers(self, choices: Sequence[Array], spend: Spend) -> list[Layer]:
        """Its decision diagram, where each variable has only the positions that `choices` gives it."""

    def widths(self, choices: Sequence[Array]) -> list[int]:
        """Upper bounds on the number of states after each layer, if possible without making the diagram."""
        return [int(layer.targets.max(initial=0)) + 1 for layer in self.layers(choices, lambda cells: None)]

    def diagram(self, fixed: Mapping[int, int], spend: Spend) -> list[Layer] | None:
        """Its layers, without the states from which nothing is accepted. None if it allows no tuple."""
        layers, numbers = self.layers(self.choices(fixed), spend), np.array([0, -1])
        for at in reversed(range(len(layers))):
            spend(0)
            targets = numbers[layers[at].targets]
            live = (targets >= 0).any(axis=1)
            layers[at] = Layer(targets[live], layers[at].costs[live])
            numbers = np.append(np.where(live, np.cumsum(live) - 1, -1), -1)
        return layers if numbers[0] == 0 else None

    def add_rows(self, builder: ProgramBuilder) -> None:
        if (layers := self.diagram(builder.fixed, builder.spend)) is None:
            builder.contradict()
        else:
            add_diagram(builder, self.scope, layers)

    def layer(self, states: Array, costs: Array) -> tuple[Layer, Array]:
        """Number the states that allowed steps lead to. Gives the layer, and those states in order."""
        allowed, targets = costs < self.costs[ZERO], np.full(states.shape, -1, dtype=np.int64)
        reached, targets[allowed] = np.unique(states[allowed], return_inverse=True)
        return Layer(targets, costs), reached


Constraint: TypeAlias = Relation | Global


def _power(cost: Cost, count: int) -> Cost:
    """By doubling, so that it serves any semiring. The count is at least 1."""
    total = cost
    for bit in bin(count)[3:]:
        total = total + total + cost if bit == "1" else total + total
    return total
