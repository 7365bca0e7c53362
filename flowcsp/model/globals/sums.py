"""Bounds on a sum of amounts, one for each variable's value. A count is a sum of zeros and ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from flowcsp.errors import BudgetError
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.globals.base import PENALTY, Layer, Sequential, Spend
from flowcsp.model.linear import builder as building
from flowcsp.model.linear.builder import ProgramBuilder
from flowcsp.model.linear.program import OPEN

MOST_SEGMENTS = 1 << 12
"""Columns for a squared penalty, one for each unit."""
LARGEST_LAYER = 1 << 23
"""Cells. A layer is made in one step, which cannot be stopped. Python integers take 16 times as long."""


@dataclass(eq=False)
class Sum(Sequential):
    """The penalty is combined in once for each `unit`, or part of one, that the sum is outside its bounds."""

    amounts: tuple[Array, ...]
    """For each variable, a whole number for each position. Python integers where 64 bits could overflow."""
    at_least: int | None
    at_most: int | None
    unit: int = 1
    """What fractions were scaled by."""
    power: int = 1
    """The number of units is raised to this: 0 charges any violation once, and 2 charges its square."""
    inverted: bool = False
    """Whether the penalty is instead charged, once, for a sum within the bounds."""

    @cached_property
    def span(self) -> tuple[int, int]:
        """The least sum and the greatest."""
        return sum(int(a.min()) for a in self.amounts), sum(int(a.max()) for a in self.amounts)

    @property
    def bounds(self) -> tuple[int, int]:
        """In order, with a bound that no sum passes in place of one that is not given."""
        given = [bound for bound in (self.at_least, self.at_most) if bound is not None]
        return (
            min([self.span[0], *given]) if self.at_least is None else self.at_least,
            max([self.span[1], *given]) if self.at_most is None else self.at_most,
        )

    @property
    def uses(self) -> int:
        if self.hard or self.inverted:
            return 1
        return max(1, int(self.violations(np.array(self.span, dtype=object)).max()))

    def at(self, tuples: Array) -> Array:
        amounts, starts = self._flat
        return self.repeated(self.violations(amounts[tuples + starts].sum(axis=1)))

    def violations(self, sums: Array) -> Array:
        """How many times the penalty is due for each sum."""
        low, high = self.bounds
        outside = np.maximum(np.maximum(low - sums, sums - high), 0)
        if self.inverted or not self.power:
            return np.asarray((outside > 0) != self.inverted, dtype=np.int64)
        units: Array = -(-outside // self.unit)
        return units if self.power == 1 else units.astype(object) ** self.power

    def layers(self, choices: Sequence[Array], spend: Spend) -> list[Layer]:
        """A state is a partial sum. Sums whose outcome is settled share one, and pay what is sure at once."""
        (low, high), sums, layers = self.bounds, np.zeros(1, self._flat[0].dtype), []
        amounts = [amounts[chosen] for amounts, chosen in zip(self.amounts, choices, strict=True)]
        for number, (steps, least, most) in enumerate(zip(amounts, *_rests(amounts), strict=True), 1):
            spend(cells := len(sums) * len(steps))
            if cells > (LARGEST_LAYER >> 4 if sums.dtype == object else LARGEST_LAYER):
                raise BudgetError(f"constraint {self.name!r} has too many partial sums to become tables")
            states = sums[:, None] + steps
            due = np.zeros(states.shape, dtype=np.int64)
            if number == len(amounts):
                states, due = due, self.violations(states)
            else:
                if self._pays_as_it_goes:
                    clipped = np.minimum(np.maximum(states, low - most), high - least)
                    states, due = clipped, np.abs(states - clipped)
                elif self.inverted or not self.power:
                    states[(states < low - most) | (states > high - least)] = high - least + 1
                states[(states >= low - least) & (states <= high - most)] = low - least
            layer, sums = self.layer(states, self.repeated(due))
            layers.append(layer)
        return layers

    def widths(self, choices: Sequence[Array]) -> list[int]:
        (low, high), widths, width = self.bounds, [], 1
        amounts = [amounts[chosen] for amounts, chosen in zip(self.amounts, choices, strict=True)]
        lowest = highest = spacing = 0
        for steps, least, most in zip(amounts, *_rests(amounts), strict=True):
            distinct = np.unique(steps)
            lowest, highest = lowest + int(distinct[0]), highest + int(distinct[-1])
            spacing = math.gcd(spacing, int(np.gcd.reduce(distinct - distinct[0])))
            first, last = lowest, highest
            if self._pays_as_it_goes or self.inverted or not self.power:
                first, last = max(first, low - most), min(last, high - least)
            settled = max(0, min(last, high - most) - max(first, low - least))
            width = min(width * len(distinct), max(0, last - first - settled) // max(spacing, 1) + 4)
            widths.append(width)
        return widths

    def add_rows(self, builder: ProgramBuilder) -> None:
        if not self.has_rows:
            super().add_rows(builder)
            return
        runs = [run[chosen] for run, chosen in zip(self.amounts, self.choices(builder.fixed), strict=True)]
        self.add_rows_on(builder, np.concatenate(list(map(builder.literals, self.scope))), runs)

    @property
    def has_rows(self) -> bool:
        """Whether a few rows state it. A reward is not convex."""
        if self.hard and not self.inverted:
            return True
        return self._is_small and not self.rewards and (self.power < 2 or self.uses <= MOST_SEGMENTS**2)

    def add_rows_on(self, builder: ProgramBuilder, terms: Array, runs: Sequence[Array]) -> None:
        """The runs' amounts, end to end, go with the terms. Of each run's terms, exactly one is 1."""
        small, (low, high) = self._is_small, self.bounds
        bases = [int(run.min() if small else run[0]) for run in runs]
        amounts = np.concatenate([run - base for run, base in zip(runs, bases, strict=True)])
        low, high, literals = low - sum(bases), high - sum(bases), terms[amounts != 0]
        amounts, most = amounts[amounts != 0], sum(int(run.max()) for run in runs) - sum(bases)
        if not small:
            builder.add_large_row(literals, amounts.tolist(), low, high)
            return
        penalty = 0 if self.hard else int(builder.units(self.costs[PENALTY]))
        if self.inverted:
            ways = builder.add_columns(2)  # The sum is below the bounds, or above them.
            builder.add_rows(1, -OPEN, most, (0, literals, amounts), (0, ways[:1], max(0, most - low + 1)))
            builder.add_rows(1, 0, OPEN, (0, literals, amounts), (0, ways[1:], -max(0, high + 1)))
            builder.add_rows(
                1, 1, OPEN, (0, ways, 1), (0, builder.add_columns(int(not self.hard), penalty), 1)
            )
        elif self.hard:
            divisor = max(1, int(np.gcd.reduce(amounts)))
            if (low := -(-low // divisor)) > (high := high // divisor):
                builder.contradict()
            else:
                builder.add_rows(1, low, high, (0, literals, amounts // divisor))
        else:
            slacks = [
                self._slack(builder, furthest, penalty, sign)
                for furthest, sign in ((low, 1), (most - high, -1))
                if furthest > 0
            ]
            builder.add_rows(1, low, OPEN, (0, literals, amounts), *(part for part in slacks if part[2] > 0))
            builder.add_rows(
                1, -OPEN, high, (0, literals, amounts), *(part for part in slacks if part[2] < 0)
            )

    def _slack(
        self, builder: ProgramBuilder, furthest: int, penalty: int, sign: int
    ) -> tuple[int, Array, int]:
        """The part of a row that pays for passing its bound by at most `furthest`."""
        unit = self.unit if self.power else furthest
        units = -(-furthest // unit)
        if self.power == 2:
            return 0, builder.add_columns(units, penalty * (2 * np.arange(units) + 1)), sign * unit
        return 0, builder.add_columns(1, penalty, units), sign * unit

    @property
    def _is_small(self) -> bool:
        amounts = self._flat[0]
        rest = max(map(abs, self.bounds)) + self.unit
        return amounts.dtype != object and bool(
            np.abs(amounts).sum(dtype=float) + rest < building.LARGEST_ROW
        )

    @property
    def _pays_as_it_goes(self) -> bool:
        return not self.inverted and (self.hard or self.power == self.unit == 1)

    @cached_property
    def _flat(self) -> tuple[Array, Array]:
        """All amounts end to end, and where each variable's start."""
        starts = np.cumsum([0, *self.shape])[:-1]
        return np.concatenate(self.amounts or [np.empty(0, dtype=object)]), starts


def _rests(amounts: Sequence[Array]) -> tuple[list[int], list[int]]:
    """The least and the most that the variables after each one can add."""
    least = accumulate([int(steps.min()) for steps in reversed(amounts)], initial=0)
    most = accumulate([int(steps.max()) for steps in reversed(amounts)], initial=0)
    return list(least)[-2::-1], list(most)[-2::-1]
