"""Why this answer, and why none, against brute force."""

import functools
import itertools

import pytest
from brute import SEMIRINGS, close, random_case
from traced import run

import flowcsp
from examples import full_adder
from flowcsp import conflict, why
from flowcsp.formats import save
from flowcsp.questions.explain.quickxplain import find_conflict


def plans():
    problem = flowcsp.Problem("boolean")
    for name in "abcd":
        problem.add_variable(name, range(3))
    for first, second in ("ab", "bc", "ad"):
        problem.require([first, second], lambda x, y: x < y, name=f"{first} before {second}")
    problem.observe({"d": 2, "c": 1})
    return problem


@pytest.mark.parametrize("semiring", SEMIRINGS)
def test_a_breakdown_multiplies_up_to_the_value(semiring):
    for seed in range(8):
        case = random_case(seed, semiring)
        result = flowcsp.solve(case.problem, 4, compiled=False)
        if not len(result):
            continue
        explanation = why(case.problem, result[-1], compiled=False)
        ours, best = explanation.solution, explanation.best
        assert ours.allowed and (ours.value, best.value) == (close(result[-1].value), close(result[0].value))
        stated = [table[tuple(ours.assignment[name] for name in scope)] for scope, table in case.tables]
        assert [term.value for term in ours.terms] == list(map(close, stated))
        assert (
            best.assignment | {name: here for name, (here, _) in explanation.changes.items()}
            == ours.assignment
        )


def test_a_diagnosis_is_completed_and_set_beside_the_best():
    problem = full_adder.build()
    first, _, third = flowcsp.solve(problem, 3, over=full_adder.MODES)
    explanation = why(problem, third, best=first)
    assert explanation.solution.value == pytest.approx(0.008488, abs=1e-6)
    assert explanation.changes["a1"] == ("B", "G")
    (loss, _), (gain, there) = explanation.differences
    assert (loss.constraint, loss.value, gain.value, there.value) == (
        "f_a1",
        *map(pytest.approx, (0.01, 0.95, 0.05)),
    )


def test_an_assignment_that_is_no_solution_shows_what_forbids_it():
    problem, healthy = full_adder.build(), dict.fromkeys(full_adder.MODES, "G")
    solution = why(problem, healthy | dict.fromkeys("uvwy", 0)).solution
    assert not solution.allowed and [term.constraint for term in solution.terms if not term.value] == ["f_e1"]
    with pytest.raises(flowcsp.ModelError, match="no solution has these values"):
        why(problem, healthy)
    problem.observe({"u": 1})
    with pytest.raises(flowcsp.ModelError, match="observed to be 1"):
        why(problem, {"u": 0})


def can_hold(case, constraints, observations):
    """With every other constraint at its best."""
    ring = case.problem.semiring

    def relaxed(table):
        best = functools.reduce(lambda a, b: b if ring.better(b, a) else a, table.values())
        return best if ring.better(best, ring.zero) else ring.one

    rest = [relaxed(table) for number, (_, table) in enumerate(case.tables) if number not in constraints]
    domains = [[observations[name]] if name in observations else d for name, d in case.domains.items()]
    for values in itertools.product(*domains):
        at = dict(zip(case.domains, values, strict=True))
        kept = [
            table[tuple(at[name] for name in scope)]
            for scope, table in map(case.tables.__getitem__, constraints)
        ]
        if ring.better(
            functools.reduce(ring.times, kept + rest, ring.one), getattr(ring, "bound", ring.zero)
        ):
            return True
    return False


@pytest.mark.parametrize("semiring", SEMIRINGS)
def test_a_conflict_conflicts_and_has_nothing_to_spare(semiring):
    conflicts = 0
    for seed in range(60):
        case = random_case(seed, semiring, most_variables=5)
        found = conflict(case.problem, compiled=False)
        assert (found is None) == any(case.solutions())
        if found is not None:
            conflicts += 1
            numbers, seen = {culprit.number for culprit in found.constraints}, found.observations
            assert found.minimal and not can_hold(case, numbers, seen)
            assert all(can_hold(case, numbers - {number}, seen) for number in numbers)
            assert all(can_hold(case, numbers, {n: v for n, v in seen.items() if n != name}) for name in seen)
    assert conflicts


def test_a_reward_is_not_blamed_for_a_bound_that_it_helps_to_meet():
    problem = flowcsp.Problem(flowcsp.Utility(bound=8))
    problem.add_variable("x", [0, 1])
    problem.add_table("x", [5, 5], name="steady")
    problem.add_table("x", [4, 0], name="early")
    problem.observe({"x": 1})
    found = conflict(problem)
    assert ([culprit.name for culprit in found.constraints], found.observations) == (["early"], {"x": 1})


def test_at_a_limit_the_conflict_is_true_but_not_called_minimal():
    found = find_conflict(plans(), lambda part: None)
    assert not found.minimal and len(found.constraints) == 3 and len(found.observations) == 2
    with pytest.raises(flowcsp.BudgetError, match="time limit"):
        conflict(plans(), time_limit=0)


def test_the_command(tmp_path):
    save(plans(), model := tmp_path / "plans.fcsp")
    assert [" ".join(line.split()) for line in run("why", model).stdout.splitlines()] == [
        "infeasible: these cannot all hold",
        "observation c=1",
        "constraint a before b on a, b",
        "constraint b before c on b, c",
        "without any one of them, the others can",
    ]
    save(full_adder.build(), model)
    text = run("why", model, "--rank", 3, "--over", "a?,e?,o1").stdout
    assert "solution 3: cost 4.7691004" in text and "a1=B (not G)" in text and "+4.5951199" in text
    done = run("why", model, "--rank", 500)
    assert done.returncode == 2 and "the last is number 102" in done.stderr
