"""What the schedule can ask the portfolio to do, and what it is told in return."""

import math
from collections.abc import Generator
from typing import Any, NamedTuple, TypeAlias

from flowcsp.tuning import Work

TABLES, BEAM, SEARCH, LOCAL = "cte", "bounded", "edac", "local-search"
CORES, MAXSAT = "core-guided", "maxsat"
NO_WORKERS = range(0)


class Simplify(NamedTuple):
    """Prune under the pool's upper bound, shift costs and improve the order. The outcome is a `Reduced`."""

    shifting: Work | None = 0.0
    """None asks for the network as it was before any cost was shifted."""
    ordering: Work | None = 0.0
    clusters: bool = False


class Attempt(NamedTuple):
    """Run an engine on the latest network. The outcome is an `Outcome`.

    The attempts of a list run side by side, and give a list. If the first cannot run, the rest are stopped.
    """

    engine: str
    work: Work = math.inf
    workers: range = NO_WORKERS
    why: str = ""
    beside: bool = False
    """Whether it goes on after that work, beside the steps that follow."""


class Outcome(NamedTuple):
    ran: bool = False
    """False if the engine is not in the portfolio, cannot serve this network, or does not fit."""
    lower_bound: float = -math.inf
    drained: bool = False
    """Whether it has given every solution under the network's upper bound, and more are wanted."""
    incumbent: float = math.inf
    """The cost of the best solution in the pool that is not proved."""
    why: str = ""
    """What ended it, if that was the memory budget."""


Step: TypeAlias = Simplify | Attempt | list[Attempt]
Steps: TypeAlias = Generator[Step, Any, None]
