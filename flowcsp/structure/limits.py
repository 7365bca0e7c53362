"""The limits that planning works under."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

from flowcsp.errors import BudgetError
from flowcsp.host.text import size_of
from flowcsp.tuning import Tuning

Checkpoint: TypeAlias = Callable[[], object]
"""Called often during long planning; it raises when the caller has given up."""


class Limits(Protocol):
    @property
    def memory(self) -> int: ...

    @property
    def checkpoint(self) -> Checkpoint: ...

    @property
    def tuning(self) -> Tuning: ...


class Spare(NamedTuple):
    """The limits of a pass that may take only a part of the budget."""

    memory: int
    checkpoint: Checkpoint
    tuning: Tuning


def check_fits(what: str, needed: int, memory: int) -> None:
    if needed > memory:
        raise BudgetError(f"{what} needs {size_of(needed)}, over the memory budget of {size_of(memory)}")


UNCOUNTED = 1 << 22
"""Bytes of planning structures that count as part of the process, so that a tiny budget can still plan."""
