"""The graphs of a prepared problem.

A change is recomputed from where it enters the tree up to the root, and that way mostly leads through the
largest tables. So a variable whose observation is expected to change may get a graph of its own, on the same
tree rooted at that variable. There a change reaches nothing, and the answer takes only lookups.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from flowcsp.compilers.cte import on_tables
from flowcsp.compilers.passes.clusters import tree_of_order
from flowcsp.model.flattening import flatten, shape_of, unflatten, working_bytes
from flowcsp.model.network import Network
from flowcsp.options import Options
from flowcsp.presolve.decomposition import decomposed
from flowcsp.presolve.guard import check_flat
from flowcsp.presolve.tabulate import tabulate
from flowcsp.questions.prepared.evidence import EliminatedBinding, Evidence, EvidenceBinding, UnaryBinding
from flowcsp.questions.prepared.message_cache import Dependencies
from flowcsp.structure.decompose import elimination_order
from flowcsp.structure.order_search import buckets_along
from flowcsp.structure.tree import Tree

MOST_CELLS = 1 << 31
"""In all graphs together: some seconds of float tables."""
OBJECT_CELLS = 1 << 23
MOST_ROOTS = 32
CHEAP = 1 << 19
"""Cells that take less time than the rest of a query does."""
SMALL_BUCKET = 1 << 14


def plan(
    network: Network, evidence: Evidence, changing: Iterable[int], options: Options
) -> list[Dependencies]:
    """Graphs under this evidence that fit the budget together. There are none if full tables do not fit."""
    planner = PreparedPlanner(tabulate(decomposed(network, options), options.memory), evidence, options)
    cells, memory = MOST_CELLS if network.algebra.native else OBJECT_CELLS, options.memory
    if planner.tree.cells(planner.sizes) > cells:
        return []
    first = planner.along(planner.tree.order)
    if first.graph.cells > cells or first.graph.bytes > memory:
        return []
    # Half of the memory is left to queries, each of which may compute every message anew.
    cells, memory, plans = cells - first.graph.cells, memory // 2 - first.graph.bytes, [first]
    costs = {variable: first.cells([variable]) for variable in changing if variable in planner.tree.owner}
    for variable in sorted(costs, key=costs.__getitem__, reverse=True)[:MOST_ROOTS]:
        if (cost := min(known.cells([variable]) for known in plans)) > CHEAP:
            rooted = planner.along(rooted_at(planner.tree, variable))
            graph = rooted.graph
            if 2 * rooted.cells([variable]) < cost and graph.cells <= cells and graph.bytes <= memory:
                cells, memory = cells - graph.cells, memory - graph.bytes
                plans.append(rooted)
    return plans


class PreparedPlanner:
    """Finds one bucket tree, and makes graphs along orders that fit it."""

    def __init__(self, network: Network, evidence: Evidence, options: Options) -> None:
        self._network, self._evidence, self._options = network, evidence, options
        self._flat = None
        if _worth_eliminating(network, options):
            from flowcsp.presolve.cost_shifting import pruned

            self._flat = pruned(flatten(network), network.scorer.beyond)
            check_flat("pruning", self._flat, network, network.scorer.beyond)
            network = unflatten(self._flat, network)
        self.sizes = network.sizes
        self.tree = tree_of_order(
            network, elimination_order(network, options.decomposition, options), options
        )

    def along(self, order: Sequence[int]) -> Dependencies:
        self._options.checkpoint()
        binding = self._binding(order)
        order = [variable for variable in order if variable not in binding.network.fixed]
        graph = on_tables(
            binding.network, tree_of_order(binding.network, order, self._options), self._options
        )
        return Dependencies(binding.completed(replace(graph, method="prepared")), binding)

    def _binding(self, order: Sequence[int]) -> EvidenceBinding:
        network, options = self._network, self._options
        if self._flat is None:
            return UnaryBinding(network, self._evidence)
        buckets = buckets_along(shape_of(self._flat), np.array(order, dtype=np.int64), options.tuning)
        small = buckets.cells <= min(SMALL_BUCKET, options.memory / 128 / (1 + len(order)))
        small &= ~np.isin(buckets.order, list(network.chosen or ()))
        return EliminatedBinding(network, self._flat, buckets, small, self._evidence, options.checkpoint)


def _worth_eliminating(network: Network, options: Options) -> bool:
    able = network.algebra.name == "sum" and network.exact and options.decomposition == "auto"
    able = able and working_bytes(network) <= options.memory // 2
    return able and (
        len(network.free) > options.tuning.small_variables if options.compiled is None else options.compiled
    )


def rooted_at(tree: Tree, variable: int) -> list[int]:
    """An order that ends with this variable, and makes no cluster that the bucket tree does not contain.

    What hangs off the way from the variable to the root goes first, as before. Then that way is taken
    backwards, and each variable on it goes in the last cluster that has it.
    """
    heights, node = {variable: -1}, tree.owner[variable]
    while node >= 0:
        for member in tree.clusters[node]:
            heights.setdefault(member, node)
        node = tree.parents[node]
    return sorted(tree.order, key=lambda member: -heights.get(member, len(tree.clusters)))
