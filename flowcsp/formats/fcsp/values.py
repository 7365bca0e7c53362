"""The numbers, labels and semiring values of an `.fcsp` file."""

import math
import re
import reprlib
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.formats.fcsp.strict_json import typed
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.numbers import as_numbers
from flowcsp.model.pareto import Pareto
from flowcsp.model.semirings import Boolean, Probabilistic, Semiring

MOST_NESTING = 16
"""Of tuples within a label."""

_EXACT = re.compile(r"-?[0-9]{1,290}(\.[0-9]{1,290}|/[1-9][0-9]{0,290})?")


def costs_from(semiring: Semiring, entries: list[Any], logarithms: bool) -> Array:
    if logarithms:
        if not isinstance(semiring, Probabilistic):
            raise ModelError("only probabilities can be given as logarithms")
        return 0.0 - as_numbers([-math.inf if e is None else number_from(e) for e in entries]).astype(
            np.float64
        )
    return semiring.encode([_value(semiring, entry) for entry in entries])


def _value(semiring: Semiring, entry: Any) -> Any:
    if entry is None:
        return semiring.zero
    if not isinstance(semiring, Pareto):
        return typed(entry, bool, "an entry") if isinstance(semiring, Boolean) else number_from(entry)
    if len(typed(entry, list, "an entry")) != len(semiring.parts):
        raise ModelError(f"an entry needs {len(semiring.parts)} values, one a part, not {len(entry)}")
    return tuple(map(_value, semiring.parts, entry))


def number_from(stated: Any) -> Any:
    if type(stated) in (int, float):
        return stated
    if isinstance(stated, dict) and stated.keys() == {"exact"} and _EXACT.fullmatch(str(stated["exact"])):
        exact = Fraction(typed(stated["exact"], str, "exact"))
        return exact.numerator if exact.denominator == 1 else exact
    raise ModelError(f"expected a number, found {reprlib.repr(stated)}")


def label_from(stated: Any, depth: int = 0) -> Hashable:
    """An array is a tuple."""
    if depth > MOST_NESTING:
        raise ModelError(f"a label's arrays nest past the limit of {MOST_NESTING}")
    if isinstance(stated, list):
        return tuple([label_from(part, depth + 1) for part in stated])
    label: Hashable = number_from(stated) if isinstance(stated, dict) else stated
    return label
