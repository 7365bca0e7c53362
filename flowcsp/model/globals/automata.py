"""The regular constraint of Pesant (2004): a deterministic automaton reads the values in order.

Its transitions and final states may have costs, as in the cost-regular constraint of Demassey, Pesant and
Rousseau (2006). The readers of files build other global cost functions from that.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.globals.base import ONE, Layer, Sequential, Spend


@dataclass(eq=False)
class Automaton(Sequential):
    """It starts in state 0. The last symbol stands for every value that no transition reads."""

    symbols: tuple[Array, ...]
    """For each variable, a symbol for each position."""
    targets: Array
    """[state, symbol]: the next state. Any will do where the weight forbids."""
    weights: Array
    """[state, symbol]: a place in `costs`, which is ZERO where there is no transition."""
    finals: Array
    """For each state, a place in `costs`, which is ZERO unless it accepts."""

    @property
    def uses(self) -> int:
        return len(self.scope) + 1

    def at(self, tuples: Array) -> Array:
        states, costs = np.zeros(len(tuples), dtype=np.intp), self.costs[np.full(len(tuples), ONE)]
        for symbols, column in zip(self.symbols, tuples.T, strict=True):
            steps = states, symbols[column]
            states, costs = self.targets[steps], self.combined(costs, self.costs[self.weights[steps]])
        return self.combined(costs, self.costs[self.finals[states]])

    def layers(self, choices: Sequence[Array], spend: Spend) -> list[Layer]:
        states, layers = np.zeros(1, dtype=np.intp), []
        for number, (symbols, chosen) in enumerate(zip(self.symbols, choices, strict=True), 1):
            spend(len(states) * len(chosen))
            steps = states[:, None], symbols[chosen]
            targets, costs = self.targets[steps], self.costs[self.weights[steps]]
            if number == len(choices):
                targets, costs = 0 * targets, self.combined(costs, self.costs[self.finals[targets]])
            layer, states = self.layer(targets, costs)
            layers.append(layer)
        return layers
