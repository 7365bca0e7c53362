"""Cluster-tree elimination on full tables, towards the root only.

The algorithm is that of Kask, Dechter, Larrosa and Dechter, "Unifying Tree Decompositions for Reasoning in
Graphical Models" (2005).
"""

import math

import numpy as np

from flowcsp.compilers.engine import Engine
from flowcsp.compilers.passes.any_k import with_any_k
from flowcsp.compilers.passes.clusters import tree_of_order
from flowcsp.compilers.passes.tables import eliminate
from flowcsp.graph.graph import Graph
from flowcsp.model.flattening import shape_of, unflatten
from flowcsp.model.network import Network
from flowcsp.model.relations import distinct_relations
from flowcsp.options import Options
from flowcsp.presolve.reduced import Reduced, reduced_in_place
from flowcsp.presolve.tabulate import tabulate
from flowcsp.structure.decompose import elimination_order
from flowcsp.structure.order_search import order_without_fill
from flowcsp.structure.tree import TINY, Tree, table_tree
from flowcsp.tuning import Work

MOST_TABLES_IN_A_TREE = 8
"""For each variable. A problem with more is not looked at."""


def compile_cte(network: Network, options: Options) -> Graph:
    network = tabulate(network, options.memory)
    tree = tree_of_order(network, elimination_order(network, options.decomposition, options), options)
    return on_tables(network, tree, options)


def tables_engine(reduced: Reduced, options: Options, work: Work) -> Graph | None:
    """Full tables, under the ranking of the small buckets' variables. None if they do not fit."""
    buckets, tuning = reduced.buckets, options.tuning
    if buckets is None or buckets.cells.max(initial=0) > options.memory * np.diff(
        reduced.flat.value_starts
    ).max(initial=1):
        return None
    flat, eliminated = reduced.eliminating(buckets, buckets.cells <= tuning.eliminate_before_tables, options)
    network = unflatten(flat, reduced.network)
    tree = tree_of_order(network, [v for v in buckets.order.tolist() if v not in network.fixed], options)
    graph = on_tables(network, tree, options, tuning.tables_merged_cells)
    graph = with_any_k(graph, flat, eliminated, reduced.network)
    return graph if graph.bytes <= options.memory else None


def on_shared_tables(network: Network, options: Options) -> Graph | None:
    """Bucket elimination that reads one copy of each distinct table, as suits a chain of equal steps.

    None unless copies would dwarf the distinct tables, and every bucket is small.
    """
    tuning, relations = options.tuning, network.relations
    if network.chosen is not None or len(relations) > MOST_TABLES_IN_A_TREE * len(network.sizes):
        return None
    if network.cells < tuning.shared_cells:
        return None
    if network.cells < tuning.shared_ratio * sum([r.costs.size for r in distinct_relations(relations)[0]]):
        return None
    reduced = reduced_in_place(network)
    buckets = order_without_fill(shape_of(reduced.flat), tuning)
    if (
        buckets is None
        or not reduced.small(buckets, buckets.cells <= tuning.eliminate_before_tables, options).all()
    ):
        return None
    return tables_engine(reduced._replace(buckets=buckets), options, math.inf)


def on_tables(network: Network, buckets: Tree, options: Options, tiny: int = TINY) -> Graph:
    return eliminate(
        network, buckets, options, "cte", lambda tree, apart: table_tree(tree, network.sizes, apart, tiny)
    )


ENGINE = Engine(tables_engine, "tables")
