"""Operators that list minimal solutions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flowcsp.graph.specs.base import Spec
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import FlatNetwork


@dataclass(frozen=True)
class MinimalRank(Spec):
    """It adds a graph to the run for each problem that it has to solve."""

    kind, form, module = "rank", "minimal", "flowcsp.operators.questions.minimal"
    normal: Mapping[int, int]
    """The position of the normal value, for each ranked variable that is not fixed."""
    settings: Mapping[str, Any]
    """The options of those solves."""


@dataclass(frozen=True)
class MinimalCores(Spec):
    kind, form, module = "search", "minimal", "flowcsp.operators.questions.minimal_cores"
    flat: FlatNetwork
    """Normalised, with a variable for each one of the scope. Only ranked variables have finite costs."""
    normal: Array
    """For each variable of the scope, the position of its normal value, or -1 if it is not ranked."""
