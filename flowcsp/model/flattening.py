"""From a network of tables to flat arrays, and back."""

from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import FlatNetwork, Hypergraph, Incidence
from flowcsp.kernels.arrays.tuples import spans
from flowcsp.model.network import Network
from flowcsp.model.relations import Dense, distinct_relations

WORKING_COPIES = 8
"""The most copies of a flat network that pruning, shifting and eliminating hold at once."""
LONG_RUN = 1 << 10
"""Cells from which a table is worth a numpy call of its own."""


def starts_of(counts: Array) -> Array:
    return np.concatenate([np.zeros(1, dtype=np.int64), np.cumsum(counts, dtype=np.int64)])


def working_bytes(network: Network) -> int:
    """What the flat copies of a network of tables take. Each use of a shared table is copied."""
    return WORKING_COPIES * 8 * (network.cells + 3 * sum(network.sizes))


def flatten(network: Network) -> FlatNetwork:
    """A copy of a network of float tables under (min, +), which no pass has cut down yet."""
    relations = network.relations
    return folded(
        _without_cells(network)._replace(
            cell_starts=starts_of(np.array([relation.costs.size for relation in relations])),
            cells=np.concatenate([np.empty(0), *[relation.costs.ravel() for relation in relations]]),
        )
    )


def flatten_shared(network: Network) -> FlatNetwork:
    """A normalised copy in which tables that shared their cells still do, for kernels that only read them.

    So `cell_starts` says where each table starts, but not where it ends.
    """
    wide = tuple([relation for relation in network.relations if len(relation.scope) > 1])
    flat, (distinct, kinds) = _without_cells(replace(network, relations=wide)), distinct_relations(wide)
    if unary := [relation for relation in network.relations if len(relation.scope) == 1]:
        variables = np.array([relation.scope[0] for relation in unary])
        values = spans(flat.value_starts[variables], np.diff(flat.value_starts)[variables])[1]
        flat.unary[:] = np.bincount(values, np.concatenate([r.costs for r in unary]), len(flat.unary))
    flat.lower_bound[0] = sum([relation.costs for relation in network.relations if not relation.scope])
    starts = starts_of(np.array([relation.costs.size for relation in distinct]))
    cells = np.concatenate([np.empty(0), *[relation.costs.ravel() for relation in distinct]])
    flat.lower_bound[0] += (
        _normalise(cells, starts)[kinds].sum() + _normalise(flat.unary, flat.value_starts).sum()
    )
    return flat._replace(cell_starts=np.append(starts[kinds], len(cells)), cells=cells)


def _normalise(costs: Array, starts: Array) -> Array:
    """Subtract the least of each run of costs from that run, and give those."""
    least: Array = np.minimum.reduceat(costs, starts[:-1]) if len(costs) else costs
    if len(least) * LONG_RUN > len(costs):
        costs -= np.repeat(np.where(least < np.inf, least, 0), np.diff(starts))
    else:  # That would take as much memory again.
        for (first, stop), cost in zip(pairwise(starts), least, strict=True):
            costs[first:stop] -= cost if cost < np.inf else 0
    return least


def _without_cells(network: Network) -> FlatNetwork:
    sizes, scope_starts, scopes = hypergraph_of_network(network)
    value_starts = starts_of(sizes)
    origins = spans(np.zeros_like(sizes), sizes)[1]
    origins[value_starts[list(network.fixed)]] = list(network.fixed.values())
    return FlatNetwork(
        lower_bound=np.zeros(1),
        value_starts=value_starts,
        unary=np.zeros(value_starts[-1]),
        origins=origins,
        scope_starts=scope_starts,
        scopes=scopes,
        cell_starts=scope_starts[:1],
        cells=np.empty(0),
        sources=np.arange(len(network.relations)),
    )


def folded(flat: FlatNetwork) -> FlatNetwork:
    """Fold unary tables into the unary costs, and constant tables into the constant term."""
    if not len(flat.sources):
        return flat
    arities, counts, firsts = np.diff(flat.scope_starts), np.diff(flat.cell_starts), flat.cell_starts[:-1]
    least = np.minimum.reduceat(flat.cells, firsts)
    even = least == np.maximum.reduceat(flat.cells, firsts)
    single = (arities == 1) & ~even
    unary = flat.unary.copy()
    values = spans(flat.value_starts[flat.scopes[flat.scope_starts[:-1][single]]], counts[single])[1]
    np.add.at(unary, values, flat.cells[spans(firsts[single], counts[single])[1]])
    rest = tables_of(flat, ~(even | single)) if (even | single).any() else flat
    return rest._replace(lower_bound=flat.lower_bound + least[even].sum(), unary=unary)


