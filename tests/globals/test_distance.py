"""Solutions that differ: each is the best of those that are far from every earlier one."""

import operator
import random
import subprocess
import sys

import pytest
from brute import EXACT, SEMIRINGS, close
from stated import random_plan

import flowcsp
from flowcsp.compilers import METHODS
from flowcsp.compilers.registry import need_of
from flowcsp.model.network import lower


def assert_diverse(case, result, k, distance, over=None):
    """A tie decides what may follow, so each solution is judged by those that came before it."""
    better, left = case.problem.semiring.better, case.best_by(over)
    assert result.status == ("optimal" if left else "infeasible")
    for rank, solution in enumerate(result, 1):
        row = tuple(solution.assignment.values())
        assert (solution.rank, solution.proved, solution.value) == (rank, True, close(left[row]))
        assert all(not better(value, left[row]) or value == close(left[row]) for value in left.values())
        left = {
            other: value for other, value in left.items() if sum(map(operator.ne, row, other)) >= distance
        }
    assert len(result) == k or not left


@pytest.mark.parametrize("method", EXACT)
def test_against_brute_force(method):
    rng = random.Random(method)
    for semiring in (
        list(SEMIRINGS) * 3 if method == "auto" else ["weighted", *rng.sample(list(SEMIRINGS), 3)]
    ):
        case = random_plan(seed := rng.randrange(10**6), semiring)
        if need_of(lower(case.problem)) in METHODS[method].serves:
            k, distance = rng.choice([2, 4]), rng.choice([1, 2, 2, 3])
            over = rng.sample(list(case.domains), 3) if seed % 3 == 0 else None
            result = flowcsp.solve(case.problem, k, method=method, over=over, distance=distance)
            assert_diverse(case, result, k, distance, over)


def bits(count, semiring="weighted"):
    problem = flowcsp.Problem(semiring)
    for number in range(count):
        problem.add_variable(f"x{number}", [0, 1])
    return problem


def powers(count):
    problem = bits(count)
    for number in range(count):
        problem.add_table(f"x{number}", [0, 2**number])
    return problem


HAMMING_CODE = [0, 7, 25, 30, 42, 45, 51, 52, 75, 76, 82, 85, 97, 102, 120, 127]


def test_the_greedy_code_of_distance_three_is_hammings():
    assert [solution.cost for solution in flowcsp.solve(powers(7), 99, distance=3)] == HAMMING_CODE


@pytest.mark.parametrize("semiring", ["fuzzy", "boolean", flowcsp.Pareto("weighted", "fuzzy")])
def test_without_constraints(semiring):
    first, second = flowcsp.solve(bits(4, semiring), 9, distance=4)
    assert all(map(operator.ne, first.indices, second.indices))
    assert len(flowcsp.solve(bits(4, semiring), 9, distance=5)) == 1


async def test_each_is_solved_for_when_it_is_asked_for():
    async with flowcsp.open_solutions(powers(40), distance=3) as solutions:
        assert [(await anext(solutions)).cost for _ in range(4)] == HAMMING_CODE[:4]


def test_from_a_graph_a_prepared_problem_and_the_shell(tmp_path):
    graph = flowcsp.compile(powers(7), distance=3, method="bbmb", i_bound=3)
    for result in (flowcsp.solve(graph, 3), flowcsp.prepare(powers(7), distance=3).solve(3)):
        assert [solution.cost for solution in result] == HAMMING_CODE[:3]
    flowcsp.save(powers(7), path := tmp_path / "code.fcsp")
    command = [sys.executable, "-m", "flowcsp", "why", path, "--rank", "3", "--distance", "3"]
    assert "solution 3: cost 25" in subprocess.run(command, capture_output=True, text=True).stdout


@pytest.mark.parametrize("distance", [0, -1, 1.5, "3"])
def test_a_distance_is_a_count(distance):
    with pytest.raises(flowcsp.OptionError, match="distance is a whole number"):
        flowcsp.solve(bits(2), distance=distance)
