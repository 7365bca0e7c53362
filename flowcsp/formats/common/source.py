"""A file's text. Encodings, comments and the wording of a place in a file are settled here."""

import codecs
import logging
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from flowcsp.errors import FormatError
from flowcsp.formats.common.archives import read_bytes, uncompressed

__all__ = ["Source", "line_ends", "quote", "read_source", "uncompressed"]

_BLOCK = 2**20
"""About as many bytes as one call searches, since no other thread runs until it returns."""

_LINE_END = re.compile(rb"[\r\n]")
_COMMENT = re.compile(
    rb"""[#/c] (?: (?: (?<=\#)(?<![^\s\d]\#) | (?<=/)(?<![^\s\d]/)/ | (?<=c)(?<!\Sc)(?!\S) ) [^\r\n]*
                 | (?<=/) \* [^\r\n]*? \*/ )""",
    re.VERBOSE,
)
_WIDE_ENCODINGS = {  # A byte-order mark or an ASCII character. UTF-32's patterns extend those of UTF-16.
    "UTF-32-LE": rb"(\xff\xfe|[\t-~]\0)\0\0",
    "UTF-32-BE": rb"\0\0(\xfe\xff|\0[\t-~])",
    "UTF-16-LE": rb"\xff\xfe|([\t-~]\0){2}",
    "UTF-16-BE": rb"\xfe\xff|(\0[\t-~]){2}",
}


@dataclass(frozen=True)
class Source:
    """A file's text, as UTF-8 with no byte-order mark. Dropping comments keeps every line's number."""

    path: Path
    text: bytes
    member: str = ""
    """The name that the text has within a zip archive."""

    def error(self, offset: int, cause: str) -> FormatError:
        """Lines are counted only here, so a sound file never pays for them."""
        return FormatError(f"{self.path}, line {1 + line_ends(self.text[:offset])}: {cause}")

    def warn(self, offset: int, cause: str) -> None:
        logging.getLogger("flowcsp").warning("%s", self.error(offset, cause))

    def decode(self, word: bytes, offset: int) -> str:
        """A name or a label. Nothing says which code page other bytes are in, so none is guessed."""
        try:
            return word.decode()
        except UnicodeDecodeError:
            raise self.error(offset, f"{quote(word)} is not in UTF-8; save the file as UTF-8") from None

    def blocks(self, start: int = 0) -> Iterator[tuple[int, bytes]]:
        """The text from an offset on, in runs of whole lines, each with its offset."""
        while start < len(self.text):
            end = _LINE_END.search(self.text, start + _BLOCK)
            stop = end.end() if end else len(self.text)
            yield start, self.text[start:stop]
            start = stop

    def find(self, pattern: re.Pattern[bytes]) -> tuple[int, bytes] | None:
        """The offset and text of the first match of a pattern that stays within a line."""
        for start, block in self.blocks():
            if found := pattern.search(block):
                return start + found.start(), found[0]
        return None

    def replacing(
        self, pattern: re.Pattern[bytes], by: bytes | Callable[[re.Match[bytes]], bytes], start: int = 0
    ) -> "Source":
        """Replace the matches, from an offset on, of a pattern that stays within a line."""
        blocks = [pattern.sub(by, block) for _, block in self.blocks(start)]
        return Source(self.path, b"".join([self.text[:start], *blocks]))

    def without_comments(self, start: int = 0) -> "Source":
        """Drop comments from among numbers: `#`, `//` or the word `c` to the line's end, and `/* */` in one.

        A mark may follow a digit but no other part of a word, or the `1.#INF` of some C libraries would be
        read as 1.
        """
        if all(self.text.find(mark, start) < 0 for mark in b"#/c"):
            return self
        return self.replacing(_COMMENT, b" ", start)

    def without_block_comments(self) -> "Source":
        """Drop everything from each `/*` to the next `*/`."""
        text, pieces, done = memoryview(self.text), list[bytes | memoryview](), 0
        slash = self.text.find(b"/")  # One byte is found many times faster than two.
        while slash >= 0:
            if self.text.startswith(b"/*", slash):
                if (close := self.text.find(b"*/", slash + 2)) < 0:
                    raise self.error(slash, "this comment is never closed")
                pieces += [text[done:slash], re.sub(rb"[^\r\n]+", b" ", text[slash : close + 2])]
                done = close + 2
            slash = self.text.find(b"/", max(slash + 1, done))
        return Source(self.path, b"".join([*pieces, text[done:]])) if pieces else self


def read_source(
    path: Path,
    stream: BinaryIO | None = None,
    extensions: Collection[str] = (),
    *,
    may_be_empty: bool = False,
) -> Source:
    """The text of a file, or of a stream that messages are to call `path`.

    `extensions` tell which member of a zip archive is meant.
    """
    raw, member = read_bytes(path, stream, extensions)
    source = Source(path, _without_end_mark(_as_utf8(path, raw)), member)
    if not may_be_empty and (not source.text or source.text.isspace()):
        raise FormatError(f"{path}: the file is empty")
    if (zero := source.text.find(b"\0")) >= 0:
        raise source.error(zero, "a zero byte: the file is damaged, or is not text")
    return source


def line_ends(text: bytes) -> int:
    return text.count(b"\n") + text.count(b"\r") - text.count(b"\r\n")


def quote(word: bytes, most: int = 40) -> str:
    """Text from a file, made short and safe for a terminal."""
    return repr(word[:most].decode(errors="replace")) + ("..." if len(word) > most else "")


def _without_end_mark(text: bytes) -> bytes:
    """DOS tools close a file with Ctrl-Z."""
    mark = text.find(b"\x1a")
    return text if mark < 0 else text[:mark] + text[mark:].rstrip(b"\x1a \t\r\n")


def _as_utf8(path: Path, raw: bytes) -> bytes:
    for encoding, start in _WIDE_ENCODINGS.items():
        if re.match(start, raw):
            if len(raw) % 2:  # `copy` appends its Ctrl-Z as one byte, whatever the encoding.
                raw = raw.removesuffix(b"\x1a")
            try:
                return raw.decode(encoding).encode().removeprefix(codecs.BOM_UTF8)
            except UnicodeDecodeError as error:
                raise FormatError(f"{path}, byte {error.start}: damaged {encoding}: {error.reason}") from None
    return raw.removeprefix(codecs.BOM_UTF8)
