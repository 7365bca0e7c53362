"""All that the fuzzer takes from flowcsp beyond its public API."""

import dataclasses
import random

import flowcsp
from flowcsp.compilers.registry import METHODS
from flowcsp.model.globals.building import GlobalBuilder
from flowcsp.options import Keywords
from tests.tuned import PlanningTimeoutError, random_tuning, solve_tuned


def methods():
    return list(METHODS)


def solve_keywords():
    return set(Keywords.__annotations__)


def solve(problem, k, tuning=None, **options):
    """As `flowcsp.solve`. `tuning` is a seed, from which the tuned numbers are drawn within their ranges."""
    if tuning is None:
        return flowcsp.solve(problem, k, **options)
    try:
        return solve_tuned(problem, k, _tuning(random.Random(tuning)), **options)
    except PlanningTimeoutError:
        raise flowcsp.BudgetError("the time limit was reached in planning") from None


def _tuning(rng):
    """A further share of the numbers is at the low end, since a small model must pass several thresholds."""
    tuning, share = random_tuning(rng), rng.choice([0, 0.3, 0.7])
    lowest = {
        field.name: type(field.default)(field.metadata["range"][0])
        for field in dataclasses.fields(tuning)
        if rng.random() < share or field.name == "workers_from"
    }
    return dataclasses.replace(tuning, **lowest)


def add_polynomial(problem, names, terms, at_least, at_most, penalty=None, name=""):
    """Only files state one. A term is a coefficient, and pairs of a place in the scope and a value."""
    builder = GlobalBuilder(problem.semiring, problem.variables, problem.scope_of(names), name)
    cost = None if penalty is None else problem.semiring.encode([penalty]).tolist()[0]
    domains, coefficients = (
        [problem.variables[number].values for number in builder.scope],
        [c for c, _ in terms],
    )
    products = [tuple((place, domains[place].index(value)) for place, value in pairs) for _, pairs in terms]
    problem.add_relation(builder.polynomial(products, coefficients, at_least, at_most, cost))


def add_known_solution(problem, positions):
    """Turn on the checking mode, in which every pass must keep this solution."""
    problem.known_solutions.append(tuple(positions))


def positions_of(problem, assignment):
    """An assignment, given by name, as positions in the problem's own order."""
    return [variable.values.index(assignment[variable.name]) for variable in problem.variables]
