"""Turning sparse relations into tables, without expanding one that lists a few of very many tuples.

A list of allowed tuples gets the hidden variable encoding. A list with another default becomes a chain of
transition tables, those of an automaton over its prefixes. Either way solutions match one for one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flowcsp.errors import BudgetError
from flowcsp.kernels.arrays.algebra import Algebra, Array
from flowcsp.model.network import Network
from flowcsp.model.relations import Dense, Relation, Scope, Sparse, distinct_relations
from flowcsp.structure.limits import check_fits

SMALL = 1 << 12
"""Cells up to which a list becomes one table, however few tuples it has, if memory is ample."""
TABLE_OVERHEAD_CELLS = 64
"""The cells that take as much memory as the objects around one small table."""
AMPLE = 16
"""Memory is ample if it holds the tables this many times, which leaves space for the passes' copies."""
MOST_VALUES = 2**31 - 1
"""Solvers on tables hold a value's position in 32 bits."""


class Encoding(NamedTuple):
    """Tables that stand for a list. Their scopes number its own variables, and then the hidden ones."""

    tables: list[tuple[Scope, Array]]
    hidden_sizes: Sequence[int] = ()


def tabulate(network: Network, budget: int, keep_allowed_lists: bool = False) -> Network:
    """Give a network of tables alone, or of tables and lists whose default is forbidden.

    A large sparse relation becomes small tables around hidden variables, whose values follow from
    the relation's own variables, so solutions still match one for one. Lists that share their tuples share
    their tables. If those would pass the budget, none is made.
    """
    algebra = network.algebra
    listed = {
        number: relation
        for number, relation in enumerate(network.relations)
        if isinstance(relation, Sparse) and not (keep_allowed_lists and is_closed(relation, algebra))
    }
    if not keep_allowed_lists:
        check_domains(network)
    if not listed:
        return network
    lists, kinds = distinct_relations(listed.values())
    cells, each = [cells_as_tables(relation, algebra) for relation in lists], algebra.cell_bytes
    if AMPLE * each * sum(cells) > budget:
        cells = [cells_as_tables(relation, algebra, frugal=True) for relation in lists]
    largest = lists[cells.index(max(cells))].name
    others = f" and {len(lists) - 1:,} more" if len(lists) > 1 else ""
    check_fits(f"constraint {largest!r}{others}, as tables,", network.bytes + each * sum(cells), budget)
    steps: dict[tuple[int, int], Array] = {}
    encodings = [
        _encoded(relation, count, algebra, steps) for relation, count in zip(lists, cells, strict=True)
    ]
    tabulated = _with_tables(network, dict(zip(listed, map(encodings.__getitem__, kinds), strict=True)))
    return replace(tabulated, bytes=network.bytes + each * sum(cells))


def check_domains(network: Network) -> None:
    if max(network.sizes, default=0) > MOST_VALUES:
        name = network.name_of(network.sizes.index(max(network.sizes)))
        raise BudgetError(
            f"{name!r} has over {MOST_VALUES:,} values, which only lists of allowed tuples can serve"
        )


def is_closed(relation: Sparse, algebra: Algebra) -> bool:
    """Whether it forbids all the tuples that it does not list."""
    return not relation.default < algebra.forbidden


def cells_as_tables(relation: Sparse, algebra: Algebra, frugal: bool = False) -> int:
    """An upper bound on the cells that a list takes as tables.

    Unless `frugal`, one table is preferred to several that are not far smaller.
    """
    whole, rows = math.prod(relation.shape), len(relation.tuples)
    split = (rows + 1) ** (1 if is_closed(relation, algebra) else 2) * sum(relation.shape) + rows + 1
    split += TABLE_OVERHEAD_CELLS * len(relation.scope)
    return whole if whole <= (split if frugal else max(SMALL, 8 * split)) else split


def _encoded(relation: Sparse, cells: int, algebra: Algebra, steps: dict[tuple[int, int], Array]) -> Encoding:
    if cells == math.prod(relation.shape):
        return Encoding([(tuple(range(len(relation.scope))), relation.dense().costs)])
    if not len(relation.tuples):
        return Encoding([((), algebra.full((), relation.default))])
    if len(relation.tuples) == 1 and not is_closed(relation, algebra):
        return _as_clause(relation, algebra, steps)
    return (_by_row if is_closed(relation, algebra) else _by_prefix)(relation, algebra)


