"""A subplan: an engine that is compiled for each round's network, and added to the running graph."""

import math
from dataclasses import replace

import numpy as np

from flowcsp.graph.protocol import Advance, Progress, Release, Round
from flowcsp.graph.specs import portfolio as specs
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.tuples import position_type
from flowcsp.operators.base import RunningOperator
from flowcsp.operators.context import Expansion
from flowcsp.presolve.guard import with_hidden_values
from flowcsp.presolve.reduced import Reduced


class Subplan(RunningOperator):
    """It gives the engine's solutions as stated, and no proof past the upper bound of the network it read."""

    spec: specs.Subplan
    round: Round | None = None
    reduced: Reduced | None = None
    """None for an engine that reads the problem."""
    expansion: Expansion | None = None
    weights: Array | None = None
    """The engine's conflict weights, which outlast its round."""
    hint: tuple[Array, Array | None] | None = None
    """The latest, and the same with its hidden variables."""

    async def advance(self, request: Advance) -> Progress:
        context = self.context
        assert request.round and context.runtime
        if request.round != self.round:
            await self.release(Release())
            self.reduced = await self.inputs[0].ask(request.round.reduce) if self.inputs else None
            self.expansion, self.round = (
                await context.runtime.expand(
                    context, self.spec, self.reduced or context.network, request.round
                ),
                request.round,
            )
        if self.expansion is None:
            none = np.empty((0, len(self.scope)), position_type(context.network.problem.sizes))
            return Progress(none, np.empty(0), 0, 0, -math.inf, 0.0, True, ran=False)
        graph, reduced, hint = self.expansion.graph, self.reduced, await self._completed(request.hint)
        progress = await self.expansion.ask(replace(request, hint=hint, weights=self.weights))
        self.weights = progress.weights
        if progress.proved or (request.limit is not None and progress.lower_bound >= request.limit):
            context.progress.engine = graph
        progress = progress._replace(tuples=graph.network.restore(graph.operators[-1].scope, progress.tuples))
        if reduced is None:
            return progress
        under = int(np.searchsorted(progress.costs[: progress.proved], reduced.upper_bound))
        return progress._replace(
            proved=progress.proved if reduced.complete else under,
            lower_bound=reduced.valid(progress.lower_bound),
        )

    async def _completed(self, hint: Array | None) -> Array | None:
        reduced = self.reduced
        if hint is None or reduced is None or len(hint) == len(reduced.network.sizes):
            return hint
        if self.hint is None or not np.array_equal(hint, self.hint[0]):
            self.hint = hint, await self.context.plan(with_hidden_values, reduced.flat, hint)
        return self.hint[1]

    async def release(self, request: Release) -> None:
        if self.expansion:
            self.expansion.close()
        self.expansion = self.round = self.reduced = self.hint = None
