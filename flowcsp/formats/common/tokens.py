"""A file as a row of numbered words, for the formats in which line breaks mean nothing.

Readers work on whole arrays of words, and come back here with a word's number only to complain about it.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from flowcsp.errors import FormatError
from flowcsp.formats.common.commas import with_decimal_points
from flowcsp.formats.common.scanning import MOST_DIGITS, UNREAD, scan
from flowcsp.formats.common.source import Source, quote
from flowcsp.kernels.arrays.algebra import EXACT_FLOATS, Array

CLIPPED: int = 10**MOST_DIGITS
"""What an array of integers shows for any that is this large or larger. `Tokens.exact` has the truth."""

_BATCH = 2**14
"""As many words as become Python objects at a time."""

_INTEGER = re.compile(rb"[-+]?[0-9]{1,290}")
_POWERS_OF_TEN = np.array([float(10**places) for places in range(MOST_DIGITS + 1)])


class Tokens:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._starts, self._ends, self._digits, self._places = scan(source.text)

    def __len__(self) -> int:
        return len(self._starts)

    def word(self, at: int) -> bytes:
        return self.source.text[self._starts[at] : self._ends[at]]

    def words(self, where: Array) -> list[bytes]:
        spans = map(slice, self._starts[where].tolist(), self._ends[where].tolist())
        return list(map(self.source.text.__getitem__, spans))

    def rest(self, start: int) -> list[bytes]:
        return self.source.text[self._starts[start] :].split() if start < len(self) else []

    def with_decimal_points(self, start: int, stop: int) -> "Tokens":
        """The same words, with points for the decimal commas of those from `start` to `stop`."""
        if start >= stop:
            return self
        source = with_decimal_points(self.source, int(self._starts[start]), int(self._ends[stop - 1]))
        return self if source is self.source else Tokens(source)

    def initials(self) -> Array:
        """The first byte of every word."""
        return np.frombuffer(self.source.text, np.uint8)[self._starts]

    def words_before(self, offsets: Array) -> Array:
        """The number of the last word that starts before each of these places in the text."""
        return np.searchsorted(self._starts, offsets) - 1

    def name(self, at: int) -> str:
        return self.source.decode(self.word(at), int(self._starts[at]))

    def units(self, places: int) -> Array:
        """Each word as a whole number of its `places`-th decimal place, or NaN unless that is simply so."""
        units: Array = self._digits * _POWERS_OF_TEN[np.clip(places - self._places, 0, MOST_DIGITS)]
        units[(self._places == UNREAD) | (self._places > places) | (np.abs(units) >= EXACT_FLOATS)] = math.nan
        return units

    def exact(self, at: int) -> int:
        """The integer that this word is known to be, however large."""
        return int(self.word(at))

    def integers(self, start: int) -> Array:
        """The words' values, by word number, up to the first from `start` on that is not an integer.

        So one test of a position against the array's length finds both a short file and a wrong word, and
        `expected` tells them apart. `2.0` is not an integer: where one is due, it shows a lost place.
        """
        for first in range(start, len(self), _BATCH):
            for at in map(int, first + np.flatnonzero(self._places[first : first + _BATCH] != 0)):
                if not _INTEGER.fullmatch(word := self.word(at)):
                    return self._digits[:at]
                self._digits[at], self._places[at] = max(-CLIPPED, min(int(word), CLIPPED)), 0
        return self._digits

    def integers_or_clipped(self) -> Array:
        """Every word's value, with `CLIPPED` for one that is no integer."""
        values = np.where(self._places == 0, self._digits, CLIPPED)
        for at in np.flatnonzero((self._places == UNREAD) & (self.initials() <= ord("9"))):
            if _INTEGER.fullmatch(word := self.word(int(at))):
                values[at] = max(-CLIPPED, min(int(word), CLIPPED))
        return values

    def first_mismatch(self, where: Array, integers: Array) -> int | None:
        """Which of these words is the first not to be the integer given for it."""
        for doubt in np.flatnonzero((self._places[where] != 0) | (self._digits[where] != integers)):
            word = self.word(where[doubt])
            if not _INTEGER.fullmatch(word) or int(word) != integers[doubt]:
                return int(doubt)
        return None

    def reals(self, start: int, stop: int) -> tuple[Array, Array]:
        """These words as the nearest floats, with NaN for any that is no number; and which are not plain.

        Only the latter can have overflowed or underflowed. For the others both digits and power of ten are
        exact as floats, so that their quotient is correctly rounded.
        """
        digits, places = self._digits[start:stop], self._places[start:stop]
        values = _POWERS_OF_TEN[places]
        np.divide(digits, values, out=values)
        unusual = np.flatnonzero((places == UNREAD) | (digits > EXACT_FLOATS) | (digits < -EXACT_FLOATS))
        for first in range(0, len(unusual), _BATCH):
            batch = unusual[first : first + _BATCH]
            values[batch] = _floats(self.words(start + batch))
        return values, unusual

    def error(self, at: int, cause: str) -> FormatError:
        """A complaint about a word, or about the end of the file."""
        return self.source.error(self._offset(at), cause)

    def warn(self, at: int, cause: str) -> None:
        self.source.warn(self._offset(at), cause)

    def _offset(self, at: int) -> int:
        return int(self._starts[min(at, len(self) - 1)]) if len(self) else 0

    def expected(self, at: int, what: str) -> FormatError:
        found = quote(self.word(at)) if at < len(self) else "the end of the file"
        return self.error(at, f"expected {what}, found {found}")

    def check_end(self, at: int, after: str) -> None:
        if at < len(self):
            raise self.expected(at, f"the end of the file after {after}")


