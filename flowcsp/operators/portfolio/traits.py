"""What the schedule can tell from a network at a glance, before any engine has run."""

from typing import NamedTuple

import numpy as np

from flowcsp.kernels.arrays.flat import FlatNetwork
from flowcsp.tuning import Tuning


class Traits(NamedTuple):
    clausal: bool
    """Most of its costly cells forbid, and they are few enough to be clauses."""
    dense: bool
    """It has few distinct weights, and so many tables that an order is slow to find and unlikely to help."""
    soft: bool
    """Some cost is neither zero nor forbidden."""
    boolean: bool
    """It has soft costs, and few enough variables, of two values each, for branch and bound on clauses."""
    formula: bool = False
    """Its tables are clauses, hard or soft: on more variables than that, or few for each variable."""


def traits_of(flat: FlatNetwork, stated: int, tuning: Tuning) -> Traits:
    """A cell counts as forbidding if it costs nearly the most that any does, and more than any value.

    The variables from `stated` on are hidden. Their tables count as clauses, since they come from long ones.
    """
    sizes, tables = np.diff(flat.value_starts), len(flat.sources)
    free, costly = np.count_nonzero(sizes > 1), np.count_nonzero(flat.cells)
    if costly > tuning.clauses_a_table * tables:
        return Traits(False, False, True, False)
    soft = flat.cells[(flat.cells > 0) & (flat.cells < np.inf)]
    unary = flat.unary[flat.unary < np.inf].max(initial=0)
    penalties = np.count_nonzero(soft > max(soft.max(initial=0) / 2, unary)) if unary else 0
    single = tables and np.count_nonzero(
        (np.add.reduceat(flat.cells != 0, flat.cell_starts[:-1]) == 1)
        | (np.maximum.reduceat(flat.scopes, flat.scope_starts[:-1]) >= stated)
    )
    binary, few = sizes.max(initial=0) == 2, free <= tuning.maxsat_most_variables
    return Traits(
        bool(costly - len(soft) + penalties >= tuning.clauses_hard_share * costly),
        bool(
            tables >= tuning.opening_dense * free and len(np.unique(flat.unary)) <= tuning.opening_few_weights
        ),
        bool(len(soft) or unary),
        bool(binary and few and (len(soft) or unary)),
        bool(
            binary
            and single >= tuning.opening_formula * tables
            and not (few and tables >= tuning.opening_dense * free)
        ),
    )
