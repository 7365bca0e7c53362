"""The consumer of a graph: it pulls growing blocks, scores them afresh, and hands out solutions."""

import math
import time
from collections import deque
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import trio

from flowcsp.compilers import compile_graph
from flowcsp.errors import FlowcspError, OptionError
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.relational import Sums
from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.kernels.arrays.tuples import as_tuples
from flowcsp.model.problem import Problem
from flowcsp.model.scoring import Scorer
from flowcsp.model.semirings import Probabilistic
from flowcsp.model.witnesses import fault
from flowcsp.operators.context import NoProof
from flowcsp.operators.threads import abandonable
from flowcsp.options import Options
from flowcsp.runtime.actors import ungrouped
from flowcsp.runtime.gap import Gap, gap_in
from flowcsp.runtime.launch import Workers
from flowcsp.runtime.optimum_first import run_of
from flowcsp.runtime.results import Solution, Status, impossibility
from flowcsp.runtime.run import NOT_RANKING, Run
from flowcsp.runtime.timesharing import checkpoint

FIRST_BLOCK = 128
GAP_POLL = 0.01
"""Seconds."""
MADE_AT_ONCE = 200
"""Solutions. More would set off the garbage collector, whose full rounds are long once numba is loaded."""
SCORED_AT_ONCE = 1 << 19
"""Solutions times constraints and variables."""


async def start(
    source: Problem | Graph, options: Options, k: int | None, began: float, workers: Workers | None = None
) -> "Solutions":
    """Compile and set up on a thread, and refuse a graph that cannot fit."""
    options = replace(options, checkpoint=checkpoint)

    def plan(source: Problem | Graph) -> Run:
        if workers:
            with options.timed("reach the workers"):
                workers.count()  # An unreachable cluster is better found before planning than after.
        graph = source if isinstance(source, Graph) else compile_graph(source, options)
        with options.timed("set up the operators"):
            return run_of(graph, options, workers)

    snapshot = source.copy() if isinstance(source, Problem) else source
    problem, evidence_cost = snapshot.network.problem if isinstance(snapshot, Graph) else snapshot, None
    gap = None if options.gap is None else gap_in(options.gap, problem.semiring)
    if gap and (
        k is None or (isinstance(source, Graph) and isinstance(source.operators[-1].spec, NOT_RANKING))
    ):
        raise OptionError("a gap needs k, and a plain ranking: no distance, minimal or sum_out")
    if options.start is not None:
        from flowcsp.runtime.starting import seeds_of

        with options.timed("check the start"):
            options = replace(options, seeds=await seeds_of(problem, options))
    if options.posterior and not (options.sum_out or (isinstance(source, Graph) and _sums(source))):
        from flowcsp.runtime import sums

        with options.timed("sum over all solutions"):
            evidence_cost = await sums.evidence_cost(problem, replace(options, hooks=None), workers)
    run = await abandonable(plan, snapshot)
    return Solutions(run, k, began, options.posterior, evidence_cost, gap)


def _sums(graph: Graph) -> bool:
    return isinstance(graph.operators[-1].spec, Sums)


