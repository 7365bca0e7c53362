"""Bayesian networks in the Bayesian Interchange Format.

    network NAME { }
    variable NAME { type discrete [ SIZE ] { LABEL, ... }; }
    probability ( CHILD | PARENT, ... ) { (LABEL, ...) ENTRIES; default ENTRIES; table ENTRIES; }

A row is matched to the parents' values by its labels, and `default` fills the rows that are left. A `table`
holds all the rows at once, with the child changing slowest. `property` lines are passed over.
Names are separated by white space or commas where that makes sense of them; `bif_names` reads the others.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.formats.bayesian.bif_lexer import (
    UNTIL_BLOCK,
    UNTIL_END_OF_FAMILY,
    UNTIL_END_OF_LABELS,
    UNTIL_ENTRIES,
    BifLexer,
    Phrase,
)
from flowcsp.formats.bayesian.bif_names import Rows, labels_from_rows, split_labels, split_names
from flowcsp.formats.bayesian.bif_regular import read_regular
from flowcsp.formats.bayesian.cycles import family_of
from flowcsp.formats.bayesian.networks import check_acyclic, far_from_one, warn_of_rows
from flowcsp.formats.common.domains import MOST_CELLS
from flowcsp.formats.common.source import Source
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.tuples import tuples_at
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Scope
from flowcsp.model.semirings import Probabilistic


class Row(NamedTuple):
    offset: int
    key: Phrase | str
    """The parents' labels, or "default" or "table"."""
    entries: slice
    """Among all the entries of the file."""


class Declaration(NamedTuple):
    """A variable block."""

    offset: int
    name: str
    is_one_word: bool
    """Or is quoted."""
    size: str
    labels: Phrase


@dataclass
class Family:
    """A probability block. It may come before the variables that it names."""

    offset: int
    names: Phrase
    rows: list[Row] = field(default_factory=list)


def read(source: Source) -> Problem:
    return read_regular(source) or read_any(source)


def read_any(source: Source) -> Problem:
    problem, words = Problem(Probabilistic()), BifLexer(source)
    declarations, families = list[Declaration](), list[Family]()
    while not words.ended:
        block = words.one_of("network", "variable", "probability")
        if block == "network":
            words.phrase(UNTIL_BLOCK, "{")
            words.statement("}")
        elif block == "variable":
            declarations.append(_read_variable(words))
        else:
            families.append(_read_family(words))
        words.skip_comments()
    if not declarations:
        raise words.expected("a variable")
    for declared in declarations:
        try:
            problem.add_variable(declared.name, _labels(declared, families))
        except ModelError as error:
            raise source.error(declared.offset, str(error)) from None
    one_word_names = all(declared.is_one_word for declared in declarations)

    costs, cells_left, children, doubts = words.costs(), MOST_CELLS, set[int](), list[tuple[int, str]]()
    scopes = list[Scope]()
    for family in families:
        try:
            scopes.append(scope := _scope(problem, family.names, one_word_names))
        except ModelError as error:
            raise source.error(family.offset, str(error)) from None
        child = problem.variables[scope[-1]].name
        if scope[-1] in children:
            raise source.error(family.offset, f"{child!r} has a second probability block")
        children.add(scope[-1])
        if (cells_left := cells_left - math.prod(problem.shape_of(scope))) < 0:
            raise source.error(family.offset, f"the tables pass the limit of {MOST_CELLS:,} entries")
        table, offsets = _table(source, problem, scope, family, costs)
        doubts += _far_from_one(child, table, offsets)
        problem.add_costs(scope, table.ravel(), f"P({child})")
    for number, variable in enumerate(problem.variables):
        if number not in children:
            raise words.expected(f"a probability block for {variable.name!r}")
    check_acyclic(source, problem, scopes, [family.offset for family in families])
    warn_of_rows(source, doubts)
    return problem


