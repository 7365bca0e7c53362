"""One ranking from several searches of a linear program, which run side by side on workers."""

import math
from collections.abc import Sequence

from flowcsp.graph.graph import Operator
from flowcsp.graph.protocol import Advance, Channel, Progress
from flowcsp.graph.specs import linear as specs
from flowcsp.operators.base import RunningOperator, ask_together
from flowcsp.operators.context import Context
from flowcsp.operators.portfolio.pool import pool_for, progress_from


class SharedRanking(RunningOperator):
    """After every short step each search is told the k-th best cost, and copies the solutions too."""

    spec: specs.SharedRanking

    def __init__(self, operator: Operator, inputs: Sequence[Channel], context: Context) -> None:
        super().__init__(operator, inputs, context)
        self.pool = pool_for(context, self.scope)
        self.starts, self.bounds = [0] * len(inputs), [-math.inf] * len(inputs)
        self.works, self.work = [0.0] * len(inputs), 0.0

    async def advance(self, request: Advance) -> Progress:
        pool = self.pool
        if request.known is not None:
            pool.add(request.known.tuples[:, self.scope], request.known.costs)
            pool.raise_lower_bound(request.known.bound)
        if pool.proved <= request.start and not pool.exhausted:
            await self._go_round(request)
        return progress_from(pool, request, self.work)

    async def _go_round(self, request: Advance) -> None:
        pool, wanted, known = self.pool, request.start + request.count, None
        limit = pool.upper_bound(wanted)
        if not self.spec.divided:
            known = pool.known()
            known = known._replace(tuples=self.context.network.restore(self.scope, known.tuples))
        least = min(self.bounds)
        due = [at for at, bound in enumerate(self.bounds) if bound < limit or bound == least]
        questions = [
            Advance(
                start,
                max(wanted - start, 1),
                limit if limit < math.inf else None,
                hint=request.hint,
                known=known,
            )
            for start in map(self.starts.__getitem__, due)
        ]
        replies = await ask_together(list(zip(map(self.inputs.__getitem__, due), questions, strict=True)))
        self.work += max(reply.work - self.works[at] for at, reply in zip(due, replies, strict=True))
        for at, reply in zip(due, replies, strict=True):
            pool.add(reply.tuples, reply.costs)
            self.starts[at], self.works[at] = reply.stop, reply.work
            self.bounds[at] = max([self.bounds[at], reply.lower_bound, *reply.costs[: reply.proved][-1:]])
        pool.raise_lower_bound(min(self.bounds) if self.spec.divided else max(self.bounds))
