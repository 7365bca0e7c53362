"""Variables as the numeric formats declare them, and how large a file may make a problem."""

from collections.abc import Sequence

from flowcsp.formats.common.tokens import Integers
from flowcsp.model.problem import Problem
from flowcsp.model.semirings import Semiring

MOST_VALUES = 2**24
"""In one domain. Its size takes a few bytes to write, whatever it takes to solve."""

MOST_CELLS = 2**26
"""In all the full tables of one file."""


def read_sizes(numbers: Integers, count: int, *, intervals: bool = False) -> tuple[int, ...]:
    """Domain sizes. With `intervals` one may be negative, which only tells toulbar2 how to store it."""
    sizes = numbers.several(count, "a domain size")
    for at, size in enumerate(sizes, numbers.at - count):
        if not 1 <= (abs(size) if intervals else size) <= MOST_VALUES:
            raise numbers.tokens.expected(at, f"a domain size from 1 to {MOST_VALUES:,}")
    return sizes


def numbered_problem(semiring: Semiring, sizes: Sequence[int]) -> Problem:
    """A problem whose variables are named by their numbers, and whose values are their positions."""
    problem = Problem(semiring)
    problem.add_numbered(sizes)
    return problem
