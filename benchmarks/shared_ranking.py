"""Ranking plans on one worker and on two: `python -m benchmarks.shared_ranking [--dask]`.

Each worker has one thread, and has solved before. A time is the median of three runs.
"""

import argparse
import statistics
import time
from contextlib import ExitStack
from typing import Any

import flowcsp
from benchmarks import plan_models

JOBS = {
    "eight capacities": (plan_models.knapsack(0, 40, 8), 50, "lp"),
    "jobs for 8 machines": (plan_models.machines(0, 8, 50), 10, "cp-sat"),
    "roster": (plan_models.roster(0), 30, "cp-sat"),
}


def timed(name: str, options: dict[str, Any]) -> tuple[float, list[Any]]:
    plan, k, method = JOBS[name]
    flowcsp.solve(plan_models.knapsack(0, 40, 2).problem(), 3, method=method, **options)
    times = []
    for _ in range(3):
        began = time.perf_counter()
        result = flowcsp.solve(plan.problem(), k, method=method, **options)
        times.append(time.perf_counter() - began)
    return statistics.median(times), [solution.cost for solution in result]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dask", action="store_true", help="use a Dask cluster on this machine")
    with ExitStack() as held:
        if parser.parse_args().dask:
            from distributed import Client, LocalCluster

            cluster = LocalCluster(
                n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
            )
            pools = [held.enter_context(Client(held.enter_context(cluster)))] * 2
        else:
            pools = [held.enter_context(flowcsp.Workers(count)) for count in (1, 2)]
        print("| plan | k | method | one worker s | two s | speed-up |\n" + "| --- " * 6 + "|")
        for name, (_, k, method) in JOBS.items():
            (one, costs), (two, others) = (
                timed(name, {"cluster": pool, "workers": count, "threads": count})
                for count, pool in enumerate(pools, 1)
            )
            print(f"| {name} | {k} | {method} | {one:.2f} | {two:.2f} | {one / two:.2f} |", flush=True)
            if costs != others:
                print("THE COSTS DIFFER")
                return 1
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
