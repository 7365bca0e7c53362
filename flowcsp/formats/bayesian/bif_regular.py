"""The `.bif` files that programs write, read a table at a time, with no Python for each row.

A file is *regular* if each name is one word, and each table lists every row, with either its first or its
last parent changing fastest. Any other file is left to `bif`, which gives the same problem for a regular one,
and has all the messages and warnings.
"""

import math
import re
from functools import cache
from itertools import chain, product
from typing import NamedTuple, TypeAlias

import numpy as np

from flowcsp.errors import FormatError, ModelError
from flowcsp.formats.bayesian.cycles import find_cycle
from flowcsp.formats.bayesian.networks import allowed_distance
from flowcsp.formats.bayesian.potentials import probabilities
from flowcsp.formats.common.domains import MOST_CELLS
from flowcsp.formats.common.source import Source
from flowcsp.formats.common.tokens import Tokens
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Scope
from flowcsp.model.semirings import Probabilistic

Labels: TypeAlias = tuple[bytes, ...]

_PARTS = {
    b"word": rb'(?:[^\s,{}()\[\]|;"/\#]++|/(?![/*]))++',
    b"blank": rb"(?:\s++|//[^\r\n]*+)*+",
    b"properties": rb'(?:\s++|//[^\r\n]*+|property[ \t][^;"{}\r\n]*+;)*+',
}
_BLOCK = re.compile(
    rb"""%(blank)s (?:
      probability \s*\(\s* (%(word)s) \s* (?: \| ((?:[\s,]*+%(word)s)++) \s* )? \)\s*\{ ([^}]*+) \}
    | variable \s+ (%(word)s) \s*\{\s* type \s+ discrete \s*\[\s* (\d+) \s*\]\s*
      \{ ((?:[\s,]*+%(word)s)++) \s*\}\s*; %(properties)s \}
    | network \s+ (?:%(word)s|"[^"{};\r\n]*") \s*\{ %(properties)s \}
    | \Z )"""
    % _PARTS,
    re.VERBOSE,
)
_TABLE = re.compile(rb"\s*table\s([^;]*);\s*")
_NO_COMMAS = bytes.maketrans(b",", b" ")
_ALL_BUT_MARKS = bytes(set(range(256)).difference(b"();"))
_IN_NUMBERS = b"0123456789+-.eE \t\r\n"


class _Irregular(Exception):
    """The file is for the general reader."""


class _Table(NamedTuple):
    scope: Scope
    rows: list[bytes]
    first_fastest: bool


def read_regular(source: Source) -> Problem | None:
    try:
        return _read(source)
    except (_Irregular, FormatError, ModelError, UnicodeDecodeError):
        return None


def _read(source: Source) -> Problem:
    problem, labels, tables, at = Problem(Probabilistic()), list[Labels](), list[_Table](), 0
    first_fastest = cache(_first_fastest)  # Large networks repeat a few kinds of table.
    while at < len(source.text):
        if not (block := _BLOCK.match(source.text, at)):
            raise _Irregular
        (child, parents, body, name, size, listed), at = block.groups(), block.end()
        if name:
            labels.append(tuple(listed.translate(_NO_COMMAS).split()))
            _require(size == b"%d" % len(labels[-1]))
            problem.add_variable(name.decode(), map(bytes.decode, labels[-1]))
        elif parents:
            scope = problem.scope_of(map(bytes.decode, [*parents.translate(_NO_COMMAS).split(), child]))
            parts = body.replace(b")", b";").split(b";")
            _require(body.translate(None, _ALL_BUT_MARKS) == b"();" * (len(parts) // 2))
            order = first_fastest(b" ".join(parts[::2]), *[labels[parent] for parent in scope[:-1]])
            tables.append(_Table(scope, parts[1::2], order))
        elif child:
            if not (table := _TABLE.fullmatch(body)):
                raise _Irregular
            tables.append(_Table(problem.scope_of(child.decode()), [table[1]], False))
    _require(bool(tables) and sorted(table.scope[-1] for table in tables) == list(range(len(labels))))
    _require(not find_cycle([table.scope for table in tables]))
    costs, start = _costs(source, tables, [problem.sizes[table.scope[-1]] for table in tables]), 0
    for scope, rows, reverse in tables:
        *shape, size = problem.shape_of(scope)
        entries, start = costs[start : start + len(rows) * size], start + len(rows) * size
        if reverse:
            entries[:] = entries.reshape(*shape[::-1], size).transpose(*range(len(shape))[::-1], -1).ravel()
        problem.add_costs(scope, entries, f"P({problem.variables[scope[-1]].name})")
    return problem


def _first_fastest(keys: bytes, *parents: Labels) -> bool:
    """Whether the rows' labels turn the first parent fastest, and not the last."""
    words, rows = keys.replace(b"(", b" ( ").translate(_NO_COMMAS).split(), math.prod(map(len, parents))
    _require(len(words) == rows * (len(parents) + 1) and len(parents) < 32)
    if words == list(chain.from_iterable(product([b"("], *parents))):
        return False
    backwards = product(*[labels[::-1] for labels in reversed(parents)], [b"("])
    _require(words[::-1] == list(chain.from_iterable(backwards)))
    return True


def _costs(source: Source, tables: list[_Table], sizes: list[int]) -> Array:
    """-ln of every entry, once each row is found to have one for each value, and to sum to about 1."""
    rows, counts = [row for table in tables for row in table.rows], [len(table.rows) for table in tables]
    text = b" ".join(rows).translate(_NO_COMMAS)
    _require(not text.translate(None, _IN_NUMBERS))
    tokens, due = Tokens(Source(source.path, text)), np.repeat(sizes, counts)
    ends, stops = np.cumsum(np.fromiter(map(len, rows), np.int64, len(rows)) + 1), np.cumsum(due)
    _require(len(tokens) <= MOST_CELLS and np.array_equal(tokens.words_before(ends) + 1, stops))
    _require(ord("-") not in tokens.initials())
    costs = probabilities(tokens, 0, len(tokens))
    with np.errstate(over="ignore", under="ignore"):
        distances = np.abs(np.add.reduceat(np.exp(-costs), stops - due) - 1)
    _require(bool((distances <= np.repeat(list(map(allowed_distance, sizes)), counts)).all()))
    return costs


def _require(holds: bool) -> None:
    if not holds:
        raise _Irregular
