"""Ranking with CP-SAT, in far fewer solves than there are ranks.

The first solve finds the optimum. For more solutions two searches run side by side, each with all that are
known excluded. One minimises, and so raises the lower bound. The other lists solutions under a limit, which
is the k-th best cost once so many are known. When either finds that nothing is left under that, all k are
proved at once.

No verdict is taken on trust: each solution is priced from the problem as stated, and must bear it out.
"""

import math
import threading
import time
from collections.abc import Sequence

import numpy as np

from flowcsp.errors import BudgetError
from flowcsp.graph.graph import Operator
from flowcsp.graph.protocol import Advance, Channel, Progress
from flowcsp.graph.specs import linear as specs
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.witnesses import fault
from flowcsp.operators.base import RunningOperator
from flowcsp.operators.context import Context
from flowcsp.operators.linear.cp_sat_solver import Model, Search, Task, settings_for
from flowcsp.operators.linear.units import Units
from flowcsp.operators.portfolio.pool import pool_for, progress_from
from flowcsp.operators.threads import abandonable

REPORT_INTERVAL = 0.05
"""Seconds."""


class CpSatSearch(RunningOperator):
    """Its work is the time that it has been waited for, since CP-SAT shows its own only at the end."""

    spec: specs.CpSatSearch

    def __init__(self, operator: Operator, inputs: Sequence[Channel], context: Context) -> None:
        super().__init__(operator, inputs, context)
        self.units, self.pool = Units(context.network, self.spec.program), pool_for(context, self.scope, True)
        chosen = context.network.chosen
        self.key = np.array([chosen is None or variable in chosen for variable in self.scope], dtype=bool)
        self.model: Model | None = None
        self.minimising: Search | None = None
        self.listing: Search | None = None
        self.lists = True
        """False once listing has met only solutions that were known, as free auxiliary columns make it."""
        self.threads = 1
        self.reach = 0.0
        """How far past the lower bound to list, while too few solutions are known."""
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
        for search in filter(None, (self.minimising, self.listing)):
            search.stop()
        self.minimising = self.listing = None

    async def _search(self, wanted: int) -> None:
        self._start(wanted)
        for search in filter(None, (self.minimising, self.listing)):
            search.renew(REPORT_INTERVAL)
        began = time.monotonic()
        with self.context.hooks.kernel("cp-sat"):
            await abandonable(self.news.wait, REPORT_INTERVAL)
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

    def _start(self, wanted: int) -> None:
        """Start the searches that are not running."""
        assert self.model
        context, pool, (rows, costs, bound) = self.context, self.pool, self.pool.known()
        if (
            (slow := self.minimising)
            and self.threads == 1 < context.threads
            and slow.age > context.tuning.cp_sat_alone
        ):
            slow.stop()
            self.minimising, self.threads = None, context.threads
        highest = min(self.units.beyond, pool.upper_bound(wanted)) - 1
        if self.minimising is None:
            settings = settings_for(self.threads, self.spec.seed)
            if pool.proved or not len(costs):
                task = Task(bound, highest, self._excluding(rows), self._hint(rows), settings)
            else:  # With the incumbent allowed, its neighbourhoods can be searched.
                task = Task(bound, costs[0], [], self._hint(rows), settings, reached=costs[0])
            self.minimising = Search(self.model, task, self.news)
        if self.listing is None and self.lists and pool.proved and wanted > pool.proved + 1:
            highest = highest if pool.upper_bound(wanted) < math.inf else min(highest, bound + self.reach)
            count = wanted - pool.proved if highest <= bound else 2 * wanted + 16
            task = Task(
                bound,
                highest,
                self._excluding(rows),
                self._hint(rows),
                settings_for(1, self.spec.seed),
                count,
            )
            self.listing = Search(self.model, task, self.news)

    def _excluding(self, rows: Array) -> list[list[int]]:
        """A solution that is not proved may have a better completion, so all of its variables count."""
        clauses = []
        for rank, row in enumerate(rows):
            columns, values = self.spec.program.literals(row)
            differing = np.where(values == 1, ~columns, columns)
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
        if self.minimising and self._merge(self.minimising):
            self.minimising = None
        if (listing := self.listing) and self._merge(listing):
            self.listing, self.lists = None, listing.fresh > 0 or len(listing.found) < listing.task.most
            if listing.bound == math.inf:
                costs = np.abs(self.spec.program.costs)
                self.reach = max(4 * self.reach, float(np.median(costs[costs > 0])) if costs.any() else 1.0)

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
            pool.add(rows, units)
            search.taken, search.fresh = search.taken + len(found), search.fresh + pool.version - version
            search.least = min(search.least, units.min())
        best = min(search.least, search.task.reached)
        if not search.task.most and (bound > best or (optimal and bound != best)):
            raise fault(f"cp-sat claimed a bound of {bound} units, against a solution of {best}")
        self._raise(min(bound, search.task.highest + 1))
        self.context.progress.counts["nodes"] += search.branches * done
        return done
