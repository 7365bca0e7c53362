"""Our own format, a variable or a constraint a line. Reading it back gives the very same costs."""

import inspect
import json
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.formats.fcsp.values import MOST_NESTING
from flowcsp.formats.writers.tables import check_domain_sizes, entries_of
from flowcsp.kernels.arrays.algebra import EXACT_FLOATS, Array
from flowcsp.model.globals.all_different import AllDifferent
from flowcsp.model.globals.automata import Automaton
from flowcsp.model.globals.base import ONE, PENALTY, ZERO, Constraint, Global
from flowcsp.model.globals.building import GlobalBuilder
from flowcsp.model.globals.polynomials import Polynomial
from flowcsp.model.globals.sums import Sum
from flowcsp.model.likelihoods import Likelihood
from flowcsp.model.numbers import LARGEST_COST, from_units
from flowcsp.model.pareto import Pareto
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Dense
from flowcsp.model.semirings import BUILT_IN, Additive, Boolean, Probabilistic, Semiring
from flowcsp.model.variables import Variable


def lines(problem: Problem) -> Iterator[str]:
    check_domain_sizes(problem)
    version = max(map(_version_of, problem.relations), default=1)
    yield f'{{"format": "flowcsp", "version": {version},'
    yield f' "semiring": {_json(_semiring(problem.semiring))},'
    yield _array("variables", map(_variable, problem.variables))
    yield _array("constraints", (_constraint(problem, relation) for relation in problem.relations))
    evidence = {problem.variables[number].name: int(at) for number, at in problem.observed.items()}
    yield f' "evidence": {_json(evidence)}}}'


def _version_of(constraint: Constraint) -> int:
    """The first that has its kind, so that earlier releases open whatever they could have written."""
    return (
        3 if isinstance(constraint, Polynomial) else 2 if isinstance(constraint, (Global, Likelihood)) else 1
    )


def _array(key: str, members: Iterable[object]) -> str:
    return f' "{key}": [' + ",".join(f"\n  {_json(member)}" for member in members) + "],"


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _semiring(semiring: Semiring) -> dict[str, Any]:
    if type(semiring) is Pareto:
        return {"name": "pareto", "parts": [_semiring(part) for part in semiring.parts]}
    if BUILT_IN.get(semiring.name) is not type(semiring):
        raise ModelError(f"a file holds only built-in semirings, and {semiring.name} is not one")
    stated: dict[str, Any] = {"name": semiring.name}
    for key, parameter in inspect.signature(type(semiring)).parameters.items():
        if (value := getattr(semiring, key)) != parameter.default:
            stated[key] = _label(value)
    return stated


def _variable(variable: Variable) -> dict[str, Any]:
    if variable.values == range(len(variable.values)):
        return {"name": variable.name, "size": len(variable.values)}
    try:
        return {"name": variable.name, "values": [_label(value) for value in variable.values]}
    except ModelError as error:
        raise ModelError(f"variable {variable.name!r}: {error}") from None


def _label(value: Any, depth: int = 0) -> Any:
    """Types are matched exactly: a member of an enumeration, or a named tuple, would come back as less."""
    if isinstance(value, (np.integer, np.floating, np.bool_, np.str_)):
        value = value.item()
    if type(value) is tuple and depth < MOST_NESTING:
        return [_label(part, depth + 1) for part in value]
    if value is None or type(value) in (str, bool) or (type(value) is float and math.isfinite(value)):
        return value
    if type(value) in (int, Fraction) and max(abs(value), value.denominator) < LARGEST_COST:
        return value if type(value) is int and abs(value) < EXACT_FLOATS else {"exact": str(value)}
    raise ModelError(f"{value!r} is not a string, a finite number, a Boolean, None or a tuple of those")


