"""What CP-SAT is asked: its strategies, and the parts of a program that a search may be confined to."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from flowcsp.host.libraries import is_usable
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.linear.program import LinearProgram
from flowcsp.structure.limits import Checkpoint
from flowcsp.tuning import Work

STRATEGIES: dict[str, dict[str, Any]] = {
    "max_lp": {"linearization_level": 2, "add_lp_constraints_lazily": False},
    "core": {"linearization_level": 0, "optimize_with_core": True},
}
"""Branch and cut, and core-guided search, by their names in CP-SAT. One or the other suits most programs."""
WHOLE_TEAM = 8
"""The threads from which CP-SAT's own choice of strategies is used."""


def team_of(strategies: Sequence[str], threads: int) -> dict[str, Any]:
    """The settings for these side by side, sharing what they learn with local and neighbourhood search."""
    if threads >= WHOLE_TEAM:
        return {"num_workers": threads}
    count = len(strategies)
    return {
        "num_workers": max(threads, count + 1),
        "num_full_subsolvers": count,
        "subsolvers": tuple(strategies),
    }


def as_literals(columns: Array, values: Array) -> Array:
    return np.where(values == 1, columns, ~columns)


class ReducedCosts:
    """Reduced-cost fixing, by an exact bound. It fixes nothing if the relaxation takes more than `work`."""

    def __init__(self, program: LinearProgram, work: Work, checkpoint: Checkpoint) -> None:
        self._bound = None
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
        columns = np.flatnonzero(np.abs(reduced) >= min(max(spare, 1), 2**62))
        literals: list[int] = as_literals(columns, reduced[columns] < 0).tolist()
        return literals


def neighbourhood(program: LinearProgram, share: float, random: np.random.Generator) -> Array:
    """A mask of so many of the variables: those of some rows, which are drawn at random."""
    count = len(program.starts) - 1
    draws = np.ones(len(program.costs))
    np.minimum.at(draws, program.columns, random.random(len(program.lowest))[program.rows])
    firsts = np.minimum.reduceat(draws[: program.starts[-1]], program.starts[:-1])
    free = np.zeros(count, dtype=bool)
    free[np.lexsort((random.random(count), firsts))[: math.ceil(share * count)]] = True
    return free
