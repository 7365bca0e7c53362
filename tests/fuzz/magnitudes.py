"""Numbers from 10^-9 to 10^13, in the mixtures that have misled solvers."""

from fractions import Fraction

WHOLE = {
    "digits": lambda rng, scale: rng.randint(0, 9),
    "hundreds": lambda rng, scale: rng.randint(1, 999),
    "large": lambda rng, scale: rng.randint(scale // 10, scale),
    "nearly equal": lambda rng, scale: scale // rng.choice([1, 1, 2]) - rng.randint(0, 3),
    "large beside small": lambda rng, scale: rng.choice([0, scale]) + rng.randint(0, 3),
    "powers of two": lambda rng, scale: 2 ** rng.randint(0, 43) - rng.choice([0, 0, 1]),
    "mixed": lambda rng, scale: rng.randint(1, 9) * 10 ** rng.randint(0, 12),
}
FRACTIONAL = {
    "tenths": lambda rng, scale: rng.randint(0, 30) / 10,
    "tiny": lambda rng, scale: rng.randint(1, 99) / 10**9,
    "nearly one": lambda rng, scale: 1 + rng.randint(0, 9) / 10**9,
    "normal": lambda rng, scale: abs(rng.gauss(0, 1)),
    "large normal": lambda rng, scale: abs(rng.gauss(0, scale / 4)),
    "mixed fractions": lambda rng, scale: 10 ** rng.uniform(-9, 13),
}


def numbers(rng, whole=None, signed=None):
    """A function that draws numbers of one mixture."""
    whole = rng.random() < 0.7 if whole is None else whole
    signed = rng.random() < 0.4 if signed is None else signed
    mixture, scale = rng.choice(list((WHOLE if whole else FRACTIONAL).values())), 10 ** rng.randint(5, 13)
    return lambda: mixture(rng, scale) * (rng.choice([1, -1]) if signed else 1)


def large_integers(rng):
    """A function that draws integers of about 10^9 or more, where a solver's products overflow 64 bits."""
    mixture = WHOLE[rng.choice(["large", "large", "nearly equal", "mixed"])]
    scale, signs = 10 ** rng.randint(9, 13), rng.choice([[1], [1, 1, 1, -1]])
    return lambda: mixture(rng, scale) * rng.choice(signs)


def as_printed(number):
    """A float stands for the decimal that it prints as."""
    return Fraction(str(number))


def plainest(number):
    """An int, or else a float, or else a Fraction, that `as_printed` takes back to this number."""
    if number.denominator == 1:
        return int(number)
    return float(number) if as_printed(float(number)) == number else number
