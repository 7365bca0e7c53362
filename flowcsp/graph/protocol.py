"""What a consumer may ask of a channel, and what it gets back.

A channel carries one relation: a cost for each tuple of its scope, columns in the scope's order. Forbidden
tuples are never sent. A request holds no hidden cursor, so a channel can have many consumers, and a request
that was cancelled can be made again. Replies may be shared, so nobody writes to them.
"""

from collections.abc import Awaitable
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, Protocol, TypeVar

from flowcsp.kernels.algebra import Array, Cost
from flowcsp.kernels.layers import Room
from flowcsp.model.relations import Dense, Scope

Reply = TypeVar("Reply")


class Request(Generic[Reply]):
    verb: ClassVar[str]
    """The name of the method that answers it."""


class Block(NamedTuple):
    tuples: Array
    costs: Array
    bound: Cost
    """No later tuple is better. It is the forbidden cost once there are known to be none."""


@dataclass(slots=True)
class Next(Request[Block]):
    """Up to `count` tuples from rank `start` on, best first: at least one, unless the relation has ended.

    Tuples that are not under `limit` are of no use yet. They may be held back, behind a bound at the limit.
    A count of 0 asks a search for its bound alone.
    """

    verb = "next"
    start: int
    count: int
    limit: Cost | None = None


class Matches(NamedTuple):
    """Key `i` is extended by rows `starts[i]:stops[i]`, best first. Rows omit the key's own columns."""

    starts: Array
    stops: Array
    tuples: Array
    costs: Array
    complete: bool
    """Whether these are all the extensions, so that asking for more is useless."""


@dataclass(slots=True)
class Lookup(Request[Matches]):
    """For each key, at least its `count` best extensions that cost less than its limit, or all such.

    Keys are distinct, and give the last variables of the scope. A key with no extension is no better
    than its limit. A key's extensions come in the same order whatever the count and the limit,
    and one that was given once is given again, whatever the limit.
    """

    verb = "lookup"
    keys: Array
    count: int = 1
    limits: Array | None = None


class Product(NamedTuple):
    """A table held as the factors that combine to it, so that projecting it never stores it whole."""

    factors: tuple[Dense, ...]
    loans: tuple[Array, ...] = ()
    """Memory under the factors that nobody else will read, for the consumer to recycle."""


@dataclass(slots=True)
class Whole(Request[Reply]):
    """The whole relation, in the operator's own form: a `Product` for tables, sorted `Rows` for lists."""

    verb = "whole"


class Kept(NamedTuple):
    """Tuples that have a completion under the ceiling, and the excess of the best."""

    places: Array
    keys: Array
    rests: Array


class Completions(NamedTuple):
    rests: Array
    """For each key, the excess of the best completion that was found, or infinity."""
    horizon: float
    """All is exact under the ceiling and under this, the least total that found no room."""
    kept: tuple[Kept, ...]


@dataclass(slots=True)
class Complete(Request[Completions]):
    """Look up packed tuples of the bucket above, each with the excess that it has `spent` so far.

    No bucket makes more than `width` tuples: where more are under the ceiling, it takes the best.
    """

    verb = "complete"
    keys: Array
    spent: Array
    ceiling: float
    room: Room
    free: Array
    """Rows to work in. They and the room are lent until the reply: fresh memory costs more than the work."""

    @property
    def width(self) -> int:
        return len(self.room.keys) - 1


class Channel(Protocol):
    """The consumer's end. Asking is the only thing that makes the other end work."""

    @property
    def scope(self) -> Scope: ...

    def ask(self, request: Request[Reply]) -> Awaitable[Reply]: ...
