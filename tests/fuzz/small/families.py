"""Random models. Each family is a function of a random generator."""

import itertools
import math
from dataclasses import replace
from functools import partial

import numpy as np

from tests.fuzz.constraints import Automaton, Count, Sum, Table
from tests.fuzz.global_constraints import GLOBALS, a_count, a_sum
from tests.fuzz.magnitudes import large_integers, numbers
from tests.fuzz.small.model import Model
from tests.fuzz.small.valuations import UNIT, Valuation, draw_valuation

BITS = (0, 1)
DOMAINS = [
    BITS,
    BITS,
    range(3),
    range(4),
    (2, -1, 1),
    (3, 0),
    (1,),
    (0.5, 1, 2),
    ("a", 1, (1, 2)),
    range(2, 9),
]
ADDITIVE = ("weighted", "utility")


class Draft:
    """A model that is being drawn."""

    def __init__(self, rng, valuation, domains):
        self.rng, self.valuation, self.constraints = rng, valuation, []
        self.domains = {f"x{number}": domain for number, domain in enumerate(domains)}
        self.planted = {name: rng.choice(domain) for name, domain in self.domains.items()}
        self.value, self.penalty = valuation.values(rng)
        self.one, self.zero = valuation.semiring.one, valuation.semiring.zero
        self.miss_rate, self.soft_rate = rng.choice([0, 0, 0.1, 0.4]), rng.choice([0, 0.3, 0.8])

    def scope(self, least, most):
        count = min(self.rng.randint(least, max(least, most)), len(self.domains))
        return tuple(self.rng.sample(list(self.domains), count))

    def misses(self):
        """Whether the next constraint may rule out the planted assignment."""
        return self.rng.random() < self.miss_rate

    def add_table(self, scope, hardness=0.0):
        rng, tuples = self.rng, list(itertools.product(*(self.domains[name] for name in scope)))
        rows = {row: self.zero if rng.random() < hardness else self.value() for row in tuples}
        if not self.misses():
            rows[self._planted(scope)] = self.value()
        way, default = rng.choice(Table.SOFT_WAYS), self.zero
        if way == "tuples" and rng.random() < 0.6:
            rows, default = {row: v for row, v in rows.items() if rng.random() < 0.6}, self.value()
        self.constraints.append(Table(scope, rows, default, way))

    def add_relation(self, scope):
        tuples = itertools.product(*(self.domains[name] for name in scope))
        spared = None if self.misses() else self._planted(scope)
        allowed = {row: row == spared or self.rng.random() < 0.7 for row in tuples}
        way = self.rng.choice([*Table.HARD_WAYS, "forbid"])
        listed, default = (self.zero, self.one) if way == "forbid" else (self.one, self.zero)
        rows = {row: listed for row, holds in allowed.items() if holds != (way == "forbid")}
        self.constraints.append(Table(scope, rows, default, way))

    def add_objective(self):
        for name in self.domains:
            if self.rng.random() < 0.9:
                self.add_table((name,))

    def add_global(self, draw, scope):
        penalty = self._penalty()
        misses = self.misses() or (penalty is not None and self.rng.random() < 0.5)
        constraint = draw(self.rng, scope, [self.domains[n] for n in scope], [self._planted(scope)], misses)
        self.constraints.append(
            constraint if isinstance(constraint, Automaton) else replace(constraint, penalty=penalty)
        )

    def add_clause(self, scope):
        """On Booleans: as a linear row, or as the one tuple that breaks it."""
        broken, penalty = tuple(self.rng.choice(BITS) for _ in scope), self._penalty()
        if broken == self._planted(scope) and penalty is None and not self.misses():
            broken = (1 - broken[0], *broken[1:])
        if self.rng.random() < 0.6:
            terms = tuple(1 - 2 * bit for bit in broken)
            clause = Sum(scope=scope, terms=terms, at_least=1 - sum(broken), penalty=penalty)
        elif penalty is None:
            clause = Table(scope, {broken: self.zero}, self.one, "forbid")
        else:
            clause = Table(scope, {broken: penalty}, self.one)
        self.constraints.append(clause)

    def add_exactly_one(self, scope):
        """On Booleans. Now and then it is at most one."""
        if not self.misses():
            ones = [name for name in self.domains if self.planted[name]]
            scope = (*(n for n in scope if not self.planted[n]), *self.rng.sample(ones, min(len(ones), 1)))
        row = {"scope": scope, "at_least": self.rng.choice([1, 1, 1, None]), "at_most": 1}
        stated = Sum(terms=(1,) * len(scope), **row) if self.rng.random() < 0.5 else Count(values=(1,), **row)
        self.constraints.append(replace(stated, penalty=self._penalty()))

    def evidence(self, rate):
        evidence = {}
        for name, domain in self.domains.items():
            if self.rng.random() < rate:
                evidence[name] = self.rng.choice(domain) if self.misses() else self.planted[name]
                if self.valuation.name == "probabilistic" and self.rng.random() < 0.5:
                    likelihoods = {
                        value: self.rng.choice([0, self.value(), self.value()]) for value in domain
                    }
                    evidence[name] = likelihoods | {self.planted[name]: self.value()}
        return evidence

    def finish(self):
        self.rng.shuffle(self.constraints)
        evidence = self.evidence(self.rng.choice([0, 0, 0.1, 0.3]))
        model = Model(self.valuation, self.domains, tuple(self.constraints), evidence, self.planted)
        return (
            _bounded(self.rng, model)
            if self.valuation.name in ADDITIVE and self.rng.random() < 0.2
            else model
        )

    def _planted(self, scope):
        return tuple(self.planted[name] for name in scope)

    def _penalty(self):
        return self.penalty() if self.rng.random() < self.soft_rate else None


