"""Where CP-SAT should list solutions next: in the whole program, or near a known one, and how far."""

import math

import numpy as np

from flowcsp.graph.protocol import Block
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.linear.program import LinearProgram
from flowcsp.operators.linear.cp_sat_solver import Search, as_literals

MANY_TIES = 4
"""With so many solutions at the lower bound there are likely to be more, each proved when it is found."""
NEAR_SHARE = 4
"""After a whole listing has run out of time, neighbourhoods get so many times as long."""


class Listings:
    def __init__(self, program: LinearProgram, seconds: float, seed: int) -> None:
        self.useful = True
        """False once a listing has met only solutions that were known, as free auxiliary columns make it."""
        self.seconds = seconds
        self._program, self._random = program, np.random.default_rng(seed)
        self._reach = 0.0
        """How far past the lower bound to list, while too few solutions are known."""
        self._owed, self._share = 0.0, 0.5
        """The seconds that are left for neighbourhoods, and their share of the variables."""

    def highest(self, known: Block, wanted: int) -> float:
        if np.count_nonzero(known.costs == known.bound) >= MANY_TIES:
            return float(known.bound)
        return math.inf if len(known.costs) >= wanted else float(known.bound + self._reach)

    def confinement(self, rows: Array) -> list[int] | None:
        """Literals that keep a listing near one of these solutions, if it is to be."""
        if self._owed <= 0:
            return None
        program, random, count = self._program, self._random, len(self._program.starts) - 1
        draws = np.ones(len(program.costs))  # The variables of some rows, drawn at random, stay free.
        np.minimum.at(draws, program.columns, random.random(len(program.lowest))[program.rows])
        firsts = np.minimum.reduceat(draws[: program.starts[-1]], program.starts[:-1])
        fixed = np.lexsort((random.random(count), firsts))[math.ceil(self._share * count) :]
        literals: list[int] = as_literals(*program.literals(random.choice(rows)))[fixed].tolist()
        return literals

    def learn(self, listing: Search) -> None:
        task, complete = listing.task, listing.bound == math.inf
        full = len(listing.found) >= task.most
        self.useful = listing.fresh > 0 or not full
        if task.partial:
            self._owed -= listing.age / (NEAR_SHARE if listing.fresh else 1)
            self._share = min(self._share * (1.2 if complete else 1 if listing.fresh else 0.77), 0.9)
        elif not (complete or full):
            self._owed, self.seconds = NEAR_SHARE * listing.age, 2 * self.seconds
        barren = not task.partial or (not listing.fresh and self._random.random() < 0.3)
        if complete and barren and task.highest >= task.lowest + self._reach:
            costs = np.abs(self._program.costs)
            typical = float(np.median(costs[costs > 0])) if costs.any() else 0
            self._reach = max(3 * self._reach, typical // 4, 1)
