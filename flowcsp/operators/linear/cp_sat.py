"""Ranking with CP-SAT, in far fewer solves than there are ranks.

The first solve finds the optimum. Two strategies race for it, and if neither is quick they start again as a
team with local search. A small program begins with one strategy, so that its ties repeat.

For more solutions two searches run side by side, each with all that are known excluded. One minimises, with
the strategy that won, and so raises the lower bound. The other lists solutions under a limit, which is the
k-th best cost once so many are known: in the whole program, or if that is slow, near a known solution. When
either finds that nothing is left under the limit, all k are proved at once.

No verdict is taken on trust: each solution is priced from the problem as stated, and must bear it out.
"""

import math
import threading
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowcsp.errors import BudgetError
from flowcsp.graph.graph import Operator
from flowcsp.graph.protocol import Advance, Channel, Progress
from flowcsp.graph.specs import linear as specs
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.witnesses import fault
from flowcsp.operators.base import RunningOperator
from flowcsp.operators.context import Context
from flowcsp.operators.linear.cp_sat_listing import Listings
from flowcsp.operators.linear.cp_sat_solver import Model, Search, Task, as_literals
from flowcsp.operators.linear.cp_sat_tasks import (
    LIGHT_PRESOLVE,
    STRATEGIES,
    WITHOUT_RELAXATION,
    ReducedCosts,
    team_of,
)
from flowcsp.operators.linear.units import Units
from flowcsp.operators.portfolio.pool import pool_for, progress_from
from flowcsp.operators.threads import abandonable

REPORT_INTERVAL = 0.05
"""Seconds."""
TEAM, WARY = "team", "team without a relaxation"
FEW_WEIGHTS = 8
"""With no more, search without a relaxation may overtake one that leads."""
PATIENCE = 3
"""In ranking, a solve gets a rival once it has taken so many times as long as the longest before it."""


