"""Weighted constraint problems in toulbar2's format.

    name, number of variables, largest domain size, number of functions, upper bound
    the domain sizes
    for each function: arity, variables, default cost, number of tuples; then each tuple's values and cost

A negative arity also offers the function's table for sharing, and -n for the number of tuples takes the
n-th table so offered. A default cost of -1 is followed by a keyword and its parameters, for `keywords`.
This module reads the functions' headers; `sparse_tables` reads their tuples in bulk.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

from flowcsp.errors import FormatError
from flowcsp.formats.common.domains import numbered_problem, read_sizes
from flowcsp.formats.common.source import Source
from flowcsp.formats.common.sparse_tables import SparseTable, TableMaker, TableSpan, add_shared
from flowcsp.formats.common.tokens import Integers, Tokens
from flowcsp.formats.cost_networks.keywords import read_function
from flowcsp.formats.cost_networks.keywords.parameters import WcspParameters
from flowcsp.formats.cost_networks.keywords.target import Room, Target
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Scope, Sparse
from flowcsp.model.semirings import Weighted

_UP_TO_NAME = re.compile(rb"(?:\s+|#[^\r\n]*)*+\S*\s?")
_COMMENT_LINE = re.compile(rb"(?<!\S)#[^\r\n]*")
"""Only `#` starts a comment before the problem's name, which may be any other word."""


def read(source: Source) -> Problem:
    """Every cost below the bound is kept exactly, and every other forbids its tuple.

    `knapsackc` is read as toulbar2's program reads it, and as its manual says if only that makes sense.
    """
    try:
        return _read(source, follows_manual=False)
    except FormatError:
        if b"knapsackc" in source.text:
            with suppress(FormatError):
                return _read(source, follows_manual=True)
        raise


def _read(source: Source, follows_manual: bool) -> Problem:
    name = _UP_TO_NAME.match(source.text)
    start = name.end() if name else 0
    lead = _COMMENT_LINE.sub(b" ", source.text[:start])
    if len(lead) < start:
        source = Source(source.path, lead + source.text[start:])
    tokens = Tokens(source.without_comments(len(lead)))
    numbers = Integers(tokens, 1)
    variables = numbers.one("the number of variables")
    largest = numbers.one("the largest domain size")
    count = numbers.one("the number of functions")
    numbers.one("the upper bound")
    top = tokens.exact(numbers.at - 1)
    sizes = read_sizes(numbers, variables, intervals=True)
    if max(sizes, default=0) > largest:
        at = numbers.at - variables + sizes.index(max(sizes))
        raise tokens.expected(at, f"a domain size of at most {largest}, the largest by the header")
    problem = numbered_problem(Weighted(bound=top), list(map(abs, sizes)))
    functions = _read_functions(numbers, count, problem, top, follows_manual)
    tokens.check_end(numbers.at, f"the {count} functions that the header announces")

    tables = TableMaker(numbers, top).make(
        [listing for _, listing in functions if not isinstance(listing, Target)]
    )
    del tokens, numbers  # The words take about as much memory as the problem will.
    for scope, listing in functions:
        if isinstance(listing, Target):
            problem.relations += listing.constraints
        elif isinstance(table := tables[listing], SparseTable):
            problem.add_relation(Sparse(scope, listing.shape, *table))
        else:
            add_shared(problem, scope, table)
    return problem


def _read_functions(
    numbers: Integers, count: int, problem: Problem, top: int, follows_manual: bool
) -> list[tuple[Scope, TableSpan | Target]]:
    functions, shared, room = list[tuple[Scope, TableSpan | Target]](), list[TableSpan](), Room()
    variables, size_of = set(range(len(problem.sizes))), problem.sizes.__getitem__
    shapes: dict[tuple[int, ...], tuple[int, ...]] = {}
    for number in range(count):
        arity = numbers.one("a function's arity", -math.inf)
        scope = numbers.scope(abs(arity), variables)
        shape = tuple(map(size_of, scope))
        shape = shapes.setdefault(shape, shape)
        default_at = numbers.at
        if numbers.one("a default cost", -math.inf) < 0:
            functions.append((scope, _read_keyword(numbers, problem, scope, number, room, follows_manual)))
            if arity < 0:
                raise numbers.tokens.error(default_at, "a keyword function cannot be shared")
            continue
        rows = numbers.one("a number of tuples", -math.inf)
        if rows >= 0:
            listing = TableSpan(shape, default_at, numbers.skip(rows * (len(scope) + 1), "in a tuple"), rows)
        else:
            listing = _reuse(numbers.tokens, shared, -rows, shape, default_at, top)
        if arity < 0:
            shared.append(listing)
        functions.append((scope, listing))
    return functions


def _read_keyword(
    numbers: Integers, problem: Problem, scope: Scope, number: int, room: Room, follows_manual: bool
) -> Target:
    """The cursor is behind a negative default cost, and is left behind the function."""
    tokens, at = numbers.tokens, numbers.at
    if tokens.exact(at - 1) != -1 or not len(numbers.array) == at < len(tokens):
        raise tokens.expected(at - 1, "a default cost, at least 0")
    keyword, parameters = (
        tokens.word(at).decode(errors="replace"),
        WcspParameters(tokens, at + 1, follows_manual),
    )
    target = Target(problem, scope, f"{keyword} {number}", problem.semiring.limit, room)
    read_function(at, keyword, parameters, target)
    numbers.resume(parameters.at)
    return target


def _reuse(
    tokens: Tokens,
    shared: Sequence[TableSpan],
    number: int,
    shape: tuple[int, ...],
    default_at: int,
    top: int,
) -> TableSpan:
    """A shared table, with the default cost of its definition.

    The format asks that the two defaults agree, but published files differ in them. Up to arity 3 toulbar2
    keeps the definition's, and those files rely on it. Beyond, it takes the new one, so we do not guess.
    """
    if number > len(shared):
        raise tokens.expected(default_at + 1, f"a number of tuples, or one of {len(shared)} shared tables")
    listing = shared[number - 1]
    if listing.shape != shape:
        raise tokens.error(default_at, f"shared table {number} was defined on other domain sizes")
    if len(shape) > 3 and min(tokens.exact(default_at), top) != min(tokens.exact(listing.default_at), top):
        raise tokens.error(default_at, f"shared table {number} was defined with another default cost")
    return listing
