"""One call of OR-Tools' CP-SAT (Perron, Didier and Gay, 2023), on a thread that stops when nobody waits.

CP-SAT reasons in integers, yet its presolve drops solutions once coefficients reach about 2^31. So presolve
is used only on programs whose numbers are far smaller. Without it, no verdict was wrong on numbers as large
as a program can hold. `benchmarks/cp_sat_range.py` repeats that trial.

The helper module is used in place of `cp_model`, which imports pandas and checks every term in Python.
"""

import math
import threading
import time
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model_helper as helper

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.linear.program import OPEN, LinearProgram, totals
from flowcsp.structure.limits import Checkpoint

PRESOLVED_BELOW = 2**28
"""The range of a row, or of the objective, from which presolve is not trusted."""
LEASE = 0.5
"""Seconds for which a search goes on after the last wait for it."""
STOP_INTERVAL = 0.005
"""Seconds between requests to stop. One that comes before the search has begun may be lost."""
COMMON = {"absolute_gap_limit": 0, "catch_sigint_signal": False, "num_workers": 1}
ROWS_AT_ONCE = 1 << 12


class Model:
    """A program in CP-SAT's terms, without its objective."""

    def __init__(self, program: LinearProgram, checkpoint: Checkpoint) -> None:
        self.program, self.proto = program, helper.CpModelProto()
        self.priced = np.flatnonzero(program.costs)
        least, most = program.spans()
        reach = float(np.abs(program.costs).astype(float) @ program.uppers)
        self.presolves = max(reach, (most - least).max(initial=0)) < PRESOLVED_BELOW
        add = self.proto.variables.add
        for upper in program.uppers.tolist():
            add().domain.extend((0, upper))
        self._add_rows(least, most, checkpoint)

    def _add_rows(self, least: Array, most: Array, checkpoint: Checkpoint) -> None:
        """A row of unit coefficients on 0/1 columns is stated as the clause or the group that it is."""
        program, count = self.program, len(least)
        order = np.argsort(program.rows, kind="stable")
        starts = np.searchsorted(program.rows[order], np.arange(count + 1)).tolist()
        columns, coefficients = program.columns[order], program.coefficients[order]
        odd = (abs(program.coefficients) != 1) | (program.uppers[program.columns] > 1)
        unit = (totals(program.rows, odd, count) == 0) & (
            totals(program.rows, 1 - program.uppers[program.columns], count) == 0
        )
        low, high, length = (
            np.maximum(program.lowest - least, 0),
            np.minimum(program.highest, most) - least,
            most - least,
        )
        shapes = [(1, length), (0, length - 1), (1, 1), (0, 1), (length - 1, length)]
        kinds = np.select([unit & (low == one) & (high == other) for one, other in shapes], range(1, 6), 0)
        kinds[(low == 0) & (high == length)] = -1
        literals = np.where(coefficients > 0, columns, ~columns)
        literals = np.where(np.isin(kinds, (2, 5))[program.rows[order]], ~literals, literals).tolist()
        fields = [None, "bool_or", "bool_or", "exactly_one", "at_most_one", "at_most_one"]
        add = self.proto.constraints.add
        for row, (kind, (first, stop)) in enumerate(zip(kinds.tolist(), pairwise(starts), strict=True)):
            if not row % ROWS_AT_ONCE:
                checkpoint()
            if kind > 0:
                getattr(add(), fields[kind]).literals.extend(literals[first:stop])
            elif not kind:
                _fill(
                    add().linear,
                    columns[first:stop],
                    coefficients[first:stop],
                    program.lowest[row],
                    program.highest[row],
                )


def _fill(linear: Any, columns: Array, coefficients: Array, lowest: float, highest: float) -> None:
    linear.vars.extend(columns.tolist())
    linear.coeffs.extend(coefficients.tolist())
    linear.domain.extend((int(max(lowest, -OPEN)), int(min(highest, OPEN))))


def as_literals(columns: Array, values: Array) -> Array:
    return np.where(values == 1, columns, ~columns)


class Task(NamedTuple):
    """Find the best solution, or with `most` so many of any, whose cost in units is within the limits."""

    lowest: float
    highest: float
    clauses: Sequence[Sequence[int]]
    hint: tuple[Array, Array] | None
    """Some columns, and their values."""
    settings: Mapping[str, Any]
    most: int = 0
    reached: float = math.inf
    """The cost of a solution that it is known to have."""
    fixed: Sequence[int] = ()
    """Literals that must hold."""
    partial: bool = False
    """Whether they may rule out a solution within the limits, so that it proves nothing."""


