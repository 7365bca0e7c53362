"""Choosing the subproblems into which a lone search is split."""

import math
from itertools import pairwise

import numpy as np

from flowcsp.graph.graph import Graph, Operator
from flowcsp.graph.specs.base import Spec
from flowcsp.graph.specs.search import (
    BranchAndBound,
    HybridBestFirst,
    ParallelSearch,
    SubproblemBranchAndBound,
    SubproblemHybridBestFirst,
)

SUBPROBLEMS = 8
"""For each worker. Their sizes cannot be foreseen, so many are dealt out as workers fall idle."""


def worth_splitting(operator: Operator, grain: int) -> bool:
    spec = operator.spec
    if isinstance(spec, HybridBestFirst):
        return bool(operator.scope)
    return isinstance(spec, BranchAndBound) and spec.alone and operator.cells >= grain


def searcher_spec(search: Operator) -> Spec:
    """The same search, as one that takes subproblems."""
    kind = SubproblemHybridBestFirst if isinstance(search.spec, HybridBestFirst) else SubproblemBranchAndBound
    return kind(**vars(search.spec))


def parallel_spec(graph: Graph, search: Operator, workers: int) -> ParallelSearch:
    """Split the variables that the search would branch on first, among those that tell solutions apart.

    Best-first search starts whole, and its open nodes are stolen. Under a projection it is split too, since
    it has no open node until it has found the best completion of its first key.
    """
    spec = search.spec
    if isinstance(spec, HybridBestFirst):
        chosen = set(search.scope if spec.chosen is None else spec.chosen)
        key = [column for column, variable in enumerate(search.scope) if variable in chosen]
        degrees = np.bincount(spec.flat.scopes, minlength=len(search.scope))
        leading = [] if spec.chosen is None else sorted(key, key=lambda column: -degrees[column])
    else:
        assert isinstance(spec, BranchAndBound)
        key = leading = list(range(spec.cut))
    ranges, count, wanted = [], 1, SUBPROBLEMS * workers if workers > 1 else 1
    for column in leading:
        if count >= wanted:
            break
        size = graph.network.sizes[search.scope[column]]
        parts = min(size, math.ceil(wanted / count))
        edges = [size * part // parts for part in range(parts + 1)]
        ranges.append(tuple([(column, first, stop) for first, stop in pairwise(edges)]))
        count *= parts
    return ParallelSearch(tuple(ranges), tuple(key))
