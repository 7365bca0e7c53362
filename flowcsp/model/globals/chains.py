"""Global constraints as tables, so that any method can solve them.

A sum or an automaton becomes a chain of lists, each from one hidden state and a value to the next state
(Beldiceanu, Carlsson and Petit, 2004). The diagram is deterministic, so the hidden variables are functions of
the stated ones, and solutions match one for one. All-different becomes a table for each pair.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from flowcsp.errors import BudgetError
from flowcsp.host.text import size_of
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.tuples import position_type
from flowcsp.model.globals.all_different import AllDifferent
from flowcsp.model.globals.base import CELL_COPIES, ZERO, Global, Sequential, Spend
from flowcsp.model.relations import Dense, Relation, Sparse

ROWS_AT_ONCE = 1 << 16


class Decomposed(NamedTuple):
    relations: list[Relation]
    hidden_sizes: Sequence[int] = ()
    hidden_values: Sequence[Array] = ()
    """For each hidden variable, its value in each of the assignments that were given."""


class Allowance:
    """Counts the memory of diagrams as they are made, and refuses what would pass a budget."""

    def __init__(self, taken: int, budget: int, cell_bytes: int, checkpoint: Callable[[], object]) -> None:
        """Each count passes the `checkpoint`, which raises once the caller has given up."""
        self.taken, self._budget, self._cell_bytes = taken, budget, CELL_COPIES * cell_bytes
        self._checkpoint = checkpoint

    def spender(self, what: str) -> Spend:
        def spend(cells: int) -> None:
            self._checkpoint()
            self.taken += cells * self._cell_bytes
            if self.taken > self._budget:
                raise BudgetError(
                    f"{what} takes the plan to {size_of(self.taken)} or more, "
                    f"over the memory budget of {size_of(self._budget)}"
                )

        return spend


def is_one_table(constraint: Global, fixed: Mapping[int, int]) -> bool:
    """Whether it has so few free variables that a chain would be no smaller than its table."""
    most = 1 if isinstance(constraint, AllDifferent) else 2
    return sum(variable not in fixed for variable in constraint.scope) <= most


def decompose(
    constraint: Global, fixed: Mapping[int, int], first_hidden: int, assignments: Array, spend: Spend
) -> Decomposed:
    """Relations without the fixed variables, whose hidden variables are numbered from `first_hidden`."""
    if is_one_table(constraint, fixed) or not isinstance(constraint, (AllDifferent, Sequential)):
        return Decomposed([as_table(constraint, fixed, spend)])
    if isinstance(constraint, AllDifferent):
        return Decomposed([pair.given(fixed) for pair in constraint.pairs(spend)])
    return _chain(constraint, fixed, first_hidden, assignments, spend)


def as_table(constraint: Global, fixed: Mapping[int, int], spend: Spend) -> Dense:
    free = [axis for axis, variable in enumerate(constraint.scope) if variable not in fixed]
    shape = [constraint.shape[axis] for axis in free]
    spend(math.prod(shape) // CELL_COPIES)
    costs = np.empty(math.prod(shape), dtype=constraint.costs.dtype)
    for start in range(0, len(costs), ROWS_AT_ONCE):
        spend(0)
        cells = np.arange(start, min(start + ROWS_AT_ONCE, len(costs)))
        rows = np.empty((len(constraint.scope), len(cells)), dtype=np.intp).T
        rows[:] = [fixed.get(variable, 0) for variable in constraint.scope]
        for axis, positions in zip(free, np.unravel_index(cells, shape) if free else (), strict=True):
            rows[:, axis] = positions
        costs[start : start + len(cells)] = constraint.at(rows)
    return Dense(tuple([constraint.scope[axis] for axis in free]), costs.reshape(shape), constraint.name)


def _chain(
    constraint: Sequential, fixed: Mapping[int, int], first_hidden: int, assignments: Array, spend: Spend
) -> Decomposed:
    """A hidden variable with one state is left out."""
    if (layers := constraint.diagram(fixed, spend)) is None:
        return Decomposed([Dense((), constraint.costs[ZERO : ZERO + 1].reshape(()), constraint.name)])
    relations, sizes, values = list[Relation](), list[int](), list[Array]()
    before, states = -1, np.zeros(len(assignments), dtype=np.int64)
    widths = [*(len(layer.targets) for layer in layers[1:]), 1]
    for variable, (targets, costs), width in zip(constraint.scope, layers, widths, strict=True):
        spend(0)
        after, steps = first_hidden + len(sizes), np.nonzero(targets >= 0)
        kept = np.array([*targets.shape, width]) > 1
        scope = tuple(itertools.compress((before, variable, after), kept))
        shape = tuple(itertools.compress((*targets.shape, width), kept))
        tuples = np.column_stack([*steps, targets[steps]])[:, kept].astype(position_type(shape), "C")
        relations.append(Sparse(scope, shape, tuples, costs[steps], constraint.costs[ZERO], constraint.name))
        if len(assignments):  # Where an assignment is forbidden, any state will do.
            states = np.maximum(targets[states, 0 if variable in fixed else assignments[:, variable]], 0)
        if width > 1:
            sizes.append(width)
            values.append(states)
        before = after
    return Decomposed(relations, sizes, values)
