"""`lp`, `cp-sat` and `auto`'s choice, on plans whose answers are known by construction."""

import itertools
import math
import random

import highspy
import numpy as np
import pytest
import trio
from brute import assert_ranked
from models import market_split
from stated import random_plan
from tuned import solve_tuned

import flowcsp
from benchmarks import plan_models
from flowcsp.graph.packing import pack, unpack
from flowcsp.model.linear import builder
from flowcsp.operators.linear import enumeration, relaxation, tree
from flowcsp.tuning import Tuning


def costs_of(result):
    assert result.status == "optimal"
    assert len({solution.indices for solution in result}) == len(result)
    return [solution.cost for solution in result]


def best_packings(plan, k):
    """The k least costs of a knapsack with one capacity, by dynamic programming."""
    [(_, (weights,), bounds)] = plan.constraints
    best = np.full((bounds["at_most"] + 1, k), math.inf)
    best[:, 0] = 0
    for name, weight in weights.items():
        best[weight:] = np.sort(np.hstack([best[weight:], best[:-weight] + plan.costs[name][1]]))[:, :k]
    return best[-1].tolist()


def test_a_knapsack_of_80_items():
    plan = plan_models.knapsack(1)
    assert costs_of(flowcsp.solve(plan.problem(), 5)) == best_packings(plan, 5)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(
    ("root", "node"), [(1, 1), (1, 1 << 18), (300, 300), (1 << 15, 1 << 13), (1 << 24, 1)]
)
def test_enumeration_of_any_length_agrees_with_the_chains(root, node, compiled):
    tuning = Tuning(lp_root_steps=root, lp_node_steps=node)
    for seed in range(4):
        rng, problem = random.Random(seed), flowcsp.Problem()
        domains = {f"x{number}": range(rng.choice([2, 2, 4])) for number in range(7)}
        for name, values in domains.items():
            costs = [rng.randint(-30, 9) if rng.random() < 0.95 else math.inf for _ in values]
            problem.add_table(problem.add_variable(name, values), costs)
        for _ in range(2):
            problem.add_sum({name: rng.randint(-1, 5) for name in domains}, at_least=4, at_most=14)
        over = list(domains)[:4] if seed == 0 else None
        ours = solve_tuned(problem, 25, tuning, method="lp", over=over, compiled=compiled)
        theirs = flowcsp.solve(problem, 25, method="cte", over=over)
        assert costs_of(ours) == costs_of(theirs)


@pytest.mark.parametrize("method", ["auto", "cp-sat"])
def test_a_planted_assignment(method):
    """Every assignment pays the same potentials, and 1 for each worker who leaves the planted job."""
    rng, problem, size = random.Random(0), flowcsp.Problem(), 40 if method == "auto" else 12
    jobs, potentials = rng.sample(range(size), size), [rng.randrange(1000) for _ in range(size)]
    for worker, planted in enumerate(jobs):
        costs = [potential + (job != planted) for job, potential in enumerate(potentials)]
        problem.add_table(problem.add_variable(f"w{worker}", range(size)), costs)
    problem.all_different([variable.name for variable in problem.variables])
    result = flowcsp.solve(problem, 4, method=method)
    assert [cost - sum(potentials) for cost in costs_of(result)] == [0, 2, 2, 2]
    assert list(result[0].indices) == jobs


def test_counting_proves_a_roster_and_a_pigeonhole_infeasible():
    pigeons = flowcsp.Problem("boolean")
    pigeons.all_different([pigeons.add_variable(f"p{number}", range(30)) for number in range(31)])
    for problem in (plan_models.tight_roster(0).problem(), pigeons):
        result = flowcsp.solve(problem, method="lp")
        assert (result.status, result.stats["nodes"] > 1) == ("infeasible", False)


