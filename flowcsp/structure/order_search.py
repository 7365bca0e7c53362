"""The search for a cheap elimination order, with work in proportion to the work that it could save."""

import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, pairwise

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import BucketTree, Hypergraph
from flowcsp.kernels.jit import load
from flowcsp.structure.annealing import OrderAnnealer
from flowcsp.structure.external import goatd_order, has_goatd
from flowcsp.structure.limits import Limits
from flowcsp.structure.orderings import check_edges, min_fill, neighbours_of
from flowcsp.structure.width import extent_of
from flowcsp.tuning import Tuning, Work

HOPELESS = (1e24, 1e16, 1e14, 1e13)
"""After so many rounds, the cells that no further round is likely to bring within reach."""


def buckets_along(shape: Hypergraph, order: Array, tuning: Tuning) -> BucketTree:
    """Variables of the order that have only one value are passed over."""
    order = order[shape.sizes[order] > 1]
    buckets: BucketTree = load("ordering.buckets").buckets_of(shape, order, tuning.order_widest_separator)
    return buckets


def width_of(shape: Hypergraph, buckets: BucketTree) -> int:
    """The induced width, even where the separators are too wide to be listed."""
    if np.isfinite(buckets.cells).all():
        return int(np.diff(buckets.separator_starts).max(initial=0))
    sizes, starts, scopes = (array.tolist() for array in shape)
    return extent_of((scopes[a:b] for a, b in pairwise(starts)), buckets.order.tolist(), sizes).width


def order_without_fill(shape: Hypergraph, tuning: Tuning) -> BucketTree | None:
    """The order of declaration or its reverse, if no bucket is larger than a table that it holds."""
    sizes = np.log(shape.sizes)
    tables = np.add.reduceat(sizes[shape.scopes], shape.scope_starts[:-1]) if len(shape.scopes) else sizes[:0]
    if len(tables) > 2 * len(sizes):
        return None
    for order in (np.arange(len(sizes)), np.arange(len(sizes))[::-1]):
        buckets = buckets_along(shape, order, tuning)
        largest = np.append(sizes[buckets.order], 0)
        np.maximum.at(largest, buckets.homes, tables)
        np.maximum.at(largest, buckets.parents, largest[:-1] - sizes[buckets.order])
        if (np.log(buckets.cells) <= largest[:-1] + 1e-9).all():
            return buckets
    return None


class OrderSearch:
    """The cheapest order so far: min-fill's at first, then that of rounds of annealing, each longer.

    Work is counted and not timed, so a problem always gets the same order. The exception is a graph too
    large to anneal, which goes to goatd's timed portfolio.
    """

    def __init__(
        self, shape: Hypergraph, limits: Limits, order: Array | None = None, slowness: float = 1
    ) -> None:
        """A cell takes `slowness` times as long as a float does."""
        self._shape, self._limits, self._checkpoint = shape, limits, limits.checkpoint
        self._cell_work = slowness / limits.tuning.cost_table_cells
        self.spent: Work = 0.0
        self._rounds = 0
        self.best = self._buckets(self._min_fill() if order is None else order)

    @property
    def cells(self) -> float:
        return float(self.best.cells.sum())

    def improve(self, work: Work) -> None:
        """Go on until `work` is spent in all, or a further round is unlikely to repay itself."""
        tuning = self._limits.tuning
        while (
            tuning.order_good_enough / self._cell_work
            < self.cells
            < HOPELESS[min(self._rounds, len(HOPELESS) - 1)]
        ):
            affordable = min(work, self.cells * self._cell_work / (3 + self._rounds)) - self.spent
            narrow, sweeps = tuning.order_narrow_bucket - (self._rounds > 1), 20 * 3**self._rounds
            wide = np.count_nonzero(np.diff(self.best.separator_starts) >= narrow)
            annealer = (
                OrderAnnealer(self._shape, self.best, narrow)
                if 0 < wide <= tuning.order_most_annealed
                else None
            )
            cost = annealer.seconds(sweeps) + 0.002 if annealer else sweeps / 20
            if cost > affordable or not (annealer or (wide and has_goatd())):
                return
            orders = (
                self._anneal(annealer, sweeps) if annealer else [self._by_goatd("portfolio", int(500 * cost))]
            )
            self.best = min(self.best, *map(self._buckets, orders), key=lambda buckets: buckets.cells.sum())
            self.spent += cost
            self._rounds += 1

    def _buckets(self, order: Array) -> BucketTree:
        self._checkpoint()
        return buckets_along(self._shape, order, self._limits.tuning)

    def _anneal(self, annealer: OrderAnnealer, sweeps: int) -> list[Array]:
        """Two runs side by side. One often freezes in a poor state that the other escapes."""
        stop = threading.Event()

        def unless_stopped() -> None:
            if stop.is_set():
                raise InterruptedError

        with ThreadPoolExecutor(1) as pool:
            try:
                other = pool.submit(annealer.run, sweeps, 2 * self._rounds + 1, unless_stopped)
                return [annealer.run(sweeps, 2 * self._rounds + 2, self._checkpoint), other.result()]
            finally:
                stop.set()

    def _min_fill(self) -> Array:
        free = np.flatnonzero(self._shape.sizes > 1)
        if len(free) and has_goatd():
            return self._by_goatd("minfill", 2000)
        scopes = [tuple(self._shape.scopes[a:b].tolist()) for a, b in pairwise(self._shape.scope_starts)]
        return np.array(
            min_fill(neighbours_of(free.tolist(), scopes, self._limits), self._checkpoint), dtype=np.int64
        )

    def _by_goatd(self, heuristic: str, budget_ms: int) -> Array:
        sizes, starts, scopes = self._shape
        free, arities = np.flatnonzero(sizes > 1), np.diff(starts)
        check_edges(len(free), arities.tolist(), self._limits)
        vertices = np.searchsorted(free, scopes)
        codes = [np.empty(0, dtype=np.int64)]
        for arity in np.unique(arities[arities > 1]):
            members = np.sort(vertices[starts[:-1][arities == arity, None] + np.arange(arity)])
            ones, others = zip(*combinations(range(arity), 2), strict=True)
            codes.append((members[:, ones] * len(free) + members[:, others]).ravel())
        ends = np.divmod(np.unique(np.concatenate(codes)), len(free))
        edges = list(zip(ends[0].tolist(), ends[1].tolist(), strict=True))
        return free[goatd_order(len(free), edges, heuristic, budget_ms, self._rounds)]
