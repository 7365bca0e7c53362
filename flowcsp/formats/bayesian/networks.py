"""What the formats of Bayesian networks share: named states, and a conditional table for each variable."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from flowcsp.errors import FormatError, ModelError
from flowcsp.formats.bayesian.cycles import family_of, find_cycle
from flowcsp.formats.bayesian.potentials import conditional_probabilities
from flowcsp.formats.common.domains import MOST_CELLS
from flowcsp.formats.common.source import Source, line_ends
from flowcsp.formats.common.tokens import Tokens
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Scope
from flowcsp.model.semirings import Probabilistic

ROUNDING = 0.005
"""What each entry of a row may add to its distance from 1, as if it were rounded to two places."""

NEAR, FAR = 0.02, 0.1
"""However many entries a row has, the first distance from 1 gets no warning and more than the second does."""

Expansion: TypeAlias = Callable[[Array, Sequence[int]], Array]
"""From the costs that a file lists, and the sizes of the parents and the child, to the full table's costs."""


class Node(NamedTuple):
    offset: int
    name: str
    states: Sequence[str]


def as_listed(costs: Array, shape: Sequence[int]) -> Array:
    """The table in full, with the child changing fastest and the first parent slowest."""
    if len(costs) != math.prod(shape):
        cure = "; decimals need a point, not a comma" if len(costs) > math.prod(shape) else ""
        raise ModelError(f"expected {math.prod(shape)} entries, found {len(costs)}{cure}")
    return costs


class Conditional(NamedTuple):
    offset: int
    child: str
    parents: Sequence[str]
    entries: bytes
    """Probabilities between white space, from the line of `offset` on."""
    expansion: Expansion = as_listed


def network_of(source: Source, nodes: Sequence[Node], conditionals: Sequence[Conditional]) -> Problem:
    if not nodes:
        raise FormatError(f"{source.path}: the network has no variable")
    problem = Problem(Probabilistic())
    for node in nodes:
        try:
            problem.add_variable(node.name, node.states)
        except ModelError as error:
            raise source.error(node.offset, str(error)) from None
    cells_left, children, doubts = MOST_CELLS, set[str](), list[tuple[int, str]]()
    families = list[Scope]()
    for conditional, costs in zip(conditionals, _costs(source, conditionals), strict=True):
        offset, child, parents, _, expansion = conditional
        if child in children:
            raise source.error(offset, f"{child!r} has a second table")
        children.add(child)
        try:
            families.append(scope := family_of(problem, child, parents))
            shape = problem.shape_of(scope)
            if (cells_left := cells_left - math.prod(shape)) < 0:
                raise ModelError(f"the tables pass the limit of {MOST_CELLS:,} entries")
            table = expansion(costs, shape).ravel()
        except ModelError as error:
            raise source.error(offset, f"the table of {child!r}: {error}") from None
        if doubt := far_from_one(child, table.reshape(-1, shape[-1])):
            doubts.append((offset, f"{doubt[1]}; check it for a typo"))
        problem.add_costs(scope, table, f"P({child})")
    for node in nodes:
        if node.name not in children:
            raise source.error(node.offset, f"{node.name!r} has no table of probabilities")
    check_acyclic(source, problem, families, [conditional.offset for conditional in conditionals])
    warn_of_rows(source, doubts)
    return problem


def allowed_distance(size: int) -> float:
    """How far from 1 rounding can take the sum of a row of this many entries."""
    return min(max(NEAR, ROUNDING * size), FAR) + 1e-9


def far_from_one(child: str, table: Array) -> tuple[int, str] | None:
    """The row of costs that sums furthest from 1, and a warning, if rounding cannot explain it."""
    with np.errstate(over="ignore", under="ignore"):
        sums = np.exp(-table).sum(axis=1)
    worst = int(np.abs(sums - 1).argmax())
    if abs(sums[worst] - 1) <= allowed_distance(table.shape[1]):
        return None
    return worst, f"a row of {child!r} sums to {sums[worst]:.4g}, not 1, and is read as written"


def warn_of_rows(source: Source, doubts: Sequence[tuple[int, str]]) -> None:
    for offset, cause in doubts[:3]:
        source.warn(offset, cause)
    if doubts[3:]:
        source.warn(doubts[3][0], f"{len(doubts) - 3} more tables, from here on, have rows far from 1")


def check_acyclic(
    source: Source, problem: Problem, families: Sequence[Scope], offsets: Sequence[int]
) -> None:
    if cycle := find_cycle(families, lambda variable: problem.variables[variable].name):
        raise source.error(offsets[cycle[0]], cycle[1])


def _costs(source: Source, conditionals: Sequence[Conditional]) -> list[Array]:
    """-ln of all the entries, read at once from a text that has them on the lines that the file does."""
    pieces, offset, lines_due = list[bytes](), 0, 0
    for conditional in conditionals:
        lines_due += line_ends(source.text[offset : conditional.offset])
        pieces += [b"\n" * lines_due, conditional.entries]
        offset, lines_due = conditional.offset, min(lines_due, 0) - line_ends(conditional.entries)
    costs = conditional_probabilities(Tokens(Source(source.path, b" ".join(pieces))))
    ends = accumulate([len(conditional.entries.split()) for conditional in conditionals], initial=0)
    return [costs[start:stop] for start, stop in pairwise(ends)]