class Search:
    """It runs from its creation until it ends, is stopped, or has not been waited for in `LEASE` seconds."""

    def __init__(self, model: Model, task: Task, ended: threading.Event) -> None:
        """`ended` is set when it does."""
        self.task = task
        self.found: list[Array] = []
        """The literals' columns of each solution."""
        self.bound = -math.inf
        """In units. No solution of the task costs less. It is infinite once `found` has them all."""
        self.optimal = self.done = self._interrupted = False
        self.branches = 0
        self.taken = self.fresh = 0
        self.least = math.inf
        """For the one who waits: the solutions that it has read, those that were new, and the least cost."""
        self._began = time.monotonic()
        self.failure = ""
        self._model, self._ended, self._solver = model, ended, helper.SolveWrapper()
        self._deadline, self._wake = time.monotonic() + LEASE, threading.Event()
        # They are no daemons: one that Python ends inside the solver, at its exit, aborts the process.
        for target in (self._solve, self._watch):
            threading.Thread(target=target, name="flowcsp cp-sat", daemon=False).start()

    @property
    def age(self) -> float:
        return time.monotonic() - self._began

    def renew(self, seconds: float) -> None:
        """Someone is about to wait for so long."""
        self._deadline = max(self._deadline, time.monotonic() + seconds + LEASE)

    def stop(self) -> None:
        self._deadline = -math.inf
        self._wake.set()

    def _watch(self) -> None:
        while not self.done:
            if (left := self._deadline - time.monotonic()) <= 0:
                self._interrupted = True
                self._solver.stop_search()
            self._wake.wait(max(left, STOP_INTERVAL))
            self._wake.clear()
        del self._solver  # It holds a callback that holds this search, and no collector sees that cycle.

    def _solve(self) -> None:
        task, solver, search = self.task, self._solver, self
        width = int(self._model.program.starts[-1])

        class Listener(helper.SolutionCallback):
            def OnSolutionCallback(self) -> None:
                values = self.Response().solution  # type: ignore[no-untyped-call]
                search.found.append(np.fromiter(values, np.int8, width))
                if len(search.found) == task.most:
                    self.StopSearch()

        try:
            parameters, listener = helper.SatParameters(), Listener()
            settings = {**COMMON, **task.settings, "enumerate_all_solutions": task.most > 0}
            settings["cp_model_presolve"] = self._model.presolves and settings.get("cp_model_presolve", True)
            for name, value in settings.items():
                if isinstance(value, tuple):
                    getattr(parameters, name).extend(value)
                else:
                    setattr(parameters, name, value)
            solver.set_parameters(parameters)
            solver.add_solution_callback(listener)
            if not task.most and len(self._model.priced):
                solver.add_best_bound_callback(self._bounded)
            response = solver.solve(self._proto())  # type: ignore[no-untyped-call]
            solver.clear_solution_callback(listener)
            self._take(response)
        except Exception as error:
            self.failure = f"{type(error).__name__}: {error}"
        finally:
            self.done = True
            self._wake.set()
            self._ended.set()

    def _proto(self) -> Any:
        task, model, proto = self.task, self._model, helper.CpModelProto()
        proto.copy_from(model.proto)
        if (not len(model.priced) and not task.lowest <= 0 <= task.highest) or task.lowest > task.highest:
            proto.constraints.add().bool_or.literals.extend([])
        elif len(model.priced):
            total = proto.constraints.add().linear if task.most else proto.objective
            _fill(total, model.priced, model.program.costs[model.priced], task.lowest, task.highest)
        for clause in task.clauses:
            proto.constraints.add().bool_or.literals.extend(clause)
        if task.fixed:
            proto.constraints.add().bool_and.literals.extend(task.fixed)
        if task.hint:
            proto.solution_hint.vars.extend(task.hint[0].tolist())
            proto.solution_hint.values.extend(task.hint[1].tolist())
        return proto

    def _take(self, response: Any) -> None:
        status, self.branches = helper.CpSolverStatus, response.num_branches
        if response.status == status.MODEL_INVALID:
            self.failure = response.solution_info[:200]
        elif self._interrupted or self.age >= self.task.settings.get("max_time_in_seconds", math.inf):
            return  # What it says of a search that was cut short is not relied on.
        elif 0 < self.task.most <= len(self.found):
            return
        elif response.status == status.INFEASIBLE or (response.status == status.OPTIMAL and self.task.most):
            self.bound = math.inf
        elif response.status == status.OPTIMAL:
            values = np.fromiter(response.solution, np.int64)
            self.found.append(values[: self._model.program.starts[-1]].astype(np.int8))
            self.bound = int(self._model.program.costs @ values)
            self.optimal = True

    def _bounded(self, bound: float) -> None:
        """One past the task's limit only shows that its search is about to end."""
        if math.isfinite(bound) and not self._interrupted:
            self.bound = max(self.bound, min(math.floor(bound), self.task.highest))
