"""Each global constraint, hard and soft, on every exact method and semiring."""

import itertools
import os
import random

import pytest
from brute import EXACT, SEMIRINGS, assert_ranked
from stated import KINDS, random_plan

import flowcsp
from flowcsp.compilers import METHODS
from flowcsp.compilers.registry import need_of
from flowcsp.model.network import lower

ROUNDS = int(os.environ.get("FLOWCSP_ROUNDS", 1))
"""Set it higher for a longer hunt."""
VARIANTS = [(kind, soft) for kind in KINDS for soft in (False, True) if not (soft and kind == "automaton")]
PARETO = flowcsp.Pareto("weighted", "fuzzy"), lambda rng: (rng.randint(0, 3), rng.choice([0.3, 0.6, 1]))


@pytest.mark.parametrize("method", EXACT)
def test_every_constraint_on_every_semiring(method):
    """Methods that meet only chains get two of the variants on each semiring, by turns."""
    served, rng, variants = 0, random.Random(method), itertools.cycle(VARIANTS)
    for semiring in SEMIRINGS:
        for kind, soft in itertools.islice(
            variants, ROUNDS * (len(VARIANTS) if method in ("auto", "lp") else 2)
        ):
            case = random_plan(
                seed := rng.randrange(10**6), semiring, kind, soft, most_variables=4 + (ROUNDS > 1)
            )
            if need_of(lower(case.problem)) in METHODS[method].serves:
                k, over = (
                    rng.choice([1, 4, 300]),
                    rng.sample(list(case.domains), 2) if seed % 4 == 0 else None,
                )
                assert_ranked(case, flowcsp.solve(case.problem, k, method=method, over=over), k, over)
                served += 1
    assert served >= 2 * len(VARIANTS)


@pytest.mark.parametrize("method", [name for name in METHODS if not METHODS[name].exact])
def test_methods_without_proof_give_true_values(method):
    found = 0
    for seed in range(5):
        case = random_plan(seed, "weighted")
        for solution in flowcsp.solve(case.problem, method=method, compiled=False, time_limit=5):
            assert solution.value == case.value(solution.assignment)
            found += 1
    assert found >= 2


def test_a_partial_order():
    for seed in range(20 * ROUNDS):
        case = random_plan(seed, PARETO)
        values = {tuple(assignment.values()): value for assignment, value in case.solutions()}
        front = {
            row: v for row, v in values.items() if not any(PARETO[0].better(w, v) for w in values.values())
        }
        result = flowcsp.solve(case.problem, 999)
        assert {tuple(solution.assignment.values()): solution.value for solution in result} == front
        assert len(result) == len(front)


def test_prepared_queries():
    for seed in range(15 * ROUNDS):
        case = random_plan(seed, "weighted")
        prepared = flowcsp.prepare(case.problem)
        case.evidence["x1"] = case.domains["x1"][-1]
        assert_ranked(case, prepared.given(case.evidence).solve(9), 9)


@pytest.mark.parametrize("semiring", [*list(SEMIRINGS)[:-2], PARETO])
def test_a_saved_problem_is_the_same(semiring, tmp_path):
    for seed in range(4 * ROUNDS):
        problem = random_plan(seed, semiring, list(KINDS)[seed % 4]).problem
        flowcsp.save(problem, tmp_path / "plan.fcsp")
        loaded = flowcsp.load(tmp_path / "plan.fcsp")
        assert [(type(r), r.name) for r in loaded.relations] == [(type(r), r.name) for r in problem.relations]
        assert flowcsp.solve(loaded, 300).solutions == flowcsp.solve(problem, 300).solutions


@pytest.mark.parametrize("extension", ["wcsp", "cfn"])
def test_other_formats_get_tables(extension, tmp_path):
    for seed in range(12 * ROUNDS):
        problem = random_plan(seed, "weighted").problem
        flowcsp.save(problem, path := tmp_path / f"plan.{extension}")
        ours, theirs = (
            {s.indices: s.cost for s in flowcsp.solve(p, 300)} for p in (problem, flowcsp.load(path))
        )
        assert ours == theirs