def _constraint(problem: Problem, relation: Constraint) -> dict[str, Any]:
    stated: dict[str, Any] = {
        "name": relation.name,
        "scope": [problem.variables[number].name for number in relation.scope],
    }
    semiring, costs = problem.semiring, entries_of(relation)
    if isinstance(semiring, Probabilistic):
        entries = _probabilities(costs)
        if entries is None:
            stated["logarithms"] = True
            entries = [None if cost == math.inf else 0.0 - cost for cost in costs.tolist()]
    else:
        entries = [_entry(semiring, cost) for cost in costs.tolist()]
    if isinstance(relation, Global):
        return stated | _global(problem, relation, entries)
    if isinstance(relation, Dense):
        return (
            stated | ({"kind": "likelihood"} if isinstance(relation, Likelihood) else {}) | {"table": entries}
        )
    return stated | {"tuples": relation.tuples.tolist(), "values": entries[:-1], "default": entries[-1]}


def _global(problem: Problem, constraint: Global, entries: list[Any]) -> dict[str, Any]:
    if isinstance(constraint, Automaton):
        return _automaton(constraint, entries)
    stated: dict[str, Any]
    if isinstance(constraint, Sum):
        stated = {"kind": "sum", "amounts": [list(map(_label, run.tolist())) for run in constraint.amounts]}
        for key in ("at_least", "at_most", "unit", "power", "inverted"):
            if (value := getattr(constraint, key)) != getattr(Sum, key, None):
                stated[key] = _label(value)
    elif isinstance(constraint, Polynomial):
        coefficients = [_label(int(amounts[1])) for amounts in constraint.coefficients]
        stated = {"kind": "polynomial", "products": constraint.products, "coefficients": coefficients}
        for key in ("at_least", "at_most", "inverted"):
            if (value := getattr(constraint, key)) != getattr(Polynomial, key, None):
                stated[key] = _label(value)
    elif not isinstance(constraint, AllDifferent):
        raise ModelError(f"constraint {constraint.name!r}: a file cannot hold a {type(constraint).__name__}")
    else:
        by_value = GlobalBuilder(problem.semiring, problem.variables, constraint.scope).all_different()
        same = all(map(np.array_equal, by_value.symbols, constraint.symbols))
        stated = {"kind": "all_different"} if same else {"kind": "all_different", "by_position": True}
    return stated if constraint.hard else stated | {"penalty": entries[PENALTY]}


def _automaton(automaton: Automaton, entries: list[Any]) -> dict[str, Any]:
    def rows(places: Array, *more: Array) -> list[list[Any]]:
        present = places != ZERO
        numbers = np.column_stack([*np.nonzero(present), *(array[present] for array in more)]).tolist()
        return [
            row if place == ONE else [*row, entries[place]]
            for row, place in zip(numbers, places[present].tolist(), strict=True)
        ]

    unread = automaton.targets.shape[1] - 1
    return {
        "kind": "automaton",
        "symbols": [np.where(run == unread, -1, run).tolist() for run in automaton.symbols],
        "transitions": rows(automaton.weights, automaton.targets),
        "accepting": rows(automaton.finals),
    }


def _probabilities(costs: Array) -> list[Any] | None:
    """Short decimals that give back exactly these costs, if there are such."""
    with np.errstate(over="ignore", under="ignore"):
        entries = [float(f"{entry:.13g}") for entry in np.exp(-costs).tolist()]
    faithful = math.inf not in entries and np.array_equal(Probabilistic().encode(entries), costs)
    return entries if faithful else None


def _entry(semiring: Semiring, cost: Any) -> Any:
    if isinstance(semiring, Pareto):
        return None if cost.value == semiring.zero else list(map(_part_value, semiring.parts, cost.value))
    if isinstance(semiring, Boolean):
        return semiring.decode(cost)
    if cost == math.inf:
        return None
    if cost != int(cost):
        return semiring.decode(cost)
    if isinstance(semiring, Additive):
        return _label(from_units(semiring.sign * int(cost), semiring.places))
    return semiring.decode(int(cost))


def _part_value(part: Semiring, value: Any) -> Any:
    """A product keeps values as they were given, so a truth may be a number and a number a truth."""
    return bool(value) if isinstance(part, Boolean) else _label(value + 0)
