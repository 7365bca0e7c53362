"""A problem as its author states it: named variables, constraints and observations."""

import copy
import itertools
import math
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.tuples import position_type
from flowcsp.model.arguments import all_at, flat_entries, wildcards
from flowcsp.model.globals import stating
from flowcsp.model.globals.base import Constraint, Global
from flowcsp.model.globals.building import GlobalBuilder
from flowcsp.model.labelled import in_domain_order, is_labelled
from flowcsp.model.likelihoods import Likelihood, likelihood_costs
from flowcsp.model.recent import RecentTables
from flowcsp.model.relations import Dense, Scope, Sparse
from flowcsp.model.semirings import BUILT_IN, Semiring
from flowcsp.model.variables import Variable, sample

Names: TypeAlias = str | Iterable[str]
"""Variables by name. A lone string is one name."""

MOST_CALLS = 10**7
"""A function constraint is called once for each tuple, so its scope has to be small."""


class Problem:
    """Variables with finite domains, and constraints that give each assignment a value in a semiring.

    A constraint is checked and copied when it is added, and a solve works on a snapshot, so later
    changes to either side never reach the other.
    """

    def __init__(self, semiring: Semiring | str = "weighted") -> None:
        if isinstance(semiring, str) and semiring in BUILT_IN:
            semiring = BUILT_IN[semiring]()
        if not isinstance(semiring, Semiring):
            raise ModelError(f"{semiring!r} is not a Semiring instance or one of {sample(BUILT_IN)}")
        self.semiring = semiring
        self.variables: list[Variable] = []
        self.sizes: list[int] = []
        self.relations: list[Constraint] = []
        self.observed: dict[int, int] = {}
        self.known_solutions: list[tuple[int, ...]] = []
        """For tests: solutions, as value positions, that every pass and bound must be seen to keep."""
        self._numbers: dict[str, int] = {}

    def add_variable(self, name: str, values: Iterable[Hashable]) -> str:
        """Declare a variable with distinct values, and give its name back."""
        if not isinstance(name, str):
            raise ModelError(f"a variable's name is a string, not {name!r}")
        if name in self._numbers:
            raise ModelError(f"there is already a variable {name!r}")
        try:
            domain = values if isinstance(values, range) else tuple(values)
            distinct = isinstance(domain, range) or len(set(domain)) == len(domain)
        except TypeError:
            raise ModelError(f"{name!r} needs a collection of hashable values, such as range(3)") from None
        if isinstance(domain, range) and domain[sys.maxsize :]:
            raise ModelError(f"{name!r} has more than {sys.maxsize:,} values")
        if not domain or not distinct:
            raise ModelError(f"{name!r} needs at least one value and no two equal, but has {sample(domain)}")
        self._numbers[name] = len(self.variables)
        self.variables.append(Variable(name, domain))
        self.sizes.append(len(domain))
        return name

    def add_table(self, scope: Names, table: Any, *, name: str = "") -> None:
        """Add a constraint from an array or nested lists, with an axis for each variable of the scope.

        A Series or DataFrame of pandas is matched to the variables' values by its labels.
        """
        numbers = self.scope_of(scope)
        shape = self.shape_of(numbers)
        if type(table) is not np.ndarray and is_labelled(table):
            try:
                table = in_domain_order(table, [self.variables[n] for n in numbers], self._numbers)
            except ModelError as error:
                raise ModelError(f"{self._describe(numbers, name)}: {error}") from None
        if type(table) is np.ndarray and table.shape == shape:
            costs = self._recent.costs_of(table, "values", self._encode_table, numbers, name)
        else:  # Nested lists are known again by their costs.
            costs = self._recent.costs_of(self._encode_table(table, numbers, name), "costs", np.asarray)
        if 1 in shape:
            self.add_costs(numbers, costs, name)
        else:
            self.relations.append(Dense(numbers, costs, name or f"c{len(self.relations)}"))

    def add_tuples(
        self, scope: Names, tuples: Mapping[Any, Any], *, default: Any = None, name: str = ""
    ) -> None:
        """Add a constraint from tuples and their values. The rest get `default`, or are forbidden.

        On a scope of one variable, a bare value may stand for its tuple.
        """
        numbers = self.scope_of(scope)
        shape = self.shape_of(numbers)
        rows = [self._row(numbers, key, name) for key in tuples]
        if len(set(rows)) < len(rows):
            raise ModelError(f"{self._describe(numbers, name)}: a tuple is listed twice")
        values = [*tuples.values(), self.semiring.zero if default is None else default]
        costs = self._encode(values, numbers, name)
        matrix = np.array(rows, dtype=position_type(shape)).reshape(len(rows), len(numbers))
        self.add_relation(Sparse(numbers, shape, matrix, costs[:-1], costs[-1], name))

    def add_function(self, scope: Names, function: Callable[..., Any], *, name: str = "") -> None:
        """Add a constraint from a function of the scope's values. It is called now, once for each tuple."""
        numbers = self.scope_of(scope)
        if (calls := math.prod(self.shape_of(numbers))) > MOST_CALLS:
            raise ModelError(
                f"{self._describe(numbers, name)}: a function may cover {MOST_CALLS:,} tuples, not "
                f"{calls:,}; state it with add_sum, add_count, all_different or add_automaton, split it, "
                "or list the tuples that differ from a default"
            )
        domains = [self.variables[number].values for number in numbers]
        values = list(itertools.starmap(function, itertools.product(*domains)))
        self.add_costs(numbers, self._encode(values, numbers, name), name)

    def require(self, scope: Names, allowed: Callable[..., Any] | Iterable[Any], *, name: str = "") -> None:
        """Add a hard constraint, from a predicate or from the tuples that it allows."""
        one, zero = self.semiring.one, self.semiring.zero
        if callable(allowed):
            self.add_function(scope, lambda *values: one if allowed(*values) else zero, name=name)
        else:
            self.add_tuples(scope, all_at(allowed, one), name=name)

    def forbid(self, scope: Names, tuples: Iterable[Any], *, name: str = "") -> None:
        """Add a hard constraint from the tuples that it rules out."""
        self.add_tuples(scope, all_at(tuples, self.semiring.zero), default=self.semiring.one, name=name)

    def add_sum(
        self,
        terms: Mapping[str, Any],
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        penalty: Any = None,
        name: str = "",
    ) -> None:
        """Bound a sum. A term is a coefficient on a variable's values, or a mapping from values to amounts.

        Without a penalty it is hard. A penalty is combined in once for each unit, or part of one, outside.
        """
        if not isinstance(terms, Mapping):
            raise ModelError("a sum's terms are a mapping from names to coefficients, such as {'x': 1}")
        self._add_global(terms, name, stating.state_sum, terms.values(), at_least, at_most, penalty)

    def add_count(
        self,
        scope: Names,
        values: Iterable[Hashable],
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        penalty: Any = None,
        name: str = "",
    ) -> None:
        """Bound how many of the variables take one of `values`. The penalty is as in `add_sum`."""
        self._add_global(scope, name, stating.state_count, values, at_least, at_most, penalty)

    def all_different(self, scope: Names, *, penalty: Any = None, name: str = "") -> None:
        """No two variables take equal values; or, given a penalty, it is combined in for each equal pair."""
        self._add_global(scope, name, stating.state_all_different, penalty)

    def add_automaton(
        self,
        scope: Names,
        transitions: Mapping[tuple[Hashable, Hashable], Hashable],
        *,
        start: Hashable,
        accepting: Iterable[Hashable],
        name: str = "",
    ) -> None:
        """The values, read in order, must lead from `start` to an accepting state by these transitions."""
        self._add_global(scope, name, stating.state_automaton, transitions, start, accepting)

    def observe(self, evidence: Mapping[str, Hashable | Mapping[Any, float]]) -> None:
        """Fix variables to values, or weigh them by a mapping from each value to its likelihood.

        Either replaces an earlier observation of the same variable. After an error nothing has changed.
        """
        fixed, weighed = dict[int, int](), dict[int, Array]()
        for number, seen in zip(self.scope_of(evidence), evidence.values(), strict=True):
            if isinstance(seen, Mapping) and not isinstance(seen, Hashable):
                weighed[number] = likelihood_costs(self.semiring, self.variables[number], seen)
            else:
                fixed[number] = self.variables[number].position(seen)
        replaced = fixed.keys() | weighed.keys()
        self.relations = [
            r for r in self.relations if type(r) is not Likelihood or r.scope[0] not in replaced
        ]
        self.observed.update(fixed)
        for number, costs in weighed.items():
            self.observed.pop(number, None)
            self.add_relation(Likelihood((number,), costs, f"likelihood of {self.variables[number].name}"))

    def matching(self, *patterns: str) -> list[str]:
        """The names that fit any of the patterns, each once, for use as `over`.

        `*` stands for any text and `?` for one character, unless a variable has the very name.
        """
        names: list[str] = []
        for pattern in patterns:
            if pattern in self._numbers or not {"*", "?"}.intersection(pattern):
                self.scope_of(pattern)
                names.append(pattern)
            elif found := list(filter(wildcards(pattern).match, self._numbers)):
                names += found
            else:
                raise ModelError(f"no name fits {pattern!r}; the variables are {sample(self._numbers)}")
        return list(dict.fromkeys(names))

    def copy(self) -> "Problem":
        """A problem that can be changed on its own. The tables are shared, so this is cheap."""
        twin = copy.copy(self)
        twin.__dict__.update({key: held.copy() for key, held in vars(self).items() if key != "semiring"})
        return twin

    def __repr__(self) -> str:
        return (
            f"<Problem: {self.semiring.name}, {len(self.variables)} variables, "
            f"{len(self.relations)} constraints, {len(self.observed)} observed>"
        )

    # The rest serves readers and compilers, which work in numbers and costs.

    def scope_of(self, names: Names) -> Scope:
        listed = [names] if isinstance(names, str) else list(names)
        try:
            scope = tuple(map(self._numbers.__getitem__, listed))
        except (KeyError, TypeError):
            name = next(name for name in listed if not isinstance(name, str) or name not in self._numbers)
            raise ModelError(
                f"there is no variable {name!r}; the variables are {sample(self._numbers)}"
            ) from None
        if len(set(scope)) < len(scope):
            raise ModelError(f"a variable is named twice in {sample(listed)}")
        return scope

    def shape_of(self, scope: Scope) -> tuple[int, ...]:
        return tuple(map(self.sizes.__getitem__, scope))

    def add_costs(self, scope: Scope, costs: Array, name: str = "") -> None:
        """Add a flat table of encoded costs, unchecked and uncopied, its last variable changing fastest."""
        shape = self.shape_of(scope)
        if 1 in shape:  # They change nothing in the layout, and could take it past numpy's 64 axes.
            scope = tuple(number for number in scope if self.sizes[number] > 1)
            shape = self.shape_of(scope)
        self.add_relation(Dense(scope, costs if costs.shape == shape else costs.reshape(shape), name))

    def add_numbered(self, sizes: Sequence[int]) -> None:
        """Give an empty problem variables named by their numbers, whose values are their positions."""
        names = list(map(str, range(len(sizes))))
        self.variables, self.sizes = list(map(Variable, names, map(range, sizes))), list(sizes)
        self._numbers = dict(zip(names, itertools.count()))

    def add_many_costs(self, scopes: Sequence[Scope], tables: Sequence[Array]) -> None:
        """As `add_costs` for each, without names."""
        size_of, relations = self.sizes.__getitem__, self.relations
        for scope, costs in zip(scopes, tables, strict=True):
            if 1 in (shape := [*map(size_of, scope)]):
                self.add_costs(scope, costs)
            else:
                relations.append(
                    Dense(scope, costs if len(shape) == 1 else costs.reshape(shape), f"c{len(relations)}")
                )

    def add_relation(self, relation: Constraint) -> None:
        """Take over a relation of encoded costs, unchecked."""
        relation.name = relation.name or f"c{len(self.relations)}"
        self.relations.append(relation)

    @cached_property
    def _recent(self) -> RecentTables:
        return RecentTables()

    def _add_global(self, scope: Names, name: str, state: Callable[..., Global], *arguments: Any) -> None:
        numbers = self.scope_of(scope)
        try:
            self.add_relation(state(GlobalBuilder(self.semiring, self.variables, numbers, name), *arguments))
        except ModelError as error:
            raise ModelError(f"{self._describe(numbers, name)}: {error}") from None

    def _encode(self, values: Sequence[Any] | Array, scope: Scope, name: str) -> Array:
        try:
            return self.semiring.encode(values)
        except ModelError as error:
            raise ModelError(f"{self._describe(scope, name)}: {error}") from None

    def _encode_table(self, table: Any, scope: Scope, name: str) -> Array:
        shape = self.shape_of(scope)
        if (values := flat_entries(table, shape)) is None:
            raise ModelError(f"{self._describe(scope, name)}: the table's shape must be {shape}")
        costs = self._encode(values, scope, name)
        return costs if 1 in shape else costs.reshape(shape)

    def _row(self, scope: Scope, key: Any, name: str) -> tuple[int, ...]:
        if len(scope) == 1 and (not isinstance(key, tuple) or key in self.variables[scope[0]].values):
            key = (key,)
        if not isinstance(key, tuple) or len(key) != len(scope):
            raise ModelError(f"{self._describe(scope, name)}: {key!r} is not a tuple of {len(scope)} values")
        return tuple(self.variables[number].position(value) for number, value in zip(scope, key, strict=True))

    def _describe(self, scope: Scope, name: str) -> str:
        return (
            f"constraint {name!r}"
            if name
            else f"constraint on {sample(self.variables[n].name for n in scope)}"
        )
