"""OLL: core-guided weighted MaxSAT with soft cardinality constraints.

Sources: Morgado, Dodaro and Marques-Silva (2014), "Core-guided MaxSAT with soft cardinality constraints".
Stratification, hardening, core minimisation and at-most-one groups follow Ignatiev, Morgado and Marques-Silva
(2019), "RC2: an efficient MaxSAT solver". Cores are relaxed late, as in Berg and Järvisalo (2017),
"Weight-aware core extraction in SAT-based MaxSAT solving".

Invariant: a model under the upper bound costs at least the lower bound plus the weights of the soft literals
that it makes false. Once every core is relaxed, one that makes none false costs the lower bound. Weights are
on the network's grid, so the arithmetic is exact.
"""

import math

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.operators.sat.oracle import Counter, Oracle, Pausing

MINIMISING_CONFLICTS = 100
"""For each attempt to drop a literal from a core."""
LONGEST_MINIMISED = 200
MOST_GROUPED = 5000
"""With more soft literals, no at-most-one groups are sought."""


class Oll:
    def __init__(
        self, oracle: Oracle, weights: dict[int, float], lower_bound: float, upper_bound: float
    ) -> None:
        self.oracle, self.weights = oracle, weights
        self.lower_bound = lower_bound
        self.upper_bound = upper_bound
        """Models that reach it may be lost. The caller may lower it at any pause."""
        self.cores = 0
        self.patience = 0
        """The models to list before assuming a literal that is lighter than any was at first.

        Such weights are what splitting has left over. Listing near ties is quicker than a core for each.
        """
        self._lightest, self._listed = min(weights.values(), default=0.0), 0
        self._stratum = math.inf
        """Soft literals of at least this weight are assumed."""
        self._counts: dict[int, tuple[Counter, int]] = {}
        """For a soft literal that bounds a count: its counter, and the bound."""
        self._unrelaxed: list[tuple[list[int], float]] = []
        self._grouped = False

    def next_model(self) -> Pausing[Array | None]:
        """A model, or None if there is none under the upper bound. The caller then excludes it."""
        while self.lower_bound < self.upper_bound:
            self._harden()
            assumed = sorted(
                (literal for literal, weight in self.weights.items() if weight >= self._stratum),
                key=self.weights.__getitem__,
                reverse=True,
            )
            if (yield from self.oracle.solve(assumed)):
                model = self.oracle.model()
                yield from self._widen(model)
                return model
            if not (core := (yield from self._minimised(self.oracle.core()))):
                break
            self._split(core)
        self.lower_bound = max(self.lower_bound, self.upper_bound)
        return None

    def _harden(self) -> None:
        gap = self.upper_bound - self.lower_bound
        for literal in [literal for literal, weight in self.weights.items() if weight >= gap]:
            self.oracle.add([[literal]])
            del self.weights[literal]

    def _widen(self, model: Array) -> Pausing[None]:
        """Relax the cores found so far, or else assume lighter literals, of which the model breaks some."""
        if not self._grouped:
            self._grouped = True
            self._harden()
            yield from self._group()
        if self._unrelaxed:
            while self._unrelaxed:
                core, weight = self._unrelaxed.pop()
                self._bound(Counter(self.oracle, [-literal for literal in core]), 1, weight)
                yield
            return
        literals = np.fromiter(self.weights, np.int64, len(self.weights))
        held = (np.abs(literals) < len(model)) & (model.take(np.abs(literals), mode="clip") == (literals > 0))
        broken = map(self.weights.__getitem__, literals[~held].tolist())
        heaviest, self._listed = max(broken, default=math.inf), self._listed + 1
        if heaviest < self._stratum and (heaviest >= self._lightest / 2 or self._listed > self.patience):
            self._stratum, self._listed = heaviest / 2, 0

    def _minimised(self, core: list[int]) -> Pausing[list[int]]:
        """Try to drop each literal, the lightest first."""
        if not 1 < len(core) <= LONGEST_MINIMISED:
            return core
        needed: list[int] = []
        doubtful = sorted(core, key=self.weights.__getitem__, reverse=True)
        while doubtful and len(needed) + len(doubtful) > 1:
            literal = doubtful.pop()
            if self.oracle.refutes(needed + doubtful, MINIMISING_CONFLICTS):
                smaller = set(self.oracle.core())
                needed = [other for other in needed if other in smaller]
                doubtful = [other for other in doubtful if other in smaller]
            else:
                needed.append(literal)
            yield
        return needed + doubtful

    def _split(self, core: list[int]) -> None:
        """One of the core's literals is false: move their least weight to the lower bound."""
        weight = min(map(self.weights.__getitem__, core))
        self.cores += 1
        self._pay(core, weight, 1)
        self.oracle.add([[-literal for literal in core]])
        for literal in core:
            if literal in self._counts:
                counter, bound = self._counts[literal]
                self._bound(counter, bound + 1, weight)
        if len(core) > 1:
            self._unrelaxed.append((core, weight))

    def _pay(self, literals: list[int], weight: float, times: int) -> None:
        self.lower_bound += times * weight
        for literal in literals:
            self.weights[literal] -= weight
            if not self.weights[literal]:
                del self.weights[literal]

    def _bound(self, counter: Counter, bound: int, weight: float) -> None:
        """Charge `weight` for a count over `bound`. Higher counts are charged once that is in a core."""
        if bound < counter.size:
            literal = -counter.more_than(bound)
            self.weights[literal] = self.weights.get(literal, 0.0) + weight
            self._counts[literal] = counter, bound

    def _group(self) -> Pausing[None]:
        """Of soft literals that exclude each other, all but one are false. Pay for those at once."""
        if len(self.weights) > MOST_GROUPED:
            return
        excluded: dict[int, set[int]] = {literal: set() for literal in self.weights}
        for literal, others in excluded.items():
            for implied in self.oracle.implied_by(literal) or ():
                if -implied in excluded:
                    others.add(-implied)
                    excluded[-implied].add(literal)
            yield
        for literal in sorted(excluded, key=lambda literal: (-self.weights[literal], len(excluded[literal]))):
            while literal in self.weights and (candidates := excluded[literal] & self.weights.keys()):
                group = [literal]
                while candidates:
                    group.append(
                        max(
                            candidates,
                            key=lambda other: (self.weights[other], len(excluded[other] & candidates)),
                        )
                    )
                    candidates &= excluded[group[-1]]
                weight, any_of = min(map(self.weights.__getitem__, group)), self.oracle.new_atom()
                self._pay(group, weight, len(group) - 1)
                self.oracle.add([[-any_of, *group]])
                self.weights[any_of] = weight
                yield
