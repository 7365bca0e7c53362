"""The SAT solver, asked in calls whose work is counted.

It is MiniSat, as PySAT ships it. Each call resets its cap on learnt clauses and its restarts, so a hard
question is asked again with twice the budget, and a long call is interrupted. Of PySAT's other solvers,
Glucose looks at its budget and at interrupts only when it restarts, and CaDiCaL holds the GIL.
"""

import math
from collections.abc import Generator, Iterable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np
from pysat.card import ITotalizer
from pysat.solvers import Minisat22

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.tuning import Tuning

Result = TypeVar("Result")
Pausing: TypeAlias = Generator[None, None, Result]
"""A computation that yields wherever it may be put aside."""

CALL = 100
"""What a call costs, in propagations, beyond those that it makes."""
CLAUSE_BYTES = 100


class Oracle:
    def __init__(self, atoms: int, tuning: Tuning) -> None:
        self.atoms = atoms
        self._solver = Minisat22()
        self._budget = math.ceil(tuning.sat_step * tuning.cost_sat_propagations)
        self._overhead = 0
        self._solver.add_clause([atoms + 1])  # So that a model has every atom, even one in no clause.
        self.atoms += 1

    @property
    def work(self) -> int:
        """In propagations."""
        return int(self._solver.accum_stats()["propagations"]) + self._overhead

    @property
    def bytes(self) -> int:
        """Roughly. The solver keeps about a third as many learnt clauses as it was given."""
        return CLAUSE_BYTES * int(self._solver.nof_clauses() + 2 * self.atoms)

    def new_atom(self) -> int:
        self.atoms += 1
        return self.atoms

    def add(self, clauses: Iterable[Sequence[int]]) -> None:
        add = self._solver.add_clause
        for clause in clauses:
            add(clause)
            self._overhead += 10

    def prefer(self, literals: Sequence[int]) -> None:
        self._solver.set_phases(literals)

    def solve(self, assumptions: list[int]) -> Pausing[bool]:
        """There is no pause after the verdict, since a clause added then would void the model or the core."""
        budget = self._budget + 2 * self.atoms
        while True:
            yield
            before = self.work
            if (verdict := self._call(assumptions, budget)) is not None:
                return verdict
            budget *= 2 if self.work - before >= budget else 1

    def interrupt(self, on: bool) -> None:
        """From any thread. While it is on, calls end at once without a verdict."""
        (self._solver.interrupt if on else self._solver.clear_interrupt)()

    def refutes(self, assumptions: list[int], conflicts: int) -> bool:
        """Whether these are shown to have no model within so many conflicts."""
        self._solver.conf_budget(conflicts)
        verdict = self._call(assumptions, self._budget + 2 * self.atoms)
        self._solver.conf_budget(-1)
        return verdict is False

    def _call(self, assumptions: list[int], propagations: int) -> bool | None:
        self._solver.prop_budget(propagations)
        self._overhead += CALL + len(assumptions) // 2
        # PySAT releases the GIL only if it expects an interrupt.
        verdict: bool | None = self._solver.solve_limited(assumptions, expect_interrupt=True)
        return verdict

    def core(self) -> list[int]:
        """After a refutation, the assumptions that it used."""
        return self._solver.get_core() or []

    def model(self) -> Array:
        """After a success, each atom's value, indexed from 1."""
        self._overhead += self.atoms
        return np.fromiter([0, *self._solver.get_model()], np.int32) > 0

    def implied_by(self, literal: int) -> list[int] | None:
        """What unit propagation derives from a literal, or None if that is a conflict."""
        consistent, implied = self._solver.propagate([literal])
        self._overhead += CALL // 4 + len(implied)
        return implied if consistent else None


class Counter:
    """An incremental totalizer: a unary count of true literals, encoded only as far as it is asked."""

    def __init__(self, oracle: Oracle, literals: list[int]) -> None:
        self.size = len(literals)
        self._oracle = oracle
        self._totalizer = ITotalizer(literals, ubound=1, top_id=oracle.atoms)
        self._add(len(self._totalizer.cnf.clauses))

    def more_than(self, count: int) -> int:
        """A literal that is true if more than `count` of them are. There must be more than that in all."""
        if count > self._totalizer.ubound:
            self._totalizer.increase(ubound=count, top_id=self._oracle.atoms)
            self._add(self._totalizer.nof_new)
        literal: int = self._totalizer.rhs[count]
        return literal

    def _add(self, latest: int) -> None:
        clauses = self._totalizer.cnf.clauses
        self._oracle.atoms = max(self._oracle.atoms, self._totalizer.top_id)
        self._oracle.add(clauses[len(clauses) - latest :])
