"""The turn of the engines on tables: presolve, and then each engine that suits what it leaves.

Cheap things come first, each for a share of what it could save. The first turn is an opening that settles
easy problems, and the later ones are rounds, which `standings` shares out by measured progress.
"""

import math
import sys
from collections.abc import Generator
from typing import Any

import numpy as np

from flowcsp.errors import BudgetError
from flowcsp.operators.context import NoProof
from flowcsp.operators.portfolio.standings import Standings
from flowcsp.operators.portfolio.steps import (
    BEAM,
    CORES,
    LOCAL,
    MAXSAT,
    NO_WORKERS,
    SEARCH,
    TABLES,
    Attempt,
    Outcome,
    Simplify,
    Step,
    Steps,
)
from flowcsp.operators.portfolio.traits import traits_of
from flowcsp.presolve.cost_shifting import work_of_a_round
from flowcsp.presolve.reduced import Reduced
from flowcsp.tuning import Tuning, Work

REASONS = {CORES: "the constraints are clauses, or mostly hard", MAXSAT: "the variables are few and Boolean"}


class TableSchedule:
    def __init__(self, tuning: Tuning, projected: bool, only: str | None = None) -> None:
        """`projected` says that `over` hides some variables. `only` is an engine that needs no order."""
        self._tuning, self._projected, self._only = tuning, projected, only
        self._workers, self._workers_from = NO_WORKERS, tuning.workers_from
        self._standings = Standings(tuning)
        self._latest = self._standings.latest
        self._root = -math.inf
        """The lower bound of the latest network."""
        self._work: Work | None = None
        """That of the next round, once the opening is over."""
        self._others_wait = False

    def use_workers(self, workers: range, running: bool) -> None:
        self._workers = workers
        if running:
            self._workers_from = min(self._workers_from, self._tuning.workers_running_from)

    def turn(self, allowed: Work, others_wait: bool) -> Steps:
        """The opening, or else the rounds that take no more than is allowed. One at least, if none waits."""
        self._others_wait = others_wait
        if self._only:
            yield from self._alone(self._only)
        elif self._work is None:
            self._work = yield from self._opening()
        elif min(self._work, self._tuning.round_last) <= allowed or not others_wait:
            while (yield from self._presolved_round(self._work)):
                pass
            self._work *= self._tuning.round_growth

    def _presolved_round(self, work: Work) -> Generator[Step, Any, bool]:
        """True if an engine has drained its network, which then needs a higher upper bound."""
        tuning = self._tuning
        capped = min(work, tuning.round_last)
        # The engines on clauses gain nothing from presolve, so while one of them leads it gets less.
        idle = self._standings.behind(BEAM) and self._standings.behind(SEARCH)
        spare = capped * (tuning.round_lesser_share if idle else 1)
        reduced = yield Simplify(
            spare * tuning.round_shifting_share, spare * tuning.round_ordering_share, clusters=True
        )
        tables, self._root = self._work_of_tables(reduced), float(reduced.flat.lower_bound[0])
        del reduced
        if tables <= max(tuning.round_tables_share * capped, tuning.tables_after_ordering):
            outcome = yield Attempt(TABLES, workers=self._workers, why="full tables have come within reach")
            if outcome.drained:
                return True
        return (yield from self._round(work, tables))

    def _alone(self, engine: str) -> Steps:
        """For an engine on clauses, local search, or search where there is no room for presolve's copies."""
        yield Simplify(shifting=None, ordering=None)
        if engine == LOCAL:
            yield Attempt(LOCAL, self._tuning.local_alone, why="it is the only engine")
            raise NoProof("local search proves nothing")
        yield Attempt(engine, workers=self._workers, why="it is the only engine")
        raise BudgetError(f"{engine} cannot go on within the memory budget")

    def _opening(self) -> Generator[Step, Any, Work]:
        """Settle the easy problems, and give each engine that suits a trial. Gives the first round's work."""
        tuning, quick = self._tuning, Attempt(TABLES, workers=self._workers, why="full tables are quick")
        stated = yield Simplify(shifting=None, ordering=None)
        traits = traits_of(stated.flat, len(stated.network.problem.sizes), tuning)
        if traits.clausal or (traits.formula and not traits.boolean):
            self._latest[CORES] = Outcome()
        if traits.formula or (traits.clausal and traits.dense and not traits.boolean):
            cores = (
                len(stated.flat.sources) * tuning.opening_cores_a_clause
                if traits.formula
                else tuning.opening_cores
            )
            attempt = Attempt(CORES, cores, why=REASONS[CORES])
            yield from self._try(attempt) if CORES in self._latest else _once(attempt)
        stated = yield Simplify(shifting=None)
        tables = self._work_of_tables(stated)
        if tables <= tuning.tables_without_presolve:
            yield quick
        shifting = self._first_shifting(stated, tables)
        very_wide = tables > tuning.opening_very_wide
        shifted = yield Simplify(shifting, clusters=very_wide)
        self._standings.start = float(shifted.flat.lower_bound[0])
        if shifted.tight:
            work = tuning.round_first * (tuning.round_growth if shifted.clustered else 1)
            yield from self._try(
                Attempt(SEARCH, work, self._workers_for(work), "shifting all but closes the gap")
            )
            return tuning.round_first * tuning.round_growth
        if (
            traits.clausal
            and (self._projected or (very_wide and not traits.soft))
            and not self._latest[CORES].ran
        ):
            yield from self._try(Attempt(CORES, tuning.opening_cores, why=REASONS[CORES]))
        boolean = traits.boolean and tables > tuning.tables_after_ordering and not self._projected
        if boolean and (yield from self._open_on_clauses(float(stated.flat.lower_bound[0]))):
            return tuning.round_first * tuning.round_growth
        large = np.count_nonzero(stated.buckets.cells > tuning.opening_large_cells)
        if self._projected or large >= tuning.opening_large_buckets:
            tables = self._work_of_tables((yield Simplify(shifting=None, ordering=tuning.opening_ordering)))
            if tables <= tuning.tables_after_ordering:
                yield quick
            yield Simplify()
        del stated, shifted
        work = tuning.round_first / tuning.round_growth
        if (yield from self._try(Attempt(BEAM, work, self._workers_for(work), _too_long(tables)))).ran:
            yield Simplify()
        else:
            work = tuning.round_first * tuning.round_growth
        search = self._attempt(SEARCH, work, tables)
        # This search is mostly for a solution and conflict weights, so its workers share the work.
        yield from self._try(search._replace(work=search.work / max(len(search.workers), 1)))
        return work * tuning.round_growth

    def _first_shifting(self, stated: Reduced, tables: Work) -> Work:
        tuning = self._tuning
        rounds = tuning.opening_shifting_rounds * work_of_a_round(stated.flat, tuning)
        work = max(tuning.opening_shifting, min(rounds, tuning.opening_shifting_longest))
        return min(work, tables * tuning.opening_shifting_share)

    def _open_on_clauses(self, first: float) -> Generator[Step, Any, bool]:
        """True if branch and bound on clauses leads: it raises the bound `first` about as far as shifting."""
        tuning, standings, why = self._tuning, self._standings, REASONS[MAXSAT]
        probe = yield from self._try(Attempt(MAXSAT, tuning.opening_local / 2, why=why))
        standings.credited = probe.lower_bound - first >= tuning.opening_maxsat_rise * (
            standings.start - first
        )
        if standings.credited:
            yield Attempt(LOCAL, tuning.opening_local, why="it may improve the first solution")
            yield from self._try(Attempt(MAXSAT, tuning.opening_maxsat, why=why))
        return standings.credited

    def _try(self, attempt: Attempt, in_full: bool = False) -> Generator[Step, Any, Outcome]:
        outcome: Outcome = yield attempt
        self._standings.record(attempt.engine, outcome, in_full)
        return outcome

    def _round(self, work: Work, tables: Work) -> Generator[Step, Any, bool]:
        """A turn for each engine in the race. True if one of them has drained its network."""
        tuning, workers = self._tuning, self._workers_for(work)
        for engine in [engine for engine in (MAXSAT, CORES) if engine in self._latest]:
            if not (yield from self._try(self._attempt(engine, work, tables))).ran:
                del self._latest[engine]
        beam = self._attempt(BEAM, work, tables)
        # The beam takes a worker from the search only once it has shown that it can run.
        if len(workers) > 1 and work <= tuning.round_last and self._latest[BEAM].ran:
            # A search that is behind goes on for as long as the beam does, and holds up no round.
            share = (
                tuning.round_lesser_share if self._standings.behind(SEARCH) else tuning.round_untried_share
            )
            search = Attempt(SEARCH, work * share, workers[1:], beam.why)
            outcomes = yield [beam._replace(work=work, workers=workers[:1]), search]
            if any(outcome.drained for outcome in outcomes):
                return True
            if outcomes[0].ran:
                self._latest[BEAM], self._latest[SEARCH] = outcomes
                return False
            yield Simplify()
        if (outcome := (yield from self._try(beam, beam.work == work))).drained:
            return True
        if outcome.ran:
            yield Simplify()
        search = self._attempt(SEARCH, work, tables)
        alone = not outcome.ran and len(self._latest) == 2 and tables > tuning.round_hopeless_tables
        alone &= search.workers == self._workers and not self._others_wait
        if (last := (yield from self._search_on(search) if alone else self._try(search))).drained:
            return True
        if search.work <= tuning.local_after < work:  # The search was too short for local search to join it.
            yield Attempt(LOCAL, work * tuning.round_lesser_share, why="a better solution would prune more")
        if not last.ran and (work > tuning.round_last or not outcome.ran):
            raise BudgetError("bounded cannot go on: its tuples are too many, or take more than 63 bits each")
        return False

    def _search_on(self, attempt: Attempt) -> Generator[Step, Any, Outcome]:
        """With no rival, search is interrupted only once a better solution promises much more pruning."""
        gap = self._latest[SEARCH].incumbent - self._root
        while True:
            outcome = yield from self._try(attempt)
            if outcome.drained or not outcome.ran or attempt.work == math.inf:
                return outcome
            if outcome.incumbent - self._root < self._tuning.round_narrowed_gap * gap:
                return outcome

    def _attempt(self, engine: str, work: Work, tables: Work) -> Attempt:
        tuning, share, why = (
            self._tuning,
            self._standings.share(engine),
            REASONS.get(engine) or _too_long(tables),
        )
        if engine != SEARCH:
            workers = self._workers_for(work) if engine == BEAM else NO_WORKERS
            return Attempt(engine, min(work, tuning.round_last) * share, workers, why)
        return Attempt(
            SEARCH, math.inf if work > tuning.round_last else work * share, self._workers_for(work), why
        )

    def _workers_for(self, work: Work) -> range:
        return self._workers if work >= self._workers_from else NO_WORKERS

    def _work_of_tables(self, reduced: Reduced) -> Work:
        return min(reduced.cells / self._tuning.cost_table_cells, sys.float_info.max)


def local_search_share(tuning: Tuning, searched: Work, last_gain: Work) -> Work:
    """The work that local search may have done, beside a search. It last gained after `last_gain` of it."""
    beyond = searched - tuning.local_after
    trial = min(beyond * tuning.local_trial_share, 4 * tuning.local_after)
    return max(min(beyond, 2 * last_gain + trial), beyond * tuning.local_least_share)


def _once(attempt: Attempt) -> Steps:
    """An attempt that does not enter its engine in the race."""
    yield attempt


def _too_long(tables: Work) -> str:
    return f"full tables would take {f'about {tables:.2g} s' if tables < 1e9 else 'too long'}"
