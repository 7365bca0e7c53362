"""The format of a text that has no file name, from how it starts."""

import logging
import re

from flowcsp.errors import FormatError
from flowcsp.formats.common.source import Source

_COMMENTS = re.compile(rb"(?:\s+|(?:#|//|c(?!\S))[^\r\n]*|/\*.*?\*/)*+", re.DOTALL)
_OPENINGS = {
    "uai": rb"(?i:MARKOV|BAYES)\s" + _COMMENTS.pattern + rb"\d+[\s#/]",
    "fcsp": rb'\{(?=.*"format"\s*:\s*"flowcsp")',
    "cfn": rb"[{\[]",
    "bif": rb"(?:network|variable)\s[^{]*\{",
    "xmlbif": rb"(?=<).*?<(?i:BIF)[\s>]",
    "xdsl": rb"(?=<).*?<smile[\s>]",
    "net": rb"(?:%[^\r\n]*+\s*+)*+(?:net\s*|(?:discrete\s+)?node\s[^{]*)\{",
    "wcnf": rb"p\s+w?cnf\s|h\s+-?\d+(?:[ \t]+-?\d+)*[ \t]+0\s",
    "wbo": rb"(?:\*[^\r\n]*+\s*+)*+soft[ \t]*:",
    "opb": rb"\*|(?:min|max):",
    "wcsp": rb"[^\d\s]\S*(?:[ \t]+\d+){4}[ \t]*(?:[\r\n#/]|c\s)",
}


def format_of(source: Source) -> str:
    """Formats that start with a bare number cannot be told apart, and `.LG` looks like `.uai`."""
    comments = _COMMENTS.match(source.text)
    for name, opening in _OPENINGS.items():
        if re.compile(opening, re.DOTALL).match(source.text, comments.end() if comments else 0):
            logging.getLogger("flowcsp").info("reading %s as .%s", source.path, name)
            return name
    raise FormatError(f"{source.path}: the format cannot be told from how it starts; name it with --format")
