"""Global constraints in the portfolio: the engines on rows, selection, and their forms in presolve."""

import itertools
import math
import random

import numpy as np
import pytest
from brute import assert_ranked
from models import grid
from stated import random_plan
from tuned import random_tuning, solve_tuned

import flowcsp
from benchmarks import plan_models
from flowcsp.model.linear import builder, diagrams
from flowcsp.model.network import lower
from flowcsp.operators.linear.cp_sat_tasks import WITHOUT_RELAXATION, ReducedCosts, team_of
from flowcsp.options import options_from
from flowcsp.presolve.decomposition import decomposed
from flowcsp.presolve.linearisation import linearise
from flowcsp.tuning import Tuning


def costs_of(result):
    assert result.status == "optimal"
    assert len({solution.indices for solution in result}) == len(result)
    return [solution.cost for solution in result]


def booleans(costs):
    problem = flowcsp.Problem()
    for number, cost in enumerate(costs):
        problem.add_table(problem.add_variable(f"x{number}", [0, 1]), [0, cost])
    return problem, [variable.name for variable in problem.variables]


@pytest.mark.parametrize("method", ["auto", "selection", "lp", "cp-sat"])
def test_no_tuning_changes_an_answer(method):
    for seed in range(60 if method == "auto" else 25):
        case, k = (
            random_plan(seed, ["weighted", "probabilistic"][seed % 5 == 0], most_variables=6),
            [1, 7, 40][seed % 3],
        )
        over, tuning = ["x0", "x2"] if seed % 4 == 0 else None, random_tuning(random.Random(seed))
        assert_ranked(
            case, solve_tuned(case.problem, k, tuning, method=method, over=over, threads=2), k, over
        )


@pytest.mark.parametrize("threads", [1, 2, 8])
@pytest.mark.parametrize(
    "tuned",
    [
        {},
        {"cp_sat_large": 0},
        *({"rows_isolated_from": 0, "cp_sat_wary": wary} for wary in (1e-9, 9)),
        {"cp_sat_alone": 0, "cp_sat_apart": 0, "cp_sat_listing": 0.001},
    ],
)
def test_cp_sat_ranks_alike_with_any_strategy(threads, tuned):
    problem = plan_models.knapsack(2, 18, 2).problem()
    result = solve_tuned(problem, 12, Tuning(**tuned), method="cp-sat", threads=threads)
    assert costs_of(result) == costs_of(flowcsp.solve(problem, 12, method="lp"))


@pytest.mark.parametrize("most", [36, 12, 3])
def test_a_side_constraint_is_met_by_selection(most):
    """The count is loose, binds a little, and binds enough to need a multiplier."""
    problem = grid(6, seed=3)
    problem.add_count([variable.name for variable in problem.variables], [1], at_most=most)
    result = solve_tuned(problem, 5, Tuning(small_variables=0, selection_narrow_chain=0))
    assert costs_of(result) == costs_of(flowcsp.solve(problem, 5, method="cte"))
    assert "selection" in str(flowcsp.compile(problem, method="selection"))


@pytest.mark.parametrize("threads", [2, 8, 64])
def test_a_team_without_a_relaxation_gets_none_on_any_machine(threads):
    assert team_of(WITHOUT_RELAXATION, threads)["subsolvers"] == WITHOUT_RELAXATION


def test_reduced_costs_fix_no_forbidden_value():
    problem = flowcsp.Problem()
    for name in "abc":
        problem.add_table(problem.add_variable(name, range(4)), [math.inf, 5, 6, 9])
    problem.add_sum(dict.fromkeys("abc", 1), at_least=4)
    fixed = ReducedCosts(linearise(lower(problem), options_from({}))[0], 1, lambda: None).fixed(16)
    assert fixed and max(fixed) < 0


