"""What tracing costs on a folder of models: `python -m benchmarks.tracing FOLDER`.

Each model is solved from file to answer in a warm process, with and without a trace file, in rounds of
shuffled turns. The median time of each kind is kept. Untraced solves are timed twice over, to show the noise.
"""

import argparse
import random
import statistics
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import flowcsp
from benchmarks.instances import Instance, find
from flowcsp.formats import sibling_evidence


class Timing(NamedTuple):
    """In seconds."""

    off: float
    on: float
    off_again: float

    def line(self, name: str) -> str:
        cost, noise = self.on / self.off - 1, self.off_again / self.off - 1
        return f"{name:<24}{self.off:>9.3f}{self.on:>9.3f}{cost:>+9.1%}{noise:>+9.1%}"


def measure(instance: Instance, k: int, method: str, rounds: int, trace: Path) -> Timing:
    evidence = instance.evidence or sibling_evidence(instance.model)
    rng = random.Random(0)
    turns = [turn for _ in range(rounds) for turn in rng.sample(range(3), 3)]
    times: list[list[float]] = [[], [], []]
    for turn in turns:
        began = time.perf_counter()
        problem = flowcsp.load(instance.model, evidence)
        flowcsp.solve(problem, k, method=method, trace=trace if turn == 1 else None)
        times[turn].append(time.perf_counter() - began)
    return Timing(*map(statistics.median, times))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="only these models")
    parser.add_argument("-k", type=int, default=100)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--rounds", type=int, default=40)
    arguments = parser.parse_args()
    timings = []
    print(f"{'model':<24}{'off':>9}{'on':>9}{'cost':>9}{'noise':>9}")
    with tempfile.TemporaryDirectory() as scratch:
        trace = Path(scratch, "run.trace")
        for instance in find(arguments.folder, arguments.names):
            timings.append(measure(instance, arguments.k, arguments.method, arguments.rounds, trace))
            print(timings[-1].line(instance.name), flush=True)
    if timings:
        print(Timing(*map(sum, zip(*timings, strict=True))).line(f"these {len(timings)}"))


if __name__ == "__main__":
    main()
