"""What every operator's specification declares."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Spec:
    """An operator's settings, as plain data. The class says what the operator is, and where it may run."""

    kind: ClassVar[str]
    """A label for drawings and traces: "scan", "combine", "project", "rank", ..."""
    form: ClassVar[str]
    """A label for how it holds its relation: "table", "stream", "rows", ..."""
    module: ClassVar[str]
    """The module whose class of the same name runs it."""
    movable: ClassVar[bool] = False
    """Whether it can run on a worker, with the rest of its cluster."""
    inseparable: ClassVar[bool] = False
    """Whether all such operators share memory, and so move together."""
    moves_graph: ClassVar[bool] = False
    """Whether its whole graph runs on one worker, since no part of it could be rebuilt without the rest."""
    repeatable: ClassVar[bool] = False
    """Whether it holds nothing of its own, so that every process that reads it can have a copy."""
    prefetchable: ClassVar[bool] = False
    """Whether its consumers begin by asking all their inputs for the same thing."""
    sparse: ClassVar[bool] = False
    """Whether it goes through only a few of its cells, so that their number says nothing of its work."""
    contracts: ClassVar[bool] = False
    """Whether it works on full tables, with the contraction kernel."""
