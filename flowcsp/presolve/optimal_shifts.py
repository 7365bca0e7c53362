"""Cost shifts from the duals of a linear program, for networks whose tables each hold a nogood or two.

Source: Cooper, de Givry and Schiex (2007), "Optimal soft arc consistency". Here the program has a row for
each nogood, not a column for each cell, and HiGHS solves it. Its duals are rounded down to the network's
grid. Any shift keeps every total, so no proof rests on the solver's tolerances.
"""

import numpy as np

from flowcsp.host.libraries import is_usable
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import FlatNetwork
from flowcsp.model.flattening import incidence_of, starts_of
from flowcsp.model.scoring import Scorer
from flowcsp.presolve.nogoods import Nogoods, nogoods_of, tables_by_shape
from flowcsp.structure.limits import Limits
from flowcsp.tuning import Tuning

PIVOTS_AT_ONCE = 1000
"""Between two checkpoints."""
NOGOOD_BYTES = 2000
"""What HiGHS takes for a row, roughly."""


def suits_linear_program(flat: FlatNetwork, tuning: Tuning, memory: int) -> bool:
    """Whether the program is far smaller than the tables, through all of which a message has to pass."""
    rows = np.count_nonzero(flat.cells)
    most = min(len(flat.cells) / tuning.lp_cells_a_row, tuning.lp_most_rows, memory / 8 / NOGOOD_BYTES)
    return bool(0 < rows <= most and flat.unary.any() and flat.lower_bound[0] < np.inf) and is_usable(
        "highspy"
    )


def shifted_by_duals(flat: FlatNetwork, scorer: Scorer, limits: Limits) -> FlatNetwork:
    """The same totals, from a normalised network. The result is not normalised."""
    nogoods = nogoods_of(flat._replace(unary=np.zeros_like(flat.unary)))
    lengths = np.diff(nogoods.starts)
    duals = np.clip(np.nan_to_num(_duals(flat, nogoods, limits)), 0, np.minimum(nogoods.costs, scorer.reach))
    duals = np.floor(duals / scorer.grid) * scorer.grid
    if duals @ lengths > scorer.reach:  # Sums could leave the range in which the grid is exact.
        return flat
    amounts, links = np.repeat(duals, lengths), incidence_of(flat)
    sizes, count = np.diff(flat.value_starts), len(flat.value_starts)
    owners = np.searchsorted(flat.value_starts, nogoods.values, "right") - 1
    keys = links.tables * count + flat.scopes
    order = np.argsort(keys)
    mine = order[np.searchsorted(keys, np.repeat(nogoods.tables, lengths) * count + owners, sorter=order)]
    shift_starts = starts_of(sizes[flat.scopes])
    shifts = np.bincount(
        shift_starts[mine] + nogoods.values - flat.value_starts[owners], amounts, shift_starts[-1]
    )
    constants, cells = (
        np.bincount(nogoods.tables, duals * (lengths - 1), len(flat.sources)),
        flat.cells.copy(),
    )
    for tables, _, costs in tables_by_shape(flat):
        along = [-1] + [1] * (costs.ndim - 1)
        costs += constants[tables].reshape(along)
        for axis, size in enumerate(costs.shape[1:], 1):
            places = shift_starts[flat.scope_starts[tables] + axis - 1, None] + np.arange(size)
            costs -= shifts[places].reshape(*along[:axis], size, *along[axis + 1 :])
        cells[flat.cell_starts[tables, None] + np.arange(costs[0].size)] = costs.reshape(len(tables), -1)
    unary = flat.unary + np.bincount(nogoods.values, amounts, len(flat.unary))
    return flat._replace(lower_bound=flat.lower_bound - constants.sum(), unary=unary, cells=cells)


def _duals(flat: FlatNetwork, nogoods: Nogoods, limits: Limits) -> Array:
    """A column for each value, and a slack for each soft nogood. A variable's values add up to 1."""
    import highspy

    values, variables, rows = len(flat.unary), len(flat.value_starts) - 1, len(nogoods.costs)
    soft = np.flatnonzero(nogoods.costs < np.inf)
    costs = np.concatenate([flat.unary, nogoods.costs[soft]])
    scale = np.median(costs[costs > 0])
    solver = highspy.Highs()
    for name, setting in {"output_flag": False, "presolve": "off", "solver": "simplex"}.items():
        solver.setOptionValue(name, setting)
    solver.setOptionValue("simplex_iteration_limit", PIVOTS_AT_ONCE)
    none = np.empty(0, np.int32)
    solver.addCols(
        values, costs[:values] / scale, np.zeros(values), np.ones(values), 0, none, none, np.empty(0)
    )
    starts = np.concatenate([nogoods.starts[:-1], len(nogoods.values) + flat.value_starts[:-1]]).astype(
        np.int32
    )
    columns = np.concatenate([nogoods.values, np.arange(values)]).astype(np.int32)
    lower = np.append(np.full(rows, -np.inf), np.ones(variables))
    upper = np.append(np.diff(nogoods.starts) - 1.0, np.ones(variables))
    solver.addRows(len(starts), lower, upper, len(columns), starts, columns, np.ones(len(columns)))
    ones, each = np.ones(len(soft)), np.arange(len(soft), dtype=np.int32)
    solver.addCols(
        len(soft), costs[values:] / scale, 0 * ones, ones, len(soft), each, soft.astype(np.int32), -ones
    )
    for _ in range(0, limits.tuning.lp_most_pivots, PIVOTS_AT_ONCE):
        limits.checkpoint()
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kIterationLimit:
            break
    duals: Array = -scale * np.array(solver.getSolution().row_dual[:rows])
    return duals if len(duals) == rows else np.zeros(rows)
