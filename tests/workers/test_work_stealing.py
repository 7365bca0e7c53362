"""A search on workers, whose idle searchers steal open nodes from busy ones."""

import os
import random
import signal
from dataclasses import replace

import pytest
import tuned
from tuned import solve_tuned

import flowcsp
from flowcsp.model.generators import random_max_csp
from flowcsp.tuning import Tuning

SHORT_STEPS = Tuning(
    **tuned.NO_CLUSTERS,
    workers_from=0,
    search_step_checks=1000,
    cost_support_checks=1e30,
    opening_shifting_share=0,
)


def weighted(seed):
    """Few ties, so a subtree that nobody searched changes the ranked costs."""
    rng, problem = random.Random(seed), flowcsp.Problem()
    names = [problem.add_variable(f"x{number}", range(rng.randint(3, 4))) for number in range(12)]
    for _ in range(80):
        problem.add_function(rng.sample(names, 2), lambda *_: rng.randrange(100))
    return problem


def check(problem, k, tuning, pool, over=None):
    expected = flowcsp.solve(problem, k, method="cte", over=over)
    result = solve_tuned(problem, k, tuning, method="edac", over=over, cluster=pool)
    assert result.status == "optimal"
    assert [s.cost for s in result] == [s.cost for s in expected]
    assert len({s.indices for s in result}) == len(result)
    return result.stats.get("steals", 0)


@pytest.mark.parametrize("most", [1, 512])
@pytest.mark.parametrize("k", [1, 40])
def test_stealing_loses_no_solution(local_pool, k, most):
    steals = 0
    for seed in range(8):
        problem = weighted(seed)
        if seed % 2:
            problem.known_solutions += [s.indices for s in flowcsp.solve(problem, 10, method="cte")]
        steals += check(problem, k, replace(SHORT_STEPS, search_stolen_nodes=most), local_pool)
    assert steals > 8


def test_under_a_projection(local_pool):
    over = [f"x{number}" for number in range(9)]
    assert sum(check(weighted(seed), 40, SHORT_STEPS, local_pool, over) for seed in range(6))


def test_on_either_kind_of_pool(pool):
    assert check(weighted(0), 20, SHORT_STEPS, pool)


def test_with_room_for_few_open_nodes(local_pool):
    tuning = replace(SHORT_STEPS, search_open_nodes=24)
    assert sum(check(weighted(seed), 40, tuning, local_pool) for seed in range(6))


def test_the_order_of_ties_is_the_same_on_every_run(local_pool):
    problem = random_max_csp(16, 3, 50, 4, seed=1)
    first, second = (solve_tuned(problem, 50, SHORT_STEPS, method="edac", cluster=local_pool) for _ in "12")
    assert first.stats["steals"] and first.solutions == second.solutions


@pytest.mark.parametrize("victim", [True, False])
def test_a_worker_is_lost_in_the_middle_of_a_steal(local_pool, monkeypatch, victim):
    send, killed = local_pool.send, []

    def kill_at_the_second_steal(site, frame):
        if frame.kind == "ask" and b"Steal" in frame.payload.text:
            killed.append(site if victim else 3 - site)
            if len(killed) == 2:
                os.kill(local_pool.handles[killed[-1]].process.pid, signal.SIGKILL)
        send(site, frame)

    monkeypatch.setattr(local_pool, "send", kill_at_the_second_steal)
    assert check(weighted(3), 200, SHORT_STEPS, local_pool) > 2 and len(killed) > 2
