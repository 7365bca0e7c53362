"""Decompositions made elsewhere, by a user or by goatd. None is trusted until it is checked."""

import importlib.util
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain

from flowcsp.errors import OptionError
from flowcsp.model.network import Network
from flowcsp.model.variables import sample
from flowcsp.structure.limits import Limits
from flowcsp.structure.tree import Tree, bucket_tree


@dataclass(frozen=True)
class Cluster:
    """A node of your own tree decomposition: variables by name, and the clusters below it."""

    variables: Iterable[str]
    children: Sequence["Cluster"] = ()


def given_order(network: Network, names: Iterable[str]) -> list[int]:
    order = [variable for variable in network.problem.scope_of(names) if variable not in network.fixed]
    stated = len(network.problem.sizes)
    left_out = sorted(set(network.free).difference(order))
    if missing := [network.name_of(variable) for variable in left_out if variable < stated]:
        raise OptionError(f"the elimination order leaves out {sample(missing)}")
    return left_out + order


def tree_from_clusters(network: Network, root: Cluster, limits: Limits) -> Tree:
    """The user's tree, less its fixed variables, if it is a decomposition of the network."""
    descent: list[tuple[set[int], int]] = []
    pending = [(root, -1)]
    owner: dict[int, int] = {}
    while pending:
        cluster, parent = pending.pop()
        variables = set(network.problem.scope_of(cluster.variables)).difference(network.fixed)
        for variable in sorted(variables - descent[parent][0] if descent else variables):
            if owner.setdefault(variable, len(descent)) != len(descent):
                raise OptionError(f"the clusters that hold {network.name_of(variable)!r} are not connected")
        pending += [(child, len(descent)) for child in cluster.children]
        descent.append((variables, parent))
    stated = len(network.problem.sizes)
    if missing := [network.name_of(v) for v in network.free if v not in owner and v < stated]:
        raise OptionError(f"no cluster holds {sample(missing)}")
    order = sorted(owner, key=lambda variable: (-owner[variable], variable))
    if len(network.sizes) > stated:  # The user could not place hidden variables: keep only the tree's order.
        return bucket_tree(network.scopes, given_order(network, map(network.name_of, order)), limits)
    for relation in network.relations:
        if not descent[max(map(owner.__getitem__, relation.scope), default=0)][0].issuperset(relation.scope):
            raise OptionError(f"no cluster holds all the variables of constraint {relation.name!r}")
    clusters = [tuple(sorted(held, key=lambda v: (-owner[v], v))) for held, _ in reversed(descent)]
    parents = [len(descent) - 1 - parent for _, parent in descent[:0:-1]]
    return Tree(tuple(clusters), (*parents, -1), tuple(order))


@cache
def has_goatd() -> bool:
    return importlib.util.find_spec("goatd") is not None


def goatd_order(
    count: int, edges: Sequence[tuple[int, int]], heuristic: str, budget_ms: int, seed: int = 0
) -> list[int]:
    """An elimination order of the vertices of a graph, read from goatd's decomposition of it."""
    import goatd

    graph = goatd.Graph(count, edges)
    found = goatd.decompose(graph, order=heuristic, budget_ms=budget_ms, seed=seed)
    found.validate(graph)
    return order_from_bags(found.bags, found.edges)


def order_from_bags(bags: Sequence[Sequence[int]], edges: Iterable[tuple[int, int]]) -> list[int]:
    """An elimination order that is no worse than the unrooted decomposition that it is read from.

    Any order gives a valid tree, so a fault in the bags can cost time but never an answer.
    The bags can dwarf the model, so they are read in place, and not copied into arrays.
    """
    beside: list[list[int]] = [[] for _ in bags]
    for one, other in edges:
        beside[one].append(other)
        beside[other].append(one)
    spread = Counter(chain.from_iterable(bags))  # What many bags hold goes last, so their tables align.
    met: dict[int, None] = {}
    visited = [False] * len(bags)
    pending = sorted(range(len(bags)), key=lambda bag: len(bags[bag]))
    while pending:
        if not visited[bag := pending.pop()]:
            visited[bag] = True
            met.update(dict.fromkeys(sorted(bags[bag], key=spread.__getitem__, reverse=True)))
            pending += beside[bag]
    return list(reversed(met))
