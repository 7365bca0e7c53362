"""A cursor on the words of a `.bif` file. Commas, white space and comments only separate them."""

import re
from typing import NamedTuple

from flowcsp.errors import FormatError
from flowcsp.formats.bayesian.potentials import conditional_probabilities
from flowcsp.formats.common.source import Source, quote
from flowcsp.formats.common.tokens import Tokens
from flowcsp.kernels.arrays.algebra import Array

_MARKS = b"{}()[]|;"
_WORD = re.compile(
    rb"""(?: [\s,]+ | //[^\r\n]* | /\*.*?\*/ )*+
    ( "[^"\r\n]*" | (?: [^\s,{}()\[\]|;"/]+ | /(?![/*]) )++ | /\* | . | \Z )""",
    re.VERBOSE | re.DOTALL,
)
_PROPERTY = re.compile(rb'(?:[^;"\r\n]+|"[^"]*")*+\s*;')
_NUMBERS = re.compile(rb"[-+.\deE\s,]*")
_COMMENT = rb"//[^\r\n]*+|/\*(?s:.*?)\*/"
_QUOTED = rb'"[^"\r\n]*"'
_QUOTED_OR_COMMENT = re.compile(rb"(%s)|%s" % (_QUOTED, _COMMENT))
_HASH_COMMENT = re.compile(rb"#[^\r\n]*")


def _phrase_until(ending: bytes, barred: bytes = b"") -> re.Pattern[bytes]:
    return re.compile(rb"((?>%s|%s|[^;%s])*?)%s" % (_QUOTED, _COMMENT, barred, ending))


UNTIL_BLOCK = _phrase_until(rb"\{", b"}")
UNTIL_END_OF_LABELS = _phrase_until(rb"\}(?=(?>[\s,]|%s)*+;)" % _COMMENT)
UNTIL_END_OF_FAMILY = _phrase_until(rb"\)(?=(?>[\s,]|%s|#[^\r\n]*)*+\{)" % _COMMENT, b"{}")
UNTIL_ENTRIES = _phrase_until(rb"\)(?=(?>[-+.\deE\s,]+|%s)*+;)" % _COMMENT)

_ONLY_LINE_ENDS = bytes(byte if byte in b"\r\n" else ord(" ") for byte in range(256))


class Phrase(NamedTuple):
    """A run of names. What separates them may be known only from the rest of the file."""

    offset: int
    text: str
    """Without comments."""
    words: list[str] | None
    """The names, if each is one word or is quoted."""


class BifLexer:
    """Entries are copied to a blank sheet with the file's lines, from which `costs` reads them in bulk."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._sheet = bytearray(source.text.translate(_ONLY_LINE_ENDS))
        self._entries = 0
        self._move_to(0)

    @property
    def ended(self) -> bool:
        return not self._word

    def skip_comments(self) -> None:
        """Between statements, `#` starts a comment too. Elsewhere it may start a name."""
        while comment := _HASH_COMMENT.match(self.source.text, self.offset):
            self._move_to(comment.end())

    def skip(self, word: str) -> bool:
        """Pass over the next word if it is this one, in any letter case."""
        if found := self._word.lower() == word.encode():
            self._move_to(self._end)
        return found

    def one_of(self, *choices: str) -> str:
        self.skip_comments()
        for choice in choices:
            if self.skip(choice):
                return choice
        raise self.expected(" or ".join(map(repr, choices)))

    def statement(self, *openings: str) -> str:
        """How the next statement starts, after any properties. Their text is free, and ends with its line."""
        self.skip_comments()
        while self._word.lower() == b"property":
            if not (text := _PROPERTY.match(self.source.text, self._end)):
                raise self.source.error(self.offset, "this property has no ';' at the end of its line")
            self._move_to(text.end())
            self.skip_comments()
        return self.one_of(*openings)

    def name(self, what: str) -> str:
        if self._word in _MARKS or self._word == b'"':
            raise self.expected(what)
        name = self.source.decode(self._word.strip(b'"'), self.offset)
        self._move_to(self._end)
        return name

    def phrase(self, until: re.Pattern[bytes], mark: str, *, bar: bool = False) -> Phrase:
        """Pass over names and their closing mark. Where `until` finds none, the first such mark will do.

        With `bar`, a `|` may follow the first name.
        """
        offset, names = self.offset, list[str]()
        if not (found := until.match(self.source.text, offset)):
            while not self.skip(mark):
                names.append(self.name(f"a name or {mark!r}"))
                if bar and len(names) == 1:
                    self.skip("|")
            return Phrase(offset, ", ".join(names), names)
        self._move_to(found.end())
        bare = (
            _QUOTED_OR_COMMENT.sub(lambda part: part[1] or b" ", found[1]) if b"/" in found[1] else found[1]
        )
        text, words = self.source.decode(bare, offset), list(filter(None, _WORD.findall(bare)))
        if bar and words[1:2] == [b"|"]:
            del words[1]
        if any(word in _MARKS or word in (b'"', b"/*") for word in words):
            return Phrase(offset, text, None)
        return Phrase(offset, text, [word.strip(b'"').decode() for word in words])

    def entries(self) -> slice:
        """Pass over probabilities and their semicolon, and tell where `costs` will have them."""
        first = self._entries
        while not self.skip(";"):
            run = _NUMBERS.match(self.source.text, self.offset)
            if not run or run.end() < self._end or self.ended:
                raise self.expected("a probability or ';'")
            numbers = run[0].replace(b",", b" ")
            self._sheet[run.start() : run.end()] = numbers
            self._entries += len(numbers.split())
            self._move_to(run.end())
        return slice(first, self._entries)

    def costs(self) -> Array:
        """-ln of every entry so far."""
        return conditional_probabilities(Tokens(Source(self.source.path, bytes(self._sheet))))

    def expected(self, what: str) -> FormatError:
        found = "the end of the file" if self.ended else quote(self._word)
        return self.source.error(
            min(self.offset, len(self.source.text.rstrip())), f"expected {what}, found {found}"
        )

    def _move_to(self, offset: int) -> None:
        found = _WORD.match(self.source.text, offset)
        assert found, "any byte is a word, and so is the end"
        self._word, (self.offset, self._end) = found[1], found.span(1)
        if self._word == b"/*":
            raise self.source.error(self.offset, "this comment is never closed")
