"""`flowcsp solve`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import trio

from flowcsp import api
from flowcsp.cli.command import Command
from flowcsp.cli.files import PATH
from flowcsp.cli.flags import (
    RANKING_FLAGS,
    RUN_FLAGS,
    Question,
    cases_flag,
    count_flag,
    note_ranking,
    question_flags,
    read_question,
    with_flags,
)
from flowcsp.cli.progress import describe
from flowcsp.cli.reports import Json, Report, Table
from flowcsp.cli.terminal import LIMIT, say
from flowcsp.cli.watchdog import Watchdog, pass_watchdog
from flowcsp.formats.assignments import read_start
from flowcsp.model.problem import Problem
from flowcsp.runtime.collecting import conclude
from flowcsp.runtime.results import Solution
from flowcsp.runtime.solutions import Solutions


@click.command()
@count_flag("solutions", 1)
@question_flags
@with_flags(*RANKING_FLAGS, cases_flag)
@click.option(
    "--posterior",
    is_flag=True,
    default=None,
    help="Add each probability given the evidence, and how much the list covers so far.",
)
@click.option(
    "--start", type=PATH, metavar="FILE", help="Begin from an assignment in JSON, such as --json has written."
)
@click.option(
    "--gap", metavar="N|N%", help="Stop once nothing that is left out can be better by more than this."
)
@with_flags(*RUN_FLAGS)
@click.option(
    "--block", type=click.IntRange(min=1), metavar="N", help="Tuples in each pull. [default: growing]"
)
@pass_watchdog
def solve(
    watchdog: Watchdog,
    /,
    k: int,
    time_limit: float,
    as_json: bool,
    cases: Path | None,
    start: Path | None,
    **flags: Any,
) -> int:
    """List the best solutions of the model in FILE."""

    def read() -> Question:
        question = Question.of(*read_question(**flags), cases)
        if start is not None:
            question.options["start"] = read_start(start, question.problem)
        note_ranking(question.problem, question.options)
        return question

    command = SolveCommand(watchdog, as_json, k, Json if as_json else Table)
    return trio.run(command.until_stopped, read, time_limit)


class SolveCommand(Command):
    def __init__(
        self, watchdog: Watchdog, as_json: bool, k: int, new_report: Callable[[dict[str, str]], Report]
    ) -> None:
        super().__init__(watchdog, as_json)
        self.k, self.new_report = k, new_report
        self.report = new_report(self.label)
        self.solutions: Solutions | None = None

    async def answer(self, problem: Problem, options: dict[str, Any]) -> int:
        self.stage, self.solutions, self.report = "planning", None, self.new_report(self.label)
        async with api.open_solutions(problem, self.k, **options) as self.solutions:
            async for solution in self.solutions:
                self._show(solution)
        return self.stopped("")

    def stopped(self, reason: str) -> int:
        result = conclude(self.solutions, [], reason)
        for solution in result:
            self._show(solution)
        self.progress.clear()
        say(self.report.last_line(result))
        return LIMIT if result.status == "limit" else 0

    def describe(self) -> str:
        return self.stage if self.solutions is None else describe(self.solutions)

    def _show(self, solution: Solution) -> None:
        self.progress.clear()
        for line in self.report.lines(solution):
            say(line)
