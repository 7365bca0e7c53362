"""The engines on rows, and the operators that solve a changed problem afresh."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flowcsp.graph.specs.base import Spec
from flowcsp.model.linear.program import LinearProgram


@dataclass(frozen=True)
class LinearSearch(Spec):
    kind, form, module = "search", "linear", "flowcsp.operators.linear.search"
    moves_graph = True
    program: LinearProgram
    fixed: tuple[tuple[int, int], ...] = ()
    """Columns and their values, if it searches only a part of the program."""


@dataclass(frozen=True)
class CpSatSearch(Spec):
    kind, form, module = "search", "cp-sat", "flowcsp.operators.linear.cp_sat"
    moves_graph = True
    program: LinearProgram
    seed: int
    role: int | None = None
    """Its number among copies that share what they find. The first always minimises."""


@dataclass(frozen=True)
class SharedRanking(Spec):
    kind, form, module = "merge", "linear", "flowcsp.operators.linear.shared"
    divided: bool
    """Whether each input has a part of the solutions. If not, each has them all."""


@dataclass(frozen=True)
class Selection(Spec):
    kind, form, module = "selection", "stream", "flowcsp.operators.selection.selection"
    settings: Mapping[str, Any]
    """The options that each relaxation is compiled with."""


@dataclass(frozen=True)
class Diverse(Spec):
    kind, form, module = "diverse", "stream", "flowcsp.operators.questions.distance"
    distance: int
    settings: Mapping[str, Any]
    """The options that each solve is compiled with."""
