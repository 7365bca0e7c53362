"""Graphs spread over local processes and over a Dask cluster, against brute force and a single process."""

import os
import random
import signal
import threading

import pytest
import trio
import tuned
from brute import SEMIRINGS, assert_ranked, random_case
from helpers import eventually, grid, process_of
from tuned import solve_tuned

import flowcsp
from flowcsp.compilers import METHODS
from flowcsp.compilers.registry import need_of
from flowcsp.distributed.coordinator import RETRIES
from flowcsp.distributed.frames import Mailbox
from flowcsp.distributed.placement import place
from flowcsp.errors import WorkerError
from flowcsp.model.network import lower
from flowcsp.tracing.profile import Profile
from flowcsp.tuning import Tuning

pytestmark = pytest.mark.usefixtures("everything_moves")


def costs_of(solutions):
    assert len({solution.indices for solution in solutions}) == len(solutions)
    return [solution.cost for solution in solutions]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_agrees_with_one_process(pool, method):
    problem = grid(2 if method == "sls" else 3, seed=1, dearest=0 if method == "sls" else 9)
    k, options = 20 if METHODS[method].exact else 1, {"method": method, "compiled": False, "i_bound": 2}
    alone = flowcsp.solve(problem, k, **options)
    spread = solve_tuned(problem, k, Tuning(**tuned.NO_ELIMINATION, workers_from=0), **options, cluster=pool)
    assert (spread.status, costs_of(spread)) == (alone.status, costs_of(alone))
    assert spread.stats.get("bytes sent") or method in ("sls", "local-search", "maxsat")  # They stay here.


