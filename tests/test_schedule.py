"""The portfolio's schedule by itself: it is sent made-up outcomes, and runs no engine."""

import itertools

import pytest

from flowcsp.errors import BudgetError
from flowcsp.graph.specs.portfolio import ON_TABLES, Turn
from flowcsp.operators.portfolio.schedule import Schedule
from flowcsp.operators.portfolio.steps import Attempt, Outcome
from flowcsp.tuning import Tuning

TUNING = Tuning(round_first=4.0, round_growth=4, workers_from=4.0)


class Tables:
    """In place of the schedule of the engines on tables."""

    def use_workers(self, workers, running):
        self.workers = workers

    def turn(self, allowed, others_wait):
        yield Attempt(ON_TABLES, allowed, self.workers, "others wait" * others_wait)


def attempts(turns, workers=0, runs=lambda attempt: True):
    steps = Schedule(turns, TUNING, workers, False, Tables()).steps()
    attempt = next(steps)
    while True:
        yield attempt
        attempt = steps.send(Outcome(runs(attempt), why=f"{attempt.engine} does not fit"))


def first(count, *arguments, **keywords):
    return [attempt[:2] for attempt in itertools.islice(attempts(*arguments, **keywords), count)]


def test_rounds_grow_and_are_shared_out_by_rank():
    turns = {"late": Turn(2, 0.5), "early": Turn(1), "sure": Turn(3, 0.25, least=2)}
    assert first(9, turns) == [
        *[("early", 1), ("late", 0.5), ("sure", 2)],
        *[("early", 4), ("late", 2), ("sure", 2)],
        *[("early", 16), ("late", 8), ("sure", 4)],
    ]


def test_an_engine_joins_when_the_rounds_are_long_enough():
    assert first(4, {"one": Turn(1), "other": Turn(0, first=10)})[1:] == [
        ("one", 4),
        ("other", 16),
        ("one", 16),
    ]


def test_an_engine_that_cannot_go_on_is_dropped_and_its_rounds_are_not_waited_for():
    turns = {"frail": Turn(0), "late": Turn(1, first=50)}
    assert first(3, turns, runs=lambda attempt: attempt.engine != "frail") == [
        ("frail", 1),
        ("late", 50),
        ("late", 200),
    ]


def test_the_last_failure_is_raised_once_no_engine_is_left():
    with pytest.raises(BudgetError, match="other does not fit"):
        first(3, {"one": Turn(0), "other": Turn(1)}, runs=lambda attempt: False)


def test_the_workers_go_to_the_largest_share_once_the_rounds_are_long():
    steps = itertools.islice(attempts({"small": Turn(0, 0.5), "large": Turn(1), ON_TABLES: Turn(2)}, 2), 6)
    assert [list(attempt.workers) for attempt in steps] == [[], [], [], [], [1, 2], []]


def test_the_tables_need_not_pause_for_an_engine_that_runs_beside_them():
    steps = itertools.islice(attempts({ON_TABLES: Turn(0), "beside": Turn(1, first=4, beside=True)}), 2)
    assert [attempt.why for attempt in steps] == ["others wait", ""]
