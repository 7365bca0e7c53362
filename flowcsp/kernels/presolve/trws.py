"""Sequential tree-reweighted message passing (TRW-S) at any arity, which raises the lower bound.

Sources: Kolmogorov (2006), "Convergent tree-reweighted message passing for energy minimization", and, for
higher arities, Kolmogorov (2015), "A new look at reweighted message passing".

Here messages are rounded down to the network's grid, so every solution under the upper bound keeps its total
to the bit, and values that reach the upper bound are forbidden along the way.

Cost that moves between a variable and a table is only recorded as a *pending* message, so a step reads the
table once and does not write it. A cell's current cost is its stored cost plus its values' pending messages.
All messages are applied to the tables at the end.
"""

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import FlatNetwork, Incidence, TrwsState
from flowcsp.kernels.jit import always_inline, as_pointers, lesser, no_alloc
from flowcsp.kernels.presolve.arc_consistency import add_along, cells_of, project_to_lower_bound, values_of

SHORT = 4
"""A run of fewer cells than this is not worth a loop of its own."""


@no_alloc
def pass_messages(
    flat: FlatNetwork, links: Incidence, messages: TrwsState, rounds: int, grid: float, upper_bound: float
) -> None:
    """Each round is a forward and a backward pass. A value whose bound reaches `upper_bound` is forbidden.

    The network must be normalised.
    """
    _pass_messages(as_pointers(flat), as_pointers(links), as_pointers(messages), rounds, grid, upper_bound)


@no_alloc
def _pass_messages(
    flat: FlatNetwork, links: Incidence, messages: TrwsState, rounds: int, grid: float, upper_bound: float
) -> None:
    variables = len(flat.value_starts) - 1
    for step in range(2 * rounds * variables):
        sweep, place = divmod(step, variables)
        forwards = sweep % 2 == 0
        variable = place if forwards else variables - 1 - place
        if not _visit(flat, links, messages, variable, forwards, grid, upper_bound):
            return
    for table in range(len(flat.sources)):
        _apply_pending(flat, links, messages, flat.scope_starts[table])


@always_inline
def _visit(
    flat: FlatNetwork,
    links: Incidence,
    messages: TrwsState,
    variable: int,
    forwards: bool,
    grid: float,
    upper_bound: float,
) -> bool:
    """Update one variable. Gives False if the lower bound reaches the upper bound.

    It collects min-marginals from the tables that it shares with earlier variables, projects its least cost
    onto the lower bound, and divides the rest among the tables that it shares with later ones.
    """
    unary = values_of(flat, variable)
    to_move = messages.to_move[: len(unary)]
    mine = links.links[links.starts[variable] : links.starts[variable + 1]]
    origins, ends = (messages.earliest, messages.latest) if forwards else (messages.latest, messages.earliest)
    outgoing = incoming = 0
    for at in range(len(mine)):
        outgoing += ends[links.tables[mine[at]]] != variable
        if origins[links.tables[mine[at]]] != variable:
            incoming += 1
            _find_least(flat, links, messages, mine[at], to_move)
            pending = _pending_of(messages, mine[at])
            for value in range(len(unary)):
                least = to_move[value] + pending[value]
                unary[value] += least
                to_move[value] = -least if unary[value] < np.inf else np.inf
            _add_pending(flat, links, messages, mine[at], to_move, grid)
    if not project_to_lower_bound(flat, unary, upper_bound):
        return False
    share = 1 / (max(outgoing, incoming) + 0.25)
    for value in range(len(unary)):
        to_move[value] = np.floor(unary[value] / grid * share) * grid
        if unary[value] < np.inf:
            unary[value] -= outgoing * to_move[value]
    for at in range(len(mine)):
        if ends[links.tables[mine[at]]] != variable:
            _add_pending(flat, links, messages, mine[at], to_move, grid)
    return True


@always_inline
def _pending_of(messages: TrwsState, link: int) -> Array:
    return messages.pending[messages.starts[link] : messages.starts[link + 1]]


@always_inline
def _add_pending(
    flat: FlatNetwork, links: Incidence, messages: TrwsState, link: int, to_move: Array, grid: float
) -> None:
    """Add costs to a link's pending message.

    A table's messages can grow large with opposite signs while its current costs stay small. They are applied
    before their sums could round.
    """
    pending, table, too_large = _pending_of(messages, link), links.tables[link], False
    arity = flat.scope_starts[table + 1] - flat.scope_starts[table]
    for value in range(len(pending)):
        pending[value] += to_move[value]
        too_large |= (abs(pending[value]) * arity > grid * 2.0**52) & (pending[value] < np.inf)
    if too_large:
        _apply_pending(flat, links, messages, link)


@no_alloc
def _apply_pending(flat: FlatNetwork, links: Incidence, messages: TrwsState, last: int) -> None:
    """Apply the pending messages of all a table's links to its cells, that of the link `last` last."""
    table = links.tables[last]
    first, arity = flat.scope_starts[table], flat.scope_starts[table + 1] - flat.scope_starts[table]
    for turn in range(arity):
        link = first + (last - first + 1 + turn) % arity
        pending = _pending_of(messages, link)
        add_along(cells_of(flat, table), links.strides[link], pending)
        for value in range(len(pending)):
            pending[value] = 0


@always_inline
def _find_least(flat: FlatNetwork, links: Incidence, messages: TrwsState, link: int, least: Array) -> None:
    """Each value's min-marginal in a table, counting every pending message but that of its own link."""
    table, size = links.tables[link], len(least)
    cells = cells_of(flat, table)
    before = _sums(messages, flat.scope_starts[table], link, messages.before)
    after = _sums(messages, link + 1, flat.scope_starts[table + 1], messages.after)
    stride = len(after)
    for value in range(size):
        least[value] = np.inf
    if stride == 1 and size >= 2 * SHORT:
        for outer in range(len(before)):
            row, message = cells[outer * size :], before[outer]
            for value in range(size):
                least[value] = lesser(least[value], row[value] + message)
    elif stride < min(SHORT, len(before)):
        for value in range(size):
            for within in range(stride):
                cost = _least_sum(cells[value * stride + within :], size * stride, before)
                least[value] = lesser(least[value], cost + after[within])
    else:
        for outer in range(len(before)):
            for value in range(size):
                cost = _least_sum(cells[(outer * size + value) * stride :], 1, after)
                least[value] = lesser(least[value], cost + before[outer])


@always_inline
def _least_sum(cells: Array, step: int, messages: Array) -> float:
    least = np.inf
    for at in range(len(messages)):
        least = lesser(least, cells[at * step] + messages[at])
    return least


@always_inline
def _sums(messages: TrwsState, first: int, stop: int, workspace: Array) -> Array:
    """For each tuple of these links' variables, in the table's order, the sum of its pending messages."""
    if stop == first + 1:
        return _pending_of(messages, first)
    workspace[0], filled = 0.0, 1
    for link in range(stop - 1, first - 1, -1):
        pending = _pending_of(messages, link)
        for value in range(len(pending) - 1, -1, -1):
            for at in range(filled):
                workspace[value * filled + at] = workspace[at] + pending[value]
        filled *= len(pending)
    return workspace[:filled]
