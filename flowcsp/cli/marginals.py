"""`flowcsp marginals`."""

from collections.abc import Hashable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import click
import trio

from flowcsp import api
from flowcsp.cli.command import Command
from flowcsp.cli.flags import (
    MODEL_FLAGS,
    RUN_FLAGS,
    TABLE_FLAGS,
    Question,
    cases_flag,
    over_flag,
    read_question,
    with_flags,
)
from flowcsp.cli.reports import members
from flowcsp.cli.terminal import LIMIT, say
from flowcsp.cli.watchdog import Watchdog, pass_watchdog
from flowcsp.errors import ImpossibleEvidence
from flowcsp.host.text import printable
from flowcsp.model.problem import Problem


@click.command()
@with_flags(*MODEL_FLAGS, cases_flag, over_flag("Only these variables."), *TABLE_FLAGS, *RUN_FLAGS)
@pass_watchdog
def marginals(
    watchdog: Watchdog, /, time_limit: float, as_json: bool, cases: Path | None, **question: Any
) -> int:
    """Give each variable's distribution, given the evidence."""

    def read() -> Question:
        return Question.of(*read_question(**question), cases)

    return trio.run(MarginalsCommand(watchdog, as_json).until_stopped, read, time_limit)


class MarginalsCommand(Command):
    async def answer(self, problem: Problem, options: dict[str, Any]) -> int:
        self.stage = "summing"
        try:
            found = await api.summing(problem, None, options)  # type: ignore[arg-type]
        except ImpossibleEvidence as error:
            return self._end("infeasible", str(error))
        self.progress.clear()
        for line in (partial(_as_json, self.label) if self.as_json else _as_table)(found):
            say(line)
        return self._end("optimal", None)

    def stopped(self, reason: str) -> int:
        return self._end("limit", reason)

    def _end(self, status: str, reason: str | None) -> int:
        self.progress.clear()
        if self.as_json:
            say("{" + members({**self.label, "status": status, "reason": reason}) + "}")
        elif reason:
            say(printable(f"{status}: {reason}"))
        return LIMIT if status == "limit" else 0


def _as_table(found: Mapping[str, Mapping[Hashable, float]]) -> Iterator[str]:
    width = max((len(printable(name)) for name in found), default=0)
    for name, shares in found.items():
        values = "  ".join(f"{value}={share:.6g}" for value, share in shares.items())
        yield f"{printable(name):<{width}}  {printable(values)}"


def _as_json(label: dict[str, str], found: Mapping[str, Mapping[Hashable, float]]) -> Iterator[str]:
    for name, shares in found.items():
        fields = {"variable": name, "values": list(shares), "probabilities": list(shares.values())}
        yield "{" + members(label | fields) + "}"
