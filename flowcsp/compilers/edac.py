"""Hybrid best-first search under EDAC, with local search beside it.

The search is that of Allouche, de Givry, Katsirelos, Schiex and Zytnicki, "Anytime Hybrid Best-First Search
with Tree Decomposition for Weighted CSP" (2015), without the tree. Here it ranks any number of solutions.
"""

import numpy as np

from flowcsp.compilers.engine import Engine
from flowcsp.compilers.passes.any_k import with_any_k
from flowcsp.compilers.passes.portfolio import (
    bytes_to_search,
    has_room_to_search,
    portfolio_of,
    previewed,
    with_working_copies,
)
from flowcsp.errors import BudgetError
from flowcsp.graph.builder import Builder
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.search import HybridBestFirst
from flowcsp.kernels.arrays.flat import EliminatedBuckets, FlatNetwork
from flowcsp.kernels.edac.state import MOST_CELLS, bytes_for
from flowcsp.model.flattening import only_free, shape_of, unflatten
from flowcsp.model.network import Network
from flowcsp.options import Options
from flowcsp.presolve.cost_shifting import shifted
from flowcsp.presolve.guard import check_flat, known_solutions_in
from flowcsp.presolve.reduced import Reduced
from flowcsp.presolve.tabulate import tabulate
from flowcsp.structure.limits import check_fits
from flowcsp.structure.order_search import width_of
from flowcsp.structure.width import extent_of
from flowcsp.tuning import Work

ENGINES = ("edac", "local-search")


def compile_edac(network: Network, options: Options) -> Graph:
    network = tabulate(network, options.memory)
    copied = with_working_copies(network, options)
    if copied is None or not has_room_to_search(copied, options.memory):
        return search_in_place(network, options)
    return portfolio_of(
        copied, options, "edac", ENGINES, previewed(copied, options) if options.preview else None
    )


def search_in_place(network: Network, options: Options) -> Graph:
    """Search with no presolve, on one copy of each distinct table."""
    check_fits("search", network.bytes + bytes_to_search(network), options.memory)
    return portfolio_of(network, options, "edac", ENGINES, in_place=True)


def search_engine(reduced: Reduced, options: Options, work: Work) -> Graph:
    network, tuning = reduced.network, options.tuning
    flat, eliminated = without_loose_variables(reduced, options)
    if reduced.buckets is None:
        width = extent_of(network.scopes, network.free, network.sizes).width
    else:
        width = width_of(shape_of(reduced.flat), reduced.buckets)
        shifting = min(min(work, tuning.round_last) * tuning.search_shifting_share, tuning.search_shifting)
        flat = shifted(flat, reduced.upper_bound, network.scorer, shifting, options)
        check_flat("cost shifting", flat, network, reduced.upper_bound, eliminated.variables)
    builder, known = builder_for(flat, network), None
    if network.witnesses.known:
        places, costs = known_solutions_in(flat, network, eliminated.variables)
        known = np.ascontiguousarray(places[:, builder.network.free]), costs
    chosen = builder.network.chosen
    spec = HybridBestFirst(
        only_free(flat), reduced.upper_bound, None if chosen is None else tuple(chosen), known
    )
    builder.add(spec, tuple(builder.network.free), (), 0, bytes=bytes_of(flat, len(flat.cells)))
    return with_any_k(builder.finish("edac", width), flat, eliminated, network)


def without_loose_variables(reduced: Reduced, options: Options) -> tuple[FlatNetwork, EliminatedBuckets]:
    """Only variables with few neighbours are eliminated, so that the tables stay narrow."""
    buckets, tuning = reduced.buckets, options.tuning
    if buckets is None:
        none = np.empty(0, dtype=np.int64)
        return reduced.flat, EliminatedBuckets(reduced.flat, none, np.zeros(1, dtype=np.int64), none)
    widths = np.diff(buckets.separator_starts)
    most = np.where(widths == 2, tuning.eliminate_pairs, tuning.eliminate_wider)
    return reduced.eliminating(
        buckets, ((widths <= 1) & (tuning.eliminate_wider > 0)) | (buckets.cells <= most), options
    )


def builder_for(flat: FlatNetwork, network: Network) -> Builder:
    if len(flat.cells) > MOST_CELLS and np.diff(flat.cell_starts).max() > MOST_CELLS:
        raise BudgetError(f"search cannot index a table of more than {MOST_CELLS:,} cells")
    return Builder(unflatten(flat, network, tables=False))


def bytes_of(flat: FlatNetwork, cells: int) -> int:
    return bytes_for(cells, len(flat.unary), int(np.diff(flat.value_starts)[flat.scopes].sum()))


ENGINE = Engine(search_engine, "tables")
