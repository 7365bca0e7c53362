"""Plans with global constraints, as plain data that any solver's model can be made from."""

import random
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import flowcsp

SHIFTS = ["off", "early", "late", "night"]


@dataclass
class Plan:
    domains: dict[str, list[Hashable]] = field(default_factory=dict)
    costs: dict[str, list[int]] = field(default_factory=dict)
    constraints: list[tuple[str, tuple[Any, ...], dict[str, Any]]] = field(default_factory=list)
    """Each is the name of a method of `Problem`, with its arguments."""

    def variable(self, name: str, values: Any, costs: list[int]) -> str:
        self.domains[name], self.costs[name] = list(values), costs
        return name

    def add(self, method: str, *arguments: Any, **keywords: Any) -> None:
        self.constraints.append((method, arguments, keywords))

    def problem(self) -> flowcsp.Problem:
        problem = flowcsp.Problem()
        for name, values in self.domains.items():
            problem.add_table(problem.add_variable(name, values), self.costs[name])
        for method, arguments, keywords in self.constraints:
            getattr(problem, method)(*arguments, **keywords)
        return problem


def rest_rules() -> dict[tuple[Hashable, Hashable], Hashable]:
    """No shift is earlier than the day before's, and a day off comes after at most four at work."""
    moves: dict[tuple[Hashable, Hashable], Hashable] = {}
    for state in [(0, 0), *((shift, run) for shift in (1, 2, 3) for run in (1, 2, 3, 4))]:
        moves[state, "off"] = (0, 0)
        for shift in range(max(state[0], 1), 4 if state[1] < 4 else 0):
            moves[state, SHIFTS[shift]] = (shift, state[1] + 1)
    return moves


def roster(seed: int, people: int = 9, days: int = 14, least: int = 7, most: int = 9) -> Plan:
    """Each day needs two early, two late and one night."""
    rng, plan, moves = random.Random(seed), Plan(), rest_rules()
    rows = [
        [
            plan.variable(f"p{person}d{day}", SHIFTS, [0, *(rng.randrange(10) for _ in range(3))])
            for day in range(days)
        ]
        for person in range(people)
    ]
    for column in zip(*rows, strict=True):
        for shift, needed in zip(SHIFTS[1:], (2, 2, 1), strict=True):
            plan.add("add_count", column, [shift], at_least=needed, at_most=needed)
    for row in rows:
        plan.add("add_count", row, SHIFTS[1:], at_least=least, at_most=most)
        plan.add("add_automaton", row, moves, start=(0, 0), accepting=sorted(set(moves.values())))
    return plan


def tight_roster(seed: int) -> Plan:
    """There are 64 shifts on offer, and 70 are needed."""
    return roster(seed, people=8, least=6, most=8)


def knapsack(seed: int, items: int = 80, capacities: int = 1) -> Plan:
    """Profits are costs below 0, and follow the weights loosely. Half of the weight fits."""
    rng, plan = random.Random(seed), Plan()
    weights = [[rng.randint(1, 1000) for _ in range(items)] for _ in range(capacities)]
    for item, own in enumerate(zip(*weights, strict=True)):
        plan.variable(f"item{item}", [0, 1], [0, -sum(own) // capacities - rng.randint(1, 500)])
    for row in weights:
        plan.add("add_sum", dict(zip(plan.domains, row, strict=True)), at_most=sum(row) // 2)
    return plan


def three_knapsacks(seed: int) -> Plan:
    return knapsack(seed, 35, 3)


def assignment(seed: int, size: int = 40) -> Plan:
    rng, plan = random.Random(seed), Plan()
    for worker in range(size):
        plan.variable(f"worker{worker}", range(size), [rng.randrange(100) for _ in range(size)])
    plan.add("all_different", list(plan.domains))
    return plan


def timetable(seed: int, exams: int = 40, slots: int = 8, groups: int = 22) -> Plan:
    rng, plan = random.Random(seed), Plan()
    for exam in range(exams):
        plan.variable(f"exam{exam}", range(slots), [rng.randrange(10) for _ in range(slots)])
    for _ in range(groups):
        plan.add("all_different", rng.sample(list(plan.domains), 5))
    return plan


def machines(seed: int, count: int = 5, jobs: int = 30) -> Plan:
    """Generalised assignment: a job's cost and hours depend on its machine, and hours are scarce."""
    rng, plan = random.Random(seed), Plan()
    for job in range(jobs):
        plan.variable(f"job{job}", range(count), [rng.randint(10, 50) for _ in range(count)])
    for machine in range(count):
        hours = {name: rng.randint(5, 25) for name in plan.domains}
        terms = {name: {machine: taken} for name, taken in hours.items()}
        plan.add("add_sum", terms, at_most=4 * sum(hours.values()) // (5 * count))
    return plan


def team(seed: int, people: int = 150) -> Plan:
    """Ten people within a budget: two of each of five trades, and no more than two from any office."""
    rng, plan = random.Random(seed), Plan()
    fees = {f"person{number}": rng.randint(20, 100) for number in range(people)}
    for name, fee in fees.items():
        plan.variable(name, [0, 1], [0, -round(rng.gauss(20 * fee, 200))])
    plan.add("add_sum", fees, at_most=550)
    for trade in range(5):
        plan.add("add_count", list(fees)[trade::5], [1], at_least=2, at_most=2)
    for office in range(14):
        plan.add("add_count", list(fees)[office::14], [1], at_least=0, at_most=2)
    return plan
