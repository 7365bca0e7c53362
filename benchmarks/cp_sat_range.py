"""Where CP-SAT's verdicts are right: `python -m benchmarks.cp_sat_range [MODELS]`.

It solves small integer programs with rows and costs of growing size, with and without presolve, and counts
the verdicts that brute force contradicts. Run it before raising a limit in `operators/linear/cp_sat_solver`.
"""

import itertools
import sys
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from flowcsp.kernels.arrays.algebra import Array

VARIABLES = 12
ASSIGNMENTS = np.array(list(itertools.product((0, 1), repeat=VARIABLES)))
BITS = [*((rows, 10) for rows in (8, 16, 20, 24, 28, 32, 36, 42)), (8, 24), (8, 36), (8, 47), (36, 36)]
"""Those of a row's coefficients, and of the costs."""


class Program(NamedTuple):
    costs: Array
    rows: list[tuple[Array, int, int, int]]
    """Coefficients, two sides, and the penalty for each unit above the upper one, or 0 for a hard row."""


def numbers(rng: np.random.Generator, bits: int) -> Array:
    """Uniform numbers, near ties, powers of two and small ones, in random shares and of either sign."""
    top, size = 1 << bits, VARIABLES
    kinds = [
        rng.integers(1, top, size),
        top - rng.integers(0, 4, size),
        1 << rng.integers(0, bits, size),
        rng.integers(0, 10, size),
    ]
    chosen = np.choose(rng.choice(4, size, p=rng.dirichlet([1, 0.5, 0.3, 0.5])), kinds)
    return np.asarray(chosen * np.where(rng.random(size) < rng.choice([0, 0.3]), -1, 1))


def random_program(rng: np.random.Generator, row_bits: int, cost_bits: int) -> Program:
    planted, rows = ASSIGNMENTS[rng.integers(len(ASSIGNMENTS))], []
    for _ in range(rng.integers(2, 7)):
        amounts = numbers(rng, row_bits) if rng.random() < 0.8 else np.ones(VARIABLES, dtype=np.int64)
        amounts = amounts * (rng.random(VARIABLES) < rng.choice([0.3, 0.7, 1]))
        high = int(amounts @ planted + rng.choice([0, 1, rng.integers(1 + np.abs(amounts).max())]))
        low = int(amounts @ planted if rng.random() < 0.15 else np.minimum(amounts, 0).sum())
        soft = cost_bits < 20 and rng.random() < 0.1
        rows.append((amounts, low, high, int(soft)))
    return Program(numbers(rng, cost_bits) * rng.choice([-1, 1], VARIABLES), rows)


def least_costs(program: Program, count: int) -> list[int]:
    costs, allowed = ASSIGNMENTS @ program.costs, np.ones(len(ASSIGNMENTS), dtype=bool)
    for amounts, low, high, penalty in program.rows:
        sums = ASSIGNMENTS @ amounts
        allowed &= (sums >= low) & ((sums <= high) | (penalty > 0))
        costs = costs + penalty * np.maximum(sums - high, 0)
    return list(np.sort(costs[allowed])[:count].tolist())


def ranked_by_cp_sat(program: Program, count: int, presolve: bool, level: int) -> list[int]:
    model, solver, costs = cp_model.CpModel(), cp_model.CpSolver(), list[int]()
    x = [model.new_bool_var("") for _ in range(VARIABLES)]
    total = cp_model.LinearExpr.weighted_sum(x, program.costs.tolist())
    for amounts, low, high, penalty in program.rows:
        row = cp_model.LinearExpr.weighted_sum(x, amounts.tolist())
        excess = model.new_int_var(0, int(np.abs(amounts).sum()) * penalty, "")
        model.add(row >= low)
        model.add(row - excess <= high)
        total += penalty * excess
    model.minimize(total)
    parameters = solver.parameters
    parameters.num_workers, parameters.cp_model_presolve, parameters.linearization_level = 1, presolve, level
    parameters.absolute_gap_limit = 0
    while len(costs) < count and solver.solve(model) == cp_model.OPTIMAL:
        costs.append(solver.value(total))
        model.add_bool_or([~one if solver.value(one) else one for one in x])
    return costs


def main(models: int) -> None:
    print("row bits  cost bits  wrong with presolve  wrong without")
    for row_bits, cost_bits in BITS:
        wrong = {True: 0, False: 0}
        for seed, presolve in itertools.product(range(models), wrong):
            program = random_program(np.random.default_rng([seed, row_bits, cost_bits]), row_bits, cost_bits)
            wrong[presolve] += ranked_by_cp_sat(program, 3, presolve, 1 + seed % 2) != least_costs(program, 3)
        print(f"{row_bits:8} {cost_bits:10} {wrong[True]:20} {wrong[False]:14}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
