"""The statements of an `.opb` or `.wbo` file.

Nearly all rows of real files are *plain*: linear, with whole coefficients, and with white space between the
words. One pattern takes such a row whole. Any other statement is read word by word, to the same result.
"""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from flowcsp.errors import FormatError
from flowcsp.formats.common.source import Source, quote
from flowcsp.model.numbers import MOST_PLACES

Number: TypeAlias = int | Fraction

_NAME = rb"(?!_+[0-9]|x[0-9]+\.) [A-Za-z_] (?: \w++ | \.\w | [\[(] [\w,.^()\[\]]* [\])] )*+"
"""Commas and carets stand only within brackets, as in `x[1,2]`."""
_WORD = re.compile(
    rb"""\s*+ (?: (?P<comment> \*[^\r\n]* )
       | (?P<goal> (?:min|max) [ \t]* : )
       | (?P<soft> soft [ \t]* : )
       | (?P<number> (?:[-+][ \t]*)? [0-9]{1,200}+ (?:\.[0-9]{0,%d}+)? ) (?![0-9._,]|[eE][-+0-9])
       | (?P<literal> ~? %s ) (?![^\s;<>=!~*+-])
       | (?P<comparator> [<>=!]= | [<>=] )
       | (?P<end> ; ) | (?P<open> \[ ) | (?P<close> \] )
       | (?P<other> [^\s;]+ ) )"""
    % (MOST_PLACES, _NAME),
    re.VERBOSE,
)
_PLAIN_ROW = re.compile(
    rb"""\s*+ (?P<row> (?: \[ ([0-9]{1,200}+) \] \s*+ )?
    ( (?: [-+]? [0-9]{1,200}+ \s++ ~? [A-Za-z] \w*+ \s++ )++ ) ([<>]?=) \s*+ ([-+]?[0-9]{1,200}+) \s*+ ; )""",
    re.VERBOSE,
)


class Terms(NamedTuple):
    coefficients: Sequence[Number]
    products: Sequence[bytes]
    """For each coefficient, its literals between single spaces. A constant has none."""


class Row(NamedTuple):
    offset: int
    weight: Number | None
    """None for a hard constraint."""
    terms: Terms
    comparator: str
    right: Number
    plain: bool


class Parser:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._word: re.Match[bytes] | None = None
        self._move_to(0, starts_statement=True)

    def objective(self) -> tuple[int, Terms]:
        """1 to minimise or -1 to maximise, and the terms."""
        if not self._at("goal"):
            return 1, Terms((), ())
        sign, terms = -1 if self._take("goal", "").startswith(b"max") else 1, self._terms()
        self._take("end", "a term or ';'")
        return sign, terms

    def top(self) -> Number | float | None:
        """The cost after `soft:`, which is infinite if it is left out. None where there is no `soft:`."""
        if not self._at("soft"):
            return None
        self._take("soft", "")
        top = self._weight("a top cost") if self._at("number") else float("inf")
        self._take("end", "a top cost or ';'")
        return top

    def rows(self) -> Iterator[Row]:
        text = self._source.text
        while self._word:
            at = start = self._offset()
            while found := _PLAIN_ROW.match(text, at):
                _, weight, left, comparator, right = found.groups()
                words, at = left.split(), found.end()
                terms = Terms(tuple(map(int, words[::2])), tuple(words[1::2]))
                cost = int(weight) if weight else None
                yield Row(found.start("row"), cost, terms, comparator.decode(), int(right), True)
            if at > start:
                self._move_to(at, starts_statement=True)
            else:
                yield self._row()

    def _row(self) -> Row:
        offset, weight = self._offset(), None
        if self._at("open"):
            self._take("open", "")
            weight = self._weight("a weight")
            self._take("close", "']'")
        terms = self._terms()
        comparator = self._take("comparator", "a coefficient or a comparison").decode()
        right = self._number()
        self._take("end", "';'")
        return Row(offset, weight, terms, comparator, right, False)

    def _terms(self) -> Terms:
        coefficients, products = list[Number](), list[bytes]()
        while (word := self._word) and self._at("number"):
            coefficient, literals = self._number(), list[bytes]()
            glued = self._at("literal") and self._offset() == word.end()
            while self._at("literal"):
                literals.append(self._take("literal", ""))
            if not literals and self._word and self._word[0].lstrip()[:1].isdigit():
                raise self._expected("a variable, or a sign")
            if not literals and products and word["number"][:1].isdigit():
                cause = f"{quote(word['number'])} has neither a sign nor a variable"
                raise self._source.error(word.start("number"), cause)
            if glued and literals[1:] and not re.fullmatch(rb"~.*|x[0-9]+", literals[0]):
                cause = f"{quote(word['number'] + literals[0])} is no number; put a space before a variable"
                raise self._source.error(word.start("number"), cause)
            coefficients.append(coefficient)
            products.append(b" ".join(literals))
        if self._at("other") and re.match(rb"~?[A-Za-z_]", self._source.text[self._offset() :][:2]):
            raise self._expected("a variable (letters, digits and _, perhaps with indices in brackets)")
        return Terms(coefficients, products)

    def _weight(self, what: str) -> Number:
        if not self._word or not self._at("number") or self._word["number"].startswith(b"-"):
            raise self._expected(f"{what}, not negative")
        return self._number()

    def _number(self) -> Number:
        word = b"".join(self._take("number", "a number").split())
        return Fraction(word.decode()) if b"." in word else int(word)

    def _at(self, kind: str) -> bool:
        return self._word is not None and self._word.lastgroup == kind

    def _offset(self) -> int:
        word = self._word
        return word.start(word.lastindex or 0) if word else len(self._source.text.rstrip())

    def _expected(self, what: str) -> FormatError:
        found = quote(self._word[0].lstrip()) if self._word else "the end of the file"
        return self._source.error(self._offset(), f"expected {what}, found {found}")

    def _take(self, kind: str, what: str) -> bytes:
        if (word := self._word) is None or word.lastgroup != kind:
            raise self._expected(what)
        self._move_to(word.end(), starts_statement=kind == "end")
        return word[kind]

    def _move_to(self, at: int, starts_statement: bool) -> None:
        """A comment starts a line or follows a ';'. Elsewhere `*` would be meant as a product."""
        while (word := _WORD.match(self._source.text, at)) and word.lastgroup == "comment":
            if not starts_statement and not re.search(rb"[\r\n]", word[0]):
                break
            at = word.end()
        self._word = word
