"""The reduced network that engines are compiled for, and the steps from one to the next."""

import math
from typing import NamedTuple

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import BucketTree, EliminatedBuckets, FlatNetwork
from flowcsp.model.flattening import flatten, flatten_shared
from flowcsp.model.network import Network
from flowcsp.presolve.cost_shifting import looks_tight, pruned, shifted
from flowcsp.presolve.guard import check_buckets, check_flat
from flowcsp.presolve.optimal_shifts import shifted_by_duals, suits_linear_program
from flowcsp.presolve.substitution import substitute
from flowcsp.presolve.tightening import tightened, with_clusters
from flowcsp.presolve.variable_elimination import eliminate_small_buckets
from flowcsp.structure.limits import Limits
from flowcsp.tuning import Work

ELIMINATION_SHARE = 128
"""Eliminated buckets' messages may have one cell in all for this many bytes of the budget."""
CLUSTER_CELL_BYTES = 1024
"""Clusters may have one cell for this many spare bytes, which leaves room for their links and copies."""


class Reduced(NamedTuple):
    network: Network
    flat: FlatNetwork
    """A normalised copy that has every solution under the upper bound, at its cost. It may lack others."""
    upper_bound: float
    buckets: BucketTree | None = None
    """Once an order has been found."""
    tight: bool = False
    """Whether the first cost shifting has all but closed the gap."""
    clustered: bool = False
    """Whether it has clusters on short cycles."""

    @property
    def complete(self) -> bool:
        """Whether no solution reaches the upper bound."""
        return self.upper_bound >= self.network.scorer.beyond

    @property
    def cells(self) -> float:
        """Those of full tables."""
        return math.inf if self.buckets is None else float(self.buckets.cells.sum())

    def valid(self, lower_bound: float) -> float:
        """What a lower bound on this network's solutions proves of the problem's."""
        if lower_bound < self.upper_bound:
            return float(lower_bound)
        return math.inf if self.complete else self.upper_bound

    def small(self, buckets: BucketTree, wanted: Array, limits: Limits) -> Array:
        """Those of the wanted buckets whose messages fit, but for those of projection variables."""
        messages = buckets.cells / np.diff(self.flat.value_starts)[buckets.order]
        fitting = np.maximum(messages * len(messages), buckets.cells) <= limits.memory / ELIMINATION_SHARE
        small: Array = wanted & fitting
        return small & ~np.isin(buckets.order, list(self.network.chosen)) if self.network.chosen else small

    def eliminating(
        self, buckets: BucketTree, wanted: Array, limits: Limits
    ) -> tuple[FlatNetwork, EliminatedBuckets]:
        """Eliminate the small buckets at the leaves."""
        network, small = self.network, self.small(buckets, wanted, limits)
        rest, eliminated = eliminate_small_buckets(self.flat, buckets, small, limits.checkpoint)
        check_buckets(eliminated, network)
        check_flat("variable elimination", rest, network, self.upper_bound, eliminated.variables)
        return rest, eliminated


def reduced_once(network: Network) -> Reduced:
    """After substitution and arc consistency."""
    network, upper_bound = substitute(network), network.scorer.beyond
    return _checked("pruning", Reduced(network, pruned(flatten(network), upper_bound), upper_bound))


def reduced_in_place(network: Network) -> Reduced:
    """With one copy of each distinct table. Only search and elimination can read it."""
    return _checked("flattening", Reduced(network, flatten_shared(network), network.scorer.beyond))


def shifted_further(
    start: Reduced, stated: Reduced, upper_bound: float, work: Work, limits: Limits, clusters: bool
) -> Reduced:
    """`stated` is the network before any cost was shifted, by which the lower bound's rise is judged."""
    flat, scorer, tuning, first = start.flat, start.network.scorer, limits.tuning, stated.flat.lower_bound[0]
    if start is stated and work and suits_linear_program(flat, tuning, limits.memory - start.network.bytes):
        flat = shifted_by_duals(flat, scorer, limits)
    clustered = start.clustered
    if clustered and work:
        flat = tightened(flat, upper_bound, scorer.grid, work, limits)
    flat = shifted(flat, upper_bound, scorer, 0 if clustered else work, limits, first)
    tight = start is stated and looks_tight(stated.flat, flat, tuning)
    if (
        clusters
        and work
        and not (tight or clustered)
        and (trial := _tightened_if_it_gains(flat, first, upper_bound, work, start, limits))
    ):
        flat, clustered, tight = trial, True, start is stated and len(trial.sources) > 0
    return _checked("cost shifting", Reduced(start.network, flat, upper_bound, None, tight, clustered))


def _tightened_if_it_gains(
    flat: FlatNetwork, first: float, upper_bound: float, work: Work, start: Reduced, limits: Limits
) -> FlatNetwork | None:
    """`first` is the lower bound before any cost was shifted."""
    tuning, network = limits.tuning, start.network
    room = (limits.memory - network.bytes) / CLUSTER_CELL_BYTES
    affordable = tuning.cluster_cells_a_unit * max(work, tuning.cluster_work) - len(flat.cells)
    if work < tuning.cluster_work:
        affordable = min(affordable, tuning.cluster_cells * len(flat.cells))
    if not (clustered := with_clusters(flat, min(affordable, room), tuning)):
        return None
    trial = tightened(clustered, upper_bound, network.scorer.grid, max(work, tuning.cluster_work), limits)
    bound = flat.lower_bound[0]
    needed = min(
        tuning.cluster_least_rise * (bound - first), tuning.cluster_least_closed * (upper_bound - bound)
    )
    # Search slows with the cells that it propagates, so many more must narrow the gap by as large a factor.
    growth = len(trial.cells) / len(flat.cells)
    if growth > 1 + tuning.cluster_cells:
        needed = max(needed, (upper_bound - bound) * (1 - 1 / growth))
    return trial if trial.lower_bound[0] > bound + needed else None


def _checked(step: str, reduced: Reduced) -> Reduced:
    check_flat(step, reduced.flat, reduced.network, reduced.upper_bound)
    return reduced
