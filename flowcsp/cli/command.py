"""What the answering commands share: the time limit, signals, progress, and a turn for each case."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import trio

from flowcsp.cli.flags import Question
from flowcsp.cli.progress import ProgressLine
from flowcsp.cli.terminal import notice, say
from flowcsp.cli.watchdog import INTERRUPTED, OUT_OF_TIME, Watchdog
from flowcsp.errors import BudgetError
from flowcsp.host.text import printable
from flowcsp.model.problem import Problem
from flowcsp.runtime.actors import ungrouped


class Command(ABC):
    """One command, from reading the file to the last line."""

    def __init__(self, watchdog: Watchdog, as_json: bool) -> None:
        self.watchdog, self.as_json = watchdog, as_json
        self.progress = ProgressLine()
        self.stage = "reading"
        self.label: dict[str, str] = {}
        """What each line of JSON starts with: the case, if there are cases."""
        self._reason = OUT_OF_TIME

    @abstractmethod
    async def answer(self, problem: Problem, options: dict[str, Any]) -> int:
        """Print one answer whole, and give its exit code."""

    @abstractmethod
    def stopped(self, reason: str) -> int:
        """End the answer that a limit has cut short, and give its exit code."""

    def describe(self) -> str:
        return self.stage

    async def until_stopped(self, read: Callable[[], Question], time_limit: float) -> int:
        self.watchdog.stop_after(time_limit)
        scope, token = trio.move_on_after(time_limit), trio.lowlevel.current_trio_token()

        def interrupt() -> None:
            if not scope.cancel_called:
                self._reason = INTERRUPTED
                scope.cancel()

        with self.watchdog.catching_signals(partial(token.run_sync_soon, interrupt)):
            code = None
            with ungrouped(), scope:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self.progress.keep_up, self.describe)
                    try:
                        code = await self._answer_all(read)
                    finally:
                        self.progress.clear()
                    nursery.cancel_scope.cancel()
            return self.stopped(self._reason) if code is None else code

    async def _answer_all(self, read: Callable[[], Question]) -> int:
        try:
            problem, options, cases = await trio.to_thread.run_sync(read, abandon_on_cancel=True)
        except BudgetError as error:
            return self._out_of_memory(error)
        if cases is None:
            return await self._answer_within_budget(problem, options)
        code = 0
        with ExitStack() as held:
            if "workers" in options and "cluster" not in options:
                from flowcsp.distributed.subprocess_pool import Workers

                options["cluster"] = held.enter_context(Workers(options["workers"]))
            for number, (label, evidence) in enumerate(cases):
                self.label = {"case": label}
                if not self.as_json:
                    self.progress.clear()
                    say("\n" * bool(number) + printable(f"case {label}"))
                observed = problem.copy()
                observed.observe(evidence)
                code = max(code, await self._answer_within_budget(observed, options))
        return code

    async def _answer_within_budget(self, problem: Problem, options: dict[str, Any]) -> int:
        try:
            return await self.answer(problem, options)
        except BudgetError as error:
            return self._out_of_memory(error)

    def _out_of_memory(self, error: BudgetError) -> int:
        self.progress.clear()
        if self.as_json:
            notice(str(error))
        return self.stopped(str(error))
