"""What a consumer may ask of a channel, and what it gets back.

A channel carries one relation: a cost for each tuple of its scope, columns in the scope's order. Forbidden
tuples are never sent. A request holds no hidden cursor, so a channel can have many consumers, and a request
that was cancelled can be made again. Replies may be shared, so nobody writes to them.
"""

import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from flowcsp.graph.specs.search import Subproblem
from flowcsp.kernels.add.store import Diagram
from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.kernels.beam.state import BeamWorkspace
from flowcsp.kernels.edac.stealing import OpenNodes
from flowcsp.model.relations import Dense, Scope
from flowcsp.presolve.reduced import Reduced
from flowcsp.tuning import Work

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


class Progress(NamedTuple):
    """Distinct solutions: first those that are proved, in order, and then incumbents, best first."""

    tuples: Array
    costs: Array
    proved: int
    """How many of them are proved."""
    stop: int
    """The rank after the last that is proved, and so the `start` of the next request."""
    lower_bound: Cost
    """Every solution that costs less is in this reply, or was proved in an earlier one."""
    work: Work = 0.0
    """In all."""
    spent: bool = False
    """Whether the engine can do no more within the request's `until`, or within its memory."""
    ran: bool = True
    """False from a subplan whose engine cannot serve the network."""
    weights: Array | None = None
    """From a search whose work is spent: its tables' sources, sorted, over their conflict weights."""


@dataclass(slots=True)
class Reduce(Request[Reduced]):
    """The network with every solution under `upper_bound`, after this much more work on it.

    Asked again with the same `number`, an operator gives the same reply and does no work.
    """

    verb = "reduce"
    number: int
    upper_bound: float
    shifting: Work | None
    """None asks for the network as it was before any cost was shifted."""
    ordering: Work | None
    """None asks for no order."""
    clusters: bool = False
    """Whether clusters on short cycles may be added."""
    witness: Array | None = field(default=None, compare=False)
    """A solution that has been found, which every pass must keep at its cost if that is under the bound."""


class Round(NamedTuple):
    """What a subplan compiles its engine for."""

    reduce: Reduce
    work: Work
    workers: tuple[int, ...]
    shares: int
    """The engine may take one of so many shares of the memory that is left."""
    why: str


@dataclass(slots=True)
class Advance(Request[Progress]):
    """As `Next`, but the reply comes after a short step of work, whether or not a solution is proved by then.

    Every engine of a portfolio answers it. One that has proved fewer than `start`, as after the loss of its
    worker, goes on from those.
    """

    verb = "advance"
    start: int
    count: int
    limit: Cost | None = None
    until: Work = math.inf
    """The engine stops once its work in all reaches this. It is a total, so asking twice is harmless."""
    hint: Array | None = None
    """The best known solution: for every variable, a position in its stated domain.

    An engine that reads the problem may be given one that is infeasible, or has -1 for some variables.
    """
    round: Round | None = None
    weights: Array | None = None
    """Those that the engine gave at the end of an earlier round."""
    known: Block | None = None
    """For an engine that reads the problem, if it has changed: the pool's solutions, and its lower bound."""


@dataclass(slots=True)
class Release(Request[None]):
    """A subplan's engine is no longer wanted, so its memory can go."""

    verb = "release"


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
    borrowed: tuple[Array, ...] = ()
    """Memory under the factors that nobody else will read, for the consumer to recycle."""


@dataclass(slots=True)
class Whole(Request[Reply]):
    """The whole relation, in the operator's own form: a `Product` for tables, sorted `Rows` for lists."""

    verb = "whole"


class KeptRows(NamedTuple):
    """Tuples that have a completion under the upper bound, and the reduced cost of the best."""

    places: Array
    keys: Array
    rests: Array


class BeamMatches(NamedTuple):
    rests: Array
    """For each key, the reduced cost of the best completion that was found, or infinity."""
    least_dropped: float
    """The least total that found no room in the beam. All is exact under this and under the upper bound."""
    kept: tuple[KeptRows, ...]


@dataclass(slots=True)
class BeamLookup(Request[BeamMatches]):
    """Look up packed tuples of the bucket above, each with the reduced cost that it has `spent` so far.

    No bucket makes more than `width` tuples: where more are under the upper bound, it takes the best.
    """

    verb = "complete"
    keys: Array
    spent: Array
    upper_bound: float
    room: BeamWorkspace
    free: Array
    """Rows to work in. They and the workspace are borrowed, since fresh memory costs more than the work."""

    @property
    def width(self) -> int:
        return len(self.room.keys) - 1


@dataclass(slots=True)
class Slice(Request[Dense]):
    """The part of a table where some variables have these values."""

    verb = "slice"
    fixed: Mapping[int, int]


@dataclass(slots=True)
class SliceAtKeys(Request[Dense]):
    """A table's slice at each key, stacked on a first axis. Keys give `variables`, in or out of its scope."""

    verb = "pick"
    variables: Scope
    keys: Array


class SubproblemTask(NamedTuple):
    """Find the `wanted` best solutions of a subproblem. Searching it again takes another `attempt`."""

    number: int
    subproblem: Subproblem
    wanted: int
    attempt: int
    optimum: tuple[list[int], Cost] | None
    """The whole problem's best solution and its cost, once that is proved."""
    nodes: OpenNodes | None = None
    """If given, only the part of the subproblem below these is to be searched."""


class SubproblemProgress(NamedTuple):
    found: Block
    """The best solutions met so far, unproved. The bound is on the part not yet searched."""
    finished: bool
    open_nodes: int = 0
    """Those that an idle searcher could steal."""
    weights: Array | None = None


@dataclass(slots=True)
class Explore(Request[SubproblemProgress]):
    """Go on with a task for so many steps, or begin it. Only solutions under `limit` are of use."""

    verb = "explore"
    task: SubproblemTask
    limit: Cost
    steps: int
    hint: Array | None = None
    weights: Array | None = None
    """Conflict weights, for a searcher that has none yet."""
    stolen: int | None = None
    """The task that was last stolen from this one, whose nodes the searcher may leave out."""


@dataclass(slots=True)
class Steal(Request[OpenNodes | None]):
    """A copy of some open nodes of the task with this number, which may become another task."""

    verb = "steal"
    task: int
    becomes: int


@dataclass(slots=True)
class LowerBound(Request[Cost]):
    """A cost that no tuple beats, found without search."""

    verb = "lower_bound"


@dataclass(slots=True, eq=False)
class SetLookup(Request[Diagram]):
    """A lookup for a set of keys. The reply has the exact cost of each key that beats its limit.

    Any other key has its exact cost too, or is forbidden in the reply.
    """

    verb = "goods"
    keys: Diagram
    limits: Diagram


@dataclass(slots=True)
class Serve(Request[Any]):
    verb = "serve"
    function: Callable[[Sequence["Channel"]], Awaitable[Any]]


class Channel(Protocol):
    """The consumer's end. Asking is the only thing that makes the other end work."""

    @property
    def scope(self) -> Scope: ...

    def ask(self, request: Request[Reply]) -> Awaitable[Reply]: ...
