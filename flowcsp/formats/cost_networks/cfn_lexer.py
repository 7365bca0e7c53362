"""A cursor on the words of a `.cfn` file: JSON in which quotes, commas and colons mean nothing.

The text is rewritten, line for line, as plain words with `[` and `]` for both kinds of bracket. What would
split a quoted string is spelt as a JSON escape, and comes back when the word is read as a name.
"""

import bisect
import decimal
import json
import math
import re

import numpy as np

from flowcsp.errors import FormatError
from flowcsp.formats.common.source import Source, quote
from flowcsp.formats.common.tokens import Tokens
from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.model.numbers import as_numbers

MOST_DIGITS = 289
"""In a cost, counting the file's decimal places. It keeps every cost below `LARGEST_COST`."""

_STRING_OR_COMMENT = re.compile(rb'"(?:[^"\\\r\n]+|\\.)*+"|"|#[^\r\n]*|//[^\r\n]*')
_SEPARATOR = re.compile(rb'\\\\|\\"|[\s,:{}\[\]]')
_DECIMAL = re.compile(rb"[-+]?(?:\d{1,300}\.?\d{0,300}|\.\d{1,300})(?:[eE][-+]?\d{1,3})?")
_BRACKETS = {b"[": "an opening bracket", b"]": "a closing bracket"}
_EMPTY = b"\\u0000"


class CfnLexer:
    def __init__(self, source: Source) -> None:
        text = _STRING_OR_COMMENT.sub(lambda found: _unquoted(source, found), source.text)
        text = text.translate(bytes.maketrans(b"{},", b"[] ")).replace(b"[", b" [ ").replace(b"]", b" ] ")
        self.tokens = Tokens(Source(source.path, text.replace(b":", b" ")))
        self.at = 0
        initials = self.tokens.initials()
        self._initials = initials.tobytes()
        self._brackets = np.flatnonzero((initials == ord("[")) | (initials == ord("]"))).tolist()
        colons = np.flatnonzero(np.frombuffer(text, np.uint8) == ord(":"))
        self.keys = set(self.tokens.words_before(colons).tolist())
        """The words that a colon follows."""

    @property
    def initial(self) -> bytes:
        """The first byte of the next word, or none at the end."""
        return self._initials[self.at : self.at + 1]

    def skip(self, word: bytes) -> bool:
        if found := self.initial == word[:1] and self.tokens.word(self.at) == word:
            self.at += 1
        return found

    def expect(self, word: bytes) -> None:
        if not self.skip(word):
            raise self.expected(_BRACKETS.get(word, quote(word)))

    def name(self, what: str) -> str:
        if self.initial in b"[]":
            raise self.expected(what)
        self.at += 1
        return self.name_at(self.at - 1)

    def name_at(self, at: int) -> str:
        name = self.tokens.name(at)
        try:
            return json.loads(f'"{name}"').strip("\0") if "\\" in name else name
        except ValueError:
            raise self.tokens.expected(at, "a name whose backslashes start JSON escapes") from None

    def flat_list(self, what: str) -> range:
        """Pass over a list with no list inside it, and give the numbers of its words."""
        if not self.skip(b"["):
            raise self.expected(f"a list of {what}")
        start, following = self.at, bisect.bisect_left(self._brackets, self.at)
        self.at = self._brackets[following] if following < len(self._brackets) else len(self.tokens)
        if not self.skip(b"]"):
            raise self.expected(f"the end of this list of {what}")
        return range(start, self.at - 1)

    def pass_list(self) -> None:
        """Pass over a list, with all the lists inside it."""
        self.expect(b"[")
        depth, following = 1, bisect.bisect_left(self._brackets, self.at)
        while depth:
            if following == len(self._brackets):
                raise self.tokens.expected(len(self.tokens), _BRACKETS[b"]"])
            self.at, following = self._brackets[following], following + 1
            depth += 1 if self.initial == b"[" else -1
        self.at += 1

    def expected(self, what: str) -> FormatError:
        return self.tokens.expected(self.at, what)


class CostParser:
    """Reads words as costs: whole numbers of the file's last decimal place, negated if it maximises."""

    def __init__(self, tokens: Tokens, sign: int, places: int) -> None:
        self._tokens, self._sign, self._places = tokens, sign, places
        self._plain = 0 + sign * tokens.units(places)
        self._warned = False

    def at(self, where: range | list[int]) -> Array:
        costs: Array = self._plain[slice(where.start, where.stop) if isinstance(where, range) else where]
        others = np.flatnonzero(np.isnan(costs)).tolist()
        if not others:
            return costs
        exact = costs.astype(object)
        exact[others] = [self._from_digits(where[other]) for other in others]
        return as_numbers(exact)

    def _from_digits(self, at: int) -> Cost:
        """As in toulbar2, `inf` forbids in either direction, and places past the bound's are cut off."""
        word = self._tokens.word(at)
        if word == b"inf" or (word == b"-inf" and self._sign < 0):
            return math.inf
        if not _DECIMAL.fullmatch(word):
            raise self._tokens.expected(at, "a cost (a decimal number, or inf)")
        numerator, denominator = decimal.Decimal(word.decode()).as_integer_ratio()
        units, lost = divmod(abs(numerator) * 10**self._places, denominator)
        if units >= 10**MOST_DIGITS:
            raise self._tokens.expected(at, f"a cost of at most {MOST_DIGITS} digits")
        if lost and not self._warned:
            self._warned = True
            cause = f"costs such as {quote(word)} are cut to the {self._places} decimal places of 'mustbe'"
            self._tokens.warn(at, cause)
        return self._sign * (units if numerator > 0 else -units)


def _unquoted(source: Source, found: re.Match[bytes]) -> bytes:
    if found[0] == b'"':
        raise source.error(found.start(), "this quote is not closed on its line")
    if not found[0].startswith(b'"'):
        if found.start() and source.text[found.start() - 1] not in b' \t\r\n,[]{}"':
            raise source.error(found.start(), "a comment starts in the middle of a word")
        return b" "
    inside = _SEPARATOR.sub(lambda separator: b"\\u%04x" % separator[0][-1], found[0][1:-1])
    return b" %s " % (inside or _EMPTY)
