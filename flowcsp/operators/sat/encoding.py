"""A flat network in the SAT solver: nogoods as clauses, and models as assignments.

A variable with more than two values has an atom for each, of which at least one is true. Nothing says that at
most one is: a nogood only ever denies values, so any choice among the true ones costs no more than the model.
"""

from itertools import pairwise

import numpy as np

from flowcsp.host.collector import collector_paused
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import FlatNetwork
from flowcsp.model.flattening import incidence_of
from flowcsp.operators.sat.oll import Oll
from flowcsp.operators.sat.oracle import Oracle, Pausing
from flowcsp.presolve.nogoods import nogoods_of

CLAUSES_AT_ONCE = 5000
"""Between two pauses."""


class Encoding:
    def __init__(self, flat: FlatNetwork) -> None:
        """The network must be normalised."""
        self.flat, self._nogoods, self._strides = flat, nogoods_of(flat), incidence_of(flat).strides
        shared = np.zeros(len(flat.unary), dtype=bool)
        shared[flat.value_starts[:-1][np.diff(flat.value_starts) == 2]] = True
        self.literals = np.where(shared, -1 - np.cumsum(~shared), np.cumsum(~shared))
        """For each value, the literal that says it is taken. A variable's only two values share an atom."""

    def penalty(self) -> float:
        """The least of the costs that seem to stand for "forbidden", or infinity.

        They are the upper half of the soft nogoods, if those cost about the same and far more than the rest.
        """
        costs = np.sort(self._nogoods.costs[self._nogoods.costs < np.inf])
        lighter = int(np.searchsorted(costs, costs[-1] / 2)) if len(costs) else 0
        return costs[lighter] if 0 < 2 * lighter < len(costs) and costs[lighter] > 8 * costs[0] else np.inf

    def loaded(self, oracle: Oracle, upper_bound: float) -> Pausing[Oll]:
        """A search for the solutions under `upper_bound`, in a solver that has only this encoding's atoms."""
        flat, nogoods = self.flat, self._nogoods
        constant, denials = float(flat.lower_bound[0]), tuple((-self.literals[nogoods.values]).tolist())
        domains = (
            self.literals[first:stop] for first, stop in pairwise(flat.value_starts) if stop - first != 2
        )
        oracle.add(domain.tolist() for domain in domains)
        weights: dict[int, float] = {}
        for first in range(0, len(nogoods.costs), CLAUSES_AT_ONCE):
            starts = nogoods.starts[first : first + CLAUSES_AT_ONCE + 1].tolist()
            with collector_paused():  # Unlike lists, tuples of numbers are soon dropped from its rounds.
                clauses = [denials[start:stop] for start, stop in pairwise(starts)]
            costs = nogoods.costs[first : first + CLAUSES_AT_ONCE]
            for at in np.flatnonzero(constant + costs < upper_bound).tolist():
                if len(clauses[at]) == 1:
                    soft, clauses[at] = clauses[at][0], (clauses[at][0], -clauses[at][0])
                else:
                    clauses[at] += (-(soft := oracle.new_atom()),)
                weights[soft] = weights.get(soft, 0.0) + float(costs[at])
            oracle.add(clauses)
            yield
        oracle.prefer(list(weights))
        return Oll(oracle, weights, constant, upper_bound)

    def assignment(self, model: Array) -> tuple[Array, float]:
        """Each variable's first true value, as a position in its domain, and the cost of those."""
        flat, firsts = self.flat, self.flat.value_starts[:-1]
        taken = np.flatnonzero(model[np.abs(self.literals)] == (self.literals > 0))
        values = taken[np.searchsorted(taken, firsts)]
        positions, total = values - firsts, flat.lower_bound[0] + flat.unary[values].sum()
        if len(flat.sources):
            offsets = np.add.reduceat(positions[flat.scopes] * self._strides, flat.scope_starts[:-1])
            total += flat.cells[flat.cell_starts[:-1] + offsets].sum()
        return positions.astype(np.int32), float(total)

    def excluding(self, positions: Array, key: Array) -> list[int]:
        """The blocking clause of an assignment's `key` columns."""
        clause: list[int] = (-self.literals[(self.flat.value_starts[:-1] + positions)[key]]).tolist()
        return clause
