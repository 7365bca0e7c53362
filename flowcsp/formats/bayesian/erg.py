"""Bayesian networks in the Ergo format.

number of variables, then their domain sizes
for each variable, its number of parents and the parents
for each variable, a table as in UAI over its parents and then itself
optionally, a name for each variable; after those, optionally, a label for each value of each
"""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from flowcsp.errors import FormatError
from flowcsp.formats.bayesian.cycles import find_cycle
from flowcsp.formats.bayesian.potentials import probabilities, read_tables
from flowcsp.formats.common.domains import read_sizes
from flowcsp.formats.common.source import Source, quote
from flowcsp.formats.common.tokens import Integers, Tokens
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Scope
from flowcsp.model.semirings import Probabilistic

_COMMENT = re.compile(rb"(?<![^\s\d])(?:#|//)[^\r\n]*")


def read(source: Source) -> Problem:
    """A name may start with `#` or `//`, so they start comments only if the file is unsound otherwise."""
    source = source.without_block_comments()
    try:
        return _read(Tokens(source))
    except FormatError:
        if (bare := source.replacing(_COMMENT, b" ")).text == source.text:
            raise
    return _read(Tokens(bare))


def _read(tokens: Tokens) -> Problem:
    """Names and labels are kept where they are distinct. Elsewhere, numbers and positions stand in."""
    numbers = Integers(tokens, 0)
    sizes = read_sizes(numbers, numbers.one("the number of variables"))
    variables, first_family = set(range(len(sizes))), numbers.at
    scopes = [_read_family(numbers, child, variables) for child in range(len(sizes))]
    if cycle := find_cycle(scopes):
        raise tokens.error(first_family + sum(map(len, scopes[: cycle[0]])), cycle[1])
    tables, end = read_tables(tokens, numbers.at, scopes, sizes, probabilities)
    names, labels = _read_names_and_labels(tokens, end, sizes)

    problem = Problem(Probabilistic())
    if len(set(names)) < len(sizes):
        names = [str(number) for number in range(len(sizes))]
    for name, (first, last) in zip(names, pairwise(accumulate(sizes, initial=0)), strict=True):
        values, size = labels[first:last], last - first
        problem.add_variable(name, values if len(set(values)) == size else range(size))
    problem.add_many_costs(scopes, tables)
    return problem


def _read_family(numbers: Integers, child: int, variables: set[int]) -> Scope:
    parents = numbers.scope(numbers.one("a number of parents"), variables)
    if child in parents:
        raise numbers.tokens.error(numbers.at - 1, f"variable {child} is its own parent, a directed cycle")
    return (*parents, child)


def _read_names_and_labels(tokens: Tokens, start: int, sizes: Sequence[int]) -> tuple[list[str], list[str]]:
    """Each list is complete or empty."""
    words, variables, values = tokens.rest(start), len(sizes), sum(sizes)
    if not words:
        return [], []
    if len(words) not in (variables, variables + values):
        raise tokens.error(
            start,
            f"after the last table come {variables} names, those and {values} labels, or nothing; "
            f"found {len(words)} words, starting with {quote(words[0])}",
        )
    if words[0] in (b"#", b"//") or _are_stray_entries(tokens, start, start + variables):
        raise tokens.expected(start, "names or the end of the file after the last table")
    texts = [tokens.name(at) for at in range(start, len(tokens))]
    return texts[:variables], texts[variables:]


def _are_stray_entries(tokens: Tokens, start: int, stop: int) -> bool:
    """Names may be integers, but a run of numbers with fractions among them is a table too many."""
    if tokens.word(start)[:1].isalpha() or len(tokens.integers(start)) >= stop:
        return False
    return not np.isnan(tokens.reals(start, stop)[0]).any()