class Solutions:
    """An async iterator of solutions, best first.

    Work is done only while a caller waits. A cancelled wait stops it and loses no solution: the
    next wait goes on from what was kept.
    """

    def __init__(
        self,
        run: Run,
        k: int | None,
        began: float,
        posterior: bool,
        evidence_cost: float | None,
        gap: Gap | None,
    ) -> None:
        """Without an `evidence_cost`, a posterior takes it from the graph, which must be one that sums."""
        self.status: Status | None = None
        """None until the iteration ends."""
        self.reason: str | None = None
        self._k, self._gap = k, gap
        self._began = began
        self._planning = time.perf_counter() - began
        self._run = run
        self._summed, self._posterior, self._evidence_cost = _sums(run.graph), posterior, evidence_cost
        self._lock = trio.StrictFIFOLock()
        problem, over = run.graph.network.problem, run.over
        self._shown = problem.variables if over is None else [problem.variables[number] for number in over]
        self._unscored, self._claimed = np.empty((0, 0)), np.empty(0)
        self._ready: deque[Solution] = deque()
        self._scored = self._delivered = self._handed = 0
        self._last: Solution | None = None
        self._drained = self._closed = False

    def __aiter__(self) -> "Solutions":
        return self

    async def __anext__(self) -> Solution:
        await self._run.context.pause()
        while not self._ready and self.status is None:
            async with self._lock:
                await self._refill()
        if not self._ready:
            raise StopAsyncIteration
        solution, self._handed = self._ready.popleft(), self._handed + 1
        if solution.proved:
            self._last, self._delivered = solution, self._delivered + 1
        return solution

    @property
    def graph(self) -> Graph:
        """The graph at work. Under a portfolio, that of the engine that last began or proved a solution."""
        return self._run.engine

    @property
    def unproved(self) -> Solution | None:
        """The best solution known beyond those handed out, if the method has met one."""
        return next(iter(self.upcoming(1)), None)

    def upcoming(self, count: int | None = None) -> list[Solution]:
        """The best that are known beyond those handed out, proved or not: so many, or up to the `k`-th."""
        count = count or (self._k - self._handed if self._k else 1)
        known = list(islice(self._ready, count))
        if len(self._unscored) and len(known) < count:
            known += self._solutions(self._unscored[: count - len(known)], self._claimed)
        elif len(known) < count and self.status is None:
            known += self._solutions(self._run.incumbents(count - len(known)), None)
        return known

    @property
    def bound(self) -> float | None:
        """No solution outside the proved ones handed out costs less."""
        if (self._ready or len(self._unscored)) and (upcoming := self.unproved) and upcoming.proved:
            return upcoming.cost
        if self._summed or (self.status not in ("limit", "gap") and (self.status or self._scored == self._k)):
            return self._last.cost if self._last else None
        network = self.graph.network
        cost = self._run.bound()
        if network.scorer.whole and abs(cost) < math.inf:
            cost = math.ceil(cost)
        known = [network.problem.semiring.measure(cost), self._last.cost if self._last else None]
        return max((b if isinstance(b, int) else float(b) for b in known if b is not None), default=None)

    @property
    def stats(self) -> dict[str, Any]:
        return {
            "method": self.graph.method if self._run.graph.method == "auto" else self._run.graph.method,
            "width": self.graph.width,
            "solutions": self._delivered,
            "seconds": time.perf_counter() - self._began,
            "planning_seconds": self._planning,
            "cells": 0,
            "tuples": 0,
            **({} if self._evidence_cost is None else {"evidence_cost": self._evidence_cost}),
            **self._run.counts,
            **{name: self._run.counts[name] + count for name, count in self._run.remote.items()},
        }

    def close(self) -> None:
        self._closed = True
        self._run.close()

    async def _refill(self) -> None:
        """Take one step towards a ready solution or the end."""
        if self._closed:
            raise FlowcspError("these solutions are closed: iterate inside the `async with` block")
        if self._ready or self.status:
            return
        if len(self._unscored):
            await self._score()
        elif self._drained or self._scored == self._k:
            self.status = "optimal" if self._scored else "infeasible"
            problem = self._run.graph.network.problem
            if not self._scored and isinstance(problem.semiring, Probabilistic):
                self.reason = impossibility(problem)
        elif self._posterior and self._evidence_cost is None:
            self._evidence_cost = float((await self._run.tables())[0].costs)
        else:
            await self._pull()

    async def _pull(self) -> None:
        try:
            await (self._pull_until(self._gap) if self._gap else self._pull_block())
        except NoProof as why:
            self._ready += self.upcoming(1)
            if not (self._gap and self._ends_within(self._gap)):
                self.status, self.reason = "limit", str(why)

    async def _pull_block(self) -> None:
        rows, self._claimed = await self._run.pull(self._next_count())
        self._unscored = rows if self._k is None else rows[: self._k - self._scored]
        self._drained = self._run.drained

    async def _pull_until(self, gap: Gap) -> None:
        """Any method that shows incumbents and a bound can be stopped, so they are polled."""

        async def watch() -> None:
            while not self._ends_within(gap):  # noqa: ASYNC110
                await trio.sleep(GAP_POLL)
            nursery.cancel_scope.cancel()

        with ungrouped():
            async with trio.open_nursery() as nursery:
                nursery.start_soon(watch)
                await self._pull_block()
                nursery.cancel_scope.cancel()
        if self.status:  # A block that came in the same instant is not needed.
            self._unscored = self._unscored[:0]

    def _ends_within(self, gap: Gap) -> bool:
        """If enough solutions are known and near enough the bound, they become the rest of the list."""
        assert self._k
        scorer, lacking = self.graph.network.scorer, self._k - self._scored
        if len(self._unscored) or self._drained or len(rows := self._run.incumbents(lacking)) < lacking:
            return False
        bound = self._run.bound()
        bound = math.ceil(bound) if scorer.whole and math.isfinite(bound) else bound
        if not gap.is_closed(scorer.problem.semiring, scorer.totals(rows[-1:])[0], bound):
            return False
        self._ready = deque(self._solutions(rows, None))
        self.status, self.reason = "gap", "the solutions are within the gap of the bound"
        return True

    def _next_count(self) -> int:
        done = self._scored
        count = max(1, done) if done < 8 else 3 * done
        if self._k is not None:
            count = min(max(count, self._k if self._gap else FIRST_BLOCK), self._k - done)
        return min(count, self._run.context.block or count)

    async def _score(self) -> None:
        problem = self.graph.network.problem
        size = len(problem.relations) + len(problem.variables) + 1
        rows = self._unscored[: min(max(1, SCORED_AT_ONCE // size), MADE_AT_ONCE)]
        context = self._run.context
        with context.hooks.kernel("score the solutions"):
            solutions = await context.run(len(rows) * size // 2, self._solutions, rows, self._claimed)
        self._unscored, self._claimed = self._unscored[len(rows) :], self._claimed[len(rows) :]
        if len(solutions) < len(rows):  # The rest are at or past the problem's bound.
            self._unscored, self._drained = self._unscored[:0], True
        self._scored += len(solutions)
        self._ready += solutions

    def _solutions(self, rows: Array, claimed: Array | None) -> list[Solution]:
        """Recompute each row's value from the problem as stated. Rows with claimed costs are proved.

        A sum is the exception: to recompute it would be to solve again.
        """
        network = self.graph.network
        semiring = network.problem.semiring
        shown = rows if self._run.over is None else rows[:, self._run.over]
        solutions: list[Solution] = []
        last = self._ready[-1] if self._ready else self._last
        proved = claimed is not None
        totals = (
            claimed[: len(rows)].tolist()
            if self._summed and claimed is not None
            else network.scorer.totals(rows)
        )
        if claimed is not None and not self._summed and network.algebra.name != "custom":
            _check_agreement(totals, claimed, network.scorer, self.graph.method)
        for total, indices in zip(totals, as_tuples(shown), strict=True):
            if not total < semiring.limit:
                break
            cost, value = semiring.measure(total), semiring.decode(total)
            if last and _rounded_below(cost, last.cost, network.scorer):
                cost, value = last.cost, last.value
            if last and last.proved and network.algebra.name != "custom" and _is_under(cost, last.cost):
                raise fault(
                    f"{self.graph.method} listed a solution that costs {cost} after one of {last.cost}"
                )
            last = Solution(self._scored + len(solutions) + 1, cost, value, indices, proved, self._shown)
            if self._evidence_cost is not None:
                last.posterior = math.exp(min(self._evidence_cost - total, 0))
            solutions.append(last)
        return solutions


def _is_under(cost: float | None, before: float | None) -> bool:
    return cost is not None and before is not None and cost < before


def _rounded_below(cost: float | None, before: float | None, scorer: Scorer) -> bool:
    """Whether a tie has come out a little lower than the solution before it, by rounding alone."""
    if not isinstance(cost, float) or before is None:
        return False
    return 0 < before - cost <= scorer.rounding


def _check_agreement(totals: list[Cost], claimed: Array, scorer: Scorer, method: str) -> None:
    """An error is better than a wrong answer."""
    slack = scorer.rounding
    for total, claim in zip(totals, claimed[: len(totals)].tolist(), strict=True):
        if total != claim and not abs(total - claim) <= slack:
            raise fault(f"{method} ranked at {claim} a solution that costs {total}")
