"""Pseudo-Boolean and Max-SAT files, beside CP-SAT and RC2: `python -m benchmarks.formulas FILE ... -k 10`.

A file with sums goes to CP-SAT with eight workers, and one of clauses alone to RC2. The peer is solved again
with each answer excluded. It is given the model as flowcsp has read it, and only flowcsp pays for reading.
"""

import argparse
import math
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model
from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF

import flowcsp
from benchmarks import plan_models
from benchmarks.verdicts import shifted_mean
from flowcsp.model.globals.rows import Rows, rows_of
from flowcsp.model.relations import Dense, Sparse


class Formula(NamedTuple):
    """Atoms are numbered from 1. A cost is the constant plus the weights of the clauses that are broken."""

    atoms: int
    constant: int
    hard: list[list[int]]
    soft: list[tuple[int, list[int]]]
    rows: Rows


def formula_of(problem: flowcsp.Problem) -> Formula:
    tables = [one for one in problem.relations if isinstance(one, Dense | Sparse)]
    rows = rows_of([one for one in problem.relations if not isinstance(one, Dense | Sparse)])
    if set(problem.sizes) != {2} or len(tables) + len(rows.places) < len(problem.relations):
        raise SystemExit("the peers are given only clauses and hard sums on variables of two values")
    constant, hard, soft = 0, [], []
    for table in tables:
        listed = table if isinstance(table, Sparse) and not table.default else None
        costs = listed.costs if listed else table.dense().costs
        least = 0 if listed else int(costs.min())
        constant += least
        for row, cost in zip(listed.tuples if listed else np.ndindex(costs.shape), costs.flat, strict=True):
            clause = [-(v + 1) if value else v + 1 for v, value in zip(table.scope, row, strict=True)]
            if cost == math.inf:
                hard.append(clause)
            elif cost != least:
                soft.append((int(cost) - least, clause))
    return Formula(len(problem.sizes), constant, hard, soft, rows)


def by_rc2(formula: Formula, k: int, deadline: float) -> Iterator[int]:
    stated = WCNF()
    stated.extend(formula.hard)
    for weight, clause in formula.soft:
        stated.append(clause, weight)
    kind = RC2Stratified if k == 1 and len(set(stated.wght)) > 1 else RC2
    with kind(stated, adapt=True, exhaust=True, minz=True) as solver:
        (alarm := threading.Timer(deadline - time.perf_counter(), solver.interrupt)).start()
        try:
            while (model := solver.compute(expect_interrupt=True)) is not None:
                yield solver.cost
                solver.add_clause([-literal for literal in model])
        finally:
            alarm.cancel()


def by_cp_sat(formula: Formula, k: int, deadline: float) -> Iterator[int]:
    model, solver, rows = cp_model.CpModel(), cp_model.CpSolver(), formula.rows
    atoms = [model.new_bool_var("") for _ in range(formula.atoms)]
    literals = [None, *atoms, *(~atom for atom in reversed(atoms))]
    for clause in formula.hard:
        model.add_bool_or([literals[number] for number in clause])
    broken = [
        literals[-clause[0]] if len(clause) == 1 else model.new_bool_var("") for _, clause in formula.soft
    ]
    for (_, clause), excuse in zip(formula.soft, broken, strict=True):
        if len(clause) > 1:
            model.add_bool_or([excuse, *(literals[number] for number in clause)])
    for row, (lowest, highest) in enumerate(zip(rows.lowest.tolist(), rows.highest.tolist(), strict=True)):
        terms = slice(*rows.starts[row : row + 2])
        off, on = (rows.amounts[rows.firsts[terms] + value] for value in (0, 1))
        total = cp_model.LinearExpr.weighted_sum(
            [atoms[v] for v in rows.variables[terms]], (on - off).tolist()
        )
        model.add_linear_constraint(total, lowest - int(off.sum()), highest - int(off.sum()))
    model.minimize(cp_model.LinearExpr.weighted_sum(broken, [weight for weight, _ in formula.soft]))
    solver.parameters.num_workers = 8
    while True:
        solver.parameters.max_time_in_seconds = max(deadline - time.perf_counter(), 0)
        if (status := solver.solve(model)) != cp_model.OPTIMAL:
            time.sleep(0 if status == cp_model.INFEASIBLE else max(deadline - time.perf_counter(), 0))
            return
        yield round(solver.objective_value)
        model.add_bool_or([~atom if solver.value(atom) else atom for atom in atoms])


def race(path: Path, k: int, limit: float) -> tuple[float, float, bool]:
    """flowcsp's seconds and the peer's, where a miss counts as the limit, and whether their costs differ."""
    began = time.perf_counter()
    result = flowcsp.solve(problem := flowcsp.load(path), k, time_limit=limit)
    ours = limit if result.status == "limit" else min(time.perf_counter() - began, limit)
    formula, began = formula_of(problem), time.perf_counter()
    peer = (by_cp_sat if len(formula.rows.places) else by_rc2)(formula, k, began + limit)
    costs = [cost + formula.constant for _, cost in zip(range(k), peer, strict=False)]
    theirs = min(time.perf_counter() - began, limit)
    proved = [solution.cost for solution in result if solution.proved]
    common = k if max(ours, theirs) < limit else min(len(costs), len(proved))
    return ours, theirs, costs[:common] != proved[:common]


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("-k", type=int, default=1)
    parser.add_argument("--limit", type=float, default=10, help="seconds for each run")
    options, races = parser.parse_args(words), []
    for method in ("lp", "cp-sat", "core-guided", "edac"):  # Imports are not timed, for either side.
        flowcsp.solve(plan_models.timetable(0, 8, 6, 2).problem(), 2, method=method)
    print("| file | flowcsp s | peer s |\n| --- | --- | --- |")
    for path in options.files:
        races.append(race(path, options.k, options.limit))
        print(
            f"| {path.name} | {races[-1][0]:.3f} | {races[-1][1]:.3f} |{' THE COSTS DIFFER' * races[-1][2]}"
        )
    *times, wrong = zip(*races, strict=True)
    ours, theirs = map(shifted_mean, times)
    proved = [sum(seconds < options.limit for seconds in column) for column in times]
    print(f"\nmeans {ours:.3f} and {theirs:.3f} s: {theirs / ours:.2f} times; proved {proved}")
    return any(wrong)


if __name__ == "__main__":
    raise SystemExit(main())
