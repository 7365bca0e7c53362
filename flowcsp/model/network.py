"""The network: what is left of a problem for a compiler to work on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from flowcsp.kernels.arrays.algebra import SUM, Algebra, Array, Cost
from flowcsp.kernels.arrays.tuples import position_type
from flowcsp.model.globals.base import Global
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Dense, Relation, Scope, Sparse, distinct_relations
from flowcsp.model.scoring import Scorer
from flowcsp.model.semirings import Probabilistic
from flowcsp.model.witnesses import Witnesses, witnesses_of

FINE = 2.0**-30
"""The largest fraction of a probability, or of a cost, that rounding to the grid may change."""
TYPICAL = 2.0**-24
CROWDED = 1000
"""The same for the median cost, if those near zero are at most so many times as dense as the others."""


@dataclass(frozen=True)
class Network:
    """Relations over numbered variables, whose solutions match the problem's one for one.

    Variables keep the problem's numbers. Passes may append hidden variables, each determined by the rest.
    """

    scorer: Scorer
    sizes: tuple[int, ...]
    relations: tuple[Relation, ...]
    fixed: Mapping[int, int]
    """Observed and one-value variables. They are in no scope."""
    over: Scope | None
    """The variables on which solutions must differ, if not all."""
    exact: bool
    """Whether totals are the same in whatever order costs are combined."""
    origins: Mapping[int, Array] = field(default_factory=dict)
    """For each variable that a pass has taken values from, the original positions of those left."""
    witnesses: Witnesses = field(default_factory=Witnesses)
    reduced: bool = False
    """Whether passes have pruned values or eliminated variables, and checked the witnesses as they went."""
    projected: bool = False
    """Whether it was reduced under a projection, which may eliminate all that decides a hidden variable."""
    bytes: int = 0
    """The bytes of the memory budget that passes hold: tables made from lists, and working copies."""
    globals: tuple[Global, ...] = ()
    """All of the problem's, or none once they are tables. Only a compiler that asks for them meets any.

    Their scopes still hold the fixed variables.
    """

    @property
    def problem(self) -> Problem:
        return self.scorer.problem

    @property
    def algebra(self) -> Algebra:
        return self.scorer.algebra

    @property
    def free(self) -> list[int]:
        return [variable for variable in range(len(self.sizes)) if variable not in self.fixed]

    @property
    def scopes(self) -> list[Scope]:
        return [relation.scope for relation in self.relations]

    @cached_property
    def cells(self) -> int:
        """The costs that its relations hold. A shared table counts for each use."""
        return sum([relation.costs.size for relation in self.relations])

    @cached_property
    def chosen(self) -> frozenset[int] | None:
        """The projection variables: the free ones of `over`. None if all assignments count as different."""
        if self.over is None:
            return None
        chosen = frozenset(self.over).difference(self.fixed)
        deciding = range(len(self.sizes if self.projected else self.problem.sizes))
        return None if all(variable in chosen or variable in self.fixed for variable in deciding) else chosen

    @cached_property
    def memo(self) -> dict[str, Any]:
        """Other forms of this network, which several engines read. A changed copy starts without them."""
        return {}

    def as_stated(self) -> "Network":
        """With the lists and global constraints that passes may have made into tables."""
        if not self.globals and "stated" not in self.memo:
            self.memo["stated"] = network_of(self.scorer, self.over)
        return self if self.globals else self.memo["stated"]

    def shape_of(self, scope: Scope) -> tuple[int, ...]:
        return tuple([self.sizes[variable] for variable in scope])

    def cells_of(self, scope: Scope) -> int:
        return math.prod([self.sizes[variable] for variable in scope])

    def name_of(self, variable: int) -> str:
        stated = self.problem.variables
        return stated[variable].name if variable < len(stated) else f"~{variable - len(stated)}"

    def restore(self, scope: Scope, tuples: Array) -> Array:
        """Tuples over the free variables as assignments to the problem's own."""
        # A hidden variable's value may not fit the type, but it is dropped.
        return self.stated_positions(
            scope, tuples, position_type(self.problem.sizes), len(self.problem.sizes)
        )

    def stated_positions(
        self, scope: Scope, tuples: Array, kind: DTypeLike, count: int | None = None
    ) -> Array:
        """Tuples over the free variables as stated positions of all variables, or of the first `count`."""
        rows, count = (
            np.zeros((len(tuples), len(self.sizes)), kind),
            len(self.sizes) if count is None else count,
        )
        if not len(rows):
            return rows[:, :count]
        rows[:, scope] = tuples
        rows[:, list(self.fixed)] = np.array(list(self.fixed.values()), dtype=np.int64)
        for variable, origins in self.origins.items():
            if variable < count:
                rows[:, variable] = origins[rows[:, variable]]
        return rows[:, :count]

    def lower_bound(self) -> Cost:
        """A cost that no solution beats: every relation at its best."""
        distinct, kinds = distinct_relations(self.relations)
        least = [(r.costs if isinstance(r, Dense) else r.costs_and_default()).min() for r in distinct]
        best = [g.best() for g in self.globals if not (self.algebra is SUM and g.hard)]
        return self.algebra.product([*(least[kind] for kind in kinds), *best])


