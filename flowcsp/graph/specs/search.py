"""Tree search and local search."""

from dataclasses import dataclass
from typing import TypeAlias

from flowcsp.graph.specs.base import Spec
from flowcsp.graph.specs.relational import Scan
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import EliminatedBuckets, FlatNetwork
from flowcsp.kernels.beam.state import KeyLayout

Subproblem: TypeAlias = tuple[tuple[int, int, int], ...]
"""For a few columns of a scope: the column, its first value, and one past its last."""


@dataclass(frozen=True, kw_only=True)
class TreeSearch(Spec):
    kind = "search"
    cut: int = 0
    """The projection depth: how many variables at the start of the scope tell solutions apart."""
    alone: bool = True
    """Whether the operator has the whole problem."""
    sources: tuple[int, ...] | None = None
    """If the last inputs are mini-bucket messages, the variable that each one eliminated."""


@dataclass(frozen=True)
class BranchAndBound(TreeSearch):
    form, module = "depth_first", "flowcsp.operators.search.dfbb"
    movable = prefetchable = True
    policy: str = "search.backjumping"
    """The module of kernels that bounds each node."""
    jumps: bool = False


class SubproblemBranchAndBound(BranchAndBound):
    form, module, prefetchable = "split_depth_first", "flowcsp.operators.search.parallel_dfbb", False


class AStar(TreeSearch):
    form, module = "best_first", "flowcsp.operators.search.astar"


class MiniBucketDecode(TreeSearch):
    form, module = "greedy", "flowcsp.operators.search.greedy"


class ParetoSearch(TreeSearch):
    form, module = "maximal", "flowcsp.operators.search.pareto"


@dataclass(frozen=True)
class BtdSearch(TreeSearch):
    form, module, movable = "cluster", "flowcsp.operators.search.btd", True
    owned: int
    """How many variables at the start of the scope are the cluster's own."""
    children: int
    """How many of the last inputs are child clusters."""
    bits: int
    """The logarithm of the whole tree's cells, by which every cluster decides whether to compile."""


@dataclass(frozen=True)
class BreakoutSearch(Spec):
    kind, form, module = "search", "local", "flowcsp.operators.search.breakout"
    seed: int
    steps: int
    """In all."""
    round: int
    """The steps after which the weights are reset."""


@dataclass(frozen=True)
class HybridBestFirst(Spec):
    kind, form, module = "search", "edac", "flowcsp.operators.search.hbfs"
    flat: FlatNetwork
    """Normalised, with a variable for each one of the scope."""
    upper_bound: float
    """The network has every solution that costs less."""
    chosen: tuple[int, ...] | None = None
    """The projection variables, if not all."""
    known: tuple[Array, Array] | None = None
    """For the checking mode: known solutions and their costs."""


class SubproblemHybridBestFirst(HybridBestFirst):
    form, module = "split_edac", "flowcsp.operators.search.parallel_hbfs"


@dataclass(frozen=True)
class LocalSearch(Spec):
    kind, form, module = "search", "lns", "flowcsp.operators.search.local"
    flat: FlatNetwork
    """Normalised, with a variable for each one of the scope."""
    seed: int


@dataclass(frozen=True)
class ParallelSearch(Spec):
    kind, form, module = "merge", "split", "flowcsp.operators.search.parallel"
    ranges: tuple[Subproblem, ...]
    """For each column that is split, its choices. A subproblem takes one of each."""
    key: tuple[int, ...]
    """The columns that tell solutions apart."""


@dataclass(frozen=True)
class MiniBucketElimination(Spec):
    kind, form, module = "bound", "bounded", "flowcsp.operators.beam.buckets"
    minis: EliminatedBuckets
    """With the scopes of the mini-buckets' messages, and as yet no cells for them."""
    layout: KeyLayout


@dataclass(frozen=True)
class BeamProject(Spec):
    kind, form, module = "project", "bounded", "flowcsp.operators.beam.buckets"
    sparse = True
    places: Array
    """The bucket above it, and then its own from the top down."""


@dataclass(frozen=True)
class IterativeBeam(Spec):
    kind, form, module = "rank", "beam", "flowcsp.operators.beam.rounds"
    moves_graph = True
    upper_bound: float
    """The network has every solution that costs less."""
    chosen: tuple[int, ...] | None = None
    """The projection variables, if not all."""


class _Diagram(Spec):
    form, module = "diagram", "flowcsp.operators.sbbtd.operators"
    movable = inseparable = True


@dataclass(frozen=True)
class AddSource(_Diagram):
    kind = "store"
    order: tuple[int, ...]
    """The variables from the top of a diagram down."""
    work: int
    """The cells of all the clusters."""
    pinned: int = 0
    """How many variables at the start of the order are split into single values."""


class AddScan(Scan, _Diagram):
    """Its relation as a decision diagram."""


@dataclass(frozen=True)
class SbbtdSearch(_Diagram):
    kind = "search"
    children: int
    """How many of the last inputs are child clusters."""
    blocks: tuple[tuple[tuple[int, ...], ...], ...]
    """For each variable that the cluster owns, the blocks of its values; none to take the domain whole."""
