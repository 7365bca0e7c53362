"""A solution's value broken down by constraint, and how that differs from another solution's."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.model.problem import Problem
from flowcsp.model.scoring import Scorer


class Term(NamedTuple):
    """The value that one constraint gives an assignment."""

    constraint: str
    assignment: dict[str, Hashable]
    """The assignment to the constraint's own variables."""
    value: Any
    cost: float | None


@dataclass(frozen=True)
class Breakdown:
    assignment: dict[str, Hashable]
    value: Any
    """The semiring's product of the terms' values."""
    cost: float | None
    allowed: bool
    """Whether it is a solution: nothing forbids it, and it is within the problem's bound."""
    terms: list[Term]
    """One for each constraint, in the problem's order."""


@dataclass(frozen=True)
class Explanation:
    solution: Breakdown
    best: Breakdown | None
    """None if the problem has no solution."""

    @property
    def changes(self) -> dict[str, tuple[Hashable, Hashable]]:
        """The variables that differ, each with its value here and in the best solution."""
        theirs = self.best.assignment if self.best else self.solution.assignment
        return {
            name: (value, theirs[name])
            for name, value in self.solution.assignment.items()
            if value != theirs[name]
        }

    @property
    def differences(self) -> list[tuple[Term, Term]]:
        """The constraints that value the two differently: here and in the best, the greatest loss first."""
        pairs = zip(self.solution.terms, self.best.terms if self.best else (), strict=False)
        differing = [
            (ours, best) for ours, best in pairs if (ours.cost, ours.value) != (best.cost, best.value)
        ]
        return sorted(differing, key=lambda pair: (pair[1].cost or 0) - (pair[0].cost or 0))


def breakdown(problem: Problem, assignment: Mapping[str, Hashable]) -> Breakdown:
    """Score a complete assignment against the problem as stated."""
    scorer, variables = Scorer(problem), problem.variables
    row = np.array([[variable.position(assignment[variable.name]) for variable in variables]], dtype=np.intp)
    values = {
        variable.name: variable.values[at] for variable, at in zip(variables, row[0].tolist(), strict=True)
    }
    terms = []
    for place, stated in enumerate(problem.relations):
        relation = scorer.globals.get(place, stated)
        own = {variables[number].name: values[variables[number].name] for number in relation.scope}
        terms.append(Term(relation.name, own, *_read(scorer, _only(relation.at(row[:, relation.scope])))))
    (total,) = scorer.totals(row)
    return Breakdown(values, *_read(scorer, total), bool(total < problem.semiring.limit), terms)


def _only(costs: Array) -> Cost:
    return costs.tolist()[0]


def _read(scorer: Scorer, cost: Cost) -> tuple[Any, float | None]:
    semiring, cost = scorer.problem.semiring, scorer.plain(cost)
    return semiring.decode(cost), semiring.measure(cost)
