"""What CP-SAT is asked: its strategies, and the columns that it need not search."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from flowcsp.host.libraries import is_usable
from flowcsp.model.linear.program import LinearProgram
from flowcsp.operators.linear.cp_sat_solver import as_literals
from flowcsp.structure.limits import Checkpoint
from flowcsp.tuning import Work

STRATEGIES: dict[str, dict[str, Any]] = {
    "max_lp": {"linearization_level": 2, "add_lp_constraints_lazily": False},
    "core": {
        "linearization_level": 0,
        "optimize_with_core": True,
        "max_presolve_iterations": 1,
        "cp_model_probing_level": 0,
    },
}
"""Branch and cut, and core-guided search, by their names in CP-SAT. One or the other suits most programs."""
WITHOUT_RELAXATION = ("core", "quick_restart_no_lp")
LIGHT_PRESOLVE = {"max_presolve_iterations": 1, "cp_model_probing_level": 0, "symmetry_level": 0}
"""For a listing, and for a large program, whose whole presolve takes many seconds."""
WHOLE_TEAM = 8
"""The threads from which CP-SAT's own choice of strategies is used, which has relaxations among them."""


def team_of(strategies: Sequence[str], threads: int) -> dict[str, Any]:
    """The settings for these side by side, sharing what they learn with local and neighbourhood search."""
    if threads >= WHOLE_TEAM and strategies != WITHOUT_RELAXATION:
        return {"num_workers": threads}
    count = len(strategies)
    return {
        "num_workers": max(threads, count + 1),
        "num_full_subsolvers": count,
        "subsolvers": tuple(strategies),
    }


class ReducedCosts:
    """Reduced-cost fixing, by an exact bound. It fixes nothing if the relaxation takes more than `work`."""

    def __init__(self, program: LinearProgram, work: Work, checkpoint: Checkpoint) -> None:
        self._bound, self._free = None, program.uppers[: program.starts[-1]] > 0
        if program.costs.any() and is_usable("highspy"):
            from flowcsp.operators.linear.relaxation import Relaxation

            relaxation = Relaxation(program)
            while (relaxed := relaxation.solve(math.inf)) is None and relaxation.work < work:
                checkpoint()
            self._bound = relaxed.bound if relaxed else None

    def fixed(self, highest: float) -> list[int]:
        """Literals that hold in every solution that costs at most this."""
        if self._bound is None or not math.isfinite(highest):
            return []
        reduced, spare = self._bound.reduced, self._bound.extra_for(int(highest) + 1)
        columns = np.flatnonzero(self._free & (np.abs(reduced) >= min(max(spare, 1), 2**62)))
        literals: list[int] = as_literals(columns, reduced[columns] < 0).tolist()
        return literals