def lower(problem: Problem, over: Scope | None = None, summed: bool = False) -> Network:
    """Take a snapshot of a problem, make its arithmetic exact, and slice away the fixed variables.

    Costs that are to be `summed` are not rounded: a sum is neither exact nor priced again.
    """
    return network_of(Scorer(problem.copy()), over, summed)


def network_of(scorer: Scorer, over: Scope | None, summed: bool = False) -> Network:
    problem = scorer.problem
    fixed = {variable: 0 for variable, size in enumerate(problem.sizes) if size == 1} | problem.observed
    costs, exact = (None, False) if summed else _on_grid(scorer)
    stated = problem.relations if costs is None else _with_costs(scorer, costs)
    relations = [r for r in stated if isinstance(r, (Dense, Sparse))]
    if fixed:
        unaffected = fixed.keys().isdisjoint
        relations = [r if unaffected(r.scope) else r.given(fixed) for r in relations]
    constraints = scorer.globals if costs is None else scorer.globals_on(costs)
    return Network(
        scorer,
        tuple(problem.sizes),
        tuple(relations),
        fixed,
        over,
        exact,
        witnesses=witnesses_of(scorer),
        globals=tuple(constraints.values()),
    )


def _with_costs(scorer: Scorer, costs: Array) -> list[Relation]:
    """The stated tables and lists on views of these costs. Those that shared an array share a view."""
    relations: list[Relation] = []
    views: dict[int, Array] = {}
    starts, stops = scorer.starts.tolist(), scorer.stops.tolist()
    for stated, start, stop in zip(scorer.problem.relations, starts, stops, strict=True):
        if isinstance(stated, Dense):
            if (view := views.get(start)) is None:
                view = views[start] = costs[start:stop].reshape(stated.costs.shape)
            relations.append(Dense(stated.scope, view, stated.name))
        elif isinstance(stated, Sparse):
            view = views.setdefault(start, costs[start : stop - 1])
            relations.append(
                Sparse(stated.scope, stated.shape, stated.tuples, view, costs[stop - 1], stated.name)
            )
    return relations


def _on_grid(scorer: Scorer) -> tuple[Array | None, bool]:
    """Costs to use in place of the stated ones, if any, and whether their totals are exact.

    Rounded to multiples of a power of two, the finest that the largest total allows, floats add like
    integers. Ties are then true ties, and no choice of kernel, thread count or order changes a result.
    Costs of very different sizes are left alone, since the grid would blur the small ones.
    """
    algebra = scorer.algebra
    if algebra.name == "integer":
        return scorer.costs, True
    if algebra is not SUM or scorer.whole:
        return None, algebra.native
    step = scorer.grid
    logarithms = isinstance(scorer.problem.semiring, Probabilistic)
    sizes = (np.abs(costs[costs != 0]).min(initial=math.inf) for costs in scorer.finite_chunks())
    penalties = [abs(cost) for g in scorer.other_globals for cost in g.costs.tolist() if cost]
    scale = min([1.0, *penalties]) if logarithms else min(sizes)  # A penalty's error counts many times.
    if not (0 < step <= FINE * scale or (step and not logarithms and _of_one_scale(scorer))):
        return None, False
    costs = scorer.costs / step
    np.rint(costs, out=costs)
    costs *= step
    return costs, True


def _of_one_scale(scorer: Scorer) -> bool:
    """Whether the small costs are just the tail of the others, as some normally distributed weights must be.

    They are not if they are a class of their own, such as tie-breaks, or weights beside large penalties.
    """
    sizes = np.unique(np.concatenate([np.abs(costs[costs != 0]) for costs in scorer.finite_chunks()]))
    median = sizes[len(sizes) // 2]
    even = np.arange(1, len(sizes) // 2 + 1) * (median / len(sizes))
    return bool(scorer.grid <= TYPICAL * median and (CROWDED * sizes[: len(even)] >= even).all())
