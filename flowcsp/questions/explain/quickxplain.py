"""QuickXplain: a minimal set of constraints and observations that conflict.

Source: Junker (2004), "QuickXplain: Preferred Explanations and Relaxations for Over-Constrained Problems". It
halves the candidates, and keeps a half only if the rest has a solution without it. That takes about
2k log(n/k) solves to find a conflict of k among n.

The algorithm requires that dropping a constraint never makes a problem harder to satisfy. So here a
constraint is not removed but *relaxed*, to its best value everywhere: under a bound, removing one that gives
a reward could lose solutions.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowcsp.kernels.arrays.algebra import Cost
from flowcsp.model.globals.base import Constraint, Global
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Dense, Sparse


class Culprit(NamedTuple):
    number: int
    """The constraint's position in the problem, since names may repeat."""
    name: str
    scope: tuple[str, ...]


@dataclass(frozen=True)
class Conflict:
    """These cannot hold together. If there are none, every constraint at its best still misses the bound."""

    constraints: list[Culprit]
    observations: dict[str, Hashable]
    minimal: bool
    """Whether it is proved that without any one of them there is a solution. Only a limit makes it false."""


Verdict = Callable[[Problem], bool | None]
"""Whether a problem has a solution, or None if that could not be decided."""


def find_conflict(problem: Problem, solvable: Verdict) -> Conflict:
    """The problem must be known to have no solution."""
    search = QuickXplain(problem, solvable)
    candidates = [*(~variable for variable in problem.observed), *range(len(problem.relations))]
    members = sorted(search.narrow([], candidates, test_first=True)) if candidates else []
    variables, relations = problem.variables, problem.relations
    return Conflict(
        [
            Culprit(n, relations[n].name, tuple(variables[v].name for v in relations[n].scope))
            for n in members
            if n >= 0
        ],
        {variables[~n].name: variables[~n].values[problem.observed[~n]] for n in reversed(members) if n < 0},
        search.minimal,
    )


class QuickXplain:
    """A candidate is a constraint's number, or `~variable` for an observation."""

    def __init__(self, problem: Problem, solvable: Verdict) -> None:
        self.problem = problem
        self.solvable = solvable
        self.minimal = True
        self.relaxed = [_relaxed(problem, relation) for relation in problem.relations]

    def narrow(self, background: list[int], candidates: list[int], test_first: bool) -> list[int]:
        """A minimal part of `candidates` that conflicts with `background`, given that all of them do."""
        if test_first and (verdict := self.solvable(self.with_only(background))) is not True:
            if verdict is False:
                return []
            self.minimal = False
            return candidates
        if len(candidates) == 1:
            return candidates
        first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
        needed = self.narrow(background + first, second, test_first=True)
        return self.narrow(background + needed, first, test_first=bool(needed)) + needed

    def with_only(self, candidates: Sequence[int]) -> Problem:
        problem, kept, part = self.problem, set(candidates), self.problem.copy()
        part.observed = {variable: at for variable, at in problem.observed.items() if ~variable in kept}
        part.relations = [
            relation if number in kept else self.relaxed[number]
            for number, relation in enumerate(problem.relations)
        ]
        mentioned = {variable for relation in part.relations for variable in relation.scope}
        part.observed = {v: 0 for v in range(len(problem.sizes)) if v not in mentioned} | part.observed
        return part


def _relaxed(problem: Problem, relation: Constraint) -> Dense:
    """The relation relaxed to a constant that none of its tuples beats.

    A relation that allows nothing is a conflict by itself, and is relaxed to the semiring's `one`.
    """
    algebra = problem.semiring.algebra
    costs = relation.costs
    if isinstance(relation, Global) and problem.semiring.total:
        costs = np.array([relation.best()], dtype=costs.dtype)
    elif isinstance(relation, Sparse) and len(costs) < math.prod(relation.shape):
        costs = relation.costs_and_default()  # A default counts only if some tuple takes it.
    best: Cost = costs.min() if problem.semiring.total else algebra.neutral
    if not best < algebra.forbidden:
        return Dense((), problem.semiring.encode([problem.semiring.one]).reshape(()), relation.name)
    lower_bound = algebra.full((), algebra.neutral).astype(costs.dtype)
    lower_bound[()] = best
    return Dense((), lower_bound, relation.name)
