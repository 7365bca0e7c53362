"""The weights of clauses: decimals of either sign, as exact costs."""

import math
import re
import sys
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

from flowcsp.formats.common.source import quote
from flowcsp.formats.common.tokens import Tokens
from flowcsp.kernels.arrays.algebra import Cost
from flowcsp.model.numbers import LARGEST_COST, MOST_PLACES
from flowcsp.model.semirings import Weighted

Weight: TypeAlias = int | Fraction | float
"""The only float is `math.inf`."""

_DECIMAL = re.compile(rb"[-+]?(?:\d{1,300}(?:\.\d{0,400})?|\.\d{1,400})(?:[eE][-+]?\d{1,3})?")
_INFINITE = re.compile(rb"h|\+?(?i:inf|infinity)")


def weight_of(word: bytes) -> Weight | None:
    if word.isdigit() and len(word) < 300:
        return int(word)
    if _DECIMAL.fullmatch(word):
        weight = Fraction(word.decode())
        return weight.numerator if weight.denominator == 1 else weight
    return math.inf if _INFINITE.fullmatch(word) else None


def read_weights(tokens: Tokens, where: Sequence[int], top: Weight) -> tuple[Weighted, list[Cost]]:
    """The semiring, and the cost for each of these words. A weight of `top` or more forbids.

    Costs are whole numbers of the last decimal place in use. Past the places that a semiring can have,
    they are the nearest floats, with a warning.
    """
    words = [tokens.word(at) for at in where]
    first = dict(zip(reversed(words), reversed(where), strict=True))
    weights: dict[bytes, Weight] = {}
    for word in dict.fromkeys(words):
        if (weight := weight_of(word)) is None:
            raise tokens.expected(first[word], "a clause's weight (a decimal number, or h)")
        weights[word] = weight
    if top < math.inf and min(weights.values(), default=0) < 0:
        _check_clear_top(tokens, Counter(weights[word] for word in words), top, first, weights)

    soft = {
        word: weight for word, weight in weights.items() if weight < top and not isinstance(weight, float)
    }
    scale = math.lcm(*{weight.denominator for weight in soft.values()})
    places = next((places for places in range(MOST_PLACES + 1) if 10**places % scale == 0), None)
    unit = 10 ** (places or 0)
    for word, weight in soft.items():
        size = max(weight, -weight)
        if size * unit >= LARGEST_COST or 0 < size < sys.float_info.min:
            what = f"a weight of 0, or from {sys.float_info.min:.0e} to {LARGEST_COST / unit:g} in size"
            raise tokens.expected(first[word], what)
    if places is None:
        costs = _nearest_floats(tokens, soft, first)
    else:
        costs = {word: int(weight * unit) for word, weight in soft.items()}
    return Weighted(places=places or 0), [costs.get(word, math.inf) for word in words]


def _nearest_floats(
    tokens: Tokens, soft: dict[bytes, int | Fraction], first: dict[bytes, int]
) -> dict[bytes, Cost]:
    costs: dict[bytes, Cost] = {}
    owners: dict[Cost, bytes] = {}
    for word, weight in soft.items():
        costs[word] = weight if isinstance(weight, int) else float(weight)
        if soft[other := owners.setdefault(costs[word], word)] != weight:
            cause = f"floats cannot tell the weights {quote(other)} and {quote(word)} apart"
            raise tokens.error(first[word], f"{cause}; scale the weights to whole numbers")
    word = next(word for word, weight in soft.items() if 10**MOST_PLACES % weight.denominator)
    cause = f"weights such as {quote(word)} have more than {MOST_PLACES} decimal places, so costs are floats"
    tokens.warn(first[word], f"{cause}; for exact totals, scale the weights to whole numbers")
    return costs


def _check_clear_top(
    tokens: Tokens,
    counts: Counter[Weight],
    top: Weight,
    first: dict[bytes, int],
    weights: dict[bytes, Weight],
) -> None:
    """Writers set the top to 1 plus the sum of the soft weights. Negative ones can take it below others."""
    finite = {weight: count for weight, count in counts.items() if weight != math.inf}
    rest = 1 + sum(weight * count for weight, count in finite.items() if weight != top)
    slack = Fraction(max(max(finite), -min(finite))) / 10**9  # The writer may have added floats.
    for soft_at_top in range(0 if max(finite) > top else 1, counts[top] + 1):
        if abs(Fraction(rest + soft_at_top * top - top)) <= min(slack, Fraction(1, 2)):
            at = min(first[word] for word, weight in weights.items() if top <= weight < math.inf)
            cause = "this weight reaches the top, but the top adds up negative weights, so it may be soft"
            raise tokens.error(at, f"{cause}; drop the top, and mark the hard clauses with h")
