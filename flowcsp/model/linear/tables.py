"""Tables and lists as rows.

A table is the local polytope of Schlesinger (1976), or a clause for each of a few exceptions.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.tuples import tuples_at
from flowcsp.model.linear.builder import ProgramBuilder
from flowcsp.model.linear.program import OPEN
from flowcsp.model.relations import Dense, Relation, Sparse

STACKED_CELLS = 256
"""Tables of one shape and at most this size are looked at together."""


def add_relations(builder: ProgramBuilder, relations: Iterable[Relation]) -> None:
    """Unary tables and single nogoods, of which a model may have very many, are added in bulk."""
    alike, nogoods = defaultdict[tuple[int, ...], list[Dense]](list), list[Sparse]()
    for relation in relations:
        if isinstance(relation, Dense) and relation.scope and relation.costs.size <= STACKED_CELLS:
            alike[relation.costs.shape].append(relation)
        elif (
            isinstance(relation, Sparse)
            and len(relation.scope) > 1 == len(relation.costs)
            and not relation.default
        ):
            nogoods.append(relation)
        else:
            _add_relation(builder, relation)
    for shape, tables in alike.items():
        costs = np.array([table.costs for table in tables]).reshape(len(tables), -1)
        scopes = np.fromiter(chain.from_iterable([table.scope for table in tables]), np.int64)
        firsts = builder.firsts[scopes.reshape(len(tables), -1)]
        if len(shape) == 1:
            _add_unary(builder, (firsts + np.arange(shape[0])).ravel(), costs.ravel())
            continue
        counts = np.count_nonzero(costs, axis=1)
        owners, cells = np.nonzero((costs != 0) & (counts == 1)[:, None])
        literals = (firsts[owners] + tuples_at(cells, shape)).ravel()
        _add_nogoods(builder, np.full(len(cells), len(shape)), literals, costs[owners, cells])
        for at in np.flatnonzero(counts > 1).tolist():
            _add_relation(builder, tables[at])
    if nogoods:
        literals = builder.firsts[np.fromiter(chain.from_iterable([one.scope for one in nogoods]), np.int64)]
        literals += np.concatenate([one.tuples[0] for one in nogoods])
        costs = np.concatenate([one.costs for one in nogoods])
        _add_nogoods(builder, np.array([len(one.scope) for one in nogoods]), literals, costs)


def _add_unary(builder: ProgramBuilder, literals: Array, costs: Array) -> None:
    allowed = costs < math.inf
    builder.charge(literals[allowed], builder.units(costs[allowed]))
    builder.forbid(literals[~allowed])


def _add_nogoods(builder: ProgramBuilder, counts: Array, literals: Array, costs: Array) -> None:
    hard = costs == math.inf
    if hard.any():
        builder.add_nogoods(counts[hard], literals[np.repeat(hard, counts)])
    if not hard.all():
        builder.add_nogoods(counts[~hard], literals[np.repeat(~hard, counts)], builder.units(costs[~hard]))


def _add_relation(builder: ProgramBuilder, relation: Relation) -> None:
    if len(relation.scope) < 2:
        costs = relation.dense().costs.ravel()
        if relation.scope:
            _add_unary(builder, builder.literals(relation.scope[0]), costs)
        elif costs[0] < math.inf:
            builder.offset += int(builder.units(costs[0]))
        else:
            builder.contradict()
        return
    if isinstance(relation, Dense):
        relation = _listed(relation)
    if relation.default < math.inf:
        _add_exceptions(builder, relation)
    else:
        _add_marginals(builder, relation.listed(math.inf))


def _listed(table: Dense) -> Sparse:
    """The exceptions to its commonest cost, if they are few or all forbid. Otherwise, its allowed tuples."""
    costs = table.costs.ravel()
    distinct, counts = np.unique(costs, return_counts=True)
    default = distinct[counts.argmax()]
    if len(table.scope) == 2 and len(distinct) == 2 and distinct[1] == math.inf:
        default = distinct[0]
    elif len(costs) - counts.max() > max(table.shape):
        default = math.inf
    cells = np.flatnonzero(costs != default)
    return Sparse(table.scope, table.shape, tuples_at(cells, table.shape), costs[cells], default)


def _add_exceptions(builder: ProgramBuilder, relation: Sparse) -> None:
    builder.offset += int(default := builder.units(relation.default))
    literals, arity = builder.firsts[list(relation.scope)] + relation.tuples, len(relation.scope)
    hard = relation.costs == math.inf
    if hard.any() and arity == 2:
        _add_conflicts(builder, literals[hard])
    elif hard.any():
        builder.add_nogoods(np.full(hard.sum(), arity), literals[hard].ravel())
    if (soft := ~hard & (relation.costs != relation.default)).any():
        units = builder.units(relation.costs[soft]) - default
        builder.add_nogoods(np.full(len(units), arity), literals[soft].ravel(), units)


def _add_conflicts(builder: ProgramBuilder, pairs: Array) -> None:
    """At most one of a value and those that it rules out, seen from the side with fewer such values."""
    sides = [(*np.unique(ours, return_inverse=True), theirs) for ours, theirs in (pairs.T, pairs.T[::-1])]
    ours, rows, theirs = min(sides, key=lambda side: len(side[0]))
    builder.add_rows(len(ours), -OPEN, 1, (np.arange(len(ours)), ours, 1), (rows, theirs, 1))


def _add_marginals(builder: ProgramBuilder, relation: Sparse) -> None:
    """A column for each allowed tuple. Those with a value add up to its literal."""
    tuples = builder.add_columns(len(relation.costs), builder.units(relation.costs))
    for variable, size, positions in zip(relation.scope, relation.shape, relation.tuples.T, strict=True):
        own = np.arange(size), builder.literals(variable), -1
        builder.add_rows(size, 0, 0, (positions.astype(np.int64), tuples, 1), own)
