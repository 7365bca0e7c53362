"""The orders in which other tools write the tables of a `BAYES` file.

The standard has the last variable of a scope, the child, changing fastest and the first slowest. pgmpy 1.1
has the reverse. pyAgrum 3.3 has the child fastest, then the first parent, then the second, and so on.
"""

import re
from collections.abc import Sequence

import numpy as np

from flowcsp.formats.common.source import Source
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.relations import Scope

ROUNDING = 0.05
"""How far from 1 a row of rounded probabilities may sum."""

_NAMED_SCOPE = re.compile(
    rb"(?<![^\r\n])[ \t]*(\d{1,9}(?:[ \t]+\d{1,9})++)(?:   # [^\r\n]|[ \t]+#[ \t]*[^\s(|]+[ \t]*(?![^\r\n]))"
)


def in_standard_order(table: Array, shape: Sequence[int], layout: str) -> Array:
    """A flat table, from the order of a layout."""
    parents = [size for size in shape[:-1] if size > 1]
    if layout == "standard" or not parents:
        return table
    if layout == "pgmpy":
        return table.reshape(shape[-1], *parents[::-1]).T.ravel()
    return table.reshape(*parents[::-1], shape[-1]).transpose(*reversed(range(len(parents))), -1).ravel()


def warn_of_layout(
    source: Source, scopes: Sequence[Scope], sizes: Sequence[int], tables: Sequence[Array]
) -> None:
    """Rows that do not sum to 1 are no sign by themselves: published files have evidence folded in."""
    if _has_child_slowest(scopes, sizes, tables):
        tool = "pgmpy"
        sign = "its rows sum to 1 only if the child changes slowest"
    elif _names_every_scope(source, scopes) and any(
        not np.array_equal(table, in_standard_order(table, [sizes[v] for v in scope], "pyagrum"))
        for scope, table in zip(scopes, tables, strict=True)
    ):
        tool = "pyAgrum"
        sign = "each scope ends in '# name', so the first parent may change fastest"
    else:
        return
    source.warn(
        0,
        f"this BAYES file looks written by {tool}: {sign}. It is read in the standard order, which gives "
        f"other answers. To read it as {tool} means it, give --layout {tool.lower()} "
        f"(in code, layout={tool.lower()!r}); --layout standard confirms the standard order",
    )


def _has_child_slowest(scopes: Sequence[Scope], sizes: Sequence[int], tables: Sequence[Array]) -> bool:
    fastest = slowest = 0.0
    with np.errstate(over="ignore", under="ignore"):
        for scope, table in zip(scopes, tables, strict=True):
            if not scope:
                return False
            entries, size = np.exp(-table), sizes[scope[-1]]
            slowest = max(slowest, np.abs(entries.reshape(size, -1).sum(axis=0) - 1).max())
            if slowest > ROUNDING:
                return False
            fastest = max(fastest, np.abs(entries.reshape(-1, size).sum(axis=1) - 1).max())
    return fastest > 2 * slowest + 1e-3


def _names_every_scope(source: Source, scopes: Sequence[Scope]) -> bool:
    if b"#" not in source.text:
        return False
    lines = (line for _, block in source.blocks() for line in _NAMED_SCOPE.findall(block))
    named = {tuple(map(int, line.split())) for line in lines}
    return all((len(scope), *scope) in named for scope in scopes)
