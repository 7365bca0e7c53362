"""Combine and project that make only the tuples that can still matter, by bounds from the rest of the tree.

`MiniBucketElimination` is dense: it works on full tables. `BeamProject` is sparse: it stands for a chain of
buckets, and extends only the tuples that it is sent. `kernels.beam.expansion` has the arithmetic.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flowcsp.errors import BudgetError
from flowcsp.graph.graph import Operator
from flowcsp.graph.protocol import BeamLookup, BeamMatches, Channel, KeptRows, Whole
from flowcsp.graph.specs import search as specs
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import EliminatedBuckets
from flowcsp.kernels.beam.expansion import ascend, descend
from flowcsp.kernels.beam.state import ROW, KeyLayout, Layers
from flowcsp.kernels.presolve import elimination
from flowcsp.operators.base import RunningOperator
from flowcsp.operators.context import Context

INLINE_ROWS = 1 << 15
"""Rows that a kernel may go through without leaving the event loop."""
KEPT_BYTES = 72
"""For a tuple that is kept, and its copies while it is ranked. Whoever drops it gives them back."""


class MiniBucketHeuristic(NamedTuple):
    minis: EliminatedBuckets
    clusters: KeyLayout
    lower_bound: float
    """No solution costs less."""


class MiniBucketElimination(RunningOperator):
    spec: specs.MiniBucketElimination

    def __init__(self, operator: Operator, inputs: Sequence[Channel], context: Context) -> None:
        super().__init__(operator, inputs, context)
        flat = self.spec.minis.flat
        cells = np.empty(flat.cell_starts[-1])
        cells[: len(flat.cells)] = flat.cells
        self.minis = self.spec.minis._replace(flat=flat._replace(cells=cells))
        self.clusters = self.spec.layout
        self.done = 0
        self.bounds: MiniBucketHeuristic | None = None

    async def whole(self, request: Whole[MiniBucketHeuristic]) -> MiniBucketHeuristic:
        if self.bounds is None:
            flat, firsts = self.minis.flat, self.clusters.minis
            messages = slice(len(flat.sources) - len(self.minis.variables), len(flat.sources))
            cells = np.diff(flat.cell_starts)[messages] * np.diff(flat.value_starts)[self.minis.variables]
            cells = np.add.reduceat(cells, firsts[:-1])
            room, grid = elimination.workspace_for(flat, cells.max()), self.context.network.scorer.grid
            while self.done < len(cells):
                stop = (
                    self.done
                    + 1
                    + int(
                        np.searchsorted(cells[self.done + 1 :].cumsum(), self.context.tuning.beam_step_cells)
                    )
                )
                work, arguments = int(cells[self.done : stop].sum()), (*firsts[[self.done, stop]], room, grid)
                await self.context.step(
                    elimination.eliminate,
                    self.minis,
                    *arguments,
                    inline=work <= 16 * INLINE_ROWS,
                    stop=room.walk.stop.fill,
                )
                self.context.progress.counts["cells"] += work
                self.done = stop
            constants = flat.cell_starts[messages][np.diff(flat.scope_starts)[messages] == 0]
            self.bounds = MiniBucketHeuristic(
                self.minis, self.clusters, float(flat.lower_bound[0] + flat.cells[constants].sum())
            )
        return self.bounds


class BeamProject(RunningOperator):
    """The first input gives the bounds. The rest are the chains below its last bucket, smallest first: what
    each adds to a tuple leaves less of the upper bound to the next.
    """

    spec: specs.BeamProject

    bounds: MiniBucketHeuristic | None = None

    async def complete(self, request: BeamLookup) -> BeamMatches:
        self.bounds = self.bounds or await self.inputs[0].ask(Whole[MiniBucketHeuristic]())
        given = np.zeros(len(request.keys), ROW)
        given["key"], given["spent"] = request.keys, request.spent
        runs, free, least_dropped = await self._descend(given, self.bounds, request)
        last, kept = runs[-1].rows[runs[-1].starts[-2] : runs[-1].starts[-1]], list[KeptRows]()
        for child in self.inputs[1:] if len(last) else ():
            below = await child.ask(
                replace(request, keys=last["key"], spent=last["spent"] + last["rest"], free=free)
            )
            last["rest"] += below.rests
            least_dropped, kept = min(least_dropped, below.least_dropped), [*kept, *below.kept]
        for layers in reversed(runs):
            await self.context.step(
                ascend, layers, request.room.spent, inline=layers.starts[-1] <= 8 * INLINE_ROWS
            )
            kept.append(self._under(layers, request.upper_bound))
        return BeamMatches(given["rest"], least_dropped, tuple(kept))

    async def _descend(
        self, above: Array, bounds: MiniBucketHeuristic, request: BeamLookup
    ) -> tuple[list[Layers], Array, float]:
        """The layers in runs, the rows that are still free, and the least total that was dropped."""
        places, free, least_dropped, runs = self.spec.places, request.free, math.inf, []
        while len(places) > 1:
            count = min(
                len(places) - 1,
                max(1, self.context.tuning.beam_step_rows // request.width),
                (len(free) - 1) // request.width,
            )
            if count < 1:
                raise BudgetError("the tuples under the upper bound need more rows than there are")
            layers = Layers(places[: count + 1], above, np.zeros(count + 1, np.int64), free)
            arguments = bounds.minis, bounds.clusters, layers, request.room, request.upper_bound
            inline = count * request.width <= INLINE_ROWS
            dropped = await self.context.step(descend, *arguments, inline=inline, stop=request.room.stop.fill)
            least_dropped = min(least_dropped, dropped)
            start, stop = layers.starts[-2:].tolist()
            self.context.progress.counts["tuples"] += stop
            places, above, free = places[count:], free[start:stop], free[stop:]
            runs.append(layers)
        return runs, free, least_dropped

    def _under(self, layers: Layers, upper_bound: float) -> KeptRows:
        rows = layers.rows[: layers.starts[-1]]
        chosen = np.flatnonzero(rows["spent"] + rows["rest"] < upper_bound)
        self.context.charge(KEPT_BYTES * len(chosen))
        places = layers.places[np.searchsorted(layers.starts, chosen, "right")]
        return KeptRows(places, rows["key"][chosen], rows["rest"][chosen])
