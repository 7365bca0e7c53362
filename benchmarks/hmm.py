"""The best path of a hidden Markov model of 50 states, beside hmmlearn's Viterbi decoder.

python -m benchmarks.hmm

flowcsp's time includes stating the problem. Each time is the median of 21 runs in a warm process.
"""

import statistics
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
from hmmlearn.hmm import CategoricalHMM

import flowcsp

STATES, SYMBOLS, RUNS = 50, 20, 21
LENGTHS = 2000, 20_000


def best_path(model: CategoricalHMM, seen: np.ndarray) -> float:
    problem = flowcsp.Problem("probabilistic")
    states = [problem.add_variable(f"state {step}", range(STATES)) for step in range(len(seen))]
    problem.add_table(states[:1], model.startprob_)
    for step, symbol in enumerate(seen):
        problem.add_table([states[step]], model.emissionprob_[:, symbol])
        if step:
            problem.add_table(states[step - 1 : step + 1], model.transmat_)
    return -flowcsp.solve(problem)[0].cost


def seconds(*jobs: Callable[[], object]) -> list[float]:
    """The jobs take turns, so that a busy spell of the machine slows them alike."""
    turns = [[timeit.timeit(job, "gc.enable()", number=1) for job in jobs] for _ in range(RUNS)]
    return [statistics.median(times) for times in zip(*turns, strict=True)]


def main() -> None:
    draws, model = np.random.default_rng(0), CategoricalHMM(STATES)
    model.startprob_ = draws.dirichlet(np.ones(STATES))
    model.transmat_ = draws.dirichlet(np.ones(STATES), STATES)
    model.emissionprob_ = draws.dirichlet(np.ones(SYMBOLS), STATES)
    jobs = []
    for steps in LENGTHS:
        seen = draws.integers(SYMBOLS, size=steps)
        if not np.isclose(best_path(model, seen), model.decode(seen[:, None])[0], rtol=1e-9):
            raise SystemExit("the two best paths have different probabilities")
        jobs += [partial(best_path, model, seen), partial(model.decode, seen[:, None])]
    times = seconds(*jobs)
    print("| steps | flowcsp s | hmmlearn s | ratio |\n| --- | --- | --- | --- |")
    for steps, ours, theirs in zip(LENGTHS, times[::2], times[1::2], strict=True):
        print(f"| {steps:,} | {ours:.3f} | {theirs:.4f} | {ours / theirs:.1f} |")


if __name__ == "__main__":
    main()
