"""Why a solution has its value, and why a problem has none."""

import time
from collections.abc import Hashable, Mapping
from typing import Unpack, cast

from flowcsp.api import check_kind, solve
from flowcsp.errors import BudgetError, ModelError
from flowcsp.model.problem import Problem
from flowcsp.options import Keywords
from flowcsp.questions.explain.breakdown import Explanation, breakdown
from flowcsp.questions.explain.quickxplain import Conflict, find_conflict
from flowcsp.runtime.collecting import seconds_in
from flowcsp.runtime.results import Result, Solution


def why(
    problem: Problem,
    solution: Solution | Mapping[str, Hashable],
    *,
    best: Solution | Mapping[str, Hashable] | None = None,
    time_limit: float | None = None,
    **options: Unpack[Keywords],
) -> Explanation:
    """A solution's value by constraint, beside that of the best, which is solved for unless it is given.

    Any assignment will do, a forbidden one too. One that leaves variables out, as solutions under `over` do,
    stands for its best completion. A solve that reaches a limit raises `BudgetError`.
    """
    check_kind(problem, Problem)
    deadline = time.monotonic() + seconds_in(time_limit)

    def completed(given: Solution | Mapping[str, Hashable]) -> Mapping[str, Hashable] | None:
        narrowed = problem.copy()
        narrowed.observe(given.assignment if isinstance(given, Solution) else given)
        narrowed.relations = problem.relations.copy()  # Observing a variable would drop its likelihood.
        variables = problem.variables
        for number, at in problem.observed.items():
            if narrowed.observed[number] != at:
                raise ModelError(
                    f"{variables[number].name!r} is observed to be {variables[number].values[at]!r}"
                )
        if len(narrowed.observed) == len(variables):
            return {v.name: v.values[narrowed.observed[number]] for number, v in enumerate(variables)}
        return next((found.assignment for found in _solve_to_proof(narrowed, deadline, options)), None)

    if (ours := completed(solution)) is None:
        raise ModelError("no solution has these values: observe them, and `conflict` will tell why")
    theirs = completed({} if best is None else best)
    rival = None if theirs is None else breakdown(problem, theirs)
    return Explanation(breakdown(problem, ours), rival if rival and rival.allowed else None)


def conflict(
    problem: Problem, *, time_limit: float | None = None, **options: Unpack[Keywords]
) -> Conflict | None:
    """A minimal set of constraints and observations that cannot hold together, or None if all can.

    It solves many parts of the problem. At a limit it gives the smallest conflict found, marked as not
    minimal. If the limit comes before the whole problem is known to have no solution, it raises
    `BudgetError`.
    """
    check_kind(problem, Problem)
    deadline = time.monotonic() + seconds_in(time_limit)

    def solvable(part: Problem) -> bool | None:
        try:
            return len(_solve_to_proof(part, deadline, options)) > 0
        except BudgetError:
            return None

    return None if len(_solve_to_proof(problem, deadline, options)) else find_conflict(problem, solvable)


def _solve_to_proof(problem: Problem, deadline: float, options: Keywords) -> Result:
    """The best complete solution, or the proof that there is none."""
    whole = cast(
        Keywords, {name: value for name, value in options.items() if name not in ("over", "distance", "gap")}
    )
    result = solve(problem, time_limit=max(0.0, deadline - time.monotonic()), **whole)
    if result.status == "limit":
        raise BudgetError(result.reason)
    return result
