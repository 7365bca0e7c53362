"""From the functions of a `.cfn` file to constraints: shared tables, and what the bound forbids."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from flowcsp.formats.common.domains import MOST_CELLS
from flowcsp.formats.common.sparse_tables import CellBudget, add_shared, flat_costs, shaped
from flowcsp.formats.common.tokens import Tokens
from flowcsp.kernels.arrays.algebra import EXACT_FLOATS, Array, Cost
from flowcsp.model.globals.base import Constraint, Global
from flowcsp.model.numbers import as_numbers
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Scope, Sparse


@dataclass(eq=False)
class Function:
    at: int
    name: str
    scope: Scope
    costs: Array | str
    """A full table; or a cost for each tuple and then the default; or the name of the function to copy."""
    tuples: Array | None = None


class KeywordFunction(NamedTuple):
    constraints: Callable[[Cost], list[Constraint]]
    """Given the least cost that forbids."""
    may_reward: bool


def add_functions(
    problem: Problem, stated_functions: Sequence[Function | KeywordFunction], tokens: Tokens
) -> None:
    """Costs may be negative, so a tuple is forbidden only if it meets the bound with all else at its best."""
    functions = [function for function in stated_functions if isinstance(function, Function)]
    rewarding = {
        f: f.constraints(math.inf)
        for f in stated_functions
        if isinstance(f, KeywordFunction) and f.may_reward
    }
    named = defaultdict(list)
    for function in functions:
        named[function.name].append(function)
    owners = [_owner_of(function, named, problem, tokens) for function in functions]
    stated = {owner: owner.costs for owner in owners if not isinstance(owner.costs, str)}
    if sum(map(len, stated.values())) > MOST_CELLS:
        raise tokens.error(len(tokens), f"the tables pass the limit of {MOST_CELLS:,} entries")
    least = {owner: 0 if (cost := costs.min()) == math.inf else int(cost) for owner, costs in stated.items()}
    slack = problem.semiring.limit - sum(least[owner] for owner in owners)
    slack -= sum(_least(constraint) for constraints in rewarding.values() for constraint in constraints)

    budget, tables = CellBudget(), dict[Function, Array | Sparse]()
    for owner, costs in stated.items():
        costs, shape = _forbidding(costs, least[owner] + slack), problem.shape_of(owner.scope)
        if owner.tuples is None:
            tables[owner] = shaped(costs, shape)
        else:
            listed = Sparse(owner.scope, shape, owner.tuples, costs[:-1], costs[-1])
            filled = budget.take(math.prod(shape), len(owner.tuples))
            tables[owner] = shaped(flat_costs(listed), shape) if filled else listed
    owner_of = dict(zip(functions, owners, strict=True))
    for each in stated_functions:
        if isinstance(each, KeywordFunction):
            problem.relations += rewarding.get(each) or each.constraints(max(slack, 1))
        elif isinstance(table := tables[owner_of[each]], Sparse):
            problem.add_relation(replace(table, scope=each.scope, name=each.name))
        else:
            add_shared(problem, each.scope, table, each.name)


def _least(constraint: Constraint) -> int:
    """No more than the least cost of a keyword function's constraint, and no more than 0."""
    return int(min(constraint.costs.min(), 0)) * (constraint.uses if isinstance(constraint, Global) else 1)


def _forbidding(costs: Array, threshold: int) -> Array:
    """The comparison is between Python numbers wherever a float could round the threshold."""
    kept = costs.copy() if abs(threshold) < EXACT_FLOATS else costs.astype(object)
    kept[kept >= threshold] = math.inf
    return as_numbers(kept) if kept.dtype == object else kept


def _owner_of(
    function: Function, named: Mapping[str, list[Function]], problem: Problem, tokens: Tokens
) -> Function:
    """The function that states this one's table."""
    if not isinstance(function.costs, str):
        return function
    name, owners = function.costs, named.get(function.costs, [])
    if len(owners) != 1:
        raise tokens.error(function.at, f"{len(owners)} functions have the name of its table, {name!r}")
    [owner] = owners
    if isinstance(owner.costs, str):
        raise tokens.error(function.at, f"{name!r} has no table of its own to share")
    if problem.shape_of(owner.scope) != problem.shape_of(function.scope):
        raise tokens.error(function.at, f"the shared table {name!r} is on other domain sizes")
    return owner
