"""Arc consistency and cost shifting. Both keep the total of every solution under an upper bound.

Costs are shifted by TRW-S (Kolmogorov, 2006), in batches of passes that double until the bound stalls.
"""

import math

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import FlatNetwork, TrwsState
from flowcsp.kernels.edac.state import guess_at
from flowcsp.kernels.jit import load
from flowcsp.model.flattening import folded, incidence_of, starts_of
from flowcsp.model.scoring import Scorer
from flowcsp.structure.limits import Limits
from flowcsp.tuning import Tuning, Work

LONGEST_BATCH: Work = 0.1
"""Between two checkpoints."""


def copied(flat: FlatNetwork) -> FlatNetwork:
    return flat._replace(
        lower_bound=flat.lower_bound.copy(), unary=flat.unary.copy(), cells=flat.cells.copy()
    )


def restricted(flat: FlatNetwork, keep: Array) -> FlatNetwork:
    """A copy with only these values. A variable left with one leaves the tables; with none, c0 is inf."""
    sizes = np.add.reduceat(keep, flat.value_starts[:-1], dtype=np.int64)
    if flat.lower_bound[0] == math.inf or not sizes.all():
        keep, sizes = np.zeros_like(keep), np.ones_like(sizes)
        keep[flat.value_starts[:-1]] = True
        flat = flat._replace(lower_bound=np.full(1, math.inf))
    values = np.flatnonzero(keep)
    choosing, firsts = sizes[flat.scopes] > 1, flat.scope_starts[:-1]
    cell_starts = starts_of(np.multiply.reduceat(sizes[flat.scopes], firsts))
    kept = flat._replace(
        lower_bound=flat.lower_bound.copy(),
        value_starts=starts_of(sizes),
        unary=flat.unary[values],
        origins=flat.origins[values],
        scope_starts=starts_of(np.add.reduceat(choosing, firsts, dtype=np.int64)),
        scopes=flat.scopes[choosing],
        cell_starts=cell_starts,
        cells=np.empty(cell_starts[-1]),
    )
    load("presolve.arc_consistency").cut_tables(flat, kept, values - np.repeat(flat.value_starts[:-1], sizes))
    kept = folded(kept)
    load("presolve.arc_consistency").normalise(kept)
    return kept


def pruned(flat: FlatNetwork, upper_bound: float) -> FlatNetwork:
    """Normalised, and without the values that no solution under the upper bound can take.

    It changes the costs of `flat`, so give it a copy of a network that is shared.
    """
    load("presolve.arc_consistency").normalise(flat)
    if flat.lower_bound[0] < upper_bound:
        load("presolve.arc_consistency").forbid_unsupported(flat, incidence_of(flat), upper_bound)
    keep = flat.lower_bound[0] + flat.unary < upper_bound
    return flat if keep.all() else restricted(flat, keep)


def shifted(
    flat: FlatNetwork,
    upper_bound: float,
    scorer: Scorer,
    work: Work,
    limits: Limits,
    start: float | None = None,
) -> FlatNetwork:
    """A pruned copy with a higher lower bound. Shifting stops when it stalls, or after about `work`.

    To go on from earlier shifting, give the lower bound at its `start`.
    """
    flat = copied(flat)
    # Until the network is normalised, c0 is no bound: its tables may hold negative costs.
    load("presolve.arc_consistency").normalise(flat)
    start, rounds, laid_out = flat.lower_bound[0] if start is None else start, 2, None
    tuning = limits.tuning
    while len(flat.sources) and flat.lower_bound[0] < math.inf:
        a_round = work_of_a_round(flat, tuning)
        rounds = min(rounds, int(work / a_round), math.ceil(LONGEST_BATCH / a_round))
        if rounds < 1:
            break
        limits.checkpoint()
        before, laid_out = flat.lower_bound[0], laid_out or (incidence_of(flat), _messages_of(flat))
        load("presolve.trws").pass_messages(flat, *laid_out, rounds, scorer.grid, upper_bound)
        if flat.lower_bound[0] == math.inf:
            break
        at_stake = min(flat.lower_bound[0] - start, upper_bound - flat.lower_bound[0])
        if np.isinf(flat.unary).mean() > tuning.trws_pruned_share:
            flat, laid_out = pruned(flat, upper_bound), None
        elif not flat.lower_bound[0] - before > tuning.trws_stalled * at_stake:
            break
        work, rounds = work - rounds * a_round, 2 * rounds
    return pruned(flat, upper_bound)


def work_of_a_round(flat: FlatNetwork, tuning: Tuning) -> Work:
    """For a forward and a backward pass of messages."""
    cells = int(np.diff(flat.cell_starts) @ np.diff(flat.scope_starts))
    return cells / tuning.cost_trws_cells + len(flat.scopes) / tuning.cost_trws_edges


def _messages_of(flat: FlatNetwork) -> TrwsState:
    sizes, firsts = np.diff(flat.value_starts), flat.scope_starts[:-1]
    starts, most = starts_of(sizes[flat.scopes]), np.diff(flat.cell_starts).max()
    earliest, latest = np.minimum.reduceat(flat.scopes, firsts), np.maximum.reduceat(flat.scopes, firsts)
    room = np.empty(sizes.max()), np.empty(most), np.empty(most)
    return TrwsState(starts, np.zeros(starts[-1]), earliest, latest, *room)


def looks_tight(flat: FlatNetwork, raised: FlatNetwork, tuning: Tuning) -> bool:
    """Whether shifting has brought c0 up to the cost of taking each variable's best value."""
    if raised.lower_bound[0] == math.inf or not len(raised.sources):
        return True
    _, gap = guess_at(raised, incidence_of(raised))
    return bool(gap <= tuning.opening_tight_gap * (raised.lower_bound[0] - flat.lower_bound[0]))