@pytest.mark.parametrize("semiring", SEMIRINGS)
@pytest.mark.parametrize("method", ["cte", "bbmb", "bfob"])
def test_every_semiring_against_brute_force(local_pool, method, semiring):
    for seed in range(4):
        case, k, rng = random_case(seed, semiring), [1, 7, 500][seed % 3], random.Random(seed)
        over = rng.sample(list(case.domains), len(case.domains) // 2) if seed % 2 else None
        assert need_of(lower(case.problem)) in METHODS[method].serves
        result = flowcsp.solve(case.problem, k, method=method, over=over, compiled=False, cluster=local_pool)
        assert_ranked(case, result, k, over)


def test_ones_own_semiring_reaches_dask_workers(dask_cluster):
    case = random_case(3, "lexicographic")
    result = flowcsp.solve(case.problem, 30, method="cte", cluster=dask_cluster.client)
    assert_ranked(case, result, 30)
    assert result.stats["workers"] == 2


def test_a_trace_has_the_work_of_dask_workers(dask_cluster, tmp_path):
    options = {"method": "cte", "compiled": False, "cluster": dask_cluster.client}
    result = flowcsp.solve(grid(5, seed=0), 3, trace=tmp_path / "t", **options)
    (graph,) = Profile(flowcsp.read_trace(tmp_path / "t")).graphs
    assert {stats.worker for stats in graph.operators if stats.kernels["contract"]} >= {1, 2}
    assert sum(stats.counts["cells"] for stats in graph.operators) == result.stats["cells"]


def test_a_cancelled_search_leaves_nothing_on_the_cluster(dask_cluster):
    def traces():
        def threads():
            return [thread.name for thread in threading.enumerate() if thread.name == "flowcsp worker"]

        tasks = dask_cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
        return tasks + sum(map(len, dask_cluster.client.run(threads).values()))

    async def search_until_workers_report():
        async def search():
            await anext(solutions)

        options = {"method": "bnb", "compiled": False, "cluster": dask_cluster.address}
        async with (
            flowcsp.open_solutions(grid(12, 0, (3,)), **options) as solutions,
            trio.open_nursery() as tasks,
        ):
            tasks.start_soon(search)
            while not solutions.stats.get("nodes"):  # noqa: ASYNC110
                await trio.sleep(0.01)
            assert traces() >= 4
            tasks.cancel_scope.cancel()

    trio.run(search_until_workers_report)
    assert eventually(lambda: not traces())


def test_another_release_on_the_cluster_is_an_error(dask_cluster, monkeypatch):
    monkeypatch.setattr("flowcsp.distributed.dask_pool.release", lambda: "0.0")
    result = flowcsp.solve(grid(3, seed=0), method="cte", cluster=dask_cluster.client)
    assert result.status == "limit"
    assert "the caller has 0.0" in result.reason


@pytest.mark.parametrize("grain", [4, 32, 128])
def test_sliced_tables_give_the_very_same_order(local_pool, monkeypatch, grain):
    monkeypatch.setattr(place, "GRAIN", grain)
    graph = flowcsp.compile(grid(6, seed=grain, values=(2, 3)), method="cte", decomposition="min-fill")
    alone, spread = (flowcsp.solve(graph, 200, compiled=False, cluster=at) for at in (None, local_pool))
    assert spread.solutions == alone.solutions
    assert spread.stats["cells"] == alone.stats["cells"]


@pytest.mark.parametrize("over", [None, ["0,0", "3,3", "5,1", "2,4"]])
def test_search_under_arc_consistency_is_split(local_pool, over):
    problem = grid(6, seed=2, values=(5,))
    spread = solve_tuned(problem, 40, Tuning(workers_from=0), method="edac", over=over, cluster=local_pool)
    assert costs_of(spread) == costs_of(flowcsp.solve(problem, 40, over=over))
    assert spread.stats["workers"] == 2


def test_workers_are_traced(local_pool):
    heard = []
    result = flowcsp.solve(
        grid(4, seed=0), 5, method="cte", compiled=False, cluster=local_pool, trace=heard.append
    )
    (plan,) = [event for event in heard if type(event).__name__ == "Planned"]
    counted = [event for event in heard if type(event).__name__ == "Counted" and "cells" in event.counts]
    assert {event.worker for event in counted} == {1, 2}
    assert {plan.parts[event.operator].kind for event in counted} == {"project"}
    assert sum(event.counts["cells"] for event in counted) == result.stats["cells"]


def kill_at(pool, monkeypatch, moments):
    """Kill a worker just before the caller takes in the frames of these numbers."""
    get, count = Mailbox.get, 0

    async def get_and_kill(mailbox):
        nonlocal count
        frame = await get(mailbox)
        count += frame.kind == "reply"
        if frame.kind == "reply" and count in moments:
            os.kill(process_of(pool, frame.sender), signal.SIGKILL)
            return await get_and_kill(mailbox)
        return frame

    monkeypatch.setattr(Mailbox, "get", get_and_kill)


@pytest.mark.parametrize("method", ["cte", "bfob", "bnb"])
def test_a_killed_worker_loses_and_repeats_nothing(pool, monkeypatch, method):
    problem, options = grid(3, seed=5), {"method": method, "compiled": False, "block": 12}
    replies = []
    with monkeypatch.context() as patch:
        put = pool.mailbox.put
        patch.setattr(pool.mailbox, "put", lambda frame: (replies.append(frame.kind), put(frame)))
        undisturbed = flowcsp.solve(problem, 24, cluster=pool, **options)
    kill_at(pool, monkeypatch, {random.Random(method).randint(1, replies.count("reply"))})
    result = flowcsp.solve(problem, 24, cluster=pool, **options)
    assert result.stats["workers lost"] >= 1
    assert (result.status, costs_of(result)) == ("optimal", costs_of(undisturbed))
    assert costs_of(result) == costs_of(flowcsp.solve(problem, 24, method="cte"))


async def test_a_worker_that_keeps_dying_ends_the_run_and_keeps_what_was_delivered(local_pool, monkeypatch):
    problem, found = grid(3, seed=0), []
    spawn = local_pool.spawn

    def stillborn(site):
        child = spawn(site)
        child.process.kill()
        return child

    async with flowcsp.open_solutions(problem, method="cte", compiled=False, cluster=local_pool) as solutions:
        found.append(await anext(solutions))
        monkeypatch.setattr(local_pool, "spawn", stillborn)
        local_pool.handles[1].process.kill()
        with pytest.raises(WorkerError, match=f"worker 1 was lost {RETRIES + 1} times"):
            await anext(solutions)
        monkeypatch.undo()
        found += [await anext(solutions) for _ in range(9)]
    assert costs_of(found) == costs_of(flowcsp.solve(problem, 10))


async def test_cancelled_waits_lose_nothing(pool):
    problem, found, rng = grid(3, seed=3), [], random.Random(0)
    async with flowcsp.open_solutions(problem, method="cte", compiled=False, cluster=pool) as solutions:
        while len(found) < 6:
            with trio.move_on_after(rng.random() / 200):
                found.append(await anext(solutions))
            found.append(await anext(solutions))
    assert costs_of(found) == costs_of(flowcsp.solve(problem, len(found)))


def test_a_workers_budget_error_reaches_the_caller(local_pool):
    result = flowcsp.solve(
        grid(6, seed=0), 5, method="bftc", memory="60K", compiled=False, cluster=local_pool
    )
    assert result.status == "limit"
    assert "over the memory budget" in result.reason