class Integers:
    """A cursor on a run of integers. What it is asked for is checked against the file before it is made."""

    def __init__(self, tokens: Tokens, start: int) -> None:
        self.tokens = tokens
        self.resume(start)

    def resume(self, start: int) -> None:
        """Go on with the run of integers that starts here. Earlier runs stay in the array."""
        self.array = self.tokens.integers(start)
        self.at = start
        self._items = self.array.data  # Gives Python integers several times faster than the array does.

    def one(self, what: str, least: float = 0) -> int:
        try:
            value = self._items[self.at]
        except IndexError:
            raise self.tokens.expected(self.at, f"an integer ({what})") from None
        if value < least:
            raise self.tokens.expected(self.at, f"{what}, at least {least}")
        self.at += 1
        return value

    def several(self, count: int, what: str) -> tuple[int, ...]:
        return tuple(self._items[self.skip(count, what) : self.at])

    def skip(self, count: int, what: str) -> int:
        """Pass over integers that will be read in bulk, and tell where they start."""
        start = self.at
        if start + count > len(self._items):
            raise self.tokens.expected(len(self._items), f"an integer ({what})")
        self.at += count
        return start

    def scope(self, arity: int, variables: set[int]) -> tuple[int, ...]:
        """Distinct members of `variables`, which are the numbers from 0 on."""
        scope = tuple(self._items[self.at : self.at + arity])
        if (
            len(variables.intersection(scope)) < arity
        ):  # One test for too few, unknown and repeated variables.
            raise self._refuse_scope(scope, len(variables))
        self.at += arity
        return scope

    def _refuse_scope(self, scope: Sequence[int], variables: int) -> FormatError:
        seen = set()
        for at, variable in enumerate(scope, self.at):
            if not 0 <= variable < variables:
                return self.tokens.expected(at, f"a variable from 0 to {variables - 1}")
            if variable in seen:
                return self.tokens.error(at, f"variable {variable} is twice in one scope")
            seen.add(variable)
        return self.tokens.expected(len(self._items), "an integer (a variable of a scope)")


def _floats(words: Sequence[bytes]) -> list[float]:
    try:
        if b"_" not in b"".join(words):
            return list(map(float, words))
    except ValueError:
        pass
    return [_float(word) for word in words]


def _float(word: bytes) -> float:
    try:
        return math.nan if b"_" in word else float(word)  # Python alone takes 1_0 for ten.
    except ValueError:
        return math.nan
