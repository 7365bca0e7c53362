"""`gap=`: how near the bound must come to the listed solutions for a run to stop."""

import math
import numbers
import re
from typing import NamedTuple

from flowcsp.errors import OptionError
from flowcsp.kernels.arrays.algebra import Cost
from flowcsp.model.semirings import Numeric, Probabilistic, Semiring


class Gap(NamedTuple):
    amount: float
    """In the problem's own values, or as a share of the solution's."""
    relative: bool

    def is_closed(self, semiring: Semiring, cost: Cost, bound: Cost) -> bool:
        """Whether nothing that costs at least `bound` can beat `cost` by more than this."""
        if self.relative and isinstance(semiring, Probabilistic):  # The probabilities may underflow.
            return bool(cost - bound <= math.log1p(self.amount))
        value = semiring.decode(cost)
        return bool(
            not bound < cost
            or abs(semiring.decode(bound) - value) <= self.amount * (abs(value) if self.relative else 1)
        )


def gap_in(given: object, semiring: Semiring) -> Gap:
    if not isinstance(semiring, Numeric):
        raise OptionError(f"a gap needs a built-in semiring of numbers, not {semiring.name}")
    if isinstance(given, str) and (
        text := re.fullmatch(r" *([0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?) *(%?) *", given)
    ):
        return Gap(float(text[1]) / (100 if text[2] else 1), bool(text[2]))
    if isinstance(given, numbers.Real) and not isinstance(given, bool) and float(given) >= 0:
        return Gap(float(given), False)
    raise OptionError(f"a gap is a number from 0 on, or a share such as '1%', not {given!r}")
