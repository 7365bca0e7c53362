"""Lagrange multipliers for sums that are left out of a problem, by Kelley's cutting planes (1960).

Each relaxed optimum gives a plane above the dual function. The next multipliers are the highest point under
all the planes, within a box that grows while that point is on its edge. Any multipliers give a valid bound,
so nothing rests on the solver that finds them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flowcsp.host.libraries import is_usable
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.globals.base import PENALTY, Global
from flowcsp.model.globals.sums import Sum

BITS = 10
"""Those of a multiplier that are kept, so that it adds few digits to the costs."""
CLOSE = 0.02
"""The search ends when the planes allow no more than this share of the bound's rise again."""


class Side(NamedTuple):
    """One bound of a sum, as `sign * sum <= sign * bound`."""

    sum: Sum
    sign: int
    bound: int

    def excess(self, row: Array) -> float:
        return float(
            self.sign
            * (
                sum(int(a[row[v]]) for v, a in zip(self.sum.scope, self.sum.amounts, strict=True))
                - self.bound
            )
        )

    @property
    def most(self) -> float:
        """The largest multiplier that never charges more than the penalty does."""
        return math.inf if self.sum.hard else float(self.sum.costs[PENALTY]) / self.sum.unit


def sides_of(constraint: Global) -> list[Side]:
    """None unless its cost grows with its excess, and floats hold that exactly."""
    if not isinstance(constraint, Sum) or constraint.inverted or not (constraint.hard or constraint.power):
        return []
    bounds = (1, constraint.at_most), (-1, constraint.at_least)
    small = max(map(abs, (*constraint.span, *constraint.bounds))) < 2**40
    return [Side(constraint, sign, bound) for sign, bound in bounds if bound is not None and small]


class CuttingPlanes:
    def __init__(self, sides: Sequence[Side], scale: float) -> None:
        """`scale` is a typical cost."""
        self.sides = sides
        self.multipliers = self._best = np.zeros(len(sides))
        self.solves = 0
        steps = np.array([np.mean([np.ptp(run) for run in side.sum.amounts]) for side in sides], dtype=float)
        self._most = np.array([side.most for side in sides])
        self._box = np.minimum(scale / np.maximum(steps, 1e-9), self._most)
        self._planes: list[list[float]] = []
        self._first = self._highest = -math.inf

    def improve(self, cost: float, row: Array, last: bool) -> bool:
        """Take the optimum under the present multipliers. False once they are the best that will be found."""
        excesses = np.array([side.excess(row) for side in self.sides])
        self._planes.append([cost - self.multipliers @ excesses, *excesses])
        self.solves, self._first = self.solves + 1, self._first if self.solves else cost
        if cost > self._highest:
            self._highest, self._best = cost, self.multipliers
        height, point = self._top() if is_usable("highspy") and not last else (self._highest, self._best)
        edge = (point >= self._box * (1 - 1e-6)) & (self._box < self._most)
        self._box = np.minimum(np.where(edge, 4 * self._box, self._box), self._most)
        fraction, exponent = np.frexp(np.clip(point, 0, self._most))
        rounded = np.ldexp(np.floor(fraction * 2**BITS), exponent - BITS)
        rising = edge.any() or height - self._highest > CLOSE * (self._highest - self._first)
        goes_on = bool(rising and not last and not np.array_equal(rounded, self.multipliers))
        self.multipliers = rounded if goes_on else self._best
        return goes_on

    def _top(self) -> tuple[float, Array]:
        """In units of the box, and of the planes' largest rise across it."""
        import highspy

        planes, solver, count = np.array(self._planes), highspy.Highs(), len(self.sides) + 1
        slopes = planes[:, 1:] * self._box
        unit, columns = max(float(np.abs(slopes).max()), 1e-300), np.arange(count, dtype=np.int32)
        solver.setOptionValue("output_flag", False)
        solver.addVars(count, np.append(-np.inf, np.zeros(count - 1)), np.append(np.inf, np.ones(count - 1)))
        solver.changeColCost(0, -1)
        for height, slope in zip(planes[:, 0], slopes, strict=True):
            solver.addRow(-np.inf, (height - self._first) / unit, count, columns, np.append(1, -slope / unit))
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return self._highest, self._best
        height, *point = solver.getSolution().col_value
        return self._first + unit * height, np.array(point) * self._box
