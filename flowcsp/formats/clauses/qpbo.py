"""Unconstrained quadratic pseudo-Boolean problems, in toulbar2's format: the best x'Wx for a symmetric W.

    N M
    M lines of i j W[i][j], with 1 <= i <= j <= N

A negative N makes the values 1 and -1 in place of 0 and 1, and a negative M maximises. An entry off the
diagonal stands for its mirror image too, so it counts twice.
"""

import re
from collections import defaultdict
from fractions import Fraction

from flowcsp.formats.clauses.opb import places_of
from flowcsp.formats.common.source import Source
from flowcsp.formats.common.tokens import Tokens
from flowcsp.formats.cost_networks.keywords.parameters import WcspParameters
from flowcsp.model.numbers import MOST_PLACES, as_numbers
from flowcsp.model.problem import Problem
from flowcsp.model.semirings import Utility, Weighted

SPARE_VARIABLES = 2**17
"""How many more variables a file may announce than it has words."""

_DECIMAL = re.compile(rb"[-+]?(?:[0-9]{1,100}\.?[0-9]{0,100}|\.[0-9]{1,100})(?:[eE][-+]?0?[0-9]{1,2})?")


def read(source: Source) -> Problem:
    """Coefficients add exactly, unless one has over 18 decimal places. Then they are all floats."""
    tokens = Tokens(source.without_comments(0))
    words, most = WcspParameters(tokens, 0), len(tokens) + SPARE_VARIABLES
    size, count = (
        words.integer("the number of variables", -most, most + 1),
        words.integer("the number of entries"),
    )
    weights: dict[tuple[int, ...], Fraction] = defaultdict(Fraction)
    for _ in range(abs(count)):
        row = words.integer("a row", 1, abs(size) + 1)
        column = words.integer("a column, in the upper half of the matrix", row, abs(size) + 1)
        if not _DECIMAL.fullmatch(word := tokens.word(words.take("a coefficient"))):
            raise tokens.expected(words.at - 1, "a coefficient")
        weights[tuple(sorted({row - 1, column - 1}))] += Fraction(word.decode()) * (1 if row == column else 2)
    tokens.check_end(words.at, f"the {abs(count)} entries that the header announces")

    exact = (places := places_of(weights.values())) <= MOST_PLACES
    problem = Problem(semiring := (Utility if count < 0 else Weighted)(places=places * exact))
    values = (1, -1) if size < 0 else (0, 1)
    for number in range(1, abs(size) + 1):
        problem.add_variable(str(number), values)
    products = {1: [value * value for value in values], 2: [x * y for x in values for y in values]}
    for scope, weight in weights.items():
        cost = semiring.sign * (int(weight * 10**places) if exact else float(weight))
        problem.add_costs(scope, as_numbers([cost * product for product in products[len(scope)]]))
    return problem
