"""The operators of the portfolio."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from flowcsp.graph.specs.base import Spec
from flowcsp.tuning import Work

Reads: TypeAlias = Literal["tables", "clauses", "problem"]
"""What an engine is compiled from: each round's presolved tables and their order; the tables before any cost
is shifted; or the problem as stated, with its global constraints. The last two go on from round to round."""

ON_TABLES = "tables"
"""The name under which the engines on tables and clauses take their turn together."""


class Turn(NamedTuple):
    """An engine's place in every round of the schedule."""

    rank: float
    """The lowest goes first."""
    share: float = 1.0
    """Of the round's work."""
    first: Work = 0.0
    """It has no turn in a shorter round."""
    beside: bool = False
    """Whether it cannot be paused, and so also runs during the turns of the others."""
    why: str = ""
    least: Work = 0.0
    """What it gets in a round whose share is less."""


@dataclass(frozen=True)
class Presolve(Spec):
    kind, form, module = "presolve", "portfolio", "flowcsp.operators.portfolio.presolve"
    in_place: bool = False
    """Whether to leave the tables as they are, for want of room to copy them."""


class Order(Spec):
    kind, form, module = "order", "portfolio", "flowcsp.operators.portfolio.order"


class FirstSolution(Spec):
    kind, form, module = "first solution", "portfolio", "flowcsp.operators.portfolio.first"


@dataclass(frozen=True)
class Subplan(Spec):
    kind, form, module = "subplan", "portfolio", "flowcsp.operators.portfolio.subplan"
    engine: str
    """Its name in the registry of engines."""
    seed: int
    fuse: bool


@dataclass(frozen=True)
class Portfolio(Spec):
    kind, form, module = "portfolio", "portfolio", "flowcsp.operators.portfolio.portfolio"
    engines: Mapping[str, Reads]
    """Those of its last inputs. The first inputs reduce the network."""
    turns: Mapping[str, Turn]
    """For each engine that reads the problem, and for `ON_TABLES`."""
    in_place: bool = False
    first_solution: bool = False
    """Whether the input just before the engines finds one."""
