"""The choices that shape a graph and its run."""

import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeAlias, TypedDict

from flowcsp.errors import OptionError
from flowcsp.host.machine import available_cores, available_memory
from flowcsp.host.text import bytes_in
from flowcsp.model.variables import sample
from flowcsp.structure.decompose import Decomposition
from flowcsp.structure.limits import Checkpoint
from flowcsp.tuning import DEFAULT, Tuning

Partitions: TypeAlias = float | Mapping[str, Iterable[Iterable[Hashable]]]
"""For `sbbtd`: a percentage, or blocks of values by variable name."""
Normal: TypeAlias = Hashable | Mapping[str, Hashable] | None
"""For `minimal`: the normal value of every ranked variable, or of some by name. The default is the first."""


class Keywords(TypedDict, total=False):
    """The options as callers pass them."""

    method: str
    over: str | Iterable[str] | None
    distance: int | None
    sum_out: bool | None
    posterior: bool | None
    minimal: bool | None
    normal: Normal
    start: Mapping[str, Hashable] | None
    gap: float | str | None
    decomposition: Decomposition
    memory: int | str | None
    threads: int | None
    fuse: bool
    block: int | None
    i_bound: int | None
    partitions: Partitions | None
    seed: int | None
    bounds: bool | None
    compiled: bool | None
    workers: int | None
    cluster: Any
    trace: Any


@dataclass(frozen=True)
class Options:
    memory: int
    """The budget, in bytes."""
    threads: int
    method: str = "auto"
    over: str | Iterable[str] | None = None
    distance: int | None = None
    sum_out: bool = False
    """Whether the variables outside `over` are summed out, in place of taking their best values."""
    posterior: bool = False
    minimal: bool = False
    normal: Normal = None
    start: Mapping[str, Hashable] | None = None
    gap: float | str | None = None
    decomposition: Decomposition = "auto"
    fuse: bool = True
    block: int | None = None
    i_bound: int | None = None
    partitions: Partitions | None = None
    seed: int = 0
    bounds: bool = False
    compiled: bool | None = None
    """Whether to use numba's kernels wherever they apply. None decides by the size of the work."""
    workers: int | None = None
    cluster: Any = None
    """A Dask client, or the address of a scheduler."""
    trace: Any = None
    """A file to record to, or a function to call with each event."""
    hooks: Any = None
    """The `runtime.hooks.RunHooks` that `trace` becomes once it is open."""
    timed: Callable[[str], AbstractContextManager[object]] = nullcontext
    """Entered for each named pass that comes before the graph runs."""
    checkpoint: Checkpoint = lambda: None
    own_worker: Callable[[], AbstractContextManager[Any]] = nullcontext
    """Gives a `runtime.launch.Workers` of one new process, or None where none can be had."""
    seeds: Any = None
    """What `start` becomes once it is checked: the `seeds` of an operator's context."""
    tuning: Tuning = DEFAULT
    preview: bool = False
    """Whether the graph is compiled to be looked at, so that a portfolio should estimate its width."""

    def __post_init__(self) -> None:
        for name in ("threads", "block", "i_bound", "workers", "distance"):
            check_count(name, getattr(self, name))
        if self.sum_out and self.over is None:
            raise OptionError("sum_out needs over: the variables that are ranked, and so not summed out")
        if self.sum_out and self.minimal:
            raise OptionError("minimal solutions are ranked by their best completions; leave out sum_out")
        if self.distance and (self.sum_out or self.minimal):
            raise OptionError("a distance cannot be kept together with sum_out or minimal")
        if self.sum_out and (self.start is not None or self.gap is not None):
            raise OptionError("sum_out takes no start and no gap: a sum has no solution until it is complete")
        if self.gap is not None and (self.distance or self.minimal):
            raise OptionError(
                "a gap cannot be kept together with distance or minimal, whose lists build on proofs"
            )
        if self.normal is not None and not self.minimal:
            raise OptionError("normal values are for minimal solutions; ask for minimal too")
        for name in ("sum_out", "posterior", "minimal"):
            if getattr(self, name) not in (False, True):
                raise OptionError(f"{name} is True or False, not {getattr(self, name)!r}")


def options_from(keywords: Keywords) -> Options:
    """Check what a caller passed, and fill in what depends on the machine."""
    for name in keywords:
        if name not in Keywords.__annotations__:
            raise OptionError(
                f"there is no option {name!r}; the options are {sample(Keywords.__annotations__)}"
            )
    given: dict[str, Any] = {name: value for name, value in keywords.items() if value is not None}
    given["memory"] = bytes_in(given["memory"]) if "memory" in given else available_memory() // 2
    return Options(**{"threads": available_cores(), **given})


def check_count(name: str, count: object) -> None:
    if count is not None and not (isinstance(count, numbers.Integral) and int(count) >= 1):
        raise OptionError(f"{name} is a whole number of at least 1, not {count!r}")
