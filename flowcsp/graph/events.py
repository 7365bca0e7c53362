"""What a traced run tells its listener.

Every event is a named tuple of plain values that starts with a `time` and a `worker`. Operators go by their
number in the graph of the latest `Planned`. Costs are as solutions report them, lower being better; in a
semiring with no such number they are text.

A process knows itself as worker 0. To pass its events on, send `to_row(event)` through msgpack, and give
`from_row(row, worker)` to the listener at the other end. Only worker 0's `Planned` counts.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, get_args

CALLER = -1
"""In place of an operator: whoever asks the graph, or asks from another process."""

Figure: TypeAlias = float | str
Sample: TypeAlias = Sequence[tuple[Sequence[int], Figure]]
"""A few tuples, as positions in the first columns of a scope, each with its cost."""

_EPOCH = time.time_ns() - time.perf_counter_ns()


def now() -> int:
    """Nanoseconds since 1970. It never goes back, and processes agree as well as their machines do."""
    return _EPOCH + time.perf_counter_ns()


class Part(NamedTuple):
    """An operator as a reader sees it. Its counts are floats, since they can pass 64 bits."""

    kind: str
    form: str
    title: str
    """In terms of the model's constraints."""
    scope: Sequence[int]
    """The first few variables of `arity`."""
    arity: int
    inputs: Sequence[int]
    node: int
    actor: int
    size: float
    """The cells of its full table, or of those of all the buckets that it stands for."""
    cells: float
    """The compiler's estimate of its work."""
    bytes: float

    @property
    def dense(self) -> bool:
        """Whether it works on full tables, or on pieces of them."""
        return self.form in ("table", "sliced")


class Began(NamedTuple):
    time: int
    worker: int
    problem: str


class Planned(NamedTuple):
    """A graph is ready to run. `auto` may go through several."""

    time: int
    worker: int
    method: str
    semiring: str
    width: int
    notes: Sequence[str]
    variables: Mapping[int, tuple[str, Sequence[str]]]
    """For each variable that a part shows, its name and the labels of its first values."""
    parts: Sequence[Part]


class Asked(NamedTuple):
    """An operator has taken up a request. It has one at a time, until `Answered` or `Dropped`."""

    time: int
    worker: int
    operator: int
    by: int
    verb: str
    start: int
    """The rank that a "next" starts from."""
    wanted: int
    """The tuples that a "next" asks for, or the keys of a "lookup" or a "complete"."""


class Answered(NamedTuple):
    """A block of tuples, a table, or the matches of a lookup."""

    time: int
    worker: int
    operator: int
    own: int
    """Nanoseconds spent on the request, less those spent waiting for inputs."""
    tuples: int
    bytes: int
    bound: Figure | None
    """No tuple that it has yet to give is better. Infinite once there are none."""
    sample: Sample


class Dropped(NamedTuple):
    """A request ended with no answer."""

    time: int
    worker: int
    operator: int
    own: int
    reason: str


class Good(NamedTuple):
    """A search has told its parent what one assignment to their separator is worth."""

    time: int
    worker: int
    operator: int
    key: Sequence[int]
    cost: Figure
    exact: bool
    """If not, the subtree is only known to be no better than `cost`."""


class Bounded(NamedTuple):
    """The next solution costs from `lower` to `upper`, as far as each is known."""

    time: int
    worker: int
    lower: Figure | None
    upper: Figure | None


class Worked(NamedTuple):
    """A kernel has returned, after `took` nanoseconds."""

    time: int
    worker: int
    operator: int
    kernel: str
    took: int


class Counted(NamedTuple):
    """What an operator has added to the run's statistics: "tuples", "cells", "nodes", "goods", ..."""

    time: int
    worker: int
    operator: int
    counts: Mapping[str, int]


class Charged(NamedTuple):
    """An operator has taken memory, or given some back."""

    time: int
    worker: int
    operator: int
    bytes: int
    total: int
    """What the worker now holds against its budget, the plan's own share included."""


class Ended(NamedTuple):
    time: int
    worker: int
    status: str
    """A result's status, or "stopped" if the caller left first."""
    reason: str
    solutions: int


Event: TypeAlias = (
    Began | Planned | Asked | Answered | Dropped | Good | Bounded | Worked | Counted | Charged | Ended
)
Listener: TypeAlias = Callable[[Event], None]

KINDS: Mapping[str, type[Event]] = {kind.__name__: kind for kind in get_args(Event)}


def to_row(event: Event) -> tuple[Any, ...]:
    return (type(event).__name__, *event)


def from_row(row: Sequence[Any], worker: int | None = None) -> Event:
    """The event, marked as coming from `worker` if one is given.

    `Planned` has integer keys: unpack with `strict_map_key=False`.
    """
    event = KINDS[row[0]]._make(row[1:])
    if isinstance(event, Planned):
        event = event._replace(parts=[Part._make(part) for part in event.parts])
    return event if worker is None else event._replace(worker=worker)
