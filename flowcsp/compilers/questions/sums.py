"""Cluster-tree elimination with sum as the projection: the total, marginal MAP and marginals.

Sources: Dechter (1999), "Bucket Elimination: A Unifying Framework for Reasoning", for the first two, and
Kask, Dechter, Larrosa and Dechter (2005) for the pass back down the tree. Costs stay -ln p throughout, so
nothing underflows. Every graph here ends in `Sums`, whose first table is the total.
"""

from collections.abc import Sequence
from dataclasses import replace

from flowcsp.compilers.passes.barren import without_barren
from flowcsp.compilers.passes.clusters import at_once
from flowcsp.compilers.passes.tables import transient_peak
from flowcsp.errors import OptionError
from flowcsp.graph.builder import Builder
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.ranking import KBestRank
from flowcsp.graph.specs.relational import DENSE, DenseProject, Sums
from flowcsp.model.network import Network
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Scope
from flowcsp.model.semirings import Probabilistic
from flowcsp.model.witnesses import Witnesses
from flowcsp.options import Options
from flowcsp.presolve.tabulate import tabulate
from flowcsp.structure.constrained import order_ending_with
from flowcsp.structure.tree import MOST_OWNED, Tree, bucket_tree, merged, with_bounded_fan_in

SUM, TRANSIENT_SUM = DenseProject(summed=True), DenseProject(transient=True, summed=True)
MERGED_CELLS = 1 << 11
"""Clusters are merged up to this many cells, which take about as long to sum as an operator takes to run."""
MOST_CHILDREN = 8
"""Each message down combines those of all the siblings, so their number is kept small."""


def check_summable(problem: Problem, asked: str) -> None:
    if not isinstance(problem.semiring, Probabilistic):
        raise OptionError(f"{asked} needs a probabilistic model, and this one is {problem.semiring.name}")


def compile_total(network: Network, options: Options) -> Graph:
    """The sum over all solutions. In a Bayesian network that is the probability of the evidence."""
    clusters = _Clusters(network, frozenset(), frozenset(), options)
    return clusters.finish([clusters.add_sums(transient=True)])


def compile_sum_out(network: Network, options: Options) -> Graph:
    """Marginal MAP: the projection variables are at the top of the tree, and are ranked on the sums below."""
    assert network.over is not None
    check_summable(network.problem, "sum_out")
    if options.method not in ("auto", "cte"):
        raise OptionError(f"sums are taken on full tables, by cte; {options.method} cannot sum variables out")
    ranked = frozenset(network.over).difference(network.fixed)
    clusters = _Clusters(network, ranked, ranked, options)
    total = clusters.add_sums(transient=True)
    return clusters.finish([total], clusters.add_ranking())


def compile_marginals(network: Network, options: Options) -> Graph:
    """After the total come small tables that hold, between them, each free variable of `over` once."""
    wanted = frozenset(network.over or ()).difference(network.fixed)
    clusters = _Clusters(network, wanted, frozenset(), options)
    return clusters.finish([clusters.add_sums(transient=False), *clusters.add_marginals(wanted)])


