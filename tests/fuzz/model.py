"""The fuzzer's own form of a problem. Costs are small integers or `inf`, so its arithmetic is exact."""

import itertools
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np


class Constraint(NamedTuple):
    scope: tuple[int, ...]
    costs: dict[tuple[int, ...], float]
    """Constraints may share one dictionary, so it is never changed."""
    default: float = 0

    def cost(self, values):
        return self.costs.get(tuple([values[variable] for variable in self.scope]), self.default)


class Witness(NamedTuple):
    """A solution, with a value for every variable."""

    cost: float
    values: tuple[int, ...]


@dataclass(frozen=True)
class Model:
    sizes: list[int]
    constraints: list[Constraint]
    combine: Callable = operator.add
    """Or `max`, for a fuzzy problem."""
    bound: float = inf
    """A solution costs strictly less."""
    evidence: dict[int, int] = field(default_factory=dict)
    over: tuple[int, ...] | None = None
    side: tuple = ()
    """Hard global constraints, from `constraints.py`, on shown variables."""

    @property
    def shown(self):
        """The variables that tell one ranked solution from another."""
        return range(len(self.sizes)) if self.over is None else self.over

    def key(self, values):
        return tuple([values[variable] for variable in self.shown])

    def meets_side(self, values):
        """Whether the side constraints hold. `values` need only have the shown variables."""
        for constraint in self.side:
            domains = [range(self.sizes[variable]) for variable in constraint.scope]
            columns = [np.array([values[variable]]) for variable in constraint.scope]
            if constraint.violations(domains, columns, 1)[0]:
                return False
        return True

    def score(self, values):
        """The cost of a complete assignment, or `inf` if it is no solution."""
        if any(values[variable] != value for variable, value in self.evidence.items()):
            return inf
        total = 0
        for constraint in self.constraints:
            total = self.combine(total, constraint.cost(values))
        return total if total < self.bound and self.meets_side(values) else inf


@dataclass(frozen=True)
class Instance:
    """A model, and what is known of its answer."""

    model: Model
    known: list[Witness]
    ranked: bool = True
    """Whether the known solutions are the best ones, in order."""
    complete: bool = False
    """Whether there are no others."""


def tuples_of(sizes, scope):
    return itertools.product(*(range(sizes[variable]) for variable in scope))


def unary(variable, costs):
    return Constraint((variable,), {(value,): cost for value, cost in enumerate(costs)})


def random_table(rng, sizes, scope, dearest=9, hardness=0.0):
    costs = {
        row: inf if rng.random() < hardness else rng.randint(0, dearest) for row in tuples_of(sizes, scope)
    }
    return Constraint(tuple(scope), costs)
