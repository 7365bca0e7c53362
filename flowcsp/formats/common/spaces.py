"""The spaces and minus signs of word processors and web pages, in place of those of ASCII."""

import re
from collections.abc import Callable
from typing import TypeVar

from flowcsp.errors import FormatError
from flowcsp.formats.common.source import Source, quote

Read = TypeVar("Read")

_SPACE = rb"(?:\xc2\xa0|\xe2\x80[\x80-\x8a\xaf]|\xe2\x81\x9f|\xe3\x80\x80|(?<![\x80-\xff])\xa0+)"
"""Unicode's spaces in UTF-8, and the non-breaking space of the Windows code pages."""
_BLANK = rb"(?:%s|\xe2\x80\x8b|\xe2\x81\xa0|\xef\xbb\xbf)" % _SPACE
"""Also those of no width. One of them within a word separates nothing that a person can see."""
_MINUS = b"\xe2\x88\x92"
_INK = rb"[^\s,:;|(){}\[\]]"
_QUOTED = rb'"(?:[^"\\\r\n]|\\.)*+"'

_ANY = re.compile(rb"%s|%s" % (_BLANK, _MINUS))
_AROUND_WORDS = re.compile(rb"(%s)|(?<!%s)%s+|%s++(?!%s)" % (_QUOTED, _INK, _BLANK, _BLANK, _INK))
_WITHIN_WORDS = re.compile(rb"(%s)|%s|%s(?=[\d.i])" % (_QUOTED, _SPACE, _MINUS))
_THOUSANDS = re.compile(rb"(?<!\S)-?[1-9]\d{0,2}(?:%s\d{3})+(?:[.,]\d+)?(?!\S)" % _SPACE)
_BETWEEN_NUMBERS = re.compile(rb"[\dh]%s[-\d]" % _SPACE)


def with_plain_spaces(read: Callable[[Source], Read], source: Source, *, counted: bool = True) -> Read:
    """What `read` makes of the text. Quoted text is never changed.

    A non-breaking space within a word may be part of a name, so it separates only in a file that makes no
    sense otherwise. It may also group thousands. That upsets the counts in a format that is `counted`, and
    has to be looked for in any other.
    """
    if source.text.isascii() or not _ANY.search(source.text):
        return read(source)
    source = source.replacing(_AROUND_WORDS, _plain)
    try:
        return read(source)
    except FormatError:
        if (spaced := source.replacing(_WITHIN_WORDS, _plain)).text == source.text:
            raise
    grouped = None if counted else _THOUSANDS.search(source.text)
    if grouped and not _BETWEEN_NUMBERS.search(source.replacing(_THOUSANDS, b" ").text):
        cause = f"{quote(grouped[0])} may be one number or several; remove its space, or type a plain one"
        raise source.error(grouped.start(), cause)
    return read(spaced)


def _plain(found: re.Match[bytes]) -> bytes:
    return found[1] or (b"-" if found[0] == _MINUS else b" ")
