"""The linear relaxation of a program, with bounds that are exact whatever the solver's tolerances.

HiGHS's dual simplex only proposes multipliers for the rows. Any multipliers give a valid Lagrangian bound, so
they are rounded to a binary fraction, and the bound is worked out in integers. Infeasibility is proved the
same way, from a ray. The idea is that of Neumaier and Shcherbina (2004), "Safe Bounds in Linear and
Mixed-Integer Linear Programming", who use directed rounding instead.
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.linear.program import LinearProgram
from flowcsp.tuning import Work

BITS = 61
"""No sum in a bound is larger than two to this power."""
FEWEST_ITERATIONS = 64
ENTRIES_A_CALL = 1 << 24
"""Simplex iterations times the size of the program, in one call of the solver."""
CALL_WORK, ENTRY_WORK, CALL_ITERATIONS = 2e-4, 4e-9, 16
"""The work of a call: a fixed part, and a part for each entry in each iteration and in that many more."""
EARLY = 0.95
"""Costs are whole, so a bound this far below one already proves it."""
DEVEX = 1
"""The pricing rule. The exact steepest edges take too long to find again from a stored basis."""
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": DEVEX,
}
Status = highspy.HighsModelStatus


class Bound(NamedTuple):
    """Every solution within the columns' bounds costs at least `value / 2**shift`.

    It costs `abs(reduced[j]) / 2**shift` more for each unit that column j is from its cheaper end.
    """

    value: int
    reduced: Array
    shift: int
    multipliers: Array
    """The same for each unit that a row is from its lower side, or if negative its upper."""

    def least(self, extra: int = 0) -> int:
        """The least whole cost that is left possible, with `extra` added to the value."""
        value = self.value + extra
        return -(-value >> self.shift) if self.shift >= 0 else value << -self.shift

    def extra_for(self, cost: int) -> int:
        """The least extra that leaves no whole cost under this one possible."""
        return ((cost - 1) << self.shift if self.shift >= 0 else (cost - 1) >> -self.shift) + 1 - self.value

    @property
    def estimate(self) -> float:
        return math.ldexp(self.value, -self.shift)


class Relaxed(NamedTuple):
    bound: Bound | None
    """None if it is proved that there is no solution."""
    values: Array | None = None
    """The literals' columns at the solver's optimum, if it found one."""


class Relaxation:
    def __init__(self, program: LinearProgram) -> None:
        self.work: Work = 0.0
        self._program, self._count = program, int(program.starts[-1])
        self._lowers, self._uppers = np.zeros_like(program.uppers), program.uppers.copy()
        self._used, self._firsts = np.unique(program.columns, return_index=True)
        sizes, rows = np.abs(program.coefficients.astype(float)), len(program.lowest)
        self._row_sizes = np.bincount(
            program.rows, sizes * np.maximum(self._uppers, 1)[program.columns], rows
        )
        self._row_sizes = self._row_sizes + np.abs(program.lowest) + np.abs(program.highest)
        self._cost_size = float(np.abs(program.costs.astype(float)) @ np.maximum(self._uppers, 1))
        self._entries = len(sizes) + rows + len(program.costs) + 1
        self._iterations = self._first_iterations = max(FEWEST_ITERATIONS, ENTRIES_A_CALL // self._entries)

        # HiGHS drops tiny entries, so a column of a wide range, such as a slack, is scaled to one of 0 to 1.
        row_scales, widths = np.ones(rows), np.maximum(program.uppers, 1).astype(float)
        np.maximum.at(row_scales, program.rows, sizes * widths[program.columns])
        self._cost_scale = cost_scale = max(1.0, float(np.abs(program.costs * widths).max(initial=0)) / 1024)
        self._dual_scales = cost_scale / row_scales
        self._highs = _loaded(program, cost_scale, row_scales, widths)

    def restrict(self, lowers: Array, uppers: Array) -> None:
        """Set the bounds of the literals' columns."""
        changed = (
            (lowers != self._lowers[: self._count]) | (uppers != self._uppers[: self._count])
        ).nonzero()[0]
        if len(changed):
            self._lowers[changed], self._uppers[changed] = lowers[changed], uppers[changed]
            ends = lowers[changed].astype(float), uppers[changed].astype(float)
            self._highs.changeColsBounds(len(changed), changed.astype(np.int32), *ends)

    def basis(self) -> Any:
        return self._highs.getBasis()

    def start_from(self, basis: Any) -> None:
        if basis.valid:
            self._highs.setBasis(basis)

    def solve(self, enough: float) -> Relaxed | None:
        """None if it needs another call. No call is long, so that a search can be stopped.

        It may give up once the bound is `enough`.
        """
        highs = self._highs
        highs.setOptionValue("objective_bound", (enough - EARLY) / self._cost_scale)
        highs.setOptionValue("simplex_iteration_limit", self._iterations)
        highs.run()
        iterations = max(0, highs.getInfoValue("simplex_iteration_count")[1])
        self.work += CALL_WORK + ENTRY_WORK * self._entries * (iterations + CALL_ITERATIONS)
        if (status := highs.getModelStatus()) == Status.kIterationLimit:
            self._iterations += 1 + self._iterations // 16  # So that it cannot go round in circles.
            return None
        self._iterations = self._first_iterations
        if status == Status.kObjectiveBound:
            bound = self._bound(np.array(highs.getSolution().row_dual) * self._dual_scales, True)
            return Relaxed(bound) if bound.least() >= enough else self.solve(math.inf)
        if status == Status.kOptimal:
            solution = highs.getSolution()
            duals = np.array(solution.row_dual) * self._dual_scales
            return Relaxed(self._bound(duals, True), np.array(solution.col_value[: self._count]))
        _, has_ray, ray = highs.getDualRay() if status == Status.kInfeasible else (None, False, np.empty(0))
        if has_ray and self._bound(ray * self._dual_scales, False).value > 0:
            return Relaxed(None)
        return Relaxed(self._bound(0 * self._dual_scales, True))

    def _bound(self, duals: Array, with_costs: bool) -> Bound:
        """Without costs, a positive value proves that the rows cannot hold."""
        program = self._program
        size = float(np.abs(duals) @ self._row_sizes) + self._cost_size * with_costs
        if not size < 2.0**100:
            return self._bound(np.zeros(len(duals)), with_costs)
        shift = BITS - math.frexp(max(size, 2.0**-100))[1]
        multipliers = np.ldexp(duals, shift).astype(np.int64)  # Towards zero, so no sum passes `size`.
        if with_costs and self._cost_size:  # Rounding a cost down is safe, as no column is negative.
            reduced = program.costs << shift if shift >= 0 else program.costs >> -shift
        else:
            reduced = np.zeros_like(program.costs)
        if len(self._used):
            reduced[self._used] -= np.add.reduceat(
                program.coefficients * multipliers[program.rows], self._firsts
            )
        value = int(multipliers @ np.where(multipliers > 0, program.lowest, program.highest))
        value += int(reduced @ np.where(reduced > 0, self._lowers, self._uppers))
        return Bound(value, reduced[: self._count], shift, multipliers)


def _loaded(program: LinearProgram, cost_scale: float, row_scales: Array, widths: Array) -> Any:
    lp, highs = highspy.HighsLp(), highspy.Highs()
    lp.num_col_, lp.num_row_ = len(program.costs), len(program.lowest)
    lp.col_cost_ = program.costs * widths / cost_scale
    lp.col_lower_, lp.col_upper_ = np.zeros(len(program.costs)), program.uppers / widths
    lp.row_lower_, lp.row_upper_ = program.lowest / row_scales, program.highest / row_scales
    lp.a_matrix_.start_ = np.searchsorted(program.columns, np.arange(len(program.costs) + 1))
    lp.a_matrix_.index_ = program.rows
    lp.a_matrix_.value_ = program.coefficients * widths[program.columns] / row_scales[program.rows]
    for option, value in OPTIONS.items():
        highs.setOptionValue(option, value)
    highs.passModel(lp)
    return highs
