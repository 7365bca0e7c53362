"""Bucket and mini-bucket elimination of many small buckets in one call, and merging of covered tables.

Sources: Dechter (1999), "Bucket elimination: a unifying framework for reasoning"; Dechter and Rish (1997), "A
scheme for approximating probabilistic inference"; and, for moment matching, Ihler, Flerova, Dechter and Otten
(2012), "Join-graph based cost-shifting schemes".

Messages are further tables of the same flat network, so elimination allocates nothing. Moment matching moves
only multiples of the grid, so it preserves the sum of a bucket's mini-buckets to the bit.
"""

from typing import NamedTuple

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import EliminatedBuckets, FlatNetwork, Incidence
from flowcsp.kernels.jit import always_inline, as_pointers, fixed_types, lesser, no_alloc
from flowcsp.kernels.presolve.arc_consistency import cells_of, values_of

MAX_INNER_CELLS = 256
"""The most cells in the inner loop, unless one variable has more values."""


class Offsets(NamedTuple):
    """The offsets of a small table's cells, in the order of a larger table's cells."""

    strides: Array
    """For each variable, its stride in the small table. All zeros between uses."""
    outer: Array
    inner: Array
    """A cell's offset is the sum of an entry of `outer` and an entry of `inner`."""
    stop: Array
    """A flag that another thread may set. The kernel then returns soon, with the messages unfinished."""


class EliminationWorkspace(NamedTuple):
    walk: Offsets
    products: Array
    marginals: Array


def workspace_for(flat: FlatNetwork, most_cells: int) -> EliminationWorkspace:
    """A workspace for buckets of up to `most_cells` cells, in all their mini-buckets together."""
    listed = np.empty((2, most_cells), np.int64)
    return EliminationWorkspace(
        Offsets(np.zeros_like(flat.value_starts), listed[0], listed[1], np.zeros(1, dtype=bool)),
        np.empty(most_cells),
        np.empty(2 * most_cells),
    )


@fixed_types
def eliminate(
    buckets: EliminatedBuckets, first: int, stop: int, workspace: EliminationWorkspace, grid: float
) -> None:
    """Fill in the messages of these buckets. They are the flat network's last tables, in the same order.

    Consecutive entries with the same variable are the mini-buckets of one bucket. Each eliminates the
    variable by itself, so their messages add up to a lower bound.
    """
    eliminated, (offsets, products, marginals) = as_pointers(buckets), as_pointers(workspace)
    flat, lead = eliminated.flat, len(eliminated.flat.sources) - len(eliminated.variables)
    while first < stop:
        variable, last, start = eliminated.variables[first], first, flat.cell_starts[lead + first]
        unary = values_of(flat, variable)
        while last < stop and eliminated.variables[last] == variable:
            product = _product_of(flat, lead + last, start, len(unary), products)
            tables = eliminated.tables[eliminated.table_starts[last] : eliminated.table_starts[last + 1]]
            _combine(flat, tables, lead + last, variable, last == first, product, marginals, offsets)
            last += 1
            if offsets.stop[0]:
                return
        if last > first + 1:
            _match_moments(flat, lead + first, lead + last, variable, products, marginals, offsets, grid)
        for message in range(lead + first, lead + last):
            best, product = cells_of(flat, message), _product_of(flat, message, start, len(unary), products)
            for cell in range(len(best)):
                best[cell] = product[cell]
            for value in range(1, len(unary)):
                row = product[value * len(best) :]
                for cell in range(len(best)):
                    best[cell] = lesser(best[cell], row[cell])
        first = last


