"""The root of the portfolio: it follows the schedule, and merges every reply into the pool."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import trio

from flowcsp.graph.graph import Operator
from flowcsp.graph.protocol import Advance, Block, Channel, Next, Progress, Reduce, Release, Round
from flowcsp.graph.specs import portfolio as specs
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.jit import is_compiling
from flowcsp.operators.base import RunningOperator, ask_together
from flowcsp.operators.context import Context
from flowcsp.operators.portfolio.pool import pool_for
from flowcsp.operators.portfolio.schedule import Schedule, local_search_share
from flowcsp.operators.portfolio.steps import LOCAL, MAXSAT, SEARCH, Attempt, Outcome, Simplify, Step
from flowcsp.presolve.reduced import Reduced
from flowcsp.tuning import Work

COMPILER_POLL = 0.05
"""Seconds."""


@dataclass(eq=False)
class Running:
    """How far an attempt has got."""

    attempt: Attempt
    round: Round
    start: int = 0
    """The solutions that the engine has proved."""
    work: Work = 0.0
    earlier: Work = 0.0
    """The part of that work that it did in earlier rounds."""
    unaided: Work = 0.0
    """The part that it did before its local search began."""
    last_gain: Work = 0.0
    """Its work when it last improved the best solution."""
    outcome: Outcome = field(default_factory=Outcome)
    ended: bool = False
    local: "Running | None" = None
    """The local search that goes with a search."""


class Portfolio(RunningOperator):
    """Its scope is every variable of the network, and its tuples hold positions in the stated domains."""

    spec: specs.Portfolio

    def __init__(self, operator: Operator, inputs: Sequence[Channel], context: Context) -> None:
        super().__init__(operator, inputs, context)
        network, first = context.network, len(inputs) - len(self.spec.engines)
        self.places = {engine: place for place, engine in enumerate(self.spec.engines, first)}
        """Each engine's place among the inputs."""
        self.pool = pool_for(context)
        runtime = context.runtime
        workers, running = (runtime.workers, runtime.workers_running) if runtime else (0, False)
        schedule = Schedule(context.tuning, workers, running, network.chosen is not None)
        alone = self.spec.in_place or specs.ON_CLAUSES.issuperset(self.places)
        self.steps = schedule.alone(self.spec.engines[0]) if alone else schedule.steps()
        self.step: Step = next(self.steps)
        self.simplified = 0
        self.reduce: Reduce | None = None
        """The request for the network that the engines work on."""
        self.running: list[Running] = []
        self.resumable: dict[str, Running] = {}
        """The attempts whose engines have not been released. A later attempt goes on from there."""
        self.expanded: set[str] = set()
        self.failure: Exception | None = None
        self.reducers = first - self.spec.first_solution
        self.first: tuple[float, Array] | None = None
        """A solution found while kernels compile. It stays out of the pool, so ties keep their order."""

    async def next(self, request: Next) -> Block:
        self._publish()
        if self.spec.first_solution and not self.pool.proved:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._bridge_compiling)
                await self._follow_schedule(request)
                nursery.cancel_scope.cancel()
        else:
            await self._follow_schedule(request)
        return self.pool.block(request.start, request.count)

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

    async def _follow_schedule(self, request: Next) -> None:
        while self._lacks(request):
            if self.failure:
                raise self.failure
            step, wanted = self.step, request.start + request.count
            outcome: Reduced | Outcome | list[Outcome]
            if isinstance(step, Simplify):
                outcome = await self._simplify(step, wanted)
            else:
                self.running = self.running or [
                    self._begin(one) for one in (step if isinstance(step, list) else [step])
                ]
                await self._race(request)
                if not self._lacks(request):
                    break
                outcomes, self.running = [running.outcome for running in self.running], []
                outcome = outcomes if isinstance(step, list) else outcomes[0]
            try:
                self.step = self.steps.send(outcome)
            except Exception as error:  # A generator that has raised cannot be asked again.
                self.failure = error
            del outcome

    def _lacks(self, request: Next) -> bool:
        return self.pool.proved <= request.start and not self.pool.exhausted

    async def _simplify(self, step: Simplify, wanted: int) -> Reduced:
        for engine in sorted(self.expanded - specs.ON_CLAUSES):
            await self.inputs[self.places[engine]].ask(Release())
            self.expanded.remove(engine)
        self.resumable = {name: one for name, one in self.resumable.items() if name in specs.ON_CLAUSES}
        scorer = self.context.network.scorer
        if self.reduce is None or self.reduce.number == self.simplified:
            upper_bound = min(scorer.beyond, scorer.just_above(self.pool.upper_bound(wanted)))
            self.reduce = Reduce(self.simplified + 1, upper_bound, *step)
        for place in range(self.reducers):
            reduced = await self.inputs[place].ask(self.reduce)
            self.pool.raise_lower_bound(reduced.valid(reduced.flat.lower_bound[0]))
            self._publish(place)
        self.simplified += 1
        return reduced

    def _begin(self, attempt: Attempt) -> Running:
        assert self.reduce
        shares = len(self.step) if isinstance(self.step, list) else 1
        running = Running(
            attempt, Round(self.reduce, attempt.work, tuple(attempt.workers), shares, attempt.why)
        )
        if attempt.engine in specs.ON_CLAUSES:
            stated = Reduce(0, self.context.network.scorer.beyond, None, None)
            running.round = Round(
                stated, 0.0, tuple(attempt.workers), 2 if len(self.places) > 1 else 1, attempt.why
            )
        if attempt.engine in specs.ON_CLAUSES or (attempt.engine == SEARCH and shares == 1):
            running = self.resumable.setdefault(attempt.engine, running)
            running.attempt, running.earlier = attempt, running.work
        running.ended = attempt.engine not in self.places or (
            attempt.engine == LOCAL and self.pool.proved > 0
        )
        stale = running.local is None or running.local.round.reduce != self.reduce
        if attempt.engine in (SEARCH, MAXSAT) and LOCAL in self.places and stale:
            running.unaided = running.work
            running.local = Running(Attempt(LOCAL), Round(self.reduce, 0.0, (), 2, "the search is long"))
        if self.context.runtime and self.context.tuning.round_first <= attempt.work < math.inf:
            self.context.runtime.start_workers()  # The rounds that use them are near.
        return running

    async def _race(self, request: Next) -> None:
        """Run the attempts side by side, until enough is proved or the schedule has its outcome."""

        async def follow(running: Running, scope: trio.CancelScope | None = None) -> None:
            while not running.ended and self._lacks(request):
                await self._advance(running, request.start + request.count)
            if scope and (decided() or not self._lacks(request)):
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

    async def _advance(self, running: Running, wanted: int) -> None:
        """One request to an engine, and beside it one to its local search if that is due."""
        until, local = running.earlier + running.attempt.work, running.local
        if running.attempt.engine == SEARCH and sum(not other.ended for other in self.running) > 1:
            until = math.inf  # Its workers would otherwise be idle until the round ends.
        due = [(running, until)]
        if local and not (local.ended or self.pool.proved):
            share = local_search_share(self.context.tuning, running.work - running.unaided, local.last_gain)
            due += [(local, share)] if local.work < share else []
        questions = [self._question(one, work, wanted) for one, work in due]
        replies = (
            await ask_together(questions) if len(due) > 1 else [await questions[0][0].ask(questions[0][1])]
        )
        for (one, _), progress in zip(due, replies, strict=True):
            self._merge(one, progress, wanted)

    def _question(self, running: Running, until: Work, wanted: int) -> tuple[Channel, Advance]:
        self.expanded.add(running.attempt.engine)
        limit, incumbent = self.pool.upper_bound(wanted), self.pool.incumbent
        hint = incumbent[1] if incumbent and not self.pool.proved else None
        count = 1 if running.attempt.engine == LOCAL else max(wanted - running.start, 1)
        request = Advance(
            running.start, count, limit if limit < math.inf else None, until, hint, running.round
        )
        return self.inputs[self.places[running.attempt.engine]], request

    def _merge(self, running: Running, progress: Progress, wanted: int) -> None:
        before = self.pool.incumbent
        self.pool.merge(progress, wanted)
        if (after := self.pool.incumbent) and (before is None or after[0] < before[0]):
            running.last_gain = progress.work
        running.start, running.work = progress.stop, progress.work
        drained = progress.lower_bound >= running.round.reduce.upper_bound
        running.outcome = Outcome(
            progress.ran, progress.lower_bound, drained, after[0] if after else math.inf
        )
        running.ended = drained or not progress.ran or (progress.spent and running in self.running)
        self._publish(self.places[running.attempt.engine])

    def _publish(self, place: int | None = None) -> None:
        """Show the pool's bounds to the run, with the input whose reply was the last to be merged."""
        status, pool = self.context.progress, self.pool
        known = filter(None, [pool.incumbent, None if pool.proved else self.first])
        status.price, status.incumbent = min(known, key=lambda found: found[0], default=(None, None))
        status.bound = pool.lower_bound if math.isfinite(pool.lower_bound) else status.bound
        status.source = None if place is None else self.operator.inputs[place]
