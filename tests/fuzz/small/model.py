"""A model as plain data, and its exact costs on many assignments at once. Nothing here calls a solver."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from math import inf

import numpy as np

from tests.fuzz.constraints import Table
from tests.fuzz.small.valuations import UNIT, Valuation

TIES = 10**13
"""By docs/limits.md, fractional totals that differ by less than their range over this count as ties."""
ROUNDED_ROW = 1e-5
"""By docs/probabilities.md, a row whose sum is this near to 1 may count as summing to exactly 1."""


@dataclass(frozen=True)
class Model:
    valuation: Valuation
    domains: dict[str, tuple | range]
    constraints: tuple = ()
    evidence: dict = field(default_factory=dict)
    """By name, a value or a dictionary of likelihoods."""
    planted: dict = field(default_factory=dict)
    """The assignment that the constraints were drawn around. It need not be a solution."""

    @property
    def size(self):
        return math.prod(map(len, self.domains.values()))

    @property
    def fixed(self):
        return {name: seen for name, seen in self.evidence.items() if not isinstance(seen, dict)}

    @cached_property
    def factors(self):
        """The constraints and then the likelihoods, which is the order of the stated problem."""
        weighed = {name: seen for name, seen in self.evidence.items() if isinstance(seen, dict)}
        tables = [Table((name,), {(v,): p for v, p in seen.items()}, 0) for name, seen in weighed.items()]
        return [*self.constraints, *tables]

    def domains_of(self, scope):
        return [self.domains[name] for name in scope]

    def positions(self, assignment):
        return [domain.index(assignment[name]) for name, domain in self.domains.items()]

    def every_assignment(self):
        """A row of value positions for each."""
        shape = [len(domain) for domain in self.domains.values()]
        return np.indices(shape).reshape(len(shape), self.size).T

    def column(self, rows, name):
        return rows[:, list(self.domains).index(name)]

    def agrees(self, rows, assignment):
        agreeing = np.ones(len(rows), bool)
        for name, value in assignment.items():
            agreeing &= self.column(rows, name) == self.domains[name].index(value)
        return agreeing

    def costs_of(self, factor, rows):
        valuation, domains = self.valuation, self.domains_of(factor.scope)
        columns = [self.column(rows, name) for name in factor.scope]
        if isinstance(factor, Table):
            cells = np.zeros(len(rows), int)
            for domain, column in zip(domains, columns, strict=True):
                cells = cells * len(domain) + column
            return self._table(factor)[cells]
        times = factor.violations(domains, columns, len(rows))
        penalty = inf if factor.penalty is None else valuation.cost(factor.penalty)
        if penalty < inf and valuation.name != "fuzzy":
            return times * penalty
        return np.array([self.neutral, penalty], object)[(times > 0).astype(int)]

    @property
    def neutral(self):
        return self.valuation.cost(self.valuation.semiring.one)

    def combined(self, terms, count):
        totals = np.full(count, self.neutral, object)
        for term in terms:
            totals = np.maximum(totals, term) if self.valuation.name == "fuzzy" else totals + term
        return totals

    def totals(self, rows):
        """The cost of each assignment under the evidence. The semiring's bound is not applied."""
        totals = self.combined((self.costs_of(factor, rows) for factor in self.factors), len(rows))
        totals[~self.agrees(rows, self.fixed)] = inf
        return totals

    @cached_property
    def tolerance(self):
        """How far apart two costs may be and still count as a tie."""
        if self.valuation.places or self.valuation.name == "fuzzy":
            return 0
        reach, whole = 0, self.valuation.name != "probabilistic"
        for factor in self.factors:
            if isinstance(factor, Table):
                costs, times = [*self._table(factor), self.valuation.cost(factor.default)], 1
            else:
                costs = [] if factor.penalty is None else [self.valuation.cost(factor.penalty)]
                times = factor.most_violations(self.domains_of(factor.scope))
            finite = [0, *(cost for cost in costs if cost < inf)]
            reach += (max(finite) - min(finite)) * times
            whole &= not any(cost % UNIT for cost in finite)
        return 0 if whole else reach // TIES

    @cached_property
    def tolerance_of_sums(self):
        """The same for the cost of a sum of probabilities."""
        rounding = 1e-11
        for table in (factor for factor in self.factors if isinstance(factor, Table)):
            domains = self.domains_of(table.scope)
            entries = np.array(table.entries(domains), float).reshape([len(domain) for domain in domains])
            errors = [abs(total - 1) for axis in range(entries.ndim) for total in entries.sum(axis).ravel()]
            rounding += max((error for error in errors if error <= ROUNDED_ROW), default=0)
        return self.tolerance + round(rounding * UNIT)

    def _table(self, table):
        entries = table.entries(self.domains_of(table.scope))
        costs = {entry: self.valuation.cost(entry) for entry in set(entries)}
        return np.array([costs[entry] for entry in entries], object)
