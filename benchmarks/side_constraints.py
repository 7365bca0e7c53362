"""What a side constraint adds to a solve: `python -m benchmarks.side_constraints MODEL ...`.

Each model is solved for its two best, and then with a count on twelve of its variables that the optimum
meets, with one that it breaks, and for two solutions that differ in two variables.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import flowcsp


def timed(problem: flowcsp.Problem, **options: Any) -> str:
    began = time.perf_counter()
    status = flowcsp.solve(problem, 2, time_limit=10, **options).status
    return "miss" if status == "limit" else f"{time.perf_counter() - began:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path)
    paths = parser.parse_args().models
    print("| model | as it is | a loose count | one that binds | distance 2 |\n" + "| --- " * 5 + "|")
    for path in paths:
        problem = flowcsp.load(path)
        best = list(flowcsp.solve(problem)[0].assignment.items())
        kept = {name: {value: 1} for name, value in best[:: max(len(best) // 12, 1)][:12]}
        loose, binding = problem.copy(), problem.copy()
        loose.add_sum(kept, at_least=len(kept) // 2)
        binding.add_sum(kept, at_most=len(kept) - 1)
        cells = [*map(timed, (problem, loose, binding)), timed(problem, distance=2)]
        print(f"| {path.name.split('.')[0]} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
