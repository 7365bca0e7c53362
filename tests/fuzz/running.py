"""Solving a case, in this process or in a child whose crashes and hangs can be seen."""

import multiprocessing
import time

import psutil

from tests.fuzz import internals
from tests.fuzz.outcomes import Answer, Outcome, failure
from tests.fuzz.small.asking import ask
from tests.fuzz.stating import Case, problem_of

GRACE = 8
"""Seconds past its time limit from which a solve has overrun."""
STATING = 120
"""Seconds for a child to start and to state a model."""
MOST_BYTES = 3 << 30
"""Resident memory at which a child is ended. The recipes' budgets are a third of this at most."""


def run(case, time_limit=None, on_stated=lambda: None):
    """A time limit among the case's own options comes first."""
    if not isinstance(case, Case):
        return ask(case, time_limit, on_stated)
    try:
        problem = problem_of(case)
        on_stated()
        result = internals.solve(problem, case.k, **{"time_limit": time_limit} | case.keywords)
    except Exception as error:
        return failure(error, case.options)
    names = [str(variable) for variable in case.instance.model.shown]
    answers = [Answer(tuple(map(s.assignment.get, names)), s.cost, s.proved, s.rank) for s in result]
    return Outcome(result.status, answers, result.bound, result.reason or "", result.stats.get("method", ""))


class Child:
    """A process that solves one case after another, and is replaced when it fails."""

    def __init__(self, time_limit, solve=run, grace=GRACE):
        self.time_limit, self._solve, self._grace = time_limit, solve, grace
        self._process = None

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._end()

    def run(self, case):
        """An overrun counts only if it happens twice, since the machine may have been busy."""
        outcome = self._attempt(case)
        return self._attempt(case) if outcome.status == "overrun" else outcome

    def _attempt(self, case):
        if self._process is None:
            self._start()
        try:
            self._pipe.send(case)
            time_limit = case.options.get("time_limit", self.time_limit)
            return self._receive(STATING) or self._receive(time_limit + self._grace)
        except (EOFError, ConnectionError, psutil.NoSuchProcess):
            return Outcome("crash", detail=f"the process ended with code {self._end()}")

    def _receive(self, seconds):
        deadline = time.monotonic() + seconds
        while not self._pipe.poll(0.05):
            if psutil.Process(self._process.pid).memory_info().rss > MOST_BYTES:
                self._end()
                return Outcome("out of memory", detail=f"the process passed {MOST_BYTES >> 30} GiB")
            if time.monotonic() > deadline:
                self._end()
                return Outcome("overrun", detail=f"no reply in {seconds:g} s")
        return self._pipe.recv()

    def _start(self):
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(
            target=_serve, args=(theirs, self._solve, self.time_limit), daemon=True
        )
        self._process.start()
        theirs.close()

    def _end(self):
        process, self._process = self._process, None
        if process is None:
            return None
        process.kill()
        process.join()
        self._pipe.close()
        return process.exitcode


def _serve(pipe, solve, time_limit):
    """For each case it sends None once the model is stated, and then the outcome."""
    while True:
        pipe.send(solve(pipe.recv(), time_limit, lambda: pipe.send(None)))
