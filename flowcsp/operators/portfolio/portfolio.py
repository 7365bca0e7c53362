"""The root of the portfolio: it follows the schedule until the pool has proved what is asked."""

import math
from collections.abc import Sequence

import numpy as np
import trio

from flowcsp.errors import BudgetError
from flowcsp.graph.graph import Operator
from flowcsp.graph.protocol import Advance, Block, Channel, Next, Progress, Reduce
from flowcsp.graph.specs import portfolio as specs
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.jit import is_compiling
from flowcsp.operators.base import RunningOperator
from flowcsp.operators.context import Context
from flowcsp.operators.portfolio.attempts import Attempts, Running
from flowcsp.operators.portfolio.pool import pool_for, progress_from
from flowcsp.operators.portfolio.schedule import Schedule
from flowcsp.operators.portfolio.steps import LOCAL, SEARCH, Outcome, Simplify, Step
from flowcsp.operators.portfolio.table_schedule import TableSchedule
from flowcsp.presolve.reduced import Reduced
from flowcsp.tuning import Work

COMPILER_POLL = 0.05
"""Seconds."""


class Portfolio(RunningOperator):
    """Its scope is every stated variable, and its tuples hold positions in the stated domains."""

    spec: specs.Portfolio

    def __init__(self, operator: Operator, inputs: Sequence[Channel], context: Context) -> None:
        super().__init__(operator, inputs, context)
        reads, runtime = self.spec.engines, context.runtime
        self.places = {engine: place for place, engine in enumerate(reads, len(inputs) - len(reads))}
        """Each engine's place among the inputs."""
        self.reducers = len(inputs) - len(reads) - self.spec.first_solution
        self.pool = pool_for(context, self.scope)
        channels = {engine: inputs[place] for engine, place in self.places.items()}
        self.attempts = Attempts(channels, reads, self.pool, context, lambda e: self._publish(self.places[e]))
        only = next(iter(reads)) if self.reducers == 1 or list(reads) == [LOCAL] else None
        tables = TableSchedule(context.tuning, context.network.chosen is not None, only)
        workers, running = (runtime.workers, runtime.workers_running) if runtime else (0, False)
        self.steps = Schedule(self.spec.turns, context.tuning, workers, running, tables).steps()
        self.step: Step = next(self.steps)
        self.simplified = 0
        self.reduce: Reduce | None = None
        """The request for the network that the engines on tables work on."""
        self.running: list[Running] = []
        self.beside: dict[str, Running] = {}
        """The attempts that go on during every step."""
        self.failure: Exception | None = None
        self.first: tuple[float, Array] | None = None
        """A solution found while kernels compile. It stays out of the pool, so ties keep their order."""
        self.request, self.until = Next(0, 1), math.inf
        """What is being asked, and the work at which to reply in any case."""
        self._take_seeds()

    async def next(self, request: Next) -> Block:
        await self._pursue(request, math.inf)
        return self.pool.block(request.start, request.count)

    async def advance(self, request: Advance) -> Progress:
        """For an operator that ranks a problem of its own making, and shares its time with others."""
        if request.hint is not None and not self.pool.proved:
            self._take(request.hint[None])
        until = min(request.until, self.attempts.work + self.context.tuning.round_first)
        await self._pursue(Next(request.start, request.count), until)
        return progress_from(self.pool, request, self.attempts.work)

    def _take_seeds(self) -> None:
        if (seeds := self.context.seeds) is not None:
            self._take(seeds.tuples[(seeds.tuples >= 0).all(axis=1)])
            self.pool.raise_lower_bound(seeds.bound)
            self.attempts.advice = seeds.tuples[0] if len(seeds.tuples) else None

    def _take(self, rows: Array) -> None:
        """Pool those of some assignments that are solutions."""
        network = self.context.network
        rows = rows[(rows[:, list(network.fixed)] == list(network.fixed.values())).all(axis=1)]
        costs = np.array(network.scorer.on_grid.totals(rows), dtype=float)
        allowed = costs + network.scorer.rounding < network.problem.semiring.limit
        self.pool.add(rows[allowed], costs[allowed])

    async def _pursue(self, request: Next, until: Work) -> None:
        self.request, self.until = request, until
        self._publish()
        async with trio.open_nursery() as self.nursery:
            if self.spec.first_solution and not self.pool.proved:
                self.nursery.start_soon(self._bridge_compiling)
            for running in self.beside.values():
                self.nursery.start_soon(self._follow_beside, running)
            await self._follow_schedule()
            self.nursery.cancel_scope.cancel()

    @property
    def _wanted(self) -> int:
        return self.request.start + self.request.count

    def _lacks(self) -> bool:
        return self.pool.proved <= self.request.start and not self.pool.exhausted

    def _goes_on(self) -> bool:
        return self._lacks() and self.attempts.work < self.until

    async def _bridge_compiling(self) -> None:
        while not is_compiling():  # noqa: ASYNC110 (numba tells no event loop)
            await trio.sleep(COMPILER_POLL)
        while not self.pool.incumbent:
            until = self.context.tuning.first_work if self.first else math.inf
            progress = await self.inputs[self.reducers].ask(Advance(0, 1, until=until))
            if len(progress.costs):
                self.first = progress.costs[0], progress.tuples[0]
                self._publish(self.reducers)
            if progress.spent:
                return

    async def _follow_schedule(self) -> None:
        while self._goes_on():
            if self.failure:
                raise self.failure
            await self.context.pause()
            try:
                outcome = await self._take_step(self.step)
            except BudgetError as error:
                if len(self.spec.turns) == 1 or not (self.running or isinstance(self.step, Simplify)):
                    raise
                self.running, outcome = [], error.with_traceback(None)
                await self.attempts.release_tables()
            if outcome is None:
                return
            try:
                self.step = (
                    self.steps.throw(outcome) if isinstance(outcome, Exception) else self.steps.send(outcome)
                )
            except Exception as error:  # A generator that has raised cannot be asked again.
                self.failure = error
            del outcome

    async def _take_step(self, step: Step) -> Reduced | Outcome | list[Outcome] | BudgetError | None:
        """None if the request is answered before the step has ended."""
        if isinstance(step, Simplify):
            return await self._simplify(step)
        attempts = step if isinstance(step, list) else [step]
        self.running = self.running or [
            self.attempts.begin(one, self.reduce, len(attempts)) for one in attempts
        ]
        await (self._wait_for(self.running[0]) if attempts[0].beside else self._race())
        if not self._goes_on():
            return None
        outcomes, self.running = [running.outcome for running in self.running], []
        return outcomes if isinstance(step, list) else outcomes[0]

    async def _simplify(self, step: Simplify) -> Reduced:
        await self.attempts.release_tables()
        scorer, pool = self.context.network.scorer, self.pool
        if self.reduce is None or self.reduce.number == self.simplified:
            upper_bound = min(scorer.beyond, scorer.just_above(pool.upper_bound(self._wanted)))
            witness = (
                pool.incumbent[1] if pool.incumbent else pool.block(0, 1).tuples[0] if pool.proved else None
            )
            self.reduce = Reduce(self.simplified + 1, upper_bound, *step, witness)
        for place in range(self.reducers):
            reduced = await self.inputs[place].ask(self.reduce)
            pool.raise_lower_bound(reduced.valid(reduced.flat.lower_bound[0]))
            self._publish(place)
        self.simplified += 1
        self.attempts.work += (step.shifting or 0) + (step.ordering or 0)
        return reduced

    async def _race(self) -> None:
        """Run the attempts side by side, until enough is proved or the schedule has its outcome."""

        async def follow(running: Running, scope: trio.CancelScope | None = None) -> None:
            while not running.ended and self._goes_on():
                # The workers of a search would otherwise be idle until the round ends.
                outlasts = running.attempt.engine == SEARCH and sum(not one.ended for one in self.running) > 1
                await self.attempts.advance(running, self._wanted, outlasts)
            if scope and (decided() or not self._lacks()):
                scope.cancel()

        def decided() -> bool:
            first = self.running[0]
            return (first.ended and not first.outcome.ran) or any(one.outcome.drained for one in self.running)

        if decided():
            return
        if len(self.running) == 1:
            await follow(self.running[0])
            return
        async with trio.open_nursery() as nursery:
            for running in self.running:
                nursery.start_soon(follow, running, nursery.cancel_scope)

    async def _wait_for(self, running: Running) -> None:
        """The turn of an engine that runs beside the others, in which it has the machine to itself."""
        if running.attempt.engine not in self.beside:
            self.beside[running.attempt.engine] = running
            self.nursery.start_soon(self._follow_beside, running)
        while not running.ended and running.work < running.earlier + running.attempt.work and self._goes_on():
            before = running.work
            await running.replied.wait()
            self.attempts.work += running.work - before

    async def _follow_beside(self, running: Running) -> None:
        while not running.ended and self._lacks():
            await self.attempts.advance(running, self._wanted, unlimited=True)
            running.replied.set()
            running.replied = trio.Event()
        if not self._lacks():
            self.nursery.cancel_scope.cancel()

    def _publish(self, place: int | None = None) -> None:
        """Show the pool's bounds to the run, with the input whose reply was the last to be merged."""
        status, pool = self.context.progress, self.pool
        waiting = pool.block(self.request.start, self.request.count)  # Proved, and not yet given.
        known = [*zip(waiting.costs.tolist(), waiting.tuples, strict=True), *pool.incumbents]
        if self.first and not pool.proved and not (known and known[0][0] <= self.first[0]):
            known = [self.first]
        status.offer([row for _, row in known], [cost for cost, _ in known])
        bound = waiting.costs.min(initial=pool.lower_bound)
        status.bound = float(bound) if math.isfinite(bound) else status.bound
        status.source = None if place is None else self.operator.inputs[place]
