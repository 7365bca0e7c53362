"""Plans with global constraints, beside CP-SAT: `python -m benchmarks.plans`.

CP-SAT has one worker and `linearization_level=2`, and is solved again with each answer excluded. flowcsp has
no options set. Both times are those of a warm process, and include building the model.
"""

import argparse
import itertools
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

import flowcsp
from benchmarks import plan_models
from benchmarks.plan_models import Plan
from benchmarks.verdicts import shifted_mean


class Case(NamedTuple):
    make: Callable[[int], Plan]
    k: int = 10
    distance: int | None = None


CASES = {
    "roster": Case(plan_models.roster),
    "roster, too tight": Case(plan_models.tight_roster),
    "knapsack": Case(plan_models.knapsack),
    "three capacities": Case(plan_models.three_knapsacks),
    "five capacities": Case(partial(plan_models.knapsack, items=50, capacities=5)),
    "assignment": Case(plan_models.assignment),
    "jobs for 5 machines": Case(plan_models.machines),
    "jobs for 10 machines": Case(partial(plan_models.machines, count=10, jobs=80), 3),
    "teams": Case(plan_models.team, 100),
    "timetable": Case(plan_models.timetable),
    "rosters 30 apart": Case(plan_models.roster, 5, 30),
    "teams 6 apart": Case(plan_models.team, 20, 6),
    "timetables 15 apart": Case(plan_models.timetable, 5, 15),
}

Answer = list[tuple[Any, tuple[int, ...]]]
"""Each solution's cost and positions."""


def by_flowcsp(plan: Plan, case: Case, seconds: float) -> Answer | None:
    result = flowcsp.solve(plan.problem(), case.k, distance=case.distance, time_limit=seconds)
    return None if result.status == "limit" else [(solution.cost, solution.indices) for solution in result]


class CpSatModel:
    """A Boolean for each value. An automaton reads integers, which are tied to those."""

    def __init__(self, plan: Plan) -> None:
        self.model, self.domains = cp_model.CpModel(), plan.domains
        self.takes = {
            name: [self.model.new_bool_var("") for _ in values] for name, values in plan.domains.items()
        }
        for literals in self.takes.values():
            self.model.add_exactly_one(literals)
        for method, arguments, keywords in plan.constraints:
            getattr(self, method)(*arguments, **keywords)
        self.model.minimize(self._weighted(plan.costs))

    def add_sum(self, terms: dict[str, Any], at_most: int) -> None:
        amounts = {
            name: [
                term.get(value, 0) if isinstance(term, dict) else term * value for value in self.domains[name]
            ]
            for name, term in terms.items()
        }
        self.model.add(self._weighted(amounts) <= at_most)

    def add_count(self, scope: list[str], values: list[Any], at_least: int, at_most: int) -> None:
        amounts = {name: [int(value in values) for value in self.domains[name]] for name in scope}
        self.model.add_linear_constraint(self._weighted(amounts), at_least, at_most)

    def all_different(self, scope: list[str]) -> None:
        for literals in zip(*map(self.takes.__getitem__, scope), strict=True):
            self.model.add_at_most_one(literals)

    def add_automaton(
        self, scope: list[str], moves: dict[Any, Any], start: Any, accepting: list[Any]
    ) -> None:
        values, number = self.domains[scope[0]], sorted(set(moves.values())).index
        read = [self.model.new_int_var(0, len(values) - 1, "") for _ in scope]
        for name, variable in zip(scope, read, strict=True):
            self.model.add_map_domain(variable, self.takes[name])
        triples = [(number(state), values.index(value), number(to)) for (state, value), to in moves.items()]
        self.model.add_automaton(read, number(start), list(map(number, accepting)), triples)

    def _weighted(self, amounts: dict[str, list[int]]) -> Any:
        literals = [literal for name in amounts for literal in self.takes[name]]
        return cp_model.LinearExpr.weighted_sum(literals, list(itertools.chain(*amounts.values())))


def by_cp_sat(plan: Plan, case: Case, seconds: float, follow: Answer | None) -> Answer | None:
    """Under a distance, a tie decides what may come next. So it excludes the answers to `follow`, if any."""
    deadline, stated, found = time.perf_counter() + seconds, CpSatModel(plan), Answer()
    solver, takes = cp_model.CpSolver(), list(stated.takes.values())
    solver.parameters.num_workers, solver.parameters.linearization_level = 1, 2
    while len(found) < case.k:
        solver.parameters.max_time_in_seconds = max(0.0, deadline - time.perf_counter())
        if (status := solver.solve(stated.model)) != cp_model.OPTIMAL:
            return found if status == cp_model.INFEASIBLE else None
        positions = tuple([list(map(solver.boolean_value, literals)).index(True) for literals in takes])
        found.append((round(solver.objective_value), positions))
        if case.distance and follow and len(follow) >= len(found):
            positions = follow[len(found) - 1][1]
        same = [literals[at] for literals, at in zip(takes, positions, strict=True)]
        stated.model.add(sum(same) <= len(same) - (case.distance or 1))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=f"of: {'; '.join(CASES)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=20)
    options = parser.parse_args()
    for method in ("lp", "cp-sat", "chains"):  # Imports are not timed, for either side.
        flowcsp.solve(plan_models.knapsack(0, 30).problem(), 2, method=method)
    print("| plan | k | best | flowcsp | CP-SAT |\n| --- | --- | --- | --- | --- |")
    times, wrong = [], []
    for name in options.cases:
        case, answers, seconds = CASES[name], list[Answer | None](), []
        for solve in (by_flowcsp, by_cp_sat):
            plan, began = case.make(options.seed), time.perf_counter()
            answers.append(solve(plan, case, options.seconds, *answers[: solve is by_cp_sat]))  # type: ignore[operator]
            seconds.append(math.inf if answers[-1] is None else time.perf_counter() - began)
        costs = [[cost for cost, _ in answer] for answer in answers if answer is not None]
        wrong += [name] if any(other != costs[0] for other in costs) else []
        best = "-" if not costs else costs[0][0] if costs[0] else "infeasible"
        cells = ["miss" if spent == math.inf else f"{spent:.2f}" for spent in seconds]
        print(f"| {name} | {case.k} | {best} | {' | '.join(cells)} |", flush=True)
        times.append([min(spent, options.seconds) for spent in seconds])
    means = [f"{shifted_mean(column):.2f}" for column in zip(*times, strict=True)]
    print(f"| shifted geometric mean | | | {' | '.join(means)} |")
    print(f"\nTHE COSTS DIFFER: {', '.join(wrong)}" if wrong else "\nThe costs agree.")
    return bool(wrong)


if __name__ == "__main__":
    raise SystemExit(main())
