"""Checks of an `.opb` or `.wbo` file as a whole: the counts in its header, and its variables' names."""

import re
from collections.abc import Collection, Sequence

from flowcsp.formats.clauses.opb_parser import Row
from flowcsp.formats.common.source import Source, quote

_LEADING_COMMENTS = re.compile(rb"(?:\s*+\*[^\r\n]*+)*+")
_HEADER = re.compile(rb"\*[ \t]*#(?:variable|constraint)[ \t]*=[^\r\n]*")
_COUNT = re.compile(rb"#(variable|constraint|soft|equal)[ \t]*=[ \t]*([^\s#]*)")
_COUNTED = {
    b"variable": "variables",
    b"constraint": "constraints",
    b"soft": "soft constraints",
    b"equal": "equalities",
}


def check_counts(source: Source, names: Collection[bytes], rows: Sequence[Row]) -> None:
    """Variables may be announced and never used, and `#equal=` is only a hint. So those get a warning."""
    comments = _LEADING_COMMENTS.match(source.text)
    if not (header := _HEADER.search(source.text, 0, comments.end() if comments else 0)):
        return
    found = {
        b"variable": len(names),
        b"constraint": len(rows),
        b"soft": sum(row.weight is not None for row in rows),
        b"equal": sum(row.comparator in ("=", "==") for row in rows),
    }
    for key, word in _COUNT.findall(header[0]):
        if not re.fullmatch(rb"[0-9]{1,18}[,;]?", word):
            raise source.error(header.start(), f"expected the number of {_COUNTED[key]}, found {quote(word)}")
        if (count := int(word.rstrip(b",;"))) == found[key]:
            continue
        cause = f"the header announces {count} {_COUNTED[key]}, and there are {found[key]}"
        if key == b"equal":
            source.warn(header.start(), cause)
        elif key != b"variable":
            raise source.error(header.start(), cause)
        elif count > len(names):
            source.warn(header.start(), f"{cause}; those that never occur are left out")
        else:
            odd = (
                name
                for name in names
                if not re.fullmatch(rb"x[1-9][0-9]{0,17}", name) or int(name[1:]) > count
            )
            raise source.error(header.start(), f"{cause}, among them {quote(next(odd))}")


def check_spellings(source: Source, names: Collection[bytes]) -> None:
    """Solvers that take `x01` for its number and those that take it for a name would disagree."""
    for name in names:
        if name.startswith(b"x0") and name[1:].isdigit():
            plain = b"x" + (name[1:].lstrip(b"0") or b"0")
            if plain != name and plain in names:
                cause = f"{quote(name)} and {quote(plain)} may be one variable or two; rename one of them"
                raise source.error(source.text.find(name), cause)