class _Clusters:
    """A tree and its operators. The clusters at the `top` own the ranked variables and no others."""

    def __init__(
        self, network: Network, kept: frozenset[int], ranked: frozenset[int], options: Options
    ) -> None:
        # Witnesses are complete assignments, which a sum does not price.
        tables = tabulate(replace(network, witnesses=Witnesses(), exact=False), options.memory)
        network = without_barren(tables, kept, options.checkpoint)
        order = order_ending_with(network, ranked, options.decomposition, options)
        tree = _regrouped(bucket_tree(network.scopes, order, options), network, ranked)
        tree = with_bounded_fan_in(tree, MOST_CHILDREN) if kept != ranked else tree
        self.tree = tree = tree if ranked.issuperset(tree.clusters[-1]) else _under_empty_root(tree)
        self.top = {node for node, owned in enumerate(tree.owned) if owned and owned[0] in ranked}
        self.top.add(len(tree.clusters) - 1)
        self.builder = Builder(network)
        if left_out := len(network.fixed) - len(tables.fixed):
            self.builder.notes.append(f"{left_out:,} barren variables are left out")
        self._combine = at_once(self.builder, tree)
        self._scans: list[list[int]] = []
        self._products: list[int] = []
        self._sums: list[int] = []
        """With the two above, by cluster: the channels of its relations, its product, and its message up."""

    def add_sums(self, transient: bool) -> int:
        """The pass to the root. Gives the channel of the total."""
        builder, tree = self.builder, self.tree
        for node, numbers in enumerate(tree.place(builder.network.scopes)):
            scans = [builder.scan(DENSE, number, node) for number in numbers]
            below = [self._sums[child] for child in tree.children[node]]
            mentioned = builder.variables(scans + below)
            scans += [builder.domain(DENSE, (v,), node) for v in tree.owned[node] if v not in mentioned]
            self._scans.append(scans)
            self._products.append(self._product(scans + below, node))
            passing = transient and node not in self.top and tree.parents[node] not in self.top
            spec = TRANSIENT_SUM if passing else SUM
            self._sums.append(self._project(spec, self._products[node], tree.separator(node), node, "s"))
        return self._sums[-1]

    def add_ranking(self) -> int:
        tree, top = self.tree, sorted(self.top)
        messages, products = list(self._sums), list(self._products)
        for node in top:
            if not self.top.isdisjoint(tree.children[node]):
                below = [messages[child] for child in tree.children[node]]
                products[node] = self._product(self._scans[node] + below, node)
            if node != top[-1]:
                messages[node] = self._project(
                    DenseProject(), products[node], tree.separator(node), node, "h"
                )
        places = {node: place for place, node in enumerate(reversed(top))}
        parents = tuple([places.get(tree.parents[node], -1) for node in places])
        spec = KBestRank(parents, (True,) * len(top), ((),) * len(top))
        scope = tuple([variable for node in places for variable in tree.owned[node]])
        return self.builder.add(spec, scope, [products[node] for node in places], top[-1])

    def add_marginals(self, wanted: frozenset[int]) -> list[int]:
        """The pass down, as far as there are wanted variables below. Gives the channels of their tables."""
        tree, marginals = self.tree, []
        reached = [not wanted.isdisjoint(owned) for owned in tree.owned]
        for node, parent in enumerate(tree.parents[:-1]):
            reached[parent] |= reached[node]
        outside: dict[int, list[int]] = {}
        for node in reversed(range(len(tree.clusters))):
            own, children = self._scans[node] + outside.pop(node, []), tree.children[node]
            if owned := tuple(filter(wanted.__contains__, tree.owned[node])):
                product = self._product(own + [self._sums[child] for child in children], node)
                marginals.append(self._project(SUM, product, owned, node, "m"))
            for child in children:
                if reached[child] and tree.separator(child):
                    product = self._product(own + [self._sums[c] for c in children if c != child], node)
                    outside[child] = [self._project(SUM, product, tree.separator(child), node, "d")]
        return marginals

    def finish(self, tables: Sequence[int], rank: int | None = None) -> Graph:
        builder, root = self.builder, len(self.tree.clusters) - 1
        scope, inputs = ((), tables) if rank is None else (builder.scope(rank), [rank, *tables])
        builder.add(Sums(ranks=rank is not None), scope, inputs, root, bytes=transient_peak(builder))
        return builder.finish("cte", self.tree.width)

    def _product(self, channels: list[int], node: int) -> int:
        return self._combine(channels or [self.builder.domain(DENSE, (), node)], node)

    def _project(self, spec: DenseProject, product: int, onto: Scope, node: int, letter: str) -> int:
        builder = self.builder
        scope = tuple([variable for variable in builder.scope(product) if variable in onto])
        kept = 0 if spec.transient else builder.network.cells_of(scope) * builder.cell_bytes
        return builder.add(spec, scope, [product], node, f"{letter}{node}", bytes=kept)


def _regrouped(buckets: Tree, network: Network, ranked: frozenset[int]) -> Tree:
    """Merge clusters where that adds no cells, or leaves few.

    Ranking lists all that a cluster owns for each solution, so that stays small unless it is all there is.
    """
    separators = {owned[0]: buckets.separator(node) for node, owned in enumerate(buckets.owned) if owned}
    most_ranked = MERGED_CELLS if network.cells_of(tuple(ranked)) <= MERGED_CELLS else MOST_OWNED

    def joins(child: Scope, parent: Scope, lacked: Scope) -> bool:
        if parent and (child[0] in ranked) != (parent[0] in ranked):
            return False
        owned = network.cells_of(child + parent)
        if owned > (most_ranked if child[0] in ranked else MERGED_CELLS):
            return False
        return (
            not lacked or owned * network.cells_of(separators[parent[-1]] if parent else ()) <= MERGED_CELLS
        )

    return merged(buckets, joins)


def _under_empty_root(tree: Tree) -> Tree:
    """Separate components hang side by side, so that no summed variable is above a ranked one."""
    root = len(tree.clusters)
    parents = [parent if tree.separator(node) else root for node, parent in enumerate(tree.parents)]
    return Tree((*tree.clusters, ()), (*parents, -1), tree.order)
