"""Marginal MAP, posteriors and marginals, against brute force and against answers known by construction."""

import asyncio
import itertools
import math
import random
from collections import defaultdict

import numpy as np
import pytest
from brute import random_case

import flowcsp
from flowcsp import BudgetError, ModelError, OptionError
from flowcsp.kernels.arrays.algebra import SUM
from flowcsp.kernels.dense import tables, tiling


def sums_by(case, over):
    sums = defaultdict(float)
    for assignment, value in case.solutions():
        sums[tuple(assignment[name] for name in over)] += value
    return sums


@pytest.mark.parametrize("seed", range(150))
def test_sums_agree_with_brute_force(seed, monkeypatch):
    monkeypatch.setattr("flowcsp.compilers.questions.sums.MERGED_CELLS", [1, 6, 2048, 1][seed % 4])
    monkeypatch.setattr("flowcsp.compilers.questions.sums.MOST_CHILDREN", [2, 8][seed // 4 % 2])
    case, rng = random_case(seed, "probabilistic", 8), random.Random(seed)
    over = rng.sample(list(case.domains), rng.randint(0, len(case.domains)))
    sums, options = (
        sums_by(case, over),
        {"fuse": seed % 3 > 0, "decomposition": rng.choice(["auto", "min-degree"])},
    )
    total = sum(sums.values())
    result = flowcsp.solve(case.problem, 40, over=over, sum_out=True, posterior=True, **options)
    assert [s.value for s in result] == pytest.approx(sorted(sums.values(), reverse=True)[:40])
    assert len({s.indices for s in result}) == len(result)
    for solution in result:
        assert solution.value == pytest.approx(sums[tuple(solution.assignment.values())])
        assert solution.posterior == pytest.approx(solution.value / total)
    best = flowcsp.solve(case.problem, 3, posterior=True, **options)
    assert [s.posterior for s in best] == pytest.approx([s.value / total for s in best])
    if not total:
        assert result.status == best.status == "infeasible"
        with pytest.raises(ModelError, match="probability 0"):
            flowcsp.marginals(case.problem)
        return
    for asked in (None, over):
        found = flowcsp.marginals(case.problem, over=asked, **options)
        assert list(found) == list(case.domains if asked is None else asked)
        for name, shares in found.items():
            alone = sums_by(case, [name])
            assert shares == pytest.approx({value: alone[value,] / total for value in case.domains[name]})


def tangled(seed):
    """A model with one cluster of 20 variables, and its joint table."""
    draws, problem, joint = np.random.default_rng(seed), flowcsp.Problem("probabilistic"), np.ones((2,) * 20)
    names = [problem.add_variable(f"x{n}", range(2)) for n in range(20)]
    for groups in itertools.combinations(range(4), 2):
        table = draws.uniform(0.5, 1.5, (2,) * 10) * (draws.random((2,) * 10) > 0.1)
        problem.add_table([name for n, name in enumerate(names) if n % 4 in groups], table)
        joint *= table.reshape([1 + (n % 4 in groups) for n in range(20)])
    return problem, joint


def assert_sums_of(problem, joint, **options):
    rest = tuple(n for n in range(joint.ndim) if n not in (1, 5, 9))
    expected = joint.sum(axis=rest) / joint.sum()
    result = flowcsp.solve(problem, 8, over=["x1", "x5", "x9"], sum_out=True, posterior=True, **options)
    assert [s.posterior for s in result] == pytest.approx(sorted(expected[expected > 0], reverse=True))
    assert [s.posterior for s in result] == pytest.approx([expected[s.indices] for s in result])
    best = flowcsp.solve(problem, posterior=True, method="cte", **options)[0]
    assert best.posterior == pytest.approx(joint.max() / joint.sum())
    found = flowcsp.marginals(problem, **options)
    for axis in range(joint.ndim):
        assert found[f"x{axis}"][1] == pytest.approx(joint.take(1, axis).sum() / joint.sum())
    return result


@pytest.mark.parametrize("compiled", [False, True])
def test_large_clusters_are_summed_on_threads(compiled):
    assert_sums_of(*tangled(1), compiled=compiled, threads=2)


def test_large_clusters_are_summed_on_workers():
    with flowcsp.Workers(2) as workers:
        result = assert_sums_of(*tangled(2), cluster=workers, compiled=False)
    assert result.stats["workers"] == 2


@pytest.mark.parametrize("seed", range(12))
def test_kernels_sum_alike_in_any_steps_and_at_any_scale(seed, monkeypatch):
    monkeypatch.setattr(tiling, "STEP", 1 << 14)
    draws = np.random.default_rng(seed)
    sizes, scope = draws.integers(2, 5, 9).tolist(), tuple(range(9))
    factors = []
    for _ in range(5):
        some = tuple(draws.permutation(9)[: draws.integers(0, 7)].tolist())
        costs = draws.uniform(-1, 1, [sizes[v] for v in some]) * draws.choice([1, 2000])
        factors.append(
            tables.DenseFactor(some, np.where(draws.random(np.shape(costs)) < 0.1, math.inf, costs))
        )
    kept = tuple(v for v in scope if draws.random() < 0.4)
    product = tables.combine(SUM, factors, scope, sizes)
    expected = -np.logaddexp.reduce(-product, axis=tuple(v for v in scope if v not in kept))
    assert tables.contract_whole(SUM, factors, scope, kept, sizes, True) == pytest.approx(expected)
    for costs, lanes in (
        tables.contract(SUM, factors, scope, kept, sizes, True),
        tiling.contract(SUM, factors, scope, kept, sizes, 3, None, True),
    ):
        for step in itertools.chain.from_iterable(lanes):
            step()
        assert costs == pytest.approx(expected)


def test_a_long_chain_does_not_underflow():
    problem, count = flowcsp.Problem("probabilistic"), 1500
    names = [problem.add_variable(f"x{n}", "ab") for n in range(count)]
    problem.add_table(names[0], [0.75, 0.25])
    for before, name in itertools.pairwise(names):
        problem.add_table([before, name], [[0.9, 0.1], [0.3, 0.7]])  # It keeps the first one's distribution.
        problem.add_table(name, [1e-5, 1e-5])
    first, second = flowcsp.solve(problem, 2, over=[names[700]], sum_out=True, posterior=True)
    assert (first.posterior, second.posterior) == pytest.approx((0.75, 0.25))
    assert first.cost == pytest.approx((count - 1) * math.log(1e5) - math.log(0.75))
    assert [shares["a"] for shares in flowcsp.marginals(problem).values()] == pytest.approx([0.75] * count)


def causes(count, row=(0.2, 0.8)):
    """Every two causes share an effect, so the network is as wide as it has causes."""
    problem = flowcsp.Problem("probabilistic")
    names = [problem.add_variable(f"cause{n}", range(2)) for n in range(count)]
    for name in names:
        problem.add_table(name, [0.5, 0.5])
    for one, other in itertools.combinations(names, 2):
        effect = problem.add_variable(f"{one}+{other}", range(2))
        problem.add_table([one, other, effect], [[[0.6, 0.4], [0.5, 0.5]], [[0.5, 0.5], row]])
    return problem


def test_what_sums_to_one_is_left_out():
    problem = causes(50, row=(0.333333, 0.666666))
    problem.observe({"cause0+cause1": 1})
    assert flowcsp.compile(problem, over="cause0", sum_out=True).width == 1
    assert flowcsp.marginals(problem, over="cause0")["cause0"][0] == pytest.approx(0.9 / 2.066666)


def test_what_does_not_sum_to_one_is_kept():
    shares = flowcsp.marginals(causes(2, row=(0.3, 0.699)), over="cause0")["cause0"]
    assert shares[1] == pytest.approx(1.999 / 3.999, rel=1e-9)


def test_tables_that_cannot_fit_are_refused_with_figures():
    problem = causes(40)
    with pytest.raises(BudgetError, match=r"needs .*iB, over the memory budget of 1\.0 GiB .* width 39"):
        flowcsp.marginals(problem, memory="1G", decomposition="min-degree")
    with pytest.raises(BudgetError, match="a table over 780 variables"):
        flowcsp.solve(problem, over=problem.matching("*+*"), sum_out=True)
    problem.observe(dict.fromkeys(problem.matching("*+*"), 1))
    with pytest.raises(BudgetError, match=r"a posterior takes a sum .* budget"):
        flowcsp.solve(problem, posterior=True, memory="1G", decomposition="min-degree")


def test_the_most_probable_value_is_not_that_of_the_best_completion():
    problem = flowcsp.Problem("probabilistic")
    problem.add_table(
        [problem.add_variable("disease", ["rare", "common"]), problem.add_variable("sign", range(3))],
        [[0.4, 0, 0], [0.2, 0.2, 0.2]],
    )
    assert flowcsp.solve(problem, over="disease")[0].assignment == {"disease": "rare"}
    graph = flowcsp.compile(problem, over="disease", sum_out=True)
    for result in (
        flowcsp.solve(graph, posterior=True),
        flowcsp.prepare(problem, over="disease", sum_out=True, posterior=True).solve(),
        asyncio.run(flowcsp.aio.solve(problem, over="disease", sum_out=True, posterior=True)),
    ):
        assert (result[0].assignment, result[0].posterior) == ({"disease": "common"}, pytest.approx(0.6))
    assert asyncio.run(flowcsp.aio.marginals(problem))["disease"]["common"] == pytest.approx(0.6)
    problem.observe({"disease": "rare", "sign": 1})
    assert "evidence is impossible" in flowcsp.solve(problem, posterior=True).reason


def test_sums_are_traced(tmp_path):
    flowcsp.marginals(causes(3), trace=tmp_path / "marginals.trace")
    flowcsp.solve(causes(3), 2, over="cause0", sum_out=True, posterior=True, trace=tmp_path / "map.trace")
    for name in ("marginals.trace", "map.trace"):
        assert list(flowcsp.read_trace(tmp_path / name))[-1].status == "optimal"


def test_questions_that_make_no_sense_are_refused():
    for ask, cause in [
        (lambda: flowcsp.solve(causes(2), sum_out=True), "sum_out needs over"),
        (lambda: flowcsp.solve(causes(2), over="cause0", sum_out=True, method="bnb"), "bnb cannot sum"),
        (lambda: flowcsp.solve(flowcsp.Problem(), over=[], sum_out=True), "this one is weighted"),
        (lambda: flowcsp.solve(flowcsp.Problem("fuzzy"), posterior=True), "this one is fuzzy"),
        (lambda: flowcsp.marginals(flowcsp.Problem()), "needs a probabilistic model"),
        (lambda: flowcsp.marginals(causes(2), i_bound=3), "takes no i_bound"),
    ]:
        with pytest.raises(OptionError, match=cause):
            ask()
    with pytest.raises(BudgetError, match="time limit"):
        flowcsp.marginals(causes(2), time_limit=0)
