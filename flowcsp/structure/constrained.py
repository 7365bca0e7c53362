"""Elimination orders that end with given variables, as marginal MAP needs: sums and maxima do not commute.

Whatever the order, eliminating a connected part of the other variables joins all the given ones that border
it. So those borders are made cliques beforehand, and any heuristic may triangulate the result. A chordal
graph has an order without fill that ends in any one of its cliques, which maximum cardinality search finds.
"""

import heapq
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flowcsp.host.text import figure
from flowcsp.model.network import Network
from flowcsp.model.relations import Scope, Sparse
from flowcsp.structure.decompose import Decomposition, elimination_order
from flowcsp.structure.limits import Limits, check_fits
from flowcsp.structure.orderings import neighbours_of
from flowcsp.structure.tree import bucket_tree


def order_ending_with(
    network: Network, last: frozenset[int], choice: Decomposition, limits: Limits
) -> Sequence[int]:
    """An order or a tree of the caller's own is followed, but for moving these variables to its end."""
    if not last or not isinstance(choice, str):
        return sorted(elimination_order(network, choice, limits), key=last.__contains__)
    parts = _parts(network, last, limits)
    borders = {border for _, border in parts if len(border) > 1}
    for border in borders:
        cells = network.cells_of(border)
        what = (
            f"summing out the rest leaves a table over {len(border):,} variables, whose {figure(cells)} cells"
        )
        check_fits(f"{what} alone", cells * network.algebra.cell_bytes, limits.memory)
    cliques = [
        Sparse(b, network.shape_of(b), np.empty((0, len(b))), np.empty(0), 0.0) for b in sorted(borders)
    ]
    joined = replace(network, relations=(*network.relations, *cliques))
    order = elimination_order(joined, choice, limits)
    filled: dict[int, set[int]] = {variable: set() for variable in order}
    for cluster in bucket_tree(joined.scopes, order, limits).clusters:
        for other in cluster[1:]:
            filled[other].add(cluster[0])
            filled[cluster[0]].add(other)
    summed = [variable for part, border in parts for variable in _towards(border, part, filled)]
    return summed + [variable for variable in order if variable in last]


def _parts(network: Network, last: frozenset[int], limits: Limits) -> list[tuple[set[int], Scope]]:
    """The connected parts of the other variables, each with its border."""
    graph, parts = neighbours_of(network.free, network.scopes, limits), []
    unseen = graph.keys() - last
    for start in graph:
        if start in unseen:
            unseen.remove(start)
            part, border = [start], set[int]()
            for variable in part:
                border |= graph[variable] & last
                part += (met := graph[variable] & unseen)
                unseen -= met
            parts.append((set(part), tuple(sorted(border))))
    return parts


def _towards(border: Scope, part: set[int], filled: dict[int, set[int]]) -> list[int]:
    """Maximum cardinality search from the border, in reverse."""
    seen = {variable: len(filled[variable].intersection(border)) for variable in part}
    queue, visits = sorted((-count, variable) for variable, count in seen.items()), []
    while queue:
        _, variable = heapq.heappop(queue)
        if seen.pop(variable, None) is not None:
            visits.append(variable)
            for other in filled[variable]:
                if other in seen:
                    seen[other] += 1
                    heapq.heappush(queue, (-seen[other], other))
    return visits[::-1]
