"""Running the graphs that sum, and reading their tables."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from flowcsp.compilers import finished
from flowcsp.compilers.questions.sums import check_summable, compile_marginals, compile_total
from flowcsp.errors import BudgetError, ImpossibleEvidence
from flowcsp.graph.graph import Graph
from flowcsp.model.network import Network, lower
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Dense, Scope
from flowcsp.operators.threads import abandonable
from flowcsp.options import Options
from flowcsp.presolve.decomposition import decomposed
from flowcsp.runtime.launch import Workers
from flowcsp.runtime.results import impossibility
from flowcsp.runtime.run import Run
from flowcsp.runtime.timesharing import checkpoint

Marginals: TypeAlias = dict[str, dict[Hashable, float]]


async def evidence_cost(problem: Problem, options: Options, workers: Workers | None) -> float:
    """-ln of the sum over all solutions. It is infinite where there is none."""
    check_summable(problem, "posterior")
    try:
        (total,) = await _tables(compile_total, problem, None, options, workers)
    except BudgetError as error:
        raise type(error)(f"a posterior takes a sum over all solutions: {error}") from None
    return float(total.costs)


async def marginals_of(problem: Problem, options: Options, workers: Workers | None) -> Marginals:
    check_summable(problem, "marginals")
    over = tuple(range(len(problem.sizes))) if options.over is None else problem.scope_of(options.over)
    total, *tables = await _tables(compile_marginals, problem, over, options, workers)
    if total.costs == math.inf:
        raise ImpossibleEvidence(impossibility(problem))
    shares: dict[int, list[float]] = {}
    for table in tables:
        weights = np.exp(table.costs.min() - table.costs)
        for axis, variable in enumerate(table.scope):
            sums = weights.sum(axis=tuple(other for other in range(weights.ndim) if other != axis))
            shares[variable] = (sums / sums.sum()).tolist()
    for variable in set(over).difference(shares):
        shares[variable] = [0.0] * problem.sizes[variable]
        shares[variable][problem.observed.get(variable, 0)] = 1.0
    variables = problem.variables
    return {variables[v].name: dict(zip(variables[v].values, shares[v], strict=True)) for v in over}


async def _tables(
    compiler: Callable[[Network, Options], Graph],
    problem: Problem,
    over: Scope | None,
    options: Options,
    workers: Workers | None,
) -> tuple[Dense, ...]:
    options = replace(options, checkpoint=checkpoint)

    def plan() -> Run:
        network = decomposed(lower(problem, over, summed=True), options)
        return Run(finished(compiler(network, options), options), options, workers)

    run = await abandonable(plan)
    try:
        return await run.tables()
    finally:
        run.close()
