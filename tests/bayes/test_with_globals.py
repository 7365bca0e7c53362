"""Sums and minimal solutions under global constraints, and prepared queries under likelihoods."""

import math

import pytest

import flowcsp


def coins(count):
    problem = flowcsp.Problem("probabilistic")
    names = [problem.add_variable(f"coin{n}", range(2)) for n in range(count)]
    for name in names:
        problem.add_table(name, [0.75, 0.25])
    return problem, names


@pytest.mark.parametrize("penalty", [None, 0.5])
def test_a_count_gives_the_binomial_distribution(penalty):
    problem, names = coins(40)
    problem.add_count(names, [1], at_least=12, penalty=penalty)
    weights = [
        math.comb(40, n) * 0.25**n * 0.75 ** (40 - n) * (penalty or 0) ** max(12 - n, 0) for n in range(41)
    ]
    heads = sum(n * weight for n, weight in enumerate(weights)) / 40 / sum(weights)
    assert [shares[1] for shares in flowcsp.marginals(problem).values()] == pytest.approx([heads] * 40)
    result = flowcsp.solve(problem, 2, over="coin7", sum_out=True, posterior=True)
    assert (result[1].posterior, result[1].value) == pytest.approx((heads, heads * sum(weights)))


@pytest.mark.parametrize("method", ["auto", "cte"])
def test_the_minimal_solutions_of_a_count_meet_it_exactly(method):
    problem, names = coins(6)
    problem.add_count(names, [1], at_least=2)
    assert [sum(s.indices) for s in flowcsp.solve(problem, 99, minimal=True, method=method)] == [2] * 15
    with pytest.raises(flowcsp.OptionError, match="a distance cannot"):
        flowcsp.solve(problem, minimal=True, distance=2)


def test_a_prepared_query_adds_replaces_and_withdraws_likelihoods():
    problem, _ = coins(2)
    problem.observe({"coin0": {0: 0.1, 1: 0.6}})
    prepared = flowcsp.prepare(problem)
    assert prepared.given({"coin1": 1}).incremental
    for query, value in [
        (prepared, 0.15 * 0.75),
        (prepared.given({"coin0": 0}), 0.75 * 0.75),
        (prepared.given({"coin1": 1}, withdraw="coin0"), 0.75 * 0.25),
        (prepared.given({"coin1": 0}).given({"coin1": {0: 0.1, 1: 1}}), 0.15 * 0.25),
    ]:
        assert query.solve()[0].value == pytest.approx(value)


def test_a_penalty_that_counts_many_times_is_not_rounded_in_a_sum():
    problem = flowcsp.Problem("probabilistic")
    problem.add_sum({problem.add_variable("x", range(4)): 194}, at_most=0, penalty=2.0**-37)
    costs = [solution.cost for solution in flowcsp.solve(problem, 4, over=["x"], sum_out=True)]
    assert costs == pytest.approx([194 * 37 * math.log(2) * x for x in range(4)], rel=1e-15)
