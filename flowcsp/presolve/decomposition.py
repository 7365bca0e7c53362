"""Global constraints as tables and lists, each in the smallest form that it has.

A small constraint is one table. Of the hard sums on variables with two values, one that is a clause is the
tuple that it forbids, and an at-most-one or exactly-one is the list of those that it allows, whose hidden
variable then stands for the group. Any other constraint is a chain, or a table for each pair.
"""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.globals.base import ONE, ZERO, Global, Sequential, Spend
from flowcsp.model.globals.chains import Allowance, as_table, decompose, is_one_table
from flowcsp.model.globals.sums import Sum
from flowcsp.model.network import Network
from flowcsp.model.relations import Dense, Relation, Sparse
from flowcsp.structure.limits import Limits
from flowcsp.structure.orderings import min_degree, neighbours_of
from flowcsp.structure.width import extent_of
from flowcsp.tuning import Work


def decomposed(network: Network, limits: Limits) -> Network:
    """The network with tables, lists and hidden variables in place of its global constraints."""
    if not network.globals:
        return network
    allowance = Allowance(network.bytes, limits.memory, network.algebra.cell_bytes, limits.checkpoint)
    sizes, relations, witnesses = list(network.sizes), list(network.relations), network.witnesses
    columns, patterns, unaffected = [witnesses.values], _patterns(network), network.fixed.keys().isdisjoint
    made: dict[Hashable, Relation | None] = {}
    for place, constraint in enumerate(network.globals):
        pattern = patterns.get(place, place) if unaffected(constraint.scope) else place
        if made.get(pattern) is None:
            spend = allowance.spender(f"constraint {constraint.name!r}, as tables,")
            made[pattern] = _as_one_relation(constraint, network, limits, spend)
            if one := made[pattern]:
                relations.append(one)
                continue
            parts = decompose(constraint, network.fixed, len(sizes), witnesses.values, spend)
            sizes += parts.hidden_sizes
            relations += parts.relations
            columns += parts.hidden_values
        elif isinstance(twin := made[pattern], Dense):
            relations.append(Dense(constraint.scope, twin.costs, constraint.name))
        elif twin:
            relations.append(replace(twin, scope=constraint.scope, name=constraint.name))
    return replace(
        network,
        sizes=tuple(sizes),
        relations=tuple(relations),
        witnesses=witnesses._replace(values=np.column_stack(columns)),
        bytes=allowance.taken,
        globals=(),
    )


def _patterns(network: Network) -> dict[int, Hashable]:
    """By place, all that a row is but for its scope. Rows with one pattern share their arrays."""
    rows = network.scorer.rows
    amounts, ends = rows.amounts.tobytes(), (8 * rows.firsts[rows.starts]).tolist()
    sides = zip(
        rows.places.tolist(), ends, ends[1:], rows.lowest.tolist(), rows.highest.tolist(), strict=False
    )
    return {
        place: (network.globals[place].shape, amounts[first:stop], lowest, highest)
        for place, first, stop, lowest, highest in sides
    }


def _is_small(constraint: Global, network: Network, limits: Limits) -> bool:
    free = [network.sizes[variable] for variable in constraint.scope if variable not in network.fixed]
    return is_one_table(constraint, network.fixed) or math.prod(free[:64]) <= limits.tuning.global_table_cells


def _as_one_relation(constraint: Global, network: Network, limits: Limits, spend: Spend) -> Relation | None:
    if _is_small(constraint, network, limits):
        return as_table(constraint, network.fixed, spend)
    listed = _few_tuples(constraint, limits.tuning.global_largest_group)
    if listed is None:
        return None
    (tuples, place, default), costs = listed, constraint.costs
    spend(tuples.size // 8)
    whole = Sparse(constraint.scope, constraint.shape, tuples, costs[[place] * len(tuples)], costs[default])
    return replace(whole.given(network.fixed), name=constraint.name)


def _few_tuples(constraint: Global, largest_group: int) -> tuple[Array, int, int] | None:
    """For a clause or a group: the tuples to list, and the places of their cost and of the default."""
    if not (isinstance(constraint, Sum) and constraint.hard and not constraint.inverted):
        return None
    if set(constraint.shape) != {2}:
        return None
    amounts, (low, high), (least, most) = np.array(constraint.amounts), constraint.bounds, constraint.span
    steps = np.abs(amounts[:, 0] - amounts[:, 1])
    lightest, second = np.sort(steps)[:2]
    # Seen from either end, a sum starts at 0 and rises by a step for each variable that is flipped.
    for start, (below, above) in (
        (amounts.argmin(axis=1), (low - least, high - least)),
        (amounts.argmax(axis=1), (most - high, most - low)),
    ):
        if 0 < below <= lightest and above >= most - least:
            return start[None].astype(np.int8), ZERO, ONE
        if above < lightest + second and len(steps) <= largest_group:
            tuples, sums = np.vstack([start ^ np.eye(len(steps), dtype=int), start]), np.append(steps, 0)
            return tuples[(sums >= below) & (sums <= above)].astype(np.int8), ONE, ZERO
    return None


def chain_work(network: Network, limits: Limits) -> Work:
    """What dynamic programming on the decomposed network would take, found without making it."""
    sizes, scopes, rows, tuning = list(network.sizes), network.scopes, 0, limits.tuning
    overlaps = dict.fromkeys(network.free, 1)
    for constraint in network.globals:
        limits.checkpoint()
        free = tuple([variable for variable in constraint.scope if variable not in network.fixed])
        if _is_small(constraint, network, limits) or not isinstance(constraint, Sequential):
            scopes.append(free)
            if network.cells_of(free) > tuning.chains_most_overlap:
                return math.inf
            continue
        before: tuple[int, ...] = ()
        widths = constraint.widths(constraint.choices(network.fixed))
        for variable, width in zip(constraint.scope, widths, strict=True):
            own = () if variable in network.fixed else (variable,)
            scopes.append((*before, *own, len(sizes)))
            rows += math.prod([sizes[member] for member in (*before, *own)])
            before = (len(sizes),)
            sizes.append(width)
            if own:
                overlaps[variable] *= width
                if overlaps[variable] > tuning.chains_most_overlap:
                    return math.inf
        sizes[-1] = 1
    variables = [*network.free, *range(len(network.sizes), len(sizes))]
    order = min_degree(neighbours_of(variables, scopes, limits), limits.checkpoint)
    extent = extent_of(scopes, order, sizes)
    as_tables = extent.cells / tuning.cost_table_cells
    return min(as_tables, rows / tuning.cost_join_rows) if extent.width <= 2 else as_tables
