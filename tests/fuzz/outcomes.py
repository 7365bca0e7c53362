"""What came of a case, and what is wrong with that."""

import traceback
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import flowcsp


class Answer(NamedTuple):
    key: tuple[int, ...]
    """The values of the shown variables, as positions in the fuzzer's own domains."""
    cost: float
    proved: bool
    rank: int
    value: Any = None
    posterior: float | None = None


@dataclass(frozen=True)
class Outcome:
    status: str
    """That of the result; or "refused", "exception", "crash", "overrun" or "out of memory"."""
    answers: list[Answer] = field(default_factory=list)
    bound: float | None = None
    detail: str = ""
    engine: str = ""
    reply: Any = None
    """What a question that is no ranking gave."""
    witnesses: list[tuple[int, ...]] = field(default_factory=list)
    """Assignments that other methods gave."""
    earlier_bounds: list[float | None] = field(default_factory=list)
    """A stream's bound before each of its solutions."""
    further: list[Answer] = field(default_factory=list)
    """What `Result.found` has beyond the solutions."""


class Finding(NamedTuple):
    kind: str
    """What shrinking has to preserve."""
    detail: str

    def __str__(self):
        return f"{self.kind}: {self.detail}"


STOPPED = ("limit", "gap")
ANSWERED = ("optimal", "infeasible", *STOPPED)


def failure(error, options):
    """The outcome of an exception that is being handled.

    Every model and question is valid, and `auto` serves them all within its budget. Another method may
    refuse, if it names itself or the option that it cannot serve.
    """
    method = options.get("method", "auto")
    by_name = method != "auto" and any(name in str(error) for name in (method, *options))
    if isinstance(error, flowcsp.BudgetError) or (isinstance(error, flowcsp.OptionError) and by_name):
        return Outcome("refused", detail=str(error))
    return Outcome("exception", detail=f"{error!r}\n{traceback.format_exc(limit=-6)}")


def unanswered(outcome):
    """The finding in an outcome that is no answer. A refusal is none."""
    if outcome.status == "exception":
        return Finding(outcome.detail.partition("(")[0], outcome.detail)
    return None if outcome.status == "refused" else Finding(outcome.status, outcome.detail)


def check_form(k, outcome):
    answers, status = outcome.answers, outcome.status
    ranks = [answer.rank for answer in answers + outcome.further]
    if len(ranks) > k or ranks != list(range(1, len(ranks) + 1)) or (status == "gap" and len(answers) < k):
        yield Finding("malformed result", f"ranks {ranks} for k = {k}")
    if status != "gap" and not all(
        answer.proved for answer in (answers[:-1] if status == "limit" else answers)
    ):
        yield Finding("malformed result", f"an unproved solution is out of place under {status!r}")
    if status not in STOPPED and (status == "optimal") != bool(answers):
        yield Finding("malformed result", f"{status!r} with {len(answers)} solutions")
