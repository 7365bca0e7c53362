"""A decision diagram as rows: a clause for each word that it forbids, or else a flow through its layers.

The flow is that of Côté, Gendron and Rousseau (2007). It has a column for each arc, so where a few short
words say the same, as for the rules of most rosters, those give a far smaller program.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.linear.builder import ProgramBuilder
from flowcsp.model.linear.program import OPEN
from flowcsp.model.relations import Scope

LONGEST_WORD = 12
MOST_ARCS = 512
"""In one layer of a diagram whose words are sought."""
MOST_SUFFIXES = 600
"""Those that are tried for the words which end at one place."""

Sets: TypeAlias = tuple[int, ...]
"""For some neighbouring variables, a set of values each, as bits."""


class Word(NamedTuple):
    first: int
    sets: Sets


def add_diagram(builder: ProgramBuilder, scope: Scope, layers: Sequence[tuple[Array, Array]]) -> None:
    """Every state of the layers must be on some accepted path."""
    targets = [targets for targets, _ in layers]
    words = None
    if all(one.size <= MOST_ARCS and not costs[one >= 0].any() for one, costs in layers):
        key = tuple([(one.shape, one.tobytes()) for one in targets])
        if key not in builder.shared:
            builder.shared[key] = _as_rows(targets, builder)
        words = builder.shared[key]
    if words is None:
        _add_flow(builder, scope, layers)
    else:
        lowest, rows, places, values, signs = words
        builder.add_rows(
            len(lowest), lowest, OPEN, (rows, builder.firsts[list(scope)][places] + values, signs)
        )


def _as_rows(targets: Sequence[Array], builder: ProgramBuilder) -> tuple[Array, ...] | None:
    """The clauses' lower sides, and then their entries. None if they would be larger than the flow."""
    diagram, entries, count = Diagram(targets), list[tuple[int, int, int, int]](), 0
    for last in range(len(targets)):
        builder.spend(0)
        if (words := diagram.words_ending_at(last)) is None:
            return None
        for first, sets in words:
            for place, values in enumerate(sets, first):
                others = [value for value in range(targets[place].shape[1]) if not values >> value & 1]
                if others and values.bit_count() == 1:
                    entries.append((count, place, values.bit_length() - 1, -1))
                else:
                    entries += [(count, place, value, 1) for value in others]
            count += 1
    if len(entries) > 3 * sum(int((one >= 0).sum()) for one in targets):
        return None
    table = np.array(entries, dtype=np.int64).reshape(-1, 4)
    return 1 - np.bincount(table[table[:, 3] < 0, 0], minlength=count), *table.T


class Diagram:
    """Sets of states are bits too."""

    def __init__(self, targets: Sequence[Array]) -> None:
        self._targets = [one.T.tolist() for one in targets]
        self._before = cache(self._states_before)

    def words_ending_at(self, last: int) -> list[Word] | None:
        """Words that no solution has, one of which matches wherever a valid start first goes wrong here.

        A suffix grows backwards until no state accepts it. None if that takes too long.
        """
        words: list[Word] = []
        every = (1 << len(self._targets[last][0])) - 1
        accepting = [self._before(last, 1 << value, -1) for value in range(len(self._targets[last]))]
        suffixes = list(_classes([(states, every & ~states) for states in accepting], ()))
        for _ in range(MOST_SUFFIXES):
            if not suffixes:
                return words
            sets, accepts, refuses = suffixes.pop()
            first = last + 1 - len(sets)
            if any(_covers(word.sets, sets) for word in words):
                continue
            if not accepts:
                words.append(Word(first, self._widened(first, sets)))
            elif len(sets) == LONGEST_WORD:
                return None
            else:
                values = [1 << value for value in range(len(self._targets[first - 1]))]
                pairs = [
                    (self._before(first - 1, v, accepts), self._before(first - 1, v, refuses)) for v in values
                ]
                suffixes += _classes(pairs, sets)
        return None

    def _widened(self, first: int, sets: Sets) -> Sets:
        """With every further value that leaves the word forbidden."""
        for at in range(len(sets)):
            for value in range(len(self._targets[first + at])):
                wider, states = (*sets[:at], sets[at] | 1 << value, *sets[at + 1 :]), -1
                for place in reversed(range(len(sets))):
                    states = self._before(first + place, wider[place], states)
                sets = sets if states else wider
        return sets

    def _states_before(self, place: int, values: int, after: int) -> int:
        """Those from which one of the values leads into `after`."""
        steps = [targets for value, targets in enumerate(self._targets[place]) if values >> value & 1]
        states = {
            s for targets in steps for s, target in enumerate(targets) if target >= 0 and after >> target & 1
        }
        return sum(1 << state for state in states)


def _classes(pairs: Sequence[tuple[int, int]], suffix: Sets) -> Iterator[tuple[Sets, int, int]]:
    """Longer suffixes that some state refuses. Values with the same states share one."""
    for pair in dict.fromkeys(pairs):
        if pair[1]:
            yield (sum(1 << value for value, other in enumerate(pairs) if other == pair), *suffix), *pair


def _covers(word: Sets, suffix: Sets) -> bool:
    return len(word) <= len(suffix) and not any(
        s & ~w for w, s in zip(word[::-1], suffix[::-1], strict=False)
    )


def _add_flow(builder: ProgramBuilder, scope: Scope, layers: Sequence[tuple[Array, Array]]) -> None:
    """The arcs that read a value add up to its literal. One that is alone in that is the literal itself."""
    entering = None
    for variable, (targets, costs) in zip(scope, layers, strict=True):
        (states, values), literals = np.nonzero(targets >= 0), builder.literals(variable)
        counts = np.bincount(values, minlength=len(literals))
        arcs, shared, rows = literals[values], counts[values] > 1, np.cumsum(counts > 1) - 1
        arcs[shared] = builder.add_columns(int(shared.sum()))
        builder.charge(arcs, builder.units(costs[states, values]))
        builder.forbid(literals[counts == 0])
        own = rows[counts > 1], literals[counts > 1], -1
        builder.add_rows(int(rows[-1]) + 1, 0, 0, (rows[values[shared]], arcs[shared], 1), own)
        if entering and len(targets) > 1:
            builder.add_rows(len(targets), 0, 0, entering, (states, arcs, -1))
        entering = targets[states, values], arcs, 1
