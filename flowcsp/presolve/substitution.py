"""Functional variable elimination, by substitution.

Where a binary table makes one variable a function of another, the dependent variable is replaced by the
determining one in all its other tables. Unlike in full elimination it stays in the network, with that one
table, so solutions need no reconstruction and keep their totals.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import chain

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.flattening import LONG_RUN, starts_of
from flowcsp.model.network import Network
from flowcsp.model.relations import Dense

HIGH_DEGREE = 64
"""A variable in more tables than this is never replaced by one in fewer.

Otherwise its many tables could be rewritten again and again, from one variable to the next.
"""


def substitute(network: Network) -> Network:
    """From float tables to float tables, with the same solutions at the same totals.

    A dependent variable keeps only the table that determines it, so it is a leaf of the constraint graph.
    """
    if not network.scorer.forbids and len(network.sizes) == len(network.problem.sizes):
        return network
    relations = [relation.dense() for relation in network.relations]
    pairs = _tight_pairs(relations)
    if not pairs:
        return network
    around: dict[int, set[int]] = defaultdict(set)
    for number, relation in enumerate(relations):
        for variable in relation.scope:
            around[variable].add(number)
    for number in pairs:
        if len((pair := relations[number]).scope) < 2:
            continue
        for (determining, dependent), costs in ((pair.scope, pair.costs), (pair.scope[::-1], pair.costs.T)):
            if len(around[dependent]) > max(HIGH_DEGREE, len(around[determining])):
                continue
            others = around[dependent] - {number}
            if len(costs) <= 2 * len(costs.T) and others and (costs < np.inf).sum(axis=1).max() <= 1:
                for other in others:
                    relations[other] = _rewritten(
                        relations[other], dependent, determining, costs.argmin(axis=1)
                    )
                around[determining] |= others
                around[dependent] = {number}
                break
    return network if relations == list(network.relations) else replace(network, relations=tuple(relations))


def _tight_pairs(relations: list[Dense]) -> list[int]:
    """The tables of two variables that allow no more tuples than one of the two has values."""
    pairs = [number for number, relation in enumerate(relations) if len(relation.scope) == 2]
    if not pairs:
        return []
    tables = [relations[number].costs for number in pairs]
    shapes = np.fromiter(chain.from_iterable([table.shape for table in tables]), np.int64).reshape(-1, 2)
    if (cells := shapes.prod(axis=1)).mean() >= LONG_RUN:
        allowed = np.array([np.count_nonzero(table < np.inf) for table in tables])
    else:
        finite = np.concatenate(tables, axis=None) < np.inf
        allowed = np.add.reduceat(finite, starts_of(cells)[:-1], dtype=np.int64)
    return [pairs[at] for at in np.flatnonzero(allowed <= shapes.max(axis=1))]


def _rewritten(relation: Dense, dependent: int, determining: int, function: Array) -> Dense:
    axis = relation.scope.index(dependent)
    costs = relation.costs.take(function, axis=axis)
    if determining not in relation.scope:
        return Dense((*relation.scope[:axis], determining, *relation.scope[axis + 1 :]), costs, relation.name)
    rest = [variable for variable in relation.scope if variable not in (dependent, determining)]
    return Dense(
        (*rest, determining), costs.diagonal(0, axis, relation.scope.index(determining)).copy(), relation.name
    )
