"""The schedule: which engine runs next, and for how much work.

It does no I/O: it yields steps, and is sent what came of each. The portfolio stops asking for steps once it
has proved enough solutions. Work goes in rounds that grow, and each engine has the turn that it declares.
The engines on tables take theirs together, since they share presolve: `table_schedule` divides it.
"""

from collections.abc import Generator, Mapping
from typing import Any

from flowcsp.errors import BudgetError
from flowcsp.graph.specs.portfolio import ON_TABLES, Turn
from flowcsp.operators.portfolio.steps import NO_WORKERS, Attempt, Step, Steps
from flowcsp.operators.portfolio.table_schedule import TableSchedule
from flowcsp.tuning import Tuning, Work


class Schedule:
    def __init__(
        self, turns: Mapping[str, Turn], tuning: Tuning, workers: int, running: bool, tables: TableSchedule
    ) -> None:
        """`running` says that the workers have started."""
        self._turns = dict(sorted(turns.items(), key=lambda item: item[1].rank))
        self._tuning, self._tables = tuning, tables
        self._workers_from = (
            0.0 if len(turns) == 1 else tuning.workers_running_from if running else tuning.workers_from
        )
        # A worker holds one graph at a time, so they all go to the first of the turns with the largest share.
        self._sites = {max(self._turns, key=lambda name: turns[name].share): range(1, workers + 1)}
        tables.use_workers(self._sites.get(ON_TABLES, NO_WORKERS), running)

    def steps(self) -> Steps:
        """It raises `BudgetError` once no engine can go on."""
        tuning, turns, failure = self._tuning, self._turns, None
        work = tuning.round_first / tuning.round_growth
        while turns:
            work = max(work, min(turn.first for turn in turns.values()))
            for name, turn in [(name, turn) for name, turn in turns.items() if turn.first <= work]:
                try:
                    yield from self._turn(name, turn, work)
                except BudgetError as error:
                    failure = error.with_traceback(None)
                    del turns[name]
            work = min(work * tuning.round_growth, tuning.round_last * tuning.round_growth**2)
        raise failure or BudgetError("no engine can serve")

    def _turn(self, name: str, turn: Turn, work: Work) -> Generator[Step, Any, None]:
        if name == ON_TABLES:
            waiting = any(
                not other.beside or other.first > work for n, other in self._turns.items() if n != name
            )
            yield from self._tables.turn(work * turn.share, waiting)
            return
        # An engine that cannot be paused cannot move later either.
        sites = self._sites.get(name, NO_WORKERS) if work >= self._workers_from or turn.beside else NO_WORKERS
        outcome = yield Attempt(name, max(work * turn.share, turn.least), sites, turn.why, turn.beside)
        if not outcome.ran:
            raise BudgetError(outcome.why or f"{name} cannot go on within the memory budget")
