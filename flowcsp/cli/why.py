"""`flowcsp why`."""

import math
import threading
import time
from collections.abc import Hashable, Iterator, Mapping, Sequence
from concurrent.futures import wait
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from flowcsp import api
from flowcsp.cli.flags import question_flags, read_question
from flowcsp.cli.reports import short
from flowcsp.cli.terminal import LIMIT, say
from flowcsp.cli.watchdog import OUT_OF_TIME, Watchdog, pass_watchdog
from flowcsp.errors import BudgetError, OptionError
from flowcsp.host.text import printable
from flowcsp.model.problem import Problem
from flowcsp.runtime.collecting import seconds_in
from flowcsp.runtime.sync import on_daemon_thread

if TYPE_CHECKING:
    from flowcsp.questions.explain.breakdown import Breakdown, Explanation, Term
    from flowcsp.questions.explain.quickxplain import Conflict


@click.command()
@click.option(
    "--rank", type=click.IntRange(min=1), default=1, metavar="N", help="Which solution. [default: 1]"
)
@click.option(
    "--top",
    type=click.IntRange(min=0),
    default=20,
    metavar="N",
    help="List the N constraints that weigh most, or with 0 all. [default: 20]",
)
@question_flags
@click.option(
    "--time-limit", type=float, default=math.inf, metavar="SECONDS", help="For reading and all the solving."
)
@pass_watchdog
def why(watchdog: Watchdog, /, rank: int, top: int, time_limit: float, **question: Any) -> int:
    """Break a solution down by constraint, or show what conflicts if there is none."""
    deadline = time.monotonic() + seconds_in(time_limit)
    watchdog.stop_after(time_limit)
    # This thread only waits, so the limit and Ctrl-C reach it whatever the work is stuck in.
    reading = on_daemon_thread(partial(read_question, **question))
    if not wait([reading], min(time_limit, threading.TIMEOUT_MAX)).done:
        raise BudgetError(f"solution {rank:,} was not proved: {OUT_OF_TIME} while reading")
    lines, code = on_daemon_thread(partial(_answer, *reading.result(), rank, top, deadline)).result()
    say("\n".join(map(printable, lines)))
    return code


def _answer(
    problem: Problem, options: dict[str, Any], rank: int, top: int, deadline: float
) -> tuple[list[str], int]:
    """The lines to print, and the exit code."""

    def seconds_left() -> float:
        return max(0.0, deadline - time.monotonic())

    from flowcsp.questions.explain import conflict
    from flowcsp.questions.explain import why as explain

    result = api.solve(problem, rank, time_limit=seconds_left(), **options)
    options.pop("over", None)
    if result.status == "limit":
        raise BudgetError(f"solution {rank:,} was not proved: {result.reason}")
    if result.status == "infeasible":
        found = conflict(problem, time_limit=seconds_left(), **options)
        assert found is not None
        lines = list(_conflict(found, getattr(problem.semiring, "bound", math.inf)))
        return lines, 0 if found.minimal else LIMIT
    if len(result) < rank:
        raise OptionError(f"there is no solution {rank:,}: the last is number {len(result):,}")
    explanation = explain(problem, result[-1], best=result[0], time_limit=seconds_left(), **options)
    return list(_explanation(explanation, rank, top or None)), 0


def _explanation(explanation: "Explanation", rank: int, top: int | None) -> Iterator[str]:
    solution, best = explanation.solution, explanation.best
    yield f"solution {rank:,}: {_total(solution)}"
    yield ""
    terms = sorted(solution.terms, key=lambda term: -(term.cost or 0))
    rows = [(short(term.cost), short(term.value), term.constraint, _pairs(term.assignment)) for term in terms]
    yield from _table(("cost", "value", "constraint", "at"), rows, top, numbers=2)
    if rank == 1 or best is None:
        return
    changes = [f"{name}={here} (not {there})" for name, (here, there) in explanation.changes.items()]
    more = f", and {len(changes) - top:,} more" if top and len(changes) > top else ""
    yield from ["", f"the best: {_total(best)}", f"this one has {', '.join(changes[:top])}{more}", ""]
    if differences := [_difference(*pair) for pair in explanation.differences]:
        yield from _table(("loss", "cost", "in the best", "constraint", "at"), differences, top, numbers=3)
    else:
        yield "every constraint values the two alike"


def _difference(ours: "Term", best: "Term") -> tuple[str, ...]:
    loss = "-" if ours.cost is None or best.cost is None else f"{ours.cost - best.cost:+.8g}"
    return loss, short(ours.cost), short(best.cost), ours.constraint, _pairs(ours.assignment)


def _conflict(conflict: "Conflict", bound: float) -> Iterator[str]:
    within = "" if abs(bound) == math.inf else f" within the bound of {short(bound)}"
    if not (conflict.constraints or conflict.observations):
        yield f"infeasible: even with every constraint at its best, no total is{within}"
        return
    yield f"infeasible: these cannot all hold{within}"
    yield from (f"  observation  {name}={value}" for name, value in conflict.observations.items())
    yield from (
        f"  constraint   {culprit.name} on {', '.join(culprit.scope)}" for culprit in conflict.constraints
    )
    if conflict.minimal:
        yield "without any one of them, the others can"
    else:
        yield "limit: a smaller set may conflict too"


def _total(breakdown: "Breakdown") -> str:
    lost_to_underflow = breakdown.value == 0 and breakdown.cost
    return f"cost {short(breakdown.cost)}" + (
        "" if lost_to_underflow else f", value {short(breakdown.value)}"
    )


def _pairs(assignment: Mapping[str, Hashable]) -> str:
    return " ".join(f"{name}={value}" for name, value in assignment.items())


def _table(
    headings: Sequence[str], rows: Sequence[Sequence[str]], top: int | None, numbers: int
) -> Iterator[str]:
    """The first `numbers` columns are set to the right."""
    shown = [headings, *rows[:top]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    for row in shown:
        cells = [
            cell.rjust(widths[at]) if at < numbers else cell.ljust(widths[at]) for at, cell in enumerate(row)
        ]
        yield "  ".join(cells).rstrip()
    if top and len(rows) > top:
        yield f"and {len(rows) - top:,} more"