def tables_of(flat: FlatNetwork, kept: Array) -> FlatNetwork:
    """The network with copies of some of its tables, and without the rest."""
    arities, counts = np.diff(flat.scope_starts), cells_in(flat)
    if np.array_equal(counts, np.diff(flat.cell_starts)):
        cells = flat.cells[np.repeat(kept, counts)]
    else:  # Some share their cells.
        cells = flat.cells[spans(flat.cell_starts[:-1][kept], counts[kept])[1]]
    return flat._replace(
        scope_starts=starts_of(arities[kept]),
        scopes=flat.scopes[np.repeat(kept, arities)],
        cell_starts=starts_of(counts[kept]),
        cells=cells,
        sources=flat.sources[kept],
    )


def cells_in(flat: FlatNetwork) -> Array:
    """How many cells each table has, whether or not it shares them."""
    sizes, filled = np.append(np.diff(flat.value_starts)[flat.scopes], 1), np.diff(flat.scope_starts) > 0
    counts: Array = np.where(filled, np.multiply.reduceat(sizes, flat.scope_starts)[:-1], 1)
    return counts


def only_free(flat: FlatNetwork) -> FlatNetwork:
    """Restrict a normalised network to its variables with several values, renumbered in the same order."""
    sizes = np.diff(flat.value_starts)
    values = np.repeat(sizes > 1, sizes)
    scopes = np.cumsum(sizes > 1)[flat.scopes] - 1
    return flat._replace(
        value_starts=starts_of(sizes[sizes > 1]),
        unary=flat.unary[values],
        origins=flat.origins[values],
        scopes=scopes,
    )


def shape_of(flat: FlatNetwork) -> Hypergraph:
    return Hypergraph(np.diff(flat.value_starts), flat.scope_starts, flat.scopes)


def hypergraph_of_network(network: Network) -> Hypergraph:
    sizes = np.array(network.sizes, dtype=np.int64)
    sizes[list(network.fixed)] = 1
    scopes = network.scopes
    return Hypergraph(
        sizes, starts_of(np.array([*map(len, scopes)])), np.fromiter(chain.from_iterable(scopes), np.int64)
    )


def incidence_of(flat: FlatNetwork) -> Incidence:
    sizes, arities = np.diff(flat.value_starts), np.diff(flat.scope_starts)
    tables = np.repeat(np.arange(len(arities)), arities)
    strides = np.ones(len(flat.scopes), dtype=np.int64)
    for back in range(1, arities.max(initial=0)):
        links = flat.scope_starts[1:][arities > back] - 1 - back
        strides[links] = strides[links + 1] * sizes[flat.scopes[links + 1]]
    starts = starts_of(np.bincount(flat.scopes, minlength=len(sizes)))
    return Incidence(starts, np.argsort(flat.scopes, kind="stable"), tables, strides)


def values_of(flat: FlatNetwork, network: Network) -> Network:
    """The network with the domains that a flat copy of it has kept, and as yet no relations."""
    sizes, firsts = np.diff(flat.value_starts), flat.value_starts[:-1]
    single = np.flatnonzero(sizes == 1)
    fixed = dict(zip(single.tolist(), flat.origins[firsts[single]].tolist(), strict=True))
    cut = np.flatnonzero((sizes > 1) & (sizes < network.sizes)).tolist()
    origins = {variable: flat.origins[firsts[variable] : flat.value_starts[variable + 1]] for variable in cut}
    return replace(
        network,
        sizes=tuple(sizes.tolist()),
        relations=(),
        fixed=fixed,
        origins=origins,
        reduced=True,
        projected=network.chosen is not None,
    )


def unflatten(flat: FlatNetwork, network: Network, tables: bool = True) -> Network:
    """Convert a normalised flat network back: its constant term, then views of its tables if `tables`."""
    kept, relations = values_of(flat, network), [Dense((), flat.lower_bound.reshape(()), "constant")]
    if not tables:
        return replace(kept, relations=tuple(relations))
    scopes, scope_starts, cell_starts = (
        flat.scopes.tolist(),
        flat.scope_starts.tolist(),
        flat.cell_starts.tolist(),
    )
    for table, source in enumerate(flat.sources.tolist()):
        scope = tuple(scopes[scope_starts[table] : scope_starts[table + 1]])
        costs = flat.cells[cell_starts[table] : cell_starts[table + 1]].reshape(kept.shape_of(scope))
        name = network.relations[source].name if source >= 0 else f"from {network.name_of(~source)}"
        relations.append(Dense(scope, costs, name))
    priced = np.logical_or.reduceat(flat.unary != 0, flat.value_starts[:-1])
    for variable in np.flatnonzero(priced & (np.diff(flat.value_starts) > 1)).tolist():
        costs = flat.unary[flat.value_starts[variable] : flat.value_starts[variable + 1]]
        relations.append(Dense((variable,), costs, f"cost of {network.name_of(variable)}"))
    return replace(kept, relations=tuple(relations))