class CpSatSearch(RunningOperator):
    """Its work is the time that it has been waited for, since CP-SAT shows its own only at the end."""

    spec: specs.CpSatSearch

    def __init__(self, operator: Operator, inputs: Sequence[Channel], context: Context) -> None:
        super().__init__(operator, inputs, context)
        self.units, self.pool = Units(context.network, self.spec.program), pool_for(context, self.scope, True)
        chosen = context.network.chosen
        self.key = np.array([chosen is None or variable in chosen for variable in self.scope], dtype=bool)
        self.model: Model | None = None
        self.minimising: dict[str, Search] = {}
        """By strategy."""
        races = context.threads > 1 and self.spec.program.size > context.tuning.cp_sat_small
        self.strategies = list(STRATEGIES) if races else ["core" if (self.spec.role or 0) % 2 else "max_lp"]
        """Those that a solve starts with."""
        self.longest, self.won = 0.0, False
        """The seconds of the longest solve, and whether one of its own has ended."""
        self.reduced: ReducedCosts | None = None
        self.listing: Search | None = None
        self.listings = Listings(self.spec.program, context.tuning.cp_sat_listing, self.spec.seed)
        self.advice: Array | None = None
        self.news = threading.Event()
        self.work = 0.0
        if self.spec.program.contradictory:
            self.pool.raise_lower_bound(math.inf)

    async def advance(self, request: Advance) -> Progress:
        pool, wanted = self.pool, request.start + request.count
        self._learn(request)
        if pool.proved <= request.start and not pool.exhausted:
            self.model = self.model or await self.context.plan(
                Model, self.spec.program, self.context.checkpoint
            )
            self.news.clear()
            self._take_news(wanted)
            if pool.proved <= request.start and not pool.exhausted:
                await self._search(wanted)
        if pool.proved >= wanted or pool.exhausted:
            self.close()
        progress = progress_from(pool, request, self.work)
        bound = self.units.as_bound(progress.lower_bound)
        return progress._replace(costs=self.units.as_costs(progress.costs), lower_bound=bound)

    def close(self) -> None:
        self._stop_minimising()
        if self.listing:
            self.listing.stop()
        self.listing = None

    def _stop_minimising(self) -> None:
        while self.minimising:
            self.minimising.popitem()[1].stop()

    async def _search(self, wanted: int) -> None:
        context, began = self.context, time.monotonic()
        if self.pool.proved and not self.longest:
            self.longest = self.work
        if self.pool.proved and self.reduced is None and self.longest > context.tuning.cp_sat_listing:
            self.reduced = await context.plan(
                ReducedCosts, self.spec.program, self.longest / 2, context.checkpoint
            )
        highest = min(self.units.beyond, self.pool.upper_bound(wanted)) - 1
        # Of copies on workers, those that did not find the optimum only list. The first always minimises.
        role, proved = self.spec.role, self.pool.proved
        if role and proved and not self.won:
            self._stop_minimising()
        else:
            self._minimise(highest)
        helps = wanted > proved + 1
        if self.listing is None and self.listings.useful and proved and (helps or not self.minimising):
            self._list(wanted, highest)
        for search in filter(None, (*self.minimising.values(), self.listing)):
            search.renew(REPORT_INTERVAL)
        with context.hooks.kernel("cp-sat"):
            # Copies reply together, so a long wait for one would hold up what the others find.
            await abandonable(self.news.wait, REPORT_INTERVAL / (1 if role is None else 8))
        self.work += time.monotonic() - began
        self._take_news(wanted)

    def _learn(self, request: Advance) -> None:
        if request.hint is not None:
            self.advice = request.hint[list(self.scope)]
        if request.known is not None:
            rows = request.known.tuples[:, self.scope]
            self.pool.add(rows, self.units.of_rows(rows))
            self._raise(self.units.at_least(request.known.bound))

    def _raise(self, bound: float) -> None:
        self.pool.raise_lower_bound(math.inf if bound >= self.units.beyond else bound)

    def _minimise(self, highest: float) -> None:
        """Start a solve if none is running, or give a slow one more strategies."""
        tuning, running = self.context.tuning, self.minimising
        threads = max(self.context.threads, 2 if self.spec.role == 1 else 1)  # Some copy needs local search.
        age = max([search.age for search in running.values()], default=0.0)
        size, fresh = self.spec.program.size, not (running or self.pool.proved)
        # A relaxation this large takes seconds to stop, so in the caller only a long solve gets one.
        wary = size > tuning.rows_isolated_from and self.context.runtime and self.work < tuning.cp_sat_wary
        if WARY in running and not wary:
            self._stop_minimising()
            fresh = not self.pool.proved
        if fresh and wary:
            self._start(
                WARY, team_of(WITHOUT_RELAXATION, threads) if threads > 1 else STRATEGIES["core"], math.inf
            )
        elif fresh and threads > 1 and size > tuning.cp_sat_large:
            self._start(TEAM, team_of(self.strategies, threads), math.inf)
        elif not running:
            for name in self.strategies:
                self._start(name, STRATEGIES[name], highest)
        elif (
            running.keys() & {TEAM, WARY}
            or threads == 1
            or age <= max(tuning.cp_sat_alone, PATIENCE * self.longest)
        ):
            return
        elif age > tuning.cp_sat_apart and not self.pool.proved:
            leads = len(running) > 1 and running["max_lp"].bound > running["core"].bound
            weighted = len(np.unique(np.abs(self.spec.program.costs))) > FEW_WEIGHTS
            if len(running) > 1:
                self.strategies = ["max_lp"] if leads and weighted else list(STRATEGIES)
            self._stop_minimising()
            self._start(TEAM, team_of(self.strategies + ["no_lp"] * (not weighted), threads), math.inf)
        elif self.context.threads > 1:
            for name in STRATEGIES.keys() - running.keys():
                self._start(name, STRATEGIES[name], highest)

    def _start(self, name: str, settings: Mapping[str, Any], highest: float) -> None:
        """A team gets no upper limit, since its neighbourhood search complains aloud of passing one."""
        assert self.model
        (rows, costs, bound), settings = (
            self.pool.known(),
            {**settings, "random_seed": self.spec.seed % 2**31},
        )
        if self.spec.program.size > self.context.tuning.cp_sat_large:
            settings |= LIGHT_PRESOLVE
        if self.pool.proved or not len(costs):
            fixed = self.reduced.fixed(highest) if self.reduced else ()
            task = Task(bound, highest, self._excluding(rows), self._hint(rows), settings, fixed=fixed)
        else:  # With the incumbent allowed, its neighbourhoods can be searched.
            highest = highest if name in (TEAM, WARY) else costs[0]
            task = Task(bound, highest, [], self._hint(rows), settings, reached=costs[0])
        self.minimising[name] = Search(self.model, task, self.news)

    def _list(self, wanted: int, highest: float) -> None:
        assert self.model
        listings, known = self.listings, self.pool.known()
        highest, near = (
            min(highest, listings.highest(known, wanted)),
            listings.confinement(known.tuples[:wanted]),
        )
        settings = {
            "linearization_level": 0 if self.won and self.strategies == ["core"] else 2,
            **LIGHT_PRESOLVE,
            "random_seed": self.spec.seed % 2**31,
            "max_time_in_seconds": max(listings.seconds, self.longest / 4),
        }
        task = Task(known.bound, highest, self._excluding(known.tuples), self._hint(known.tuples), settings)
        task = task._replace(
            most=wanted - self.pool.proved if highest <= known.bound else 2 * wanted + 16,
            fixed=(self.reduced.fixed(highest) if self.reduced else []) + (near or []),
            partial=near is not None,
        )
        self.listing = Search(self.model, task, self.news)

    def _excluding(self, rows: Array) -> list[list[int]]:
        """A solution that is not proved may have a better completion, so all of its variables count."""
        clauses = []
        for rank, row in enumerate(rows):
            differing = ~as_literals(*self.spec.program.literals(row))
            clauses.append((differing[self.key] if rank < self.pool.proved else differing).tolist())
        return clauses

    def _hint(self, rows: Array) -> tuple[Array, Array] | None:
        if (row := rows[0] if len(rows) else self.advice) is None:
            return None
        program = self.spec.program
        (columns, values), hinted = (
            program.literals(np.maximum(row, 0)),
            np.zeros(program.starts[-1], np.int64),
        )
        hinted[columns] = values
        given = np.flatnonzero(np.repeat(row >= 0, np.diff(program.starts)))
        return given, hinted[given]

    def _take_news(self, wanted: int) -> None:
        ended = [(name, search) for name, search in self.minimising.items() if self._merge(search)]
        for name, search in ended[:1]:
            if search.optimal or search.bound == math.inf:
                self.longest, self.won = max(self.longest, search.age), True
                self.strategies = {TEAM: self.strategies, WARY: ["core"]}.get(name, [name])
            self._stop_minimising()
        if (listing := self.listing) and self._merge(listing):
            self.listing = None
            self.listings.learn(listing)
        # A solve that had no limit is quicker begun again under one.
        highest = self.pool.upper_bound(wanted) - 1
        if self.pool.proved and any(s.task.highest == math.inf > highest for s in self.minimising.values()):
            self._stop_minimising()

    def _merge(self, search: Search) -> bool:
        """Pool what it has found and shown so far. True if it has ended."""
        done, optimal, bound, pool = search.done, search.optimal, search.bound, self.pool
        if search.failure:
            raise BudgetError(f"cp-sat stopped without a proof: {search.failure}")
        if found := search.found[search.taken :]:
            rows, version = np.array([self.spec.program.assignment(values) for values in found]), pool.version
            units = self.units.of_rows(rows.reshape(len(found), len(self.scope)))
            if units.max() > search.task.highest or units.max() == math.inf:
                raise fault("cp-sat gave a solution that breaks a constraint")
            pool.add(rows[units < self.units.beyond], units[units < self.units.beyond])
            search.taken, search.fresh = search.taken + len(found), search.fresh + pool.version - version
            search.least = min(search.least, units.min())
        best = min(search.least, search.task.reached)
        if not search.task.most and (bound > best or (optimal and bound != best)):
            raise fault(f"cp-sat claimed a bound of {bound} units, against a solution of {best}")
        if not search.task.partial:
            self._raise(min(bound, search.task.highest + 1))
        self.context.progress.counts["nodes"] += search.branches * done
        return done
