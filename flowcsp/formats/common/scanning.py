"""Cut text into words, and read the plain decimals among them, with no Python for each word.

A plain decimal is an optional minus and up to 18 digits, perhaps with a point before one of them. Scanning
is integer arithmetic only, so numpy and the compiled loop agree to the bit. Every other word is left
unread, for whoever knows what it should be.
"""

import re
import sys
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from flowcsp.kernels.arrays.algebra import Array

MOST_DIGITS = 18
"""As many as an int64 always holds."""

UNREAD = -1

COMPILED_IF_LOADED = 2**16
COMPILED_ALWAYS = 2**26
"""Sizes of text from which the compiled loop is used. Only the second repays the import of numba."""

_BLOCK = 2**17
"""In bytes of text."""

_SPACE = re.compile(rb"\s")


class TokenSpans(NamedTuple):
    """Word i is `text[starts[i]:ends[i]]`, and is worth `digits[i] / 10**places[i]`.

    `places` is 0 for an integer. For a word that is no plain decimal it is `UNREAD`, and `digits` is 0.
    """

    starts: Array
    ends: Array
    digits: Array
    places: Array

    @classmethod
    def unread(cls, starts: Array, ends: Array) -> "TokenSpans":
        return cls(starts, ends, np.zeros(len(starts), np.int64), np.full(len(starts), UNREAD, np.int8))


def scan(text: bytes) -> TokenSpans:
    """The words between ASCII white space, in a text below 2 GiB."""
    compiled = len(text) >= (COMPILED_IF_LOADED if "numba" in sys.modules else COMPILED_ALWAYS)
    return (scan_compiled if compiled else scan_with_numpy)(np.frombuffer(text, np.uint8))


def scan_compiled(text: Array) -> TokenSpans:
    from flowcsp.kernels.arrays.tokenize import count_words, read_words

    words = TokenSpans.unread(*np.empty((2, count_words(text)), np.int32))
    read_words(text, MOST_DIGITS, *words)
    return words


def scan_with_numpy(text: Array) -> TokenSpans:
    """Words of one length form a matrix, and are read together. Blocks keep that matrix in the cache."""
    cuts = [0]
    while cuts[-1] < len(text):
        space = _SPACE.search(text.data, cuts[-1] + _BLOCK)
        cuts.append(space.start() if space else len(text))
    counts = [np.count_nonzero(_edges(text[start:stop])) // 2 for start, stop in pairwise(cuts)]
    words = TokenSpans.unread(*np.empty((2, sum(counts)), np.int32))
    longest = MOST_DIGITS + len("-.")
    for (start, stop), (first, last) in zip(
        pairwise(cuts), pairwise(accumulate(counts, initial=0)), strict=True
    ):
        edges = np.flatnonzero(_edges(text[start:stop])) + start
        starts, ends = words.starts[first:last], words.ends[first:last] = edges[::2], edges[1::2]
        digits, places = words.digits[first:last], words.places[first:last]
        lengths = np.minimum(ends - starts, longest + 1)
        for length in np.flatnonzero(np.bincount(lengths)[: longest + 1]):
            alike = np.flatnonzero(lengths == length)
            digits[alike], places[alike] = _read_columns(
                text.take(starts[alike] + np.arange(length)[:, None])
            )
    return words


def _edges(text: Array) -> Array:
    """For each offset, the end too, whether a word starts or ends there."""
    inked = np.zeros(len(text) + 2, bool)
    inked[1:-1] = (text != ord(" ")) & (text - ord("\t") > ord("\r") - ord("\t"))
    edges: Array = inked[1:] != inked[:-1]
    return edges


def _read_columns(letters: Array) -> tuple[Array, Array]:
    """The digits and places of words that stand in the columns of a matrix of bytes."""
    figures = letters - ord("0")
    is_figure, is_point, negative = figures < 10, letters == ord("."), letters[0] == ord("-")
    count, points = is_figure.sum(axis=0, dtype=np.int8), is_point.sum(axis=0, dtype=np.int8)
    plain = (
        (count + points + negative == len(letters)) & is_figure[-1] & (points < 2) & (count <= MOST_DIGITS)
    )

    digits = np.zeros(letters.shape[1], np.int64)
    for shift, figure in zip(is_figure * np.uint8(9) + 1, figures * is_figure, strict=True):
        digits *= shift
        digits += figure
    digits *= plain * (1 - 2 * negative.view(np.int8))

    following = np.arange(len(letters), dtype=np.int8)[::-1, None]
    return digits, np.where(plain, (is_point * following).sum(axis=0, dtype=np.int8), UNREAD)
