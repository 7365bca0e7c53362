"""From `start=` to the assignments that a run begins with."""

import logging
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import trio

from flowcsp.compilers import compile_graph
from flowcsp.errors import BudgetError, ModelError, OptionError
from flowcsp.graph.protocol import Block
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.problem import Problem
from flowcsp.model.scoring import Scorer
from flowcsp.operators.threads import abandonable
from flowcsp.options import Options
from flowcsp.runtime.run import Run

COMPLETING = 1.0
"""Seconds in which a part of an assignment is given its best completion, or any."""


async def seeds_of(problem: Problem, options: Options) -> Block:
    """One row, with its cost if it is a solution. If not, it has -1 for each value that was not given."""
    row = _positions(problem, options.start)
    given = problem.copy()
    given.observed = {**dict(enumerate(row.tolist())), **problem.observed}
    given.observed, given.known_solutions = {v: at for v, at in given.observed.items() if at >= 0}, []
    refuted = any(row[variable] not in (-1, at) for variable, at in problem.observed.items())
    whole, ended = np.array([given.observed.get(v, -1) for v in range(len(row))])[None], True
    if not refuted and (whole < 0).any():
        whole, ended = await _completed(given, options)
    costs = [] if refuted else await abandonable(lambda: Scorer(problem).totals(whole))
    if costs and costs[0] < problem.semiring.limit:
        return Block(whole, np.array(costs, dtype=object), -math.inf)
    if ended:
        logging.getLogger("flowcsp").warning("start is infeasible, so it serves only as a hint")
    return Block(row[None], np.empty(0), -math.inf)


def _positions(problem: Problem, start: object) -> Array:
    if not isinstance(start, Mapping):
        raise OptionError(
            f"start maps names to values, as a solution's assignment does; not {type(start).__name__}"
        )
    row = np.full(len(problem.sizes), -1)
    try:
        for variable, value in zip(problem.scope_of(start), start.values(), strict=True):
            row[variable] = problem.variables[variable].position(value)
    except ModelError as error:
        raise ModelError(f"start: {error}") from None
    return row


async def _completed(problem: Problem, options: Options) -> tuple[Array, bool]:
    """A solution if one is found in time, and whether the search for it has ended."""
    plain = Options(options.memory, options.threads, compiled=options.compiled, checkpoint=options.checkpoint)
    plain, run = replace(plain, tuning=options.tuning, own_worker=options.own_worker), None
    try:
        with trio.move_on_after(COMPLETING), suppress(BudgetError):
            run = await abandonable(lambda: Run(compile_graph(problem, plain), plain))
            return (await run.pull(1))[0], True
        return run.incumbents(1) if run else np.empty((0, len(problem.sizes)), np.int64), False
    finally:
        if run:
            run.close()
