"""The default method's time for the optimum, with no worker, one and two.

    python -m benchmarks.parallel MODEL...

A new pool is started by the solve itself. A started one has solved the model once before. The caller is warm
in every case, and each time is the median of five runs, taken in turns.
"""

import argparse
import statistics
import time
from pathlib import Path

import flowcsp

RUNS = 5


def report(path: Path, limit: float) -> None:
    problem = flowcsp.load(path)
    with flowcsp.Workers(1) as one, flowcsp.Workers(2) as two:
        settings = [{}, {"workers": 1}, {"workers": 2}, {"cluster": one}, {"cluster": two}]
        times, costs = [[] for _ in settings], set()
        for _ in range(1 + RUNS):
            for options, taken in zip(settings, times, strict=True):
                began = time.perf_counter()
                result = flowcsp.solve(problem, time_limit=limit, **options)
                taken.append(time.perf_counter() - began)
                if result.status != "optimal":
                    raise SystemExit(f"{path.name} is not proved in {limit:g} s with {options}")
                costs.add(round(result[0].cost, 6))
    if len(costs) > 1:
        raise SystemExit(f"{path.name} got different optima: {sorted(costs)}")
    medians = [statistics.median(taken[1:]) for taken in times]
    cells = [
        path.name.split(".")[0],
        *(f"{median:.2f}" for median in medians),
        f"{medians[3] / medians[4]:.2f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--limit", type=float, default=120, help="seconds for each run")
    arguments = parser.parse_args()
    print("| model | no worker | new pool of one | of two | started pool of one | of two | one over two |")
    print("| --- " * 7 + "|")
    for path in arguments.models:
        report(path, arguments.limit)


if __name__ == "__main__":
    main()