def test_clauses_and_groups_need_no_chain():
    problem, names = booleans(range(1, 21))
    problem.add_sum(dict.fromkeys(names, 3), at_least=2)
    problem.add_count(names[5:], [1], at_least=1, at_most=1)
    network = decomposed(lower(problem), options_from({}))
    assert (len(network.sizes), [len(one.tuples) for one in network.relations[20:]]) == (20, [1, 15])
    assert costs_of(flowcsp.solve(problem, 4, method="chains")) == [6, 7, 7, 8]


@pytest.mark.parametrize("method", ["auto", "lp", "cp-sat"])
def test_large_rows_that_contradict_each_other_need_no_search(method):
    problem, names = booleans([0] * 128)
    terms = {name: (-1) ** (at // 64) * 2 ** (at % 64) for at, name in enumerate(names)}
    problem.add_sum(terms, at_least=1)
    problem.add_sum(terms, at_most=0)
    assert flowcsp.solve(problem, method=method).status == "infeasible"


@pytest.mark.parametrize("method", ["lp", "cp-sat"])
@pytest.mark.parametrize("bits", [2, 20])
def test_sums_past_64_bits_are_stated_by_digits(method, bits, monkeypatch):
    monkeypatch.setattr(builder, "DIGIT_BITS", bits)
    for rng in map(random.Random, range(4)):
        costs, amounts = ([rng.randint(-size, size) for _ in range(7)] for size in (50, 2**70))
        (problem, names), rows = booleans(costs), np.array(list(itertools.product([0, 1], repeat=7)), object)
        low, high = sorted(rng.sample((rows @ amounts).tolist(), 2))
        problem.add_sum(dict(zip(names, amounts, strict=True)), at_least=low, at_most=high)
        expected = sorted(row @ costs for row in rows if low <= row @ amounts <= high)[:6]
        assert costs_of(flowcsp.solve(problem, 6, method=method)) == expected


@pytest.mark.parametrize("cap", [None, "LONGEST_WORD", "MOST_SUFFIXES", "MOST_ARCS"])
def test_an_automaton_is_its_forbidden_words_or_else_a_flow(cap, monkeypatch):
    if cap:
        monkeypatch.setattr(diagrams, cap, 1)
    problem, names = booleans(range(-12, 0))
    steps = {(run, 0): 0 for run in range(4)} | {(run, 1): run + 1 for run in range(3)}
    problem.add_automaton(names, steps, start=0, accepting=range(4))
    program, _ = linearise(lower(problem), options_from({}))
    assert (len(program.costs) == 12) == (cap is None)
    assert costs_of(flowcsp.solve(problem, 9, method="lp")) == costs_of(
        flowcsp.solve(problem, 9, method="cte")
    )


def test_a_large_program_is_solved_in_a_process_of_its_own():
    problem = plan_models.knapsack(0, 30).problem()
    result = solve_tuned(problem, 3, Tuning(rows_isolated_from=0, rows_sent_as=0), method="cp-sat")
    assert costs_of(result) == costs_of(flowcsp.solve(problem, 3, method="lp"))
    assert result.stats["bytes sent"] > 0


def test_maxsat_is_a_method_for_two_values():
    for seed in range(10):
        problem = grid(4, seed=seed)
        problem.observe({variable.name: 1 for variable in problem.variables[: 16 * (seed == 0)]})
        assert costs_of(flowcsp.solve(problem, 9, method="maxsat")) == costs_of(flowcsp.solve(problem, 9))
    with pytest.raises(flowcsp.OptionError, match="maxsat serves only variables of two values"):
        flowcsp.solve(grid(3, 3), method="maxsat")


def test_normally_distributed_weights_get_the_quick_engines():
    rng, (problem, names) = np.random.default_rng(0), booleans([0] * 14)
    for pair in itertools.combinations(names, 2):
        problem.add_table(pair, rng.normal() * np.array([[1, -1], [-1, 1]]))
    problem.add_table(names[0], [0, 1e-4 * math.pi])
    assert costs_of(flowcsp.solve(problem, 5, method="edac")) == pytest.approx(
        costs_of(flowcsp.solve(problem, 5, method="bnb"))
    )
