"""Observations that weigh a variable's values."""

import pytest

import flowcsp


def patient(semiring="probabilistic"):
    problem = flowcsp.Problem(semiring)
    problem.add_variable("flu", ["no", "yes"])
    problem.add_variable("fever", [0, 1])
    problem.add_table(["flu", "fever"], [[0.72, 0.08], [0.05, 0.15]])
    return problem


def values(problem):
    return {solution.indices: pytest.approx(solution.value) for solution in flowcsp.solve(problem, k=9)}


def test_likelihoods_multiply_in_and_each_observation_replaces_the_last():
    problem = patient()
    problem.observe({"fever": 0})
    problem.observe({"fever": {0: 1, 1: 3}})
    problem.observe({"fever": {"1": 2, "0": 0.5}, "flu": {"no": 0, "yes": 1}})
    assert values(problem) == {(1, 1): 0.3, (1, 0): 0.025}
    twin = problem.copy()
    twin.observe({"fever": 1, "flu": "no"})
    assert values(twin) == {(0, 1): 0.08}
    terms = flowcsp.why(problem, {"flu": "yes"}).solution.terms
    assert [term.constraint for term in terms] == ["c0", "likelihood of fever", "likelihood of flu"]


def test_likelihoods_are_saved(tmp_path):
    problem = patient()
    problem.observe({"fever": {0: 0.1, 1: 0.7}})
    flowcsp.save(problem, tmp_path / "patient.fcsp")
    loaded = flowcsp.load(tmp_path / "patient.fcsp")
    assert values(loaded) == {(1, 1): 0.105, (0, 0): 0.072, (0, 1): 0.056, (1, 0): 0.005}


@pytest.mark.parametrize(
    ("semiring", "likelihoods", "cause"),
    [
        ("probabilistic", {0: 0.5}, "none is given for 1"),
        ("probabilistic", {0: 1, 1: 1, 2: 1}, "has no value 2"),
        ("probabilistic", {0: 1, "0": 1}, "given twice"),
        ("probabilistic", {0: 0, 1: 0}, "all 0"),
        ("probabilistic", {0: -1, 1: 1}, "cannot be -1"),
        ("probabilistic", {0: float("nan"), 1: 1}, "cannot be nan"),
        ("probabilistic", {0: "high", 1: 1}, "not a number"),
        ("weighted", {0: 1, 1: 1}, "need a probabilistic problem"),
    ],
)
def test_bad_likelihoods_change_nothing(semiring, likelihoods, cause):
    problem = patient(semiring)
    with pytest.raises(flowcsp.ModelError, match=f"the likelihoods of 'fever': .*{cause}"):
        problem.observe({"flu": "no", "fever": likelihoods})
    assert (problem.observed, len(problem.relations)) == ({}, 1)


def test_why_completes_no_assignment_that_a_likelihood_rules_out():
    problem = flowcsp.Problem("probabilistic")
    for name in "ab":
        problem.add_variable(name, [0, 1])
    problem.observe({"b": {0: 0, 1: 0.9}})
    with pytest.raises(flowcsp.ModelError, match="no solution has these values"):
        flowcsp.why(problem, {"b": 0})