def _bounded(rng, model):
    """The bound is at the planted cost or one step past it. Where sums are rounded, it is well past it."""
    (cost,), valuation = model.totals(np.array([model.positions(model.planted)])), model.valuation
    if cost == math.inf:
        return model
    if model.tolerance:
        bound = float(valuation.total(cost + 1000 * model.tolerance))
    else:
        bound = valuation.total(cost + rng.choice([0, 1, 1]) * UNIT // 10**valuation.places)
    return replace(model, valuation=replace(valuation, bound=bound))


def _small_draft(rng, choices, valuation=None, sizes=(4, 30, 30, 200, 200, 200, 1000, 3000)):
    valuation = valuation or draw_valuation(rng)
    most = 10**5 if rng.random() < 0.02 else rng.choice(sizes)
    if valuation.is_custom or valuation.name == "pareto":  # flowcsp runs these on Python objects.
        most = min(most, 300)
    domains = [rng.choice(choices)]
    while math.prod(map(len, domains)) * len(domain := rng.choice(choices)) <= most:
        domains.append(domain)
    return Draft(rng, valuation, domains)


def tables(rng):
    """Tables, lists, functions and relations, with constants and free variables."""
    draft, hardness = _small_draft(rng, DOMAINS), rng.choice([0, 0.1, 0.4])
    for _ in range(rng.randint(0, 3 * len(draft.domains))):
        scope = draft.scope(*rng.choice([(0, 1), (2, 2), (2, 2), (2, 3)]))
        if rng.random() < 0.2:
            draft.add_relation(scope)
        else:
            draft.add_table(scope, hardness)
    return draft.finish()


def mixed(rng):
    """Global constraints of every kind, beside tables."""
    draft = _small_draft(rng, rng.choice([DOMAINS, DOMAINS, [range(4)], [range(5)]]))
    draft.add_objective()
    for _ in range(rng.randint(1, 4)):
        draft.add_global(rng.choice(GLOBALS), draft.scope(rng.choice([0, 2, 3, 3]), len(draft.domains)))
    for _ in range(rng.randint(0, 3)):
        draft.add_table(draft.scope(2, 3), 0.1)
    return draft.finish()


def large_sums(rng):
    """Whole costs under long sums of large integers, which the linear methods can all serve."""
    domains = [BITS] * rng.randint(8, 13) if rng.random() < 0.7 else [range(4)] * rng.randint(3, 6)
    draft = Draft(rng, Valuation(), domains)
    draft.value, draft.penalty = numbers(rng, whole=True), lambda: 1
    draft.add_objective()
    draw = partial(a_sum, draw=large_integers(rng))
    for _ in range(rng.randint(1, 4)):
        draft.add_global(draw, draft.scope(len(domains) // 2, len(domains)))
    return draft.finish()


def knapsacks(rng):
    """A linear objective under a few long sums."""
    choices = rng.choice([[BITS], [BITS], [range(4)], [BITS, range(3), range(30)]])
    draft = _small_draft(rng, choices, draw_valuation(rng, ADDITIVE), sizes=(64, 1000, 4096, 4096))
    draft.add_objective()
    for _ in range(rng.randint(1, 3)):
        draft.add_global(a_sum, draft.scope(len(draft.domains) // 2, len(draft.domains)))
    return draft.finish()


def clauses(rng):
    """Booleans under clauses and exactly-one rows."""
    draft = _small_draft(rng, [BITS])
    draft.add_objective()
    _add_clauses(draft, rng.randint(1, 3 * len(draft.domains)))
    return draft.finish()


def networks(rng):
    """A Bayesian network, whose rows sum to 1, and now and then a global constraint."""
    draft = _small_draft(rng, DOMAINS, Valuation("probabilistic"))
    names = list(draft.domains)
    for number, child in enumerate(names):
        parents, rows = rng.sample(names[:number], min(number, rng.randint(0, 2))), {}
        for given in itertools.product(*(draft.domains[parent] for parent in parents)):
            weights = {value: draft.value() * (rng.random() < 0.9) for value in draft.domains[child]}
            rows |= {(*given, v): weight / (sum(weights.values()) or 1) for v, weight in weights.items()}
        draft.constraints.append(Table((*parents, child), rows, 0.0, rng.choice(Table.SOFT_WAYS)))
    if rng.random() < 0.3:
        draft.add_global(rng.choice(GLOBALS), draft.scope(2, len(names)))
    return draft.finish()


def linear_rows(rng):
    """From 20 to 60 Booleans under sums and counts."""
    draft = _mid_size_draft(rng)
    for _ in range(rng.randint(1, 6)):
        draft.add_global(rng.choice([a_sum, a_sum, a_count]), draft.scope(4, rng.choice([12, 20, 60])))
    return draft.finish()


def clause_rows(rng):
    """From 20 to 60 Booleans under clauses, exactly-one rows, products and a few other global constraints."""
    draft = _mid_size_draft(rng)
    _add_clauses(draft, rng.randint(10, 3 * len(draft.domains)))
    for _ in range(rng.choice([0, 0, 40])):
        draft.add_table(draft.scope(2, 2))
    for _ in range(rng.randint(0, 2)):
        draft.add_global(rng.choice(GLOBALS), draft.scope(4, 16))
    return draft.finish()


def _mid_size_draft(rng):
    draft = Draft(rng, draw_valuation(rng, ADDITIVE), [BITS] * rng.randint(20, 60))
    draft.miss_rate = rng.choice([0, 0, 0, 0.1])
    draft.add_objective()
    return draft


def _add_clauses(draft, count):
    for _ in range(count):
        if draft.rng.random() < 0.2:
            draft.add_exactly_one(draft.scope(2, 8))
        else:
            draft.add_clause(draft.scope(2, 4))


SMALL = {family.__name__: family for family in (tables, mixed, large_sums, knapsacks, clauses, networks)}
MID_SIZE = {family.__name__: family for family in (linear_rows, clause_rows)}