def test_an_odd_sum_of_even_amounts_needs_no_search():
    problem = flowcsp.Problem()
    terms = {problem.add_variable(f"x{number}", [0, 1]): 2 * number + 2 for number in range(60)}
    problem.add_sum(terms, at_least=999, at_most=999)
    assert flowcsp.solve(problem, method="lp").status == "infeasible"


@pytest.mark.parametrize("fault", ["noise", "no answer", "short calls", "flows", "few at once"])
def test_no_answer_rests_on_the_simplex_solver(fault, monkeypatch):
    class Noisy(highspy.Highs):
        def getSolution(self):
            solution = super().getSolution()
            solution.row_dual = [dual + rng.gauss(0, 0.3) for dual in solution.row_dual]
            solution.col_value = [rng.choice([value, value, 0, 1]) for value in solution.col_value]
            return solution

    class Refusing(highspy.Highs):
        def getModelStatus(self):
            return rng.choice([highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnknown])

    rng = random.Random(0)
    monkeypatch.setattr(highspy, "Highs", {"noise": Noisy, "no answer": Refusing}.get(fault, highspy.Highs))
    if fault == "short calls":
        monkeypatch.setattr(relaxation, "ENTRIES_A_CALL", 0)
        monkeypatch.setattr(relaxation, "FEWEST_ITERATIONS", 1)
    monkeypatch.setattr(enumeration, "MOST_CELLS", 1 << 21 if fault in ("few at once", "noise") else 0)
    monkeypatch.setattr(tree, "MOST_LISTED", 2)
    if fault == "flows":
        monkeypatch.setattr(builder, "LARGEST_ROW", 0)
    for seed, semiring in itertools.product(
        range(2 if fault == "no answer" else 5), ["weighted", "probabilistic", "negative, bounded"]
    ):
        case, over = random_plan(seed, semiring, most_variables=4), ["x1"] if seed == 0 else None
        assert_ranked(case, flowcsp.solve(case.problem, 8, method="lp", over=over), 8, over)


@pytest.mark.parametrize(("semiring", "values"), [("probabilistic", [0.5, 0.3]), ("weighted", [0.1, 0.7])])
def test_many_ties_between_fractions_are_not_all_listed(semiring, values):
    problem = flowcsp.Problem(semiring)
    for number in range(60):
        problem.add_table(problem.add_variable(f"x{number}", [0, 1]), values)
    problem.add_count([variable.name for variable in problem.variables], [1], at_least=30)
    result = flowcsp.solve(problem, 3, method="lp", time_limit=20)
    assert [sum(solution.indices) for solution in result if solution.proved] == [30, 30, 30]


@pytest.mark.parametrize("options", [{"method": "lp"}, {"method": "cp-sat"}, {"distance": 5}])
async def test_a_stopped_search_has_an_incumbent_and_a_bound(options):
    async with flowcsp.open_solutions(market_split(), **options) as solutions:
        for seconds in (0.2, 0.4, 1, 4, 16):
            with trio.move_on_after(seconds) as waited:
                await anext(solutions)
            assert waited.cancelled_caught
            if solutions.unproved:
                break
        assert 0 == solutions.bound < solutions.unproved.cost


def test_the_open_nodes_count_against_the_budget():
    result = flowcsp.solve(market_split(), method="lp", memory="600K")
    assert (result.status, result[0].proved) == ("limit", False)
    assert "memory budget" in result.reason


@pytest.mark.parametrize("distance", [None, 4])
def test_the_graph_packs_prints_and_is_traced(distance):
    problem = plan_models.timetable(0, 20, 8, 6).problem()
    problem.add_count(["exam0", "exam1", "exam2"], [0], at_most=0, name="late start")
    graph, events = flowcsp.compile(problem, distance=distance), []
    result = flowcsp.solve(unpack(pack(graph), graph.network), 3, trace=events.append)
    assert costs_of(result) == costs_of(flowcsp.solve(problem, 3, distance=distance))
    assert "late start" in str(flowcsp.compile(problem))
    assert "late start" in str(events)