def _read_variable(words: BifLexer) -> Declaration:
    offset, title = words.offset, words.phrase(UNTIL_BLOCK, "{")
    one_word = title.words is not None and len(title.words) == 1
    name = title.words[0] if title.words and one_word else title.text.strip()
    if not one_word and len(name.splitlines()) != 1:
        raise words.source.error(offset, "expected a variable's name on one line, and then '{'")
    words.statement("type")
    for word in ("discrete", "["):
        words.one_of(word)
    size = words.name("the number of values")
    for word in ("]", "{"):
        words.one_of(word)
    listed = words.phrase(UNTIL_END_OF_LABELS, "}")
    words.one_of(";")
    words.statement("}")
    return Declaration(offset, name, one_word, size, listed)


def _labels(declared: Declaration, families: list[Family]) -> list[str]:
    """The first way to split the list that gives as many labels as are announced."""
    _, name, _, size, (_, text, words) = declared
    if words is not None and str(len(words)) == size:
        return words
    if labels := split_labels(text, size):
        return labels
    for family in families:
        if family.names.text.partition("|")[2].strip() == name:
            rows = [row.key.text for row in family.rows if isinstance(row.key, Phrase)]
            if str(len(rows)) == size and (labels := labels_from_rows(text, rows)):
                return labels
    found = len(split_names(text) if words is None or "," in text else words)
    raise ModelError(
        f"{name!r} announces {size} values, but lists {found}; put labels that hold commas in double quotes"
    )


def _read_family(words: BifLexer) -> Family:
    offset = words.offset
    words.one_of("(")
    family = Family(offset, words.phrase(UNTIL_END_OF_FAMILY, ")", bar=True))
    words.one_of("{")
    while (opening := words.statement("(", "default", "table", "}")) != "}":
        offset = words.offset
        key = words.phrase(UNTIL_ENTRIES, ")") if opening == "(" else opening
        family.rows.append(Row(offset, key, words.entries()))
    return family


def _scope(problem: Problem, names: Phrase, one_word_names: bool) -> Scope:
    """The parents, and then the child."""
    if one_word_names and names.words:
        return family_of(problem, names.words[0], names.words[1:])
    child, _, parents = names.text.partition("|")
    return family_of(problem, child.strip().strip('"'), split_names(parents))


def _table(
    source: Source, problem: Problem, scope: Scope, family: Family, costs: Array
) -> tuple[Array, Array]:
    """The table, with a row for each combination of the parents' values, and each row's offset."""
    *shape, size = problem.shape_of(scope)
    *parents, child = [problem.variables[variable] for variable in scope]
    table, offsets = np.empty((math.prod(shape), size)), np.zeros(math.prod(shape), dtype=np.int32)
    default, numbering = None, Rows(parents)
    for offset, key, where in family.rows:
        entries, due = costs[where], table.size if key == "table" else size
        if len(entries) != due:
            cure = "; a comma separates entries, so decimals need a point" if len(entries) > due else ""
            raise source.error(
                offset, f"expected {due} entries for {child.name!r}, found {len(entries)}{cure}"
            )
        if key == "default":
            if default is not None:
                raise source.error(offset, f"{child.name!r} has a second default row")
            default = entries, offset
            continue
        rows: int | slice = slice(None)
        if isinstance(key, Phrase):
            try:
                rows = numbering.number(key.text, key.words)
            except ModelError as error:
                raise source.error(offset, str(error)) from None
        else:
            entries = entries.reshape(size, -1).T
        if offsets[rows].any():
            raise source.error(offset, f"a row of {child.name!r} is given twice")
        table[rows], offsets[rows] = entries, offset

    left = offsets == 0
    if default is not None:
        table[left], offsets[left] = default
    elif left.any():
        [missing] = tuples_at(np.flatnonzero(left)[:1], shape)
        labels = ", ".join(str(parent.values[at]) for parent, at in zip(parents, missing, strict=True))
        raise source.error(family.offset, f"{child.name!r} has no row ({labels}) and no default")
    return table, offsets


def _far_from_one(child: str, table: Array, offsets: Array) -> list[tuple[int, str]]:
    """The offset of the row that sums furthest from 1, and a warning, if rounding cannot explain it."""
    if not (doubt := far_from_one(child, table)):
        return []
    transposed = far_from_one(child, table.T.reshape(table.shape)) is None
    cure = "in a 'table' the child changes slowest, so reorder it" if transposed else "check it for a typo"
    return [(int(offsets[doubt[0]]), f"{doubt[1]}; {cure}")]
