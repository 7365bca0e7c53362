"""Random problems, and their answers by brute force in the semiring's own terms."""

import functools
import itertools
import math
import random
from dataclasses import dataclass, field

import pytest

import flowcsp
from flowcsp.compilers import METHODS
from flowcsp.model.semirings import Numeric


class Lexicographic(flowcsp.Semiring):
    """Fewest violations first, then least cost."""

    one = (0, 0)
    zero = (math.inf, math.inf)

    def times(self, a, b):
        return (a[0] + b[0], a[1] + b[1])

    def better(self, a, b):
        return a < b


class Saturating(flowcsp.Semiring):
    """Costs that add up to a ceiling, which forbids: no inverse, and two allowed values can forbid."""

    one = 0
    zero = 9

    def times(self, a, b):
        return min(a + b, 9)

    def better(self, a, b):
        return a < b


SEMIRINGS = {
    "weighted": (flowcsp.Weighted(), lambda r: r.randint(0, 3)),
    "negative": (flowcsp.Weighted(), lambda r: r.randint(-20, 20)),
    "bounded": (flowcsp.Weighted(bound=9), lambda r: r.randint(0, 3)),
    "fractions": (flowcsp.Weighted(), lambda r: r.choice([0.1, 0.2, 0.3, 0.7, -0.4])),
    "spread": (flowcsp.Weighted(), lambda r: r.choice([0.1, 0.2, 0.3, 1e-7, 1e9 + 0.1])),
    "huge": (flowcsp.Weighted(), lambda r: r.choice([0, 10**17]) + r.randint(0, 3)),
    "past 64 bits": (
        flowcsp.Weighted(),
        lambda r: r.choice([0, 2**62, -(2**62), 2**63, 2**64]) + r.randint(0, 2),
    ),
    "near 2^51": (flowcsp.Weighted(), lambda r: r.choice([0, 0, 2**48]) + r.randint(0, 2)),
    "tiny": (flowcsp.Weighted(), lambda r: r.randint(0, 9) * 2.0**-1000),
    "negative, bounded": (flowcsp.Weighted(bound=2), lambda r: r.randint(-9, 9)),
    "probabilistic": (flowcsp.Probabilistic(), lambda r: r.choice([0.25, 0.5, 1, 2, r.random()])),
    "fuzzy": (flowcsp.Fuzzy(), lambda r: r.choice([0.2, 0.5, 0.7, 0.9, 1])),
    "boolean": (flowcsp.Boolean(), lambda r: True),
    "utility": (flowcsp.Utility(), lambda r: r.randint(-2, 4)),
    "lexicographic": (Lexicographic(), lambda r: (r.randint(0, 1), r.randint(0, 3))),
    "saturating": (Saturating(), lambda r: r.randint(0, 2)),
}


@dataclass
class Case:
    problem: flowcsp.Problem
    domains: dict = field(default_factory=dict)
    tables: list = field(default_factory=list)
    evidence: dict = field(default_factory=dict)

    def value(self, assignment):
        semiring = self.problem.semiring
        values = (table[tuple(assignment[name] for name in scope)] for scope, table in self.tables)
        return functools.reduce(semiring.times, values, semiring.one)

    def solutions(self):
        """Every complete solution and its value."""
        semiring = self.problem.semiring
        worst = getattr(semiring, "bound", semiring.zero)
        domains = {
            name: [self.evidence[name]] if name in self.evidence else d for name, d in self.domains.items()
        }
        for values in itertools.product(*domains.values()):
            assignment = dict(zip(domains, values, strict=True))
            if semiring.better(value := self.value(assignment), worst):
                yield assignment, value

    def best_by(self, over):
        """The value of the best completion of each assignment to `over`."""
        best = {}
        for assignment, value in self.solutions():
            key = tuple(assignment[name] for name in (self.domains if over is None else over))
            if key not in best or self.problem.semiring.better(value, best[key]):
                best[key] = value
        return best


EXACT = [name for name, method in METHODS.items() if method.exact and name != "maxsat"]
"""Those that serve any domain. `maxsat` has tests of its own."""


def random_case(seed, semiring, most_variables=7):
    """With ties, hard tuples, constants, free variables, one-value domains and evidence.

    Odd seeds run in the checking mode.
    """
    rng = random.Random(f"{semiring} {seed}")
    semiring, draw = SEMIRINGS[semiring] if isinstance(semiring, str) else semiring
    case = Case(flowcsp.Problem(semiring))
    for number in range(rng.randint(0, most_variables)):
        case.domains[f"x{number}"] = ["a", 7, (1, 2)][: rng.choice([1, 2, 2, 3, 3])]
        case.problem.add_variable(f"x{number}", case.domains[f"x{number}"])
    hardness = rng.choice([0, 0.1, 0.1, 0.4])

    def value():
        return semiring.zero if rng.random() < hardness else draw(rng)

    for _ in range(rng.randint(0, len(case.domains) + 3)):
        scope = rng.sample(list(case.domains), min(len(case.domains), rng.choice([0, 1, 2, 2, 2, 3])))
        tuples = list(itertools.product(*(case.domains[name] for name in scope)))
        if rng.random() < 0.3:
            listed, default = (
                {row: value() for row in tuples if rng.random() < 0.7},
                rng.choice([value(), None]),
            )
            table = {row: listed.get(row, semiring.zero if default is None else default) for row in tuples}
            case.problem.add_tuples(scope, listed, default=default)
        else:
            table = {row: value() for row in tuples}
            case.problem.add_function(scope, lambda *row, table=table: table[row])
        case.tables.append((scope, table))
    case.evidence = {name: rng.choice(domain) for name, domain in case.domains.items() if rng.random() < 0.1}
    case.problem.observe(case.evidence)
    if seed % 2 and isinstance(semiring, Numeric):
        ranked = sorted(case.solutions(), key=lambda found: semiring.cost(found[1]))
        for assignment, _ in ranked[:2] + ranked[2::29]:
            case.problem.known_solutions.append(
                tuple(d.index(assignment[n]) for n, d in case.domains.items())
            )
    return case


def assert_alike(one, other, method):
    """`cp-sat` ranks with two searches side by side, so its ties may come in either order."""
    assert [solution.cost for solution in one] == [solution.cost for solution in other]
    assert method == "cp-sat" or one.solutions == other.solutions


def close(value):
    if not isinstance(value, float):
        return value
    return pytest.approx(value, rel=1e-9, abs=0 if 0 < abs(value) < 1e-200 else 1e-12)


def assert_ranked(case, result, k, over=None):
    """The result holds the k best, distinct, each at its true value."""
    better, best = case.problem.semiring.better, case.best_by(over)
    ranked = sorted(best.values(), key=functools.cmp_to_key(lambda a, b: better(b, a) - better(a, b)))
    assert result.status == ("optimal" if best else "infeasible")
    assert [solution.value for solution in result] == [close(value) for value in ranked[:k]]
    assert len({solution.indices for solution in result}) == len(result)
    for rank, solution in enumerate(result, 1):
        assert (solution.rank, solution.proved) == (rank, True)
        assert solution.value == close(best[tuple(solution.assignment.values())])
