"""Embarrassingly parallel search (Régin, Rezgui and Malapert, 2013), for the n best solutions.

One search is split into subproblems, which the searchers take up as they fall idle. Once none is left, an
idle searcher steals open nodes from a busy one that has any. It goes in rounds. In each, every searcher does
a fixed amount of work and reports the best solutions that it has met. The worst of the best over all of them
is the limit for the next round. Rounds are counted in work and not in time, so the order of ties does not
depend on which machine is quicker.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count, product

import numpy as np

from flowcsp.graph.graph import Operator
from flowcsp.graph.protocol import Advance, Block, Channel, Explore, Next, Progress, Steal, SubproblemTask
from flowcsp.graph.specs import search as specs
from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.operators.base import RunningOperator, ask_together, progress_of
from flowcsp.operators.context import Context


@dataclass
class Job:
    """A task that a searcher has taken up."""

    task: SubproblemTask
    open_nodes: int = 0
    stolen: int | None = None
    """The task that was last stolen from it."""


@dataclass
class SearchPass:
    """A search of every subproblem for the `wanted` best solutions under `limit`."""

    wanted: int
    limit: Cost
    incumbents: Block
    waiting: deque[SubproblemTask]
    under_way: dict[int, Job] = field(default_factory=dict)
    """By searcher."""


class ParallelSearch(RunningOperator):
    """Inputs are the searchers. Any of them can begin any task, so one that is lost costs only its own."""

    spec: specs.ParallelSearch

    def __init__(self, operator: Operator, inputs: Sequence[Channel], context: Context) -> None:
        super().__init__(operator, inputs, context)
        nothing = np.empty((0, len(self.scope)), dtype=np.int32), context.algebra.full(0, math.inf)
        self.proved = Block(*nothing, None)
        self.attempt: SearchPass | None = None
        self.attempts = 0
        self.numbers = count()
        self.held = self.steps = 0
        self.round_steps = 1
        """Rounds are short after a searcher has been idle, and then lengthen."""
        self.weights: Array | None = None
        self.begun: set[int] = set()
        """The searchers that have conflict weights of their own."""
        self.bound: Cost | None = None
        """On the solutions that the pass under way has not met, once every subproblem has been begun."""

    async def next(self, request: Next) -> Block:
        limit = self.context.algebra.forbidden if request.limit is None else request.limit
        stop = request.start + request.count
        while len(self.proved.costs) <= request.start and (
            self.proved.bound is None or self.proved.bound < limit
        ):
            self.attempt = self.attempt or self._begin(stop if request.start else 1, limit)
            await self._go_round(self.attempt)
        tuples, costs = self.proved.tuples[request.start : stop], self.proved.costs[request.start : stop]
        return Block(tuples, costs, self.proved.bound if stop >= len(self.proved.costs) else costs[-1])

    async def advance(self, request: Advance) -> Progress:
        """One round. The work is that of one searcher, since they work side by side."""
        tuning, limit = self.context.tuning, math.inf if request.limit is None else request.limit
        start, wanted = min(request.start, len(self.proved.costs)), request.start + request.count
        each = tuning.search_step_checks / tuning.cost_support_checks
        bound = -math.inf if self.proved.bound is None else self.proved.bound
        needed = len(self.proved.costs) <= start and bound < limit
        spent = needed and self.steps * each >= request.until
        if needed and not spent:
            self.attempt = self.attempt or self._begin(wanted if start else 1, limit)
            self.attempt.limit = min(self.attempt.limit, limit)
            self.weights = request.weights if self.weights is None else self.weights
            await self._go_round(self.attempt, request.hint)
        known = self.proved._replace(bound=-math.inf if self.proved.bound is None else self.proved.bound)
        if self.attempt:
            known = self.attempt.incumbents._replace(
                bound=known.bound if self.bound is None else max(known.bound, self.bound)
            )
        progress = progress_of(known, len(self.proved.costs), start, wanted, self.steps * each, spent)
        return progress._replace(weights=self.weights) if spent else progress

    def _begin(self, wanted: int, limit: Cost) -> SearchPass:
        needed = wanted * (len(self.inputs) + 2) * (8 * len(self.scope) + 128)
        self.context.charge(needed - self.held)
        self.held, self.attempts = needed, self.attempts + 1
        subproblems = product(*self.spec.ranges)
        optimum = (self.proved.tuples[0].tolist(), self.proved.costs[0]) if len(self.proved.costs) else None
        tasks = deque(
            SubproblemTask(next(self.numbers), subproblem, wanted, self.attempts, optimum)
            for subproblem in subproblems
        )
        return SearchPass(wanted, limit, self.proved, tasks)

    async def _deal(self, attempt: SearchPass) -> None:
        """Give each idle searcher a waiting task, or else some open nodes of a busy one."""
        under_way, idle = attempt.under_way, deque(sorted(range(len(self.inputs)) - attempt.under_way.keys()))
        while idle and attempt.waiting:
            under_way[idle.popleft()] = Job(attempt.waiting.popleft())
        victims = [at for at, job in under_way.items() if job.open_nodes]
        victims = sorted(victims, key=lambda at: -under_way[at].open_nodes)[: len(idle)]
        steals = {at: Steal(under_way[at].task.number, next(self.numbers)) for at in victims}
        offers = await ask_together([(self.inputs[at], steal) for at, steal in steals.items()])
        for (at, steal), nodes in zip(steals.items(), offers, strict=True):
            if nodes:
                self.context.progress.counts["steals"] += 1
                victim = under_way[at]
                victim.stolen, victim.open_nodes = steal.becomes, 0
                under_way[idle.popleft()] = Job(victim.task._replace(number=steal.becomes, nodes=nodes))

    async def _go_round(self, attempt: SearchPass, hint: Array | None = None) -> None:
        await self._deal(attempt)
        busy, questions = sorted(attempt.under_way.items()), []
        for at, job in busy:
            weights = None if at in self.begun else self.weights
            request = Explore(job.task, attempt.limit, self.round_steps, hint, weights, job.stolen)
            questions.append((self.inputs[at], request))
        reports = await ask_together(questions)
        blocks = [attempt.incumbents, *(report.found for report in reports)]
        work = sum(len(block.costs) for block in blocks) * 256
        attempt.incumbents = incumbents = await self.context.run(work, self._best_of, blocks, attempt)
        attempt.limit, self.weights = min(attempt.limit, incumbents.bound), reports[0].weights
        self.begun.update(attempt.under_way)
        for (at, job), report in zip(busy, reports, strict=True):
            job.open_nodes = report.open_nodes
            if report.finished:
                del attempt.under_way[at]
        self.steps += self.round_steps
        longer = min(self.round_steps + 1, self.context.tuning.search_steps_a_report)
        self.round_steps = longer if len(attempt.under_way) == len(self.inputs) else 1
        if not (attempt.under_way or attempt.waiting):
            proved = max(len(self.proved.costs), sum(not attempt.limit < cost for cost in incumbents.costs))
            self.proved = Block(incumbents.tuples[:proved], incumbents.costs[:proved], attempt.limit)
            self.attempt = self.bound = None
            return
        progress, done = self.context.progress, len(self.proved.costs)
        progress.offer(incumbents.tuples[done:], incumbents.costs[done:])
        if not attempt.waiting:
            bounds = [report.found.bound for report in reports if not report.finished]
            self.bound = progress.bound = min([*bounds, *incumbents.costs[done : done + 1], attempt.limit])

    def _best_of(self, blocks: Sequence[Block], attempt: SearchPass) -> Block:
        """The proved solutions as they stand, then the best others. The bound is what another must beat."""
        tuples = np.concatenate([block.tuples for block in blocks])
        costs: Array = np.concatenate([block.costs for block in blocks])
        done, keys = len(self.proved.costs), tuples[:, list(self.spec.key)]
        kept: dict[bytes, int] = {}
        for row in [*range(done), *(done + costs[done:].argsort(kind="stable")).tolist()]:
            if len(kept) < attempt.wanted and (row < len(blocks[0].costs) or not attempt.limit < costs[row]):
                kept.setdefault(keys[row].tobytes(), row)
        rows = list(kept.values())
        return Block(
            tuples[rows], costs[rows], costs[rows[-1]] if len(rows) == attempt.wanted else attempt.limit
        )
