"""The three kinds of graph that `auto` chooses among, each on what is left once small buckets are peeled."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flowcsp.compilers.cte import on_tables
from flowcsp.compilers.options import Options
from flowcsp.compilers.passes.bounded import can_pack, on_demand
from flowcsp.compilers.passes.clusters import tree_of_order
from flowcsp.compilers.passes.peeling import peel, unpeeled
from flowcsp.compilers.passes.shifting import shifted
from flowcsp.graph.builder import CELL, Builder
from flowcsp.graph.graph import Graph
from flowcsp.kernels.algebra import Array
from flowcsp.kernels.flat import Buckets, Flat, Peeled
from flowcsp.kernels.soft import bytes_for
from flowcsp.model.flattening import only_free, shape_of, unflatten
from flowcsp.model.network import Network
from flowcsp.structure.hunt import buckets_along

SMALL_BUCKET = 1 << 16
"""Cells under which a bucket is peeled ahead of tables."""
MERGED = 4
"""Clusters are merged up to this many small buckets, whose cells take about as long as an operator does."""
WORK_A_SECOND = 3e7
SHIFTING = 0.1
"""The share of a search's time that may go to shifting costs before it."""
MINI_CELLS_A_SECOND = 8e7
TUPLES_A_SECOND = 8e6
"""These two share a second between them."""
LARGEST_MINI = 1 << 24
"""Cells. A bucket is eliminated in one step, which nothing can interrupt."""
FEWEST_VARIABLES = 4
"""Mini-buckets with room for fewer bound no better than arc consistency does."""


@dataclass(frozen=True)
class Planner:
    network: Network
    options: Options
    flat: Flat
    """The network, settled, with every solution under the ceiling."""
    buckets: Buckets
    ceiling: float

    def tables(self) -> Graph | None:
        """Full tables, unless they do not fit."""
        memory, cells = self.options.memory, self.buckets.cells
        if cells.max(initial=0) > memory * np.diff(self.flat.value_starts).max(initial=1):
            return None
        core, peeled = self._peel(self.buckets, cells <= SMALL_BUCKET)
        network = unflatten(core, self.network)
        tree = tree_of_order(network, [v for v in self.buckets.order.tolist() if v not in network.fixed])
        graph = on_tables(network, tree, self.options, MERGED * SMALL_BUCKET)
        graph = unpeeled(graph, core, peeled, self.network)
        return graph if graph.bytes <= memory else None

    def bounded(self, seconds: float) -> Graph | None:
        """The tuples that mini-buckets cannot rule out. None if tuples are too long or domains too large."""
        buckets, chosen = self.buckets, list(self.network.chosen or ())
        if chosen:
            last = np.isin(buckets.order, chosen)
            buckets = buckets_along(shape_of(self.flat), buckets.order[np.argsort(last, kind="stable")])
        if not (len(buckets.order) and can_pack(self.flat, buckets)):
            return None
        most = _widest_within(
            buckets.cells, min(seconds * MINI_CELLS_A_SECOND, self.options.memory / 2 / CELL)
        )
        if most < np.percentile(np.diff(self.flat.value_starts)[buckets.order], 75) ** FEWEST_VARIABLES:
            return None
        core, peeled = self._peel(buckets, buckets.cells <= min(most, SMALL_BUCKET))
        buckets = buckets_along(shape_of(core), buckets.order)
        if not len(buckets.order):
            return None
        graph = on_demand(core, buckets, self.network, most, self.ceiling, seconds * TUPLES_A_SECOND)
        graph = unpeeled(graph, core, peeled, self.network)
        return graph if graph.bytes <= self.options.memory else None

    def search(self, seconds: float) -> Graph:
        """Search under soft arc consistency. Only loosely tied variables are peeled: tables stay narrow."""
        network, buckets = self.network, self.buckets
        widths = np.diff(buckets.separator_starts)
        core, peeled = self._peel(
            buckets, (widths <= 1) | (buckets.cells <= np.where(widths == 2, 1 << 12, 64))
        )
        core = shifted(
            core, self.ceiling, network.scorer, min(seconds, 2) * SHIFTING, self.options.checkpoint
        )
        builder = Builder(unflatten(core, network, tables=False))
        settings: dict[str, Any] = {
            "effort": seconds * WORK_A_SECOND,
            "ceiling": self.ceiling,
            "seed": self.options.seed,
        }
        if builder.network.chosen is not None:
            settings["chosen"] = tuple(builder.network.chosen)
        scope = tuple(builder.network.free)
        builder.add(
            "search", "edac", scope, (), 0, bytes=bytes_for(core), flat=tuple(only_free(core)), **settings
        )
        return unpeeled(builder.finish("edac", int(widths.max(initial=0))), core, peeled, network)

    def _peel(self, buckets: Buckets, small: Array) -> tuple[Flat, Peeled]:
        small = small & (buckets.cells <= self.options.memory / 32 / (1 + len(buckets.order)))
        if self.network.chosen:
            small &= ~np.isin(buckets.order, list(self.network.chosen))
        return peel(self.flat, buckets, small, self.options.checkpoint)


def _widest_within(cells: Array, budget: float) -> int:
    """The cells that a mini-bucket may have, if all are to have about `budget`."""
    most = 2
    while most < min(cells.max(initial=0), LARGEST_MINI) and np.minimum(cells, 1.25 * most).sum() <= budget:
        most *= 2
    return most