def _with_tables(network: Network, encodings: dict[int, Encoding]) -> Network:
    sizes, witnesses, hidden_values = list(network.sizes), network.witnesses, []
    relations: list[Relation] = []
    for number, relation in enumerate(network.relations):
        if number not in encodings:
            relations.append(relation)
            continue
        encoding = encodings[number]
        variables = (*relation.scope, *range(len(sizes), len(sizes) + len(encoding.hidden_sizes)))
        sizes += encoding.hidden_sizes
        for scope, costs in encoding.tables:
            relations.append(Dense(tuple([variables[at] for at in scope]), costs, relation.name))
        if encoding.hidden_sizes and witnesses.costs:
            hidden_values.append(_hidden_values(relation, encoding, witnesses.values[:, relation.scope]))
    witnesses = witnesses._replace(values=np.concatenate([witnesses.values, *hidden_values], axis=1))
    return replace(network, sizes=tuple(sizes), relations=tuple(relations), witnesses=witnesses)


def _hidden_values(relation: Relation, encoding: Encoding, tuples: Array) -> Array:
    """The hidden variables' values for each tuple. Where the list forbids the tuple, any will do."""
    assert isinstance(relation, Sparse)
    if len(encoding.tables[0][0]) == 1:
        return np.maximum(relation.rows_of(tuples), 0)[:, None]
    if len(relation.tuples) == 1:
        strayed: Array = np.logical_or.accumulate(tuples != relation.tuples, axis=1)
        return strayed
    states: list[Array] = []
    for column, (_, step) in zip(tuples.T, encoding.tables, strict=False):
        states.append(step[(*states[-1:], column)].argmin(axis=1))
    return np.array(states).T


def _by_row(relation: Sparse, algebra: Algebra) -> Encoding:
    """The hidden variable encoding: a new variable says which tuple holds. A list of one needs none."""
    rows, hidden = np.arange(len(relation.tuples)), len(relation.scope)
    tables: list[tuple[Scope, Array]] = [((hidden,), relation.costs)]
    for axis, size in enumerate(relation.shape):
        agree = algebra.full((len(rows), size), algebra.forbidden)
        agree[rows, relation.tuples[:, axis]] = algebra.neutral
        tables.append(((hidden, axis), agree))
    if len(rows) == 1:
        return Encoding([(scope[1:], costs[0, ...]) for scope, costs in tables])
    return Encoding(tables, [len(rows)])


def _as_clause(relation: Sparse, algebra: Algebra, steps: dict[tuple[int, int], Array]) -> Encoding:
    """`_by_prefix` for one tuple. Clauses share the `steps`, which are kept by domain size and value."""
    tables: list[tuple[Scope, Array]] = []
    arity = len(relation.scope)
    for axis, key in enumerate(zip(relation.shape, relation.tuples[0].tolist(), strict=True)):
        if (step := steps.get(key)) is None:
            step = steps[key] = algebra.full((2, key[0], 2), algebra.forbidden)
            step[:, :, 1], step[0, key[1]] = algebra.neutral, (algebra.neutral, algebra.forbidden)
        tables.append(((arity + axis - 1, axis, arity + axis), step) if axis else ((0, arity), step[0]))
    costs = algebra.full(2, relation.default)
    costs[:1] = relation.costs
    return Encoding([*tables, ((2 * arity - 1,), costs)], [2] * arity)


def _by_prefix(relation: Sparse, algebra: Algebra) -> Encoding:
    """After each variable, a hidden one says which listed prefix the values form. Its last value: none."""
    tables: list[tuple[Scope, Array]] = []
    counts: list[int] = []
    states, count, arity = np.zeros(len(relation.tuples), dtype=np.intp), 1, len(relation.scope)
    for axis, size in enumerate(relation.shape):
        moves, states = np.unique(states * size + relation.tuples[:, axis], return_inverse=True)
        following = np.full(count * size, len(moves))
        following[moves] = np.arange(len(moves))
        count = len(moves) + 1
        step = algebra.full((len(following), count), algebra.forbidden)
        step[np.arange(len(following)), following] = algebra.neutral
        scope = (arity + axis - 1, axis, arity + axis) if axis else (axis, arity)
        tables.append((scope, step.reshape(*counts[-1:], size, count)))
        counts.append(count)
    costs = algebra.full(count, relation.default)
    costs[states] = relation.costs
    return Encoding([*tables, ((2 * arity - 1,), costs)], counts)
