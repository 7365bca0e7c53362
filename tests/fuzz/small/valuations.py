"""Semirings in the fuzzer's own exact arithmetic.

A cost is a Python integer that counts units of 1 / `UNIT`, lower being better, or `inf` if it forbids. `UNIT`
is so fine that every float and decimal that is drawn is a whole number of them. A pair of costs is held as
`first * PAIR + second`, which adds part by part and compares lexicographically.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from math import inf

import numpy as np

import flowcsp
from tests.fuzz.magnitudes import as_printed, numbers, plainest

UNIT = 2**160 * 10**9
PAIR = 2**400


class Lexicographic(flowcsp.Semiring):
    """Pairs of costs that add, the first deciding."""

    one = (0, 0)
    zero = (inf, inf)

    def times(self, a, b):
        return (a[0] + b[0], a[1] + b[1])

    def better(self, a, b):
        return a < b

    def __repr__(self):
        return "Lexicographic()"


class Saturating(flowcsp.Semiring):
    """Costs that add up to a ceiling, which forbids. It has no inverse."""

    one = 0
    zero = 25

    def times(self, a, b):
        return min(a + b, self.zero)

    def better(self, a, b):
        return a < b

    def cost(self, value):
        return value

    def __repr__(self):
        return "Saturating()"


@dataclass(frozen=True)
class Valuation:
    name: str = "weighted"
    places: int = 0
    bound: float | Fraction | None = None
    top: int = 1

    @property
    def semiring(self):
        bound = {} if self.bound is None else {"bound": self.bound}
        return {
            "weighted": lambda: flowcsp.Weighted(places=self.places, **bound),
            "utility": lambda: flowcsp.Utility(places=self.places, **bound),
            "probabilistic": flowcsp.Probabilistic,
            "fuzzy": lambda: flowcsp.Fuzzy(self.top),
            "boolean": flowcsp.Boolean,
            "pareto": lambda: flowcsp.Pareto("weighted", "utility"),
            "lexicographic": Lexicographic,
            "saturating": Saturating,
        }[self.name]()

    @property
    def is_custom(self):
        return self.name in ("lexicographic", "saturating")

    @property
    def limit(self):
        """A solution costs strictly less."""
        if self.name == "saturating":
            return Saturating.zero * UNIT
        return inf if self.bound is None else self.cost(self.bound)

    def cost(self, value):
        if value == self.semiring.zero:
            return inf
        match self.name:
            case "utility" | "fuzzy":
                return -self.units(value)
            case "probabilistic":
                return self.units(-math.log(value))
            case "boolean":
                return 0
            case "lexicographic":
                return self.units(value[0]) * PAIR + self.units(value[1])
            case "pareto":
                return self.units(value[0]) * PAIR - self.units(value[1])
        return self.units(value)

    def units(self, number):
        number = number.item() if isinstance(number, np.generic) else number
        if abs(number) == inf:
            return number
        return round((as_printed(number) if self.places else Fraction(number)) * UNIT)

    def total(self, cost):
        """The weight or utility that has this cost."""
        return plainest(Fraction(cost if self.name == "weighted" else -cost, UNIT))

    def values(self, rng):
        """Two functions, which draw values that do not forbid: any such, and penalties."""
        if self.name in ("pareto", "lexicographic"):
            first, second = numbers(rng, whole=True), numbers(rng, whole=True)
            return (lambda: (first(), second()),) * 2
        draw = numbers(rng, whole=True if self.places else None)
        sign = -1 if self.name == "utility" else 1

        def any_value():
            match self.name:
                case "probabilistic":
                    return rng.choice([abs(draw()) or 1, 1 / (1 + abs(draw())), rng.uniform(0.01, 1)])
                case "fuzzy":
                    return rng.choice(
                        [self.top, self.top / (1 + abs(draw())), self.top * rng.randint(1, 4) / 4]
                    )
                case "boolean":
                    return True
                case "saturating":
                    return rng.randint(0, 4)
            return draw() / 10**self.places if self.places else draw()

        def penalty():
            """One in ten may be a reward."""
            value = any_value()
            if rng.random() < 0.1 or self.name not in ("weighted", "utility", "probabilistic"):
                return value
            if self.name == "probabilistic":
                return min(value, 1 / value)
            return sign * rng.choice([1, abs(value)])

        return any_value, penalty


def parts_of(cost):
    first = (cost + PAIR // 2) // PAIR
    return first, cost - first * PAIR


WEIGHTS = {
    "weighted": 10,
    "utility": 3,
    "probabilistic": 4,
    "fuzzy": 1,
    "boolean": 1,
    "pareto": 1,
    "lexicographic": 0.6,
    "saturating": 0.4,
}


def draw_valuation(rng, names=tuple(WEIGHTS)):
    (name,) = rng.choices(names, [WEIGHTS[name] for name in names])
    places = rng.choice([1, 2, 9]) if name in ("weighted", "utility") and rng.random() < 0.15 else 0
    return Valuation(name, places, top=rng.choice([1, 1, 100]) if name == "fuzzy" else 1)
