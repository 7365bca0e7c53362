"""Constraints as plain data: the call that states each one, and its meaning by the manual's definition.

`domains` holds the values of each variable of the scope. `columns` holds, for each of those variables, an
array with its value's position in each assignment. A global constraint's `violations` counts, for each
assignment, the times that its penalty is due.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tests.fuzz import internals
from tests.fuzz.magnitudes import as_printed, plainest


class Call(NamedTuple):
    """A call of a method of `Problem`. It prints as Python."""

    method: str
    arguments: tuple
    keywords: dict

    def on(self, problem):
        if self.method == "add_polynomial":
            return internals.add_polynomial(problem, *self.arguments, **self.keywords)
        return getattr(problem, self.method)(*self.arguments, **self.keywords)

    def __str__(self):
        """As a statement about `problem`."""
        arguments = [f"array({a.tolist()})" if isinstance(a, np.ndarray) else repr(a) for a in self.arguments]
        words = [*arguments, *(f"{name}={value!r}" for name, value in self.keywords.items())]
        if self.method == "add_polynomial":
            return f"internals.add_polynomial(problem, {', '.join(words)})"
        return f"problem.{self.method}({', '.join(words)})"


def call(method, *arguments, **keywords):
    return Call(method, arguments, {name: value for name, value in keywords.items() if value is not None})


class Lookup(NamedTuple):
    """A function of a scope's values that prints as Python."""

    rows: dict
    default: Any

    def __call__(self, *row):
        return self.rows.get(row, self.default)

    def __repr__(self):
        return f"lambda *row: {self.rows!r}.get(row, {self.default!r})"


@dataclass(frozen=True)
class Table:
    scope: tuple
    rows: dict
    """Values of the semiring, by tuples of the variables' values."""
    default: Any
    way: str = "tuples"
    """One of `SOFT_WAYS`; or of `HARD_WAYS`, if the rows are all allowed and the default forbids; or
    "forbid", if it is the other way round."""

    SOFT_WAYS = ("tuples", "lists", "array", "function")
    HARD_WAYS = ("require", "predicate")

    def entries(self, domains):
        return [self.rows.get(row, self.default) for row in itertools.product(*domains)]

    def call(self, domains):
        scope = self.scope[0] if len(self.scope) == 1 else list(self.scope)
        match self.way:
            case "tuples":
                return call("add_tuples", scope, self.rows, default=self.default)
            case "function":
                return call("add_function", scope, Lookup(self.rows, self.default))
            case "predicate":
                return call("require", scope, Lookup(dict.fromkeys(self.rows, True), False))
            case "require" | "forbid":
                return call(self.way, scope, list(self.rows))
        nested = self._nested(domains, ())
        is_array = self.way == "array" and not isinstance(self.default, tuple)
        return call("add_table", scope, np.array(nested) if is_array else nested)

    def _nested(self, domains, row):
        if len(row) == len(domains):
            return self.rows.get(row, self.default)
        return [self._nested(domains, (*row, value)) for value in domains[len(row)]]

    def given(self, place, value):
        """The constraint that is left when the variable at this place of the scope has this value."""
        rows = {_without(row, place): entry for row, entry in self.rows.items() if row[place] == value}
        return replace(self, scope=_without(self.scope, place), rows=rows)


@dataclass(frozen=True, kw_only=True)
class Global:
    scope: tuple
    penalty: Any = None

    def most_violations(self, domains):
        return max(math.comb(len(self.scope), 2), 1)

    def given(self, place, value):
        """A constraint like this one, without the variable at this place of the scope."""
        return replace(self, scope=_without(self.scope, place))


