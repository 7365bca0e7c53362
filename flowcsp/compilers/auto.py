"""The default: choose by the problem's semiring, shape and size."""

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from flowcsp.compilers.bbmb import compile_bbmb
from flowcsp.compilers.cte import compile_cte, on_shared_tables, on_tables, tables_engine
from flowcsp.compilers.edac import search_in_place
from flowcsp.compilers.engine import Profile
from flowcsp.compilers.passes.clusters import tree_of_order
from flowcsp.compilers.passes.portfolio import (
    has_room_to_search,
    previewed,
    whole_portfolio,
    with_working_copies,
)
from flowcsp.compilers.registry import METHODS, need_of
from flowcsp.errors import BudgetError
from flowcsp.graph.graph import Graph
from flowcsp.model.network import Network
from flowcsp.model.relations import Sparse, distinct_relations
from flowcsp.options import Options
from flowcsp.presolve.decomposition import decomposed
from flowcsp.presolve.tabulate import cells_as_tables, tabulate
from flowcsp.structure.acyclic import clustered, is_join_tree
from flowcsp.structure.decompose import elimination_order, quick_order
from flowcsp.structure.width import extent_of

MOST_CELLS = {"sum": 10**11, "max": 10**11, "integer": 10**8, "custom": 10**8}
"""Outside the portfolio, the cells past which full tables take too long."""
ROW_BYTES = 128
"""What a row of a join takes, with its copies."""
UNEVEN = "the costs differ too much in size to add exactly, which rules out the quick engines; round them"


def compile_auto(network: Network, options: Options) -> Graph:
    """The first plan that fits the memory budget, or else the smallest, which the run will refuse."""
    if network.globals:
        profile, able = (
            Profile(network, options),
            need_of(network) == "sum" and options.decomposition == "auto",
        )
        if able and (
            len(network.free) > options.tuning.small_variables or profile.chains > options.tuning.chains_quick
        ):
            return replace(
                graph := whole_portfolio(profile, options),
                notes=("chosen by auto: a portfolio", *graph.notes),
            )
        network = decomposed(network, options)
    smallest: Graph | None = None
    try:
        for why, graph in _plans(network, options):
            graph = replace(graph, notes=(f"chosen by auto: {why}", *graph.notes)) if why else graph
            if graph.bytes <= options.memory:
                return graph
            if smallest is None or graph.bytes < smallest.bytes:
                smallest = graph
            del graph
    except BudgetError:
        if smallest is None:
            raise
    assert smallest is not None
    return smallest


def _plans(network: Network, options: Options) -> Iterator[tuple[str, Graph]]:
    """Graphs, each with the reason for it, the most promising first."""
    if not network.problem.semiring.total:
        yield "only it serves a partial order", METHODS["bnb"].compile(network, options)
        return
    with suppress(BudgetError):
        yield from _on_sparse_lists(network, options)
    try:
        tables = tabulate(network, options.memory)
    except BudgetError:
        if not any(isinstance(relation, Sparse) for relation in network.relations):
            raise
        yield "the lists are too large as tables", METHODS["sbbtd"].compile(network, options)
        return
    if options.decomposition != "auto":
        yield "a decomposition is given", compile_cte(tables, options)
        return
    yield from _on_tables(tables, options)


def _on_sparse_lists(network: Network, options: Options) -> Iterator[tuple[str, Graph]]:
    """Methods that keep lists as they are, if the problem's structure makes that the lesser work."""
    tuning = options.tuning
    lists = [
        r for r in network.relations if isinstance(r, Sparse) and math.prod(r.shape) >= tuning.sparse_cells
    ]
    distinct, kinds = distinct_relations(lists)
    each = [cells_as_tables(relation, network.algebra) for relation in distinct]
    large = [
        kind
        for kind in kinds
        if each[kind] >= max(tuning.sparse_cells, tuning.sparse_ratio * distinct[kind].tuples.size)
    ]
    if not (cells := sum(each[kind] for kind in large)):
        return
    if all(not distinct[kind].default < network.algebra.forbidden for kind in large):
        graph = METHODS["join-tree"].compile(network, options)
        if graph.cells <= min(cells / tuning.sparse_row_cells, options.memory / ROW_BYTES):
            yield "its lists are sparse, and so are their joins", graph
    if cells >= tuning.sparse_diagram_cells and is_join_tree(
        clustered(network.free, network.scopes, options), network.scopes
    ):
        yield "its lists are sparse, and form a tree", METHODS["sbbtd"].compile(network, options)


def _on_tables(network: Network, options: Options) -> Iterator[tuple[str, Graph]]:
    shifts = network.algebra.name == "sum" and network.exact and options.compiled is not False
    if shifts and not options.compiled:
        yield from _if_small(network, options)
    if shifts and (graph := on_shared_tables(network, options)):
        yield "its tables repeat, and form a tree", graph
    if shifts and (copied := with_working_copies(network, options)):
        yield from _portfolio(copied, options)
    order = None
    with suppress(BudgetError):
        order = elimination_order(network, "auto", options)
        if extent_of(network.scopes, order, network.sizes).cells <= MOST_CELLS[network.algebra.name]:
            yield "full tables fit", on_tables(network, tree_of_order(network, order, options), options)
    if need_of(network) == "rounded":
        logging.getLogger("flowcsp").warning(UNEVEN)
    if shifts:
        with suppress(BudgetError):
            yield "there is no room to copy the tables", search_in_place(network, options)
    with suppress(BudgetError):
        yield "full tables are too large", compile_bbmb(network, options, order)
    yield "there is no room for mini-buckets", METHODS["bnb"].compile(network, options)


def _portfolio(network: Network, options: Options) -> Iterator[tuple[str, Graph]]:
    """A graph that is compiled ahead shows the tables themselves, if the portfolio would begin with them."""
    tuning, preview = options.tuning, previewed(network, options) if options.preview else None
    quick = preview and preview.cells <= tuning.tables_without_presolve * tuning.cost_table_cells
    if preview and quick and (graph := tables_engine(preview, options, math.inf)):
        yield "full tables are quick", graph
    if has_room_to_search(network, options.memory):
        yield "a portfolio", whole_portfolio(Profile(network, options), options, preview)


def _least_cells(network: Network) -> float:
    """Roughly, the cells that no order gets under: some bucket has a variable and its average neighbours."""
    sizes = sorted(network.sizes[variable] for variable in network.free)
    pairs = {scope if scope[0] < scope[1] else scope[::-1] for scope in network.scopes if len(scope) == 2}
    return math.prod(sizes[: 1 + len(pairs) // max(len(sizes), 1)])


def _if_small(network: Network, options: Options) -> Iterator[tuple[str, Graph]]:
    """A plain graph of tables, which needs no compiled kernel, if no pass could save much on it."""
    free = len(network.sizes) - len(network.fixed)
    if free <= options.tuning.small_variables and _least_cells(network) <= options.tuning.small_cells:
        with suppress(BudgetError):
            order = quick_order(network, options)
            if extent_of(network.scopes, order, network.sizes).cells <= options.tuning.small_cells + 0.5:
                yield (
                    "the problem is small",
                    on_tables(network, tree_of_order(network, order, options), options),
                )
