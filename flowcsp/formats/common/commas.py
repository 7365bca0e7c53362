"""Decimal commas, for the formats in which a comma separates nothing."""

import re

from flowcsp.formats.common.source import Source, quote

_WITH_COMMA = re.compile(rb"(?<!\S)([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)(?!\S)")
_GROUPED = rb"[-+]?[1-9]\d{0,2}%s\d{3}(?!\S)"
"""As in 1,250, where the mark may also group thousands."""


def with_decimal_points(source: Source, start: int, stop: int) -> Source:
    """The text with points for the decimal commas between two offsets. No word moves.

    A number such as 1,250 is a decimal only if the file's other numbers show which mark it uses.
    """
    if source.text.find(b",", start, stop) < 0:
        return source
    numbers = Source(source.path, source.text[start:stop])
    if not numbers.find(_WITH_COMMA):
        return source
    shown = {
        mark: numbers.find(re.compile(rb"(?<!\S)(?!%s)[-+]?\d*%s\d" % (_GROUPED % mark, mark)))
        for mark in (b",", rb"\.")
    }
    for mark, other in [(b",", rb"\."), (rb"\.", b",")]:
        if shown[mark] and not shown[other]:
            continue
        if doubt := numbers.find(re.compile(rb"(?<!\S)" + _GROUPED % mark)):
            offset, word = doubt
            cause = f"{quote(word)} may be a decimal or a number in thousands"
            raise source.error(start + offset, f"{cause}; write decimals with points, and group no digits")
    pointed = numbers.replacing(_WITH_COMMA, rb"\1.\2").text
    return Source(source.path, source.text[:start] + pointed + source.text[stop:])
