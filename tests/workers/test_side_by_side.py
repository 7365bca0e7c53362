"""The default method on workers: engines run side by side, and share the pool's bounds."""

import math
import os
import random
import signal
from dataclasses import replace

import pytest
import tuned
from models import tangle
from tuned import random_tuning, solve_tuned

import flowcsp
from flowcsp.model.generators import random_max_csp

ON_WORKERS = replace(tuned.BY_TURNS, workers_from=0, round_first=0.01)


def check(problem, k, tuning, **options):
    expected = flowcsp.solve(problem, k, method="cte", over=options.get("over"))
    result = solve_tuned(problem, k, tuning, **options)
    assert result.status == expected.status
    assert [s.cost for s in result] == pytest.approx([s.cost for s in expected], abs=1e-9)
    assert len({s.indices for s in result}) == len(result)
    return result


def test_both_engines_work_at_once(pool, monkeypatch):
    asked, send = [], pool.send
    monkeypatch.setattr(
        pool, "send", lambda site, frame: (asked.append((site, frame.kind)), send(site, frame))
    )
    result = check(random_max_csp(24, 3, 70, 4, seed=2), 30, ON_WORKERS, cluster=pool)
    sites = [site for site, kind in asked if kind == "ask"]
    assert (result.stats["workers"], set(sites)) == (2, {1, 2})
    assert result.stats["nodes"] and result.stats["tuples"]


@pytest.mark.parametrize("count", [1, 3])
def test_with_other_numbers_of_workers(count):
    with flowcsp.Workers(count) as workers:
        result = check(random_max_csp(24, 3, 70, 4, seed=3), 10, ON_WORKERS, cluster=workers)
    assert result.stats["workers"] == count


def test_no_tuning_changes_an_answer_on_workers(local_pool):
    for seed in range(40):
        problem, over = tangle(seed)
        problem.known_solutions += [solution.indices for solution in flowcsp.solve(problem, 3, method="cte")]
        tuning = replace(random_tuning(random.Random(seed)), **tuned.NO_TABLES, workers_from=0)
        check(problem, [1, 5, 60][seed % 3], tuning, over=over, cluster=local_pool)


@pytest.mark.parametrize("site", [1, 2])
def test_an_engine_that_loses_its_worker_starts_again(local_pool, monkeypatch, site):
    replies, put = [], local_pool.mailbox.put

    def kill_after_some_replies(frame):
        replies.extend([frame] * (frame.kind == "reply" and frame.sender == site))
        if frame.kind == "reply" and frame.sender == site and len(replies) == 2:
            os.kill(local_pool.handles[site].process.pid, signal.SIGKILL)
        put(frame)

    monkeypatch.setattr(local_pool.mailbox, "put", kill_after_some_replies)
    result = check(random_max_csp(24, 3, 70, 4, seed=2), 2000, ON_WORKERS, cluster=local_pool)
    assert len(replies) > 2 and result.status == "optimal"


def test_a_pool_that_is_running_gets_shorter_rounds():
    problem = random_max_csp(24, 3, 70, 4, seed=2)
    tuning = replace(ON_WORKERS, workers_from=math.inf, workers_running_from=0)
    with flowcsp.Workers(2) as workers:
        assert "workers" not in check(problem, 5, tuning, cluster=workers).stats
        workers.start_missing()
        assert check(problem, 5, tuning, cluster=workers).stats["workers"] == 2