@no_alloc
def _combine(
    flat: FlatNetwork,
    tables: Array,
    message: int,
    variable: int,
    with_unary: bool,
    product: Array,
    workspace: Array,
    offsets: Offsets,
) -> None:
    """Add up a bucket's tables, and its variable's unary costs if `with_unary`.

    The scope of the bucket's `message` is split in two. Tables within one half are first added up over that
    half, so that many of them take one pass over the product.
    """
    first, stop, unary = flat.scope_starts[message], flat.scope_starts[message + 1], values_of(flat, variable)
    split, run = _inner_run(flat, first, stop)
    blocks = len(product) // len(unary) // run
    early, late = (
        workspace[: len(unary) * blocks],
        workspace[len(unary) * blocks : len(unary) * (blocks + run)],
    )
    for value in range(len(unary)):
        for block in range(blocks):
            early[value * blocks + block] = unary[value] if with_unary else 0.0
    for cell in range(len(late)):
        late[cell] = 0.0
    for at in range(len(tables)):
        if not _meets(flat, tables[at], split, stop):
            _add_table(flat, tables[at], first, split, variable, early, offsets)
        elif not _meets(flat, tables[at], first, split):
            _add_table(flat, tables[at], split, stop, variable, late, offsets)
    for block in range(len(early)):
        cells, costs, base = product[block * run :], late[block // blocks * run :], early[block]
        for cell in range(run):
            cells[cell] = base + costs[cell]
    for at in range(len(tables)):
        if _meets(flat, tables[at], first, split) and _meets(flat, tables[at], split, stop):
            _add_table(flat, tables[at], first, stop, variable, product, offsets)


@no_alloc
def _meets(flat: FlatNetwork, table: int, first: int, stop: int) -> bool:
    """Whether a table has the variable of any of these links."""
    met = False
    for link in range(flat.scope_starts[table], flat.scope_starts[table + 1]):
        for other in range(first, stop):
            met |= flat.scopes[link] == flat.scopes[other]
    return met


@always_inline
def _product_of(flat: FlatNetwork, message: int, start: int, size: int, products: Array) -> Array:
    """A mini-bucket's table: its message's cells, once for each value of its variable."""
    first, stop = flat.cell_starts[message] - start, flat.cell_starts[message + 1] - start
    return products[size * first : size * stop]


@no_alloc
def _match_moments(
    flat: FlatNetwork,
    first: int,
    stop: int,
    variable: int,
    products: Array,
    workspace: Array,
    offsets: Offsets,
    grid: float,
) -> None:
    """Moment matching: shift cost between mini-buckets until they agree on their min-marginals.

    The marginals are over the variables that they all share. Their sum is preserved.
    """
    size, start, count, shared = len(values_of(flat, variable)), flat.cell_starts[first], stop - first, 1
    for link in range(flat.scope_starts[first], flat.scope_starts[stop]):
        offsets.strides[flat.scopes[link]] -= 1
    for link in range(flat.scope_starts[stop] - 1, flat.scope_starts[first] - 1, -1):
        other = flat.scopes[link]
        if offsets.strides[other] == -count:
            offsets.strides[other], shared = shared, shared * len(values_of(flat, other))
        offsets.strides[other] = max(offsets.strides[other], 0)
    offsets.strides[variable], shared = shared, shared * size
    starts = flat.scope_starts[first:]
    for cell in range(count * shared):
        workspace[cell] = np.inf
    for mini in range(count):
        product = _product_of(flat, first + mini, start, size, products)
        _visit(
            flat, starts[mini], starts[mini + 1], variable, product, workspace[mini * shared :], offsets, True
        )
    for cell in range(shared):
        total = 0.0
        for mini in range(count):
            total += workspace[mini * shared + cell]
        for mini in range(count):
            share = np.floor(total / (count - mini) / grid) * grid
            workspace[mini * shared + cell] = (
                share - workspace[mini * shared + cell] if total < np.inf else total
            )
            total -= share if total < np.inf else 0.0
    for mini in range(count):
        product = _product_of(flat, first + mini, start, size, products)
        _visit(
            flat,
            starts[mini],
            starts[mini + 1],
            variable,
            product,
            workspace[mini * shared :],
            offsets,
            False,
        )
    offsets.strides[variable] = 0
    for link in range(flat.scope_starts[first], flat.scope_starts[first + 1]):
        offsets.strides[flat.scopes[link]] = 0


@no_alloc
def absorb(
    network: FlatNetwork, its_links: Incidence, workspace: EliminationWorkspace, member: Array, left: Array
) -> None:
    """Add each table into another whose scope covers it and that fits the workspace, and clear its `left`.

    `member` must hold -1 for each variable.
    """
    flat, links, offsets = as_pointers(network), as_pointers(its_links), as_pointers(workspace.walk)
    for table in range(len(left)):
        scope = flat.scopes[flat.scope_starts[table] : flat.scope_starts[table + 1]]
        hosts = links.links
        for at in range(len(scope)):
            member[scope[at]] = table
            its = links.links[links.starts[scope[at]] : links.starts[scope[at] + 1]]
            hosts = its if len(its) < len(hosts) else hosts
        for at in range(len(hosts)):
            host, shared = links.tables[hosts[at]], 0
            for other in range(flat.scope_starts[host], flat.scope_starts[host + 1]):
                shared += member[flat.scopes[other]] == table
            cells = cells_of(flat, host)
            if host != table and left[host] and shared == len(scope) and len(cells) <= len(offsets.inner):
                first, stop = flat.scope_starts[host], flat.scope_starts[host + 1]
                _add_table(flat, table, first, stop, len(flat.value_starts) - 1, cells, offsets)
                left[table] = False
                break


@no_alloc
def _add_table(
    flat: FlatNetwork, table: int, first: int, stop: int, apart: int, target: Array, offsets: Offsets
) -> None:
    stride = 1
    for link in range(flat.scope_starts[table + 1] - 1, flat.scope_starts[table] - 1, -1):
        offsets.strides[flat.scopes[link]] = stride
        stride *= len(values_of(flat, flat.scopes[link]))
    _visit(flat, first, stop, apart, target, flat.cells[flat.cell_starts[table] :], offsets, False)
    for link in range(flat.scope_starts[table], flat.scope_starts[table + 1]):
        offsets.strides[flat.scopes[link]] = 0


@no_alloc
def _visit(
    flat: FlatNetwork,
    first: int,
    stop: int,
    apart: int,
    large: Array,
    small: Array,
    offsets: Offsets,
    minimising: bool,
) -> None:
    """Add `small` into `large`, or if `minimising`, lower `small` to the min-marginal of `large`.

    `large` is a table over the variable `apart` and those of these links. `small` has `offsets.strides`.
    """
    if offsets.stop[0]:
        return
    split, run = _inner_run(flat, first, stop)
    blocks = _list_offsets(flat, first, split, offsets.strides, offsets.outer)
    _list_offsets(flat, split, stop, offsets.strides, offsets.inner)
    contiguous = True
    for cell in range(run):
        contiguous &= offsets.inner[cell] == cell
    for value in range(len(large) // (blocks * run)):
        for block in range(blocks):
            cells = large[(value * blocks + block) * run :]
            others = small[value * offsets.strides[apart] + offsets.outer[block] :]
            if minimising:
                for cell in range(run):
                    others[offsets.inner[cell]] = lesser(others[offsets.inner[cell]], cells[cell])
            elif contiguous:  # This loop becomes vector instructions.
                for cell in range(run):
                    cells[cell] += others[cell]
            else:
                for cell in range(run):
                    cells[cell] += others[offsets.inner[cell]]


@always_inline
def _inner_run(flat: FlatNetwork, first: int, stop: int) -> tuple[int, int]:
    """The first of these links that the inner loop covers, and the number of cells that it covers."""
    run = 1
    while stop > first and (run == 1 or run * len(values_of(flat, flat.scopes[stop - 1])) <= MAX_INNER_CELLS):
        stop, run = stop - 1, run * len(values_of(flat, flat.scopes[stop - 1]))
    return stop, run


@always_inline
def _list_offsets(flat: FlatNetwork, first: int, stop: int, strides: Array, listed: Array) -> int:
    """For each tuple of these links' variables, its offset. Gives how many there are."""
    listed[0], filled = 0, 1
    for link in range(stop - 1, first - 1, -1):
        size = len(values_of(flat, flat.scopes[link]))
        for value in range(1, size):
            more, move = listed[value * filled :], value * strides[flat.scopes[link]]
            for cell in range(filled):
                more[cell] = listed[cell] + move
        filled *= size
    return filled
