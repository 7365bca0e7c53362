"""The first solution under `over`, found without it.

The best assignment to some variables is part of the best assignment to all. A portfolio finds that much
sooner, since it may eliminate any variable and branch in any order. So the graph runs without `over` at
first, and is started again with it only if a second solution is asked for.
"""

from dataclasses import replace

import numpy as np

from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.portfolio import Portfolio
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.operators.threads import abandonable
from flowcsp.options import Options
from flowcsp.runtime.launch import Workers
from flowcsp.runtime.run import Run


def run_of(graph: Graph, options: Options, workers: Workers | None) -> Run:
    projected = graph.network.chosen is not None and isinstance(graph.operators[-1].spec, Portfolio)
    return (OptimumFirst if projected and graph.method == "auto" else Run)(graph, options, workers)


class OptimumFirst(Run):
    def __init__(self, graph: Graph, options: Options, workers: Workers | None) -> None:
        super().__init__(replace(graph, network=replace(graph.network, over=None)), options, workers)
        self.over = graph.network.over
        self._waiting: Graph | None = graph
        self._first: Array | None = None
        self._met_again = False

    async def pull(self, count: int) -> tuple[Array, Array]:
        if self._first is None:
            rows, costs = await super().pull(1)
            self._first = rows[0] if len(rows) else None
            return rows, costs
        if self._waiting:
            self.close()
            self._begin(await abandonable(self._launcher.launch, self._waiting))
            self._waiting = None
        rows, costs = await super().pull(count + (not self._met_again))
        others = self._differ(rows)
        self._met_again |= not others.all()
        return rows[others], costs[others]

    def incumbents(self, count: int) -> Array:
        if self._waiting:  # Several of this graph's may agree on the chosen variables.
            count = 1
        rows = super().incumbents(count + (self._first is not None and not self._met_again))
        return rows[self._differ(rows)][:count]

    def _differ(self, rows: Array) -> Array:
        """Which rows are not the first solution again. Among its ties it may have any rank."""
        if self._first is None:
            return np.ones(len(rows), dtype=bool)
        mask: Array = (rows != self._first)[:, list(self.over or ())].any(axis=1)
        return mask
