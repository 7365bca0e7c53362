"""Node and arc consistency on a flat network, and the steps of cost shifting that other kernels share.

Cost shifting, or reparameterisation, moves cost between tables, unary costs and the constant term c0 without
changing any solution's total. Source: Cooper and Schiex (2004), "Arc consistency for soft constraints". The
arc consistency here moves no finite cost: it only removes values. `trws` raises the lower bound.

Every cost moved is a multiple of the network's grid, so totals are preserved to the bit. In a normalised
network no cost but c0 is negative. So c0 is a lower bound on every solution, and c0 plus any other cost is a
lower bound on the solutions that incur that cost.
"""

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import FlatNetwork, Incidence
from flowcsp.kernels.jit import allocating, always_inline, as_pointers, internal, lesser, no_alloc


@always_inline
def cells_of(flat: FlatNetwork, table: int) -> Array:
    return flat.cells[flat.cell_starts[table] : flat.cell_starts[table + 1]]


@always_inline
def values_of(flat: FlatNetwork, variable: int) -> Array:
    return flat.unary[flat.value_starts[variable] : flat.value_starts[variable + 1]]


@always_inline
def project_to_lower_bound(flat: FlatNetwork, unary: Array, upper_bound: float) -> bool:
    """Move the least of these costs into c0, and forbid those that then reach the upper bound.

    Gives False, and makes c0 infinite, if none is left.
    """
    least = np.inf
    for value in range(len(unary)):
        least = lesser(least, unary[value])
    flat.lower_bound[0] += least
    if not flat.lower_bound[0] < upper_bound:
        flat.lower_bound[0] = np.inf
        return False
    lower_bound = flat.lower_bound[0]
    for value in range(len(unary)):
        cost = unary[value] - least
        unary[value] = cost if lower_bound + cost < upper_bound else np.inf
    return True


@no_alloc
def _least_along(cells: Array, stride: int, least: Array) -> None:
    size = len(least)
    for value in range(size):
        least[value] = np.inf
    for start in range(0, len(cells), size * stride):
        if stride == 1:
            row = cells[start : start + size]
            for value in range(size):
                least[value] = lesser(least[value], row[value])
            continue
        for value in range(size):
            best = least[value]
            for cell in range(start + value * stride, start + (value + 1) * stride):
                best = lesser(best, cells[cell])
            least[value] = best


@internal
def add_along(cells: Array, stride: int, costs: Array) -> None:
    size = len(costs)
    for start in range(0, len(cells), size * stride):
        if stride == 1:
            row = cells[start : start + size]
            for value in range(size):
                row[value] += costs[value]
            continue
        for value in range(size):
            run, cost = cells[start + value * stride : start + (value + 1) * stride], costs[value]
            for cell in range(stride):
                run[cell] += cost


@allocating
def forbid_unsupported(flat: FlatNetwork, links: Incidence, upper_bound: float) -> None:
    """Arc consistency: forbid each value with no cell under the upper bound in some table, to a fixpoint.

    If the upper bound is finite, the network must be normalised.
    """
    tables = len(flat.sources)
    _forbid(
        flat,
        links,
        upper_bound - flat.lower_bound[0],
        np.empty(len(flat.unary)),
        np.full(tables, True),
        np.arange(tables),
    )


@no_alloc
def _forbid(
    whole: FlatNetwork, its_links: Incidence, gap: float, workspace: Array, queued: Array, queue: Array
) -> None:
    flat, links, costs, count = as_pointers(whole), as_pointers(its_links), as_pointers(workspace), len(queue)
    while count:
        count -= 1
        table = queue[count]
        cells = cells_of(flat, table)
        for link in range(flat.scope_starts[table], flat.scope_starts[table + 1]):
            unary = values_of(flat, flat.scopes[link])
            bans, any_banned = costs[: len(unary)], False
            for value in range(len(unary)):
                bans[value] = 0.0 if unary[value] < gap else np.inf
                any_banned |= bans[value] > 0
            if any_banned:
                add_along(cells, links.strides[link], bans)
        for link in range(flat.scope_starts[table], flat.scope_starts[table + 1]):
            variable = flat.scopes[link]
            unary = values_of(flat, variable)
            least, lost = costs[: len(unary)], False
            _least_along(cells, links.strides[link], least)
            for value in range(len(unary)):
                if unary[value] < np.inf and unary[value] + least[value] >= gap:
                    unary[value], lost = np.inf, True
            if lost:
                for at in range(links.starts[variable], links.starts[variable + 1]):
                    other = links.tables[links.links[at]]
                    if not queued[other]:
                        queued[other], queue[count] = True, other
                        count += 1
        queued[table] = False


@no_alloc
def normalise(whole: FlatNetwork) -> None:
    """Normalise the network: project the least cost of every table and every variable onto c0."""
    flat = as_pointers(whole)
    for table in range(len(flat.sources)):
        project_to_lower_bound(flat, cells_of(flat, table), np.inf)
    for variable in range(len(flat.value_starts) - 1):
        project_to_lower_bound(flat, values_of(flat, variable), np.inf)


@allocating
def cut_tables(whole: FlatNetwork, part: FlatNetwork, places: Array) -> None:
    """Fill the tables of `part`, a restriction of `whole` to the values at the old positions `places`.

    `part` has a table for each old one, over its variables that have several values left, even if that is one
    or none.
    """
    flat, kept = as_pointers(whole), as_pointers(part)
    for table in range(len(flat.sources)):
        source, target = cells_of(flat, table), cells_of(kept, table)
        offsets = np.zeros(len(target), np.int64)
        filled, stride = 1, 1
        for link in range(flat.scope_starts[table + 1] - 1, flat.scope_starts[table] - 1, -1):
            variable = flat.scopes[link]
            first, size = (
                kept.value_starts[variable],
                kept.value_starts[variable + 1] - kept.value_starts[variable],
            )
            for value in range(size - 1, -1, -1):
                for cell in range(filled):
                    offsets[value * filled + cell] = offsets[cell] + places[first + value] * stride
            filled *= size
            stride *= flat.value_starts[variable + 1] - flat.value_starts[variable]
        for cell in range(len(target)):
            target[cell] = source[offsets[cell]]


@no_alloc
def price_changes(flat: FlatNetwork, links: Incidence, assignment: Array, prices: Array) -> None:
    """For each value, the change in an assignment's total if its variable alone switched to it."""
    for value in range(len(prices)):
        prices[value] = flat.unary[value]
    for table in range(len(flat.sources)):
        cell = flat.cell_starts[table]
        for link in range(flat.scope_starts[table], flat.scope_starts[table + 1]):
            cell += assignment[flat.scopes[link]] * links.strides[link]
        for link in range(flat.scope_starts[table], flat.scope_starts[table + 1]):
            variable = flat.scopes[link]
            first, stride = flat.value_starts[variable], links.strides[link]
            for value in range(flat.value_starts[variable + 1] - first):
                prices[first + value] += flat.cells[cell + (value - assignment[variable]) * stride]
    for variable in range(len(assignment)):
        current = prices[flat.value_starts[variable] + assignment[variable]]
        for value in range(flat.value_starts[variable], flat.value_starts[variable + 1]):
            prices[value] -= current
