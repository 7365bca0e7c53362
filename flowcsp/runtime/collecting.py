"""From a stream of solutions, however it is opened, to a result."""

import logging
import math
import numbers
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

import trio

from flowcsp.errors import BudgetError, OptionError
from flowcsp.runtime.results import Result, Solution
from flowcsp.runtime.solutions import Solutions

NOTHING_FOUND = (
    "no solution was found: allow more time or memory, give a start, or put penalties on the constraints "
    "that may give way, which shows the ones that are hard to meet"
)


async def collect(
    opening: AbstractAsyncContextManager[Solutions],
    time_limit: float | None,
    too_far: Callable[[Solution, Solution], bool] = lambda best, solution: False,
) -> Result:
    """All that the stream gives within the time, up to the first solution that is too far from the best."""
    found: list[Solution] = []
    stream, reason = None, "the time limit was reached"
    with trio.move_on_after(seconds_in(time_limit)):
        async with opening as stream:
            try:
                while (solution := await anext(stream, None)) is not None:
                    if found and solution.proved and too_far(found[0], solution):
                        return Result("optimal", found, solution.cost, None, stream.stats)
                    found.append(solution)
            except BudgetError as error:
                reason = str(error)
    return conclude(stream, found, reason)


def conclude(solutions: Solutions | None, found: list[Solution], reason: str) -> Result:
    """The result of a run that ended, or that was stopped for `reason`, perhaps before it had a plan."""
    if solutions is None:
        return Result("limit", found, None, reason, {"solutions": 0})
    if solutions.status:
        return Result(solutions.status, found, solutions.bound, solutions.reason, solutions.stats)
    upcoming = solutions.upcoming()
    if not (upcoming or solutions.stats["solutions"]):
        logging.getLogger("flowcsp").warning(NOTHING_FOUND)
    return Result("limit", found + upcoming[:1], solutions.bound, reason, solutions.stats, upcoming[1:])


def seconds_in(time_limit: float | None) -> float:
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit >= 0):
        raise OptionError(f"a time limit is a number of seconds, not {time_limit!r}")
    return math.inf if time_limit is None else time_limit
