"""Asking the engines: each attempt's requests, and the merging of their replies into the pool."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import trio

from flowcsp.errors import BudgetError
from flowcsp.graph.protocol import Advance, Channel, Progress, Reduce, Release, Round
from flowcsp.graph.specs.portfolio import Reads
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.witnesses import fault
from flowcsp.operators.base import ask_together
from flowcsp.operators.context import Context
from flowcsp.operators.portfolio.pool import SolutionPool
from flowcsp.operators.portfolio.steps import LOCAL, MAXSAT, SEARCH, Attempt, Outcome
from flowcsp.operators.portfolio.table_schedule import local_search_share
from flowcsp.tuning import Work

LEAST_WORK: Work = 1e-4
"""What a reply counts for, if its engine counts none."""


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
    told: tuple[int, float] = (0, -math.inf)
    """The version of the pool, and its lower bound, that an engine which reads the problem was last sent."""
    replied: trio.Event = field(default_factory=trio.Event)


class Attempts:
    def __init__(
        self,
        channels: Mapping[str, Channel],
        reads: Mapping[str, Reads],
        pool: SolutionPool,
        context: Context,
        publish: Callable[[str], None],
    ) -> None:
        """`publish` is called with an engine's name once its reply is merged."""
        self.work: Work = 0.0
        """That of the engines which take turns."""
        self.advice: Array | None = None
        """An assignment to start from that is no solution."""
        self._channels, self._reads, self._pool, self._context = channels, reads, pool, context
        self._publish = publish
        self._resumable: dict[str, Running] = {}
        """The attempts whose engines have not been released. A later attempt goes on from there."""
        self._expanded: set[str] = set()

    async def release_tables(self) -> None:
        """Free the engines whose network is about to be replaced."""
        for engine in sorted(name for name in self._expanded if self._reads[name] == "tables"):
            await self._channels[engine].ask(Release())
            self._expanded.remove(engine)
        self._resumable = {
            name: one for name, one in self._resumable.items() if self._reads.get(name, "tables") != "tables"
        }

    def begin(self, attempt: Attempt, reduce: Reduce | None, shares: int) -> Running:
        """`reduce` asks for the latest tables. So many attempts `shares` the memory that is left."""
        context, engine, sites = self._context, attempt.engine, tuple(attempt.workers)
        lasting = self._reads.get(engine, "tables") != "tables"
        if lasting or reduce is None:
            stated = Reduce(0, context.network.scorer.beyond, None, None)
            running = Running(attempt, Round(stated, 0.0, sites, min(2, len(self._channels)), attempt.why))
        else:
            running = Running(attempt, Round(reduce, attempt.work, sites, shares, attempt.why))
        if lasting or (engine == SEARCH and shares == 1):
            earlier = self._resumable.get(engine)
            moves = self._reads.get(engine) == "problem" and earlier and earlier.round.workers != sites
            moves = moves and not attempt.beside
            running = self._resumable[engine] = running if moves else earlier or running
            running.attempt, running.earlier = attempt, running.work
        dropped = running.work > 0 and not running.outcome.ran
        running.ended = engine not in self._channels or dropped or (engine == LOCAL and self._pool.proved > 0)
        stale = running.local is None or running.local.round.reduce != reduce
        if reduce and engine in (SEARCH, MAXSAT) and LOCAL in self._channels and stale:
            running.unaided = running.work
            running.local = Running(Attempt(LOCAL), Round(reduce, 0.0, (), 2, "the search is long"))
        if context.runtime and context.tuning.round_first <= attempt.work < math.inf:
            context.runtime.start_workers()  # The rounds that use them are near.
        return running

    async def advance(self, running: Running, wanted: int, unlimited: bool = False) -> None:
        """One request to an engine, and beside it one to its local search if that is due."""
        until, local = math.inf if unlimited else running.earlier + running.attempt.work, running.local
        due = [(running, until)]
        if local and not (local.ended or self._pool.proved):
            share = local_search_share(self._context.tuning, running.work - running.unaided, local.last_gain)
            due += [(local, share)] if local.work < share else []
        told, before = (self._pool.version, self._pool.lower_bound), running.work
        questions = [self._question(one, work, wanted) for one, work in due]
        try:
            replies = (
                await ask_together(questions)
                if len(due) > 1
                else [await questions[0][0].ask(questions[0][1])]
            )
        except BudgetError as error:
            if self._reads[running.attempt.engine] != "problem":
                raise
            await questions[0][0].ask(Release())
            running.outcome, running.ended, running.work = (
                Outcome(why=str(error)),
                True,
                max(before, LEAST_WORK),
            )
            return
        running.told = told
        for (one, _), progress in zip(due, replies, strict=True):
            self._merge(one, progress, wanted, one is running)
        self.work += 0 if running.attempt.beside else max(running.work - before, LEAST_WORK)

    def _question(self, running: Running, until: Work, wanted: int) -> tuple[Channel, Advance]:
        pool, engine = self._pool, running.attempt.engine
        self._expanded.add(engine)
        limit, incumbent = pool.upper_bound(wanted), pool.incumbent
        hint = incumbent[1] if incumbent and not pool.proved else None
        count = 1 if engine == LOCAL else max(wanted - running.start, 1)
        request = Advance(
            running.start, count, limit if limit < math.inf else None, until, hint, running.round
        )
        if self._reads[engine] == "problem":
            request.hint = self.advice if hint is None else hint
            request.known = None if running.told == (pool.version, pool.lower_bound) else pool.known()
        return self._channels[engine], request

    def _merge(self, running: Running, progress: Progress, wanted: int, leads: bool) -> None:
        if progress.lower_bound >= self._context.network.scorer.beyond:
            progress = progress._replace(lower_bound=math.inf)
        self._check(running, progress)
        before = self._pool.incumbent
        self._pool.merge(progress, wanted)
        if (after := self._pool.incumbent) and (before is None or after[0] < before[0]):
            running.last_gain = progress.work
        running.start, running.work = progress.stop, progress.work
        drained = progress.lower_bound >= running.round.reduce.upper_bound
        running.outcome = Outcome(
            progress.ran, progress.lower_bound, drained, after[0] if after else math.inf
        )
        running.ended = drained or not progress.ran or (progress.spent and leads)
        self._publish(running.attempt.engine)

    def _check(self, running: Running, progress: Progress) -> None:
        """An engine must have given every solution under its lower bound, so at least those in the pool."""
        scorer = self._context.network.scorer
        if progress.lower_bound > self._pool.lower_bound:
            bound = min(progress.lower_bound, scorer.problem.semiring.limit) - 2 * scorer.rounding
            given = progress.stop + int(
                np.count_nonzero(progress.costs[progress.proved :] < progress.lower_bound)
            )
            if self._pool.count_under(bound) > given:
                claim = "that there is no more" if progress.lower_bound == math.inf else f"a bound of {bound}"
                raise fault(f"{running.attempt.engine} claimed {claim}, against a solution that is known")
