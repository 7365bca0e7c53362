"""Max-SAT in the DIMACS formats. A clause is its literals and then 0, over any number of lines.

    p cnf VARIABLES CLAUSES           every clause has the weight 1
    p wcnf VARIABLES CLAUSES [TOP]    a weight leads each clause; TOP or more makes it hard
    no p line                         the dialect of 2022: a weight, or `h` for hard, leads each clause

Variables keep the numbers that the file gives them, from "1", and have the values 0 and 1. An assignment
costs the weights of the clauses that it breaks, which may be decimals of either sign.
"""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flowcsp.formats.clauses.weights import Weight, read_weights, weight_of
from flowcsp.formats.common.commas import with_decimal_points
from flowcsp.formats.common.source import Source, quote
from flowcsp.formats.common.tokens import CLIPPED, Tokens
from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.model.numbers import as_numbers
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Dense, Sparse
from flowcsp.model.semirings import Weighted

SPARE_VARIABLES = 2**17
"""Every number up to the largest is a variable, unless that makes this many more than the file has words.

Then only the numbers in clauses are, since each variable takes memory.
"""

SHORT_CLAUSE = 6
"""A clause of up to this many literals becomes a table. A longer one stays the one tuple that breaks it."""

_HEADER = re.compile(rb"p\s+(w)?cnf\s+(\d{1,30})\s+(\d{1,30})(?(1)(?:\s+(\S+))?)")
_COMMENT = re.compile(rb"(?<![^\r\n])[ \t]*c[^\r\n]*")
_SATLIB_ENDING = re.compile(rb"%\s*(?:0\s*)?\Z")


class Header(NamedTuple):
    weighted: bool = True
    variables: int | None = None
    clauses: int | None = None
    top: Weight = math.inf


def read(source: Source, header_is_optional: bool = False) -> Problem:
    # Most files have comments only at the top.
    end = source.text.find(b"\n", max(source.text.rfind(b"c"), 0)) + 1 or len(source.text)
    head = Source(source.path, source.text[:end]).replacing(_COMMENT, b"")
    source = Source(source.path, head.text + source.text[end:]).without_comments()
    source = Source(source.path, _SATLIB_ENDING.sub(b"", source.text))
    source = with_decimal_points(source, 0, len(source.text))
    header, body = _split_header(source, header_is_optional)
    tokens = Tokens(body)
    numbers = tokens.integers_or_clipped()
    clauses = list(_split_clauses(tokens, numbers, header.weighted))
    if header.weighted:
        leads = [start - 1 for start, _ in clauses]
        semiring, costs = read_weights(tokens, leads, header.top)
        numbers[leads] = 0
    else:
        semiring, costs = Weighted(), [1] * len(clauses)
    variables = _variables(source, header, tokens, np.abs(numbers))
    if header.clauses is not None and header.clauses != len(clauses):
        cause = f"the header announces {header.clauses} clauses, but the file holds {len(clauses)}"
        raise tokens.error(len(tokens), cause)
    if header.clauses is None and not clauses:
        source.warn(0, "the file holds only comments, and is read as a problem with no clauses")

    problem = Problem(semiring)
    for number in variables:
        problem.add_variable(str(number), range(2))
    places = (
        np.abs(numbers) - 1 if isinstance(variables, range) else np.searchsorted(variables, np.abs(numbers))
    )
    _add_clauses(problem, zip(costs, clauses, strict=True), tuple(places.tolist()), (numbers < 0).tobytes())
    return problem


def read_weighted(source: Source) -> Problem:
    return read(source, header_is_optional=True)


def _split_header(source: Source, optional: bool) -> tuple[Header, Source]:
    """The header is the one place where a line's end has a meaning: it tells a top from a first weight."""
    first = re.search(rb"\S[^\r\n]*", source.text)
    line, start, end = (first[0].strip(), *first.span()) if first else (b"", 0, 0)
    if optional and not line.startswith(b"p"):
        return Header(), source
    fields = _HEADER.fullmatch(line)
    if not fields or (top := weight_of(fields[4] or b"inf")) is None:
        wanted = "'p cnf VARIABLES CLAUSES' or 'p wcnf VARIABLES CLAUSES [TOP]'"
        raise source.error(start, f"expected {wanted}, found {quote(line)}")
    header = Header(bool(fields[1]), int(fields[2]), int(fields[3]), top)
    return header, Source(source.path, source.text[:start] + source.text[end:])


def _split_clauses(tokens: Tokens, numbers: Array, weighted: bool) -> Iterator[tuple[int, int]]:
    """For each clause, the numbers of its first literal's word and of its closing 0."""
    at = 0
    for zero in np.flatnonzero(numbers == 0).data:
        if zero >= at + weighted:  # Any other is a weight.
            yield at + weighted, zero
            at = zero + 1
    if at < len(numbers):
        if len(wrong := np.flatnonzero(numbers[at + weighted :] == CLIPPED)):
            raise tokens.expected(at + weighted + wrong[0], "an integer (a literal)")
        raise tokens.expected(len(tokens), "the 0 that ends a clause")


def _variables(source: Source, header: Header, tokens: Tokens, used: Array) -> Sequence[int]:
    """The variables' numbers, in order. `used` has each literal's variable, and 0 for the other words."""
    limit = CLIPPED - 1 if header.variables is None else min(header.variables, CLIPPED - 1)
    if (largest := int(used.max(initial=0))) > limit:
        at = int((used > limit).argmax())
        whole = re.fullmatch(rb"[-+]?\d+", tokens.word(at))
        raise tokens.expected(
            at, f"a literal from -{limit} to {limit}" if whole else "an integer (a literal)"
        )
    count, most = header.variables or largest, len(tokens) + SPARE_VARIABLES
    if count <= most:
        return range(1, count + 1)
    if largest <= most:
        cause = f"the header announces {count} variables, but no clause has one past {largest}"
        raise source.error(source.text.index(b"p"), f"{cause}; a file of this size may announce {most}")
    variables: list[int] = np.unique(used[used > 0]).tolist()
    logging.getLogger("flowcsp").info(
        "%s: of the numbers up to %d, only the %d in clauses are variables",
        source.path,
        count,
        len(variables),
    )
    return variables


def _add_clauses(
    problem: Problem, clauses: Iterator[tuple[Cost, tuple[int, int]]], places: tuple[int, ...], signs: bytes
) -> None:
    """Each word has its variable's place, and 1 if it is negated. Short clauses share equal tables."""
    tables: dict[tuple[Cost, bytes], Array] = {}
    for number, (weight, (start, stop)) in enumerate(clauses, 1):
        scope, breaking, name = places[start:stop], signs[start:stop], f"clause {number}"
        if len(set(scope)) < len(scope):
            distinct = dict.fromkeys(zip(scope, breaking, strict=True))
            if len(distinct) > len(set(scope)):  # It has a literal and its negation.
                continue
            scope, breaking = tuple([place for place, _ in distinct]), bytes([sign for _, sign in distinct])
        if (table := tables.get((weight, breaking))) is None:
            costs, row = as_numbers([weight, 0]), np.array([list(breaking)], dtype=np.int8)
            clause = Sparse(scope, (2,) * len(scope), row, costs[:1], costs[1], name)
            if len(scope) > SHORT_CLAUSE:
                problem.add_relation(clause)
                continue
            table = tables[weight, breaking] = clause.dense().costs
        problem.add_relation(Dense(scope, table, name))
