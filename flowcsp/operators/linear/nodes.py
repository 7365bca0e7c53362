"""What a search tree is made of. Costs are in the program's units, without its offset."""

from typing import Any, NamedTuple, TypeAlias

from flowcsp.kernels.arrays.algebra import Array

Decisions: TypeAlias = "tuple[Decisions, Any, Any] | None"
"""The earlier decisions, and then some columns with the values that they are fixed to."""


class Node(NamedTuple):
    bound: float
    """A whole number, or infinity."""
    order: int
    """It decreases with each new node, so that ties go depth first."""
    decisions: Decisions
    basis: Any = None
    estimate: float = 0.0
    """The optimum of its relaxation if that is solved, or else of its parent's."""
    origin: tuple[int, int, float] | None = None
    """The side and the column of its branch, and that column's value in the parent."""
    fractional: dict[int, float] | None = None
    """Once its relaxation is solved, the columns that it can branch on, with their values."""


class Found(NamedTuple):
    cost: int
    order: int
    positions: Array