@dataclass(frozen=True, kw_only=True)
class Bounded(Global):
    """A total of `amounts`, which is kept within bounds."""

    at_least: Any = None
    at_most: Any = None

    @property
    def keywords(self):
        return {"at_least": self.at_least, "at_most": self.at_most, "penalty": self.penalty}

    def most_violations(self, domains):
        amounts = self.amounts(domains)
        extremes = [np.array([run.index(min(run)), run.index(max(run))]) for run in amounts]
        return max(self.violations(domains, extremes, 2))

    def violations(self, domains, columns, count):
        amounts = self.amounts(domains)
        low, high = (None if bound is None else as_printed(bound) for bound in (self.at_least, self.at_most))
        unit = math.lcm(*(x.denominator for x in itertools.chain(*amounts, [low or 0, high or 0])))
        totals, outside = np.zeros(count, object), np.zeros(count, object)
        for run, column in zip(amounts, columns, strict=True):
            totals += np.array([int(amount * unit) for amount in run], object)[column]
        if low is not None:
            outside = np.maximum(outside, int(low * unit) - totals)
        if high is not None:
            outside = np.maximum(outside, totals - int(high * unit))
        return -(-outside // unit)


@dataclass(frozen=True, kw_only=True)
class Sum(Bounded):
    terms: tuple
    """For each variable, a coefficient or a mapping from values to amounts."""

    def amounts(self, domains):
        return [
            [
                as_printed(term.get(value, 0))
                if isinstance(term, dict)
                else as_printed(term) * as_printed(value)
                for value in domain
            ]
            for term, domain in zip(self.terms, domains, strict=True)
        ]

    def call(self, domains):
        return call("add_sum", dict(zip(self.scope, self.terms, strict=True)), **self.keywords)

    def given(self, place, value):
        ((amount,),) = replace(self, terms=(self.terms[place],)).amounts([[value]])
        low, high = (
            None if b is None else plainest(as_printed(b) - amount) for b in (self.at_least, self.at_most)
        )
        scope, terms = _without(self.scope, place), _without(self.terms, place)
        return replace(self, scope=scope, terms=terms, at_least=low, at_most=high)


@dataclass(frozen=True, kw_only=True)
class Count(Bounded):
    values: tuple

    def amounts(self, domains):
        return [[int(value in self.values) for value in domain] for domain in domains]

    def call(self, domains):
        values = [value for value in self.values if any(value in domain for domain in domains)]
        return call("add_count", list(self.scope), values, **self.keywords)


@dataclass(frozen=True, kw_only=True)
class Polynomial(Global):
    """As `.opb` and `.wbo` state it. A term is a coefficient, and a value for each of some places."""

    terms: tuple
    at_least: Any = None
    at_most: Any = None

    def totals(self, domains, columns, count):
        totals = np.zeros(count, object)
        for coefficient, product in self.terms:
            holds = [columns[place] == domains[place].index(value) for place, value in product.items()]
            totals += np.all(holds, axis=0).astype(object) * coefficient
        return totals

    def violations(self, domains, columns, count):
        low, high = (
            -math.inf if self.at_least is None else self.at_least,
            math.inf if self.at_most is None else self.at_most,
        )
        return np.array(
            [int(not low <= total <= high) for total in self.totals(domains, columns, count)], object
        )

    def call(self, domains):
        terms = [(coefficient, sorted(product.items())) for coefficient, product in self.terms]
        return call(
            "add_polynomial", list(self.scope), terms, self.at_least, self.at_most, penalty=self.penalty
        )

    def given(self, place, value):
        products = [(c, {at - (at > place): v for at, v in p.items() if at != place}) for c, p in self.terms]
        terms = tuple(term for term in products if term[1])
        scope = _without(self.scope, place)
        return replace(self, scope=scope, terms=terms) if terms else AllDifferent(scope=())


@dataclass(frozen=True, kw_only=True)
class AllDifferent(Global):
    def violations(self, domains, columns, count):
        symbols = {value: number for number, value in enumerate(itertools.chain(*domains))}
        taken = [
            np.array([symbols[v] for v in domain])[at] for domain, at in zip(domains, columns, strict=True)
        ]
        pairs = (first == second for first, second in itertools.combinations(taken, 2))
        return sum(pairs, np.zeros(count, int)).astype(object)

    def call(self, domains):
        return call("all_different", list(self.scope), penalty=self.penalty)


@dataclass(frozen=True, kw_only=True)
class Automaton(Global):
    """Its states are 0, 1, ..., and it starts in 0."""

    transitions: dict
    accepting: tuple

    def violations(self, domains, columns, count):
        dead = 1 + max([0, *self.transitions.values(), *(state for state, _ in self.transitions)])
        states = np.zeros(count, int)
        for domain, column in zip(domains, columns, strict=True):
            steps = [[self.transitions.get((state, v), dead) for v in domain] for state in range(dead + 1)]
            states = np.array(steps)[states, column]
        accepted = np.isin(states, self.accepting) & (states != dead)
        return (~accepted).astype(int).astype(object)

    def call(self, domains):
        """flowcsp refuses a value that no variable has and a state that no transition has."""
        steps = {key: to for key, to in self.transitions.items() if any(key[1] in d for d in domains)}
        states = {state for (source, _), to in steps.items() for state in (source, to)}
        if 0 not in states:
            steps, states = {}, {0}
        accepting = [state for state in self.accepting if state in states]
        return call("add_automaton", list(self.scope), steps, start=0, accepting=accepting)


def _without(items, place):
    return items[:place] + items[place + 1 :]
