"""Bayesian networks in Hugin's NET language.

    net { }
    node NAME { states = ("LABEL" ...); }
    potential (CHILD | PARENT ...) { data = ((ENTRY ...) ...); }

In `data` the child changes fastest and the first parent slowest, and the brackets only group. `%` starts a
comment. Other attributes are passed over. pyAgrum writes labels without quotes, even `[0;0.5[`.
Names may hold brackets, as those of a grounded relational model do: `Feeds(pump1,tank2)`.
"""

import re
from itertools import pairwise
from typing import NamedTuple

from flowcsp.errors import FormatError
from flowcsp.formats.bayesian.networks import Conditional, Node, network_of
from flowcsp.formats.common.source import Source, quote
from flowcsp.model.problem import Problem

_STRING = rb'"(?:[^"\\]++|\\.)*+"'
_STRING_OR_COMMENT = re.compile(rb"(%s)|%%[^\r\n]*" % _STRING, re.DOTALL)
_HEADING = re.compile(rb"\s*+((?:(?:discrete|continuous)\s+)?\w+)([^{};]*+)\{")
_ATTRIBUTE = re.compile(
    rb'\s*+([^\s=;{}"]++)\s*=\s*+(\((?:%s|[^()"={}]++)*+\)\s*|(?:%s|[^;"={}]++)*+);' % (_STRING, _STRING),
    re.DOTALL,
)
_EXPRESSION = re.compile(rb'\s*+(model_data)\s*=((?:%s|[^;"{}]++)*+);' % _STRING, re.DOTALL)
_CLOSING = re.compile(rb"\s*\}")
_LABEL = re.compile(rb'(%s)|[^\s,"]+' % _STRING, re.DOTALL)
_FAMILY = re.compile(rb"\s*\(([^|]*)(?:\|([^|]*))?\)\s*")
_REST = re.compile(rb"\s*([^\r\n]*)")
_ONLY_ENTRIES = bytes.maketrans(b"(),", b"   ")


class Attribute(NamedTuple):
    offset: int
    text: bytes


def read(source: Source) -> Problem:
    if b"%" in source.text:
        source = Source(source.path, _STRING_OR_COMMENT.sub(lambda found: found[1] or b" ", source.text))
    nodes, conditionals, at, end = list[Node](), list[Conditional](), 0, len(source.text.rstrip())
    while at < end:
        if not (heading := _HEADING.match(source.text, at)):
            raise _expected(source, at, "net, node or potential, and then '{'")
        offset, kind = heading.start(1), b" ".join(heading[1].lower().split()).decode()
        if kind not in ("net", "node", "discrete node", "potential"):
            raise source.error(offset, f"{kind!r} is not read; only net, discrete nodes and potentials are")
        attributes, at = _attributes(source, heading.end())
        if kind == "potential":
            conditionals.append(_conditional(source, offset, heading[2], attributes))
        elif kind != "net":
            name = source.decode(heading[2].strip(), offset)
            nodes.append(Node(offset, name, _states(source, offset, name, attributes)))
    return network_of(source, nodes, conditionals)


def _attributes(source: Source, at: int) -> tuple[dict[bytes, Attribute], int]:
    """Those of a block, and the offset after its closing brace."""
    attributes: dict[bytes, Attribute] = {}
    while not (closing := _CLOSING.match(source.text, at)):
        if not (found := _ATTRIBUTE.match(source.text, at) or _EXPRESSION.match(source.text, at)):
            raise _expected(source, at, "NAME = VALUE; or '}'")
        if (name := found[1].lower()) in attributes and name in (b"states", b"data"):
            raise source.error(found.start(1), f"{quote(name)} is given twice")
        attributes[name], at = Attribute(found.start(2), found[2]), found.end()
    return attributes, closing.end()


def _states(source: Source, offset: int, name: str, attributes: dict[bytes, Attribute]) -> list[str]:
    """Numbered and interval nodes may leave their labels empty, and are then labelled by their values."""
    if b"states" not in attributes:
        raise source.error(offset, f"{name!r} has no states")
    labels = _labels(source, attributes[b"states"])
    if any(labels):
        return labels
    values = _labels(source, attributes[b"state_values"]) if b"state_values" in attributes else []
    if len(values) == len(labels) + 1:
        return [f"{low}-{high}" for low, high in pairwise(values)]
    return values if len(values) == len(labels) else list(map(str, range(len(labels))))


def _labels(source: Source, attribute: Attribute) -> list[str]:
    offset, text = attribute.offset, attribute.text.strip()
    if not (text.startswith(b"(") and text.endswith(b")")):
        raise _expected(source, offset, "a list in brackets")
    return [
        source.decode(re.sub(rb'\\(["\\])', rb"\1", found[1][1:-1]) if found[1] else found[0], offset)
        for found in _LABEL.finditer(text[1:-1])
    ]


def _conditional(
    source: Source, offset: int, names: bytes, attributes: dict[bytes, Attribute]
) -> Conditional:
    family = _FAMILY.fullmatch(names)
    children, parents = (
        [_names(source.decode(side, offset)) for side in family.groups(b"")] if family else [[], []]
    )
    if len(children) != 1:
        raise source.error(offset, f"expected (CHILD | PARENT ...), found {quote(names.strip())}")
    [child] = children
    if b"data" not in attributes:
        cure = "; have Hugin generate the table from its expression" if b"model_data" in attributes else ""
        raise source.error(offset, f"the potential of {child!r} has no data{cure}")
    data = attributes[b"data"]
    return Conditional(data.offset, child, parents, data.text.translate(_ONLY_ENTRIES))


def _names(text: str) -> list[str]:
    """White space separates names, except within brackets that close, as in `Feeds(pump, tank)`."""
    names, start, depth = list[str](), 0, 0
    for word in re.finditer(r"\S+", text):
        start = start if depth else word.start()
        depth = max(0, depth + sum(map(word[0].count, "([")) - sum(map(word[0].count, ")]")))
        if not depth:
            names.append(text[start : word.end()])
    return text.split() if depth else names


def _expected(source: Source, at: int, what: str) -> FormatError:
    rest = _REST.match(source.text, at)
    assert rest, "it matches the end too"
    found = quote(rest[1]) if rest[1] else "the end of the file"
    return source.error(min(rest.start(1), len(source.text.rstrip())), f"expected {what}, found {found}")
