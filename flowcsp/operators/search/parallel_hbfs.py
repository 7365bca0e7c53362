"""Hybrid best-first search under EDAC, as one of the searchers of a parallel search.

Source: Beldjilali, Montalbano, Allouche, Katsirelos and de Givry (2022), "Parallel hybrid best-first search".
There a master holds all open nodes. Here each searcher keeps its own, and an idle one steals some.

Invariant: a searcher drops the nodes that it has offered only once it is told that they are another task. So
a lost reply or a lost worker can make a node be searched twice, but never not at all.
"""

import math

import numpy as np

from flowcsp.graph.protocol import Block, Explore, Steal, SubproblemProgress, SubproblemTask
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.edac import stealing
from flowcsp.operators.search.hbfs import HybridBestFirst


class SubproblemHybridBestFirst(HybridBestFirst):
    """The conflict weights that it learns in one subproblem guide it in the next."""

    task: SubproblemTask | None = None
    enough = math.inf
    """Under this cost, the whole problem has as many solutions as this pass wants."""
    offered: tuple[int, Array] | None = None
    """The task that its last offer would become, and the open nodes in it."""

    async def explore(self, request: Explore) -> SubproblemProgress:
        self.take_weights(request.weights)
        if self.task is None or request.task.number != self.task.number:
            await self._take_up(request.task, request.limit)
        if self.offered and self.offered[0] == request.stolen:
            stealing.drop(self.tree, self.offered[1])
        self.offered = None
        for _ in range(request.steps):
            if self.sought:
                await self.step(request.limit, request.hint)
        spare = stealing.promising(self.tree, self._upper_bound) // 2 if self.sought else 0
        return SubproblemProgress(self.found(), not self.sought, spare, self.weights())

    async def steal(self, request: Steal) -> stealing.OpenNodes | None:
        if not (self.task and self.task.number == request.task and self.sought):
            return None
        most = self.context.tuning.search_stolen_nodes
        nodes, leaves = await self.context.run(
            32 * int(self.tree.open.size[0]), stealing.every_other, self.tree, self._upper_bound, most
        )
        self.offered = request.becomes, leaves
        return nodes if len(leaves) else None

    @property
    def _upper_bound(self) -> float:
        return float(self.tree.run["limit"][0]) - self.margin

    async def _take_up(self, task: SubproblemTask, limit: float) -> None:
        if task.optimum and not (self.task and self.task.attempt == task.attempt):
            best, cost = task.optimum
            self.task, self.proved = None, Block(np.array([best], dtype=np.int32), np.array([cost]), cost)
            self.enough = await self.enough_for(task.wanted)
        self.proved = Block(self.proved.tuples[:0], self.proved.costs[:0], -math.inf)
        self.task, self.offered, self.least_nodes = None, None, task.nodes.size if task.nodes else 0
        self.restart(task.wanted, min(limit, self.enough))
        tree = self.tree
        for column, first, stop in task.subproblem:
            inside = (first <= tree.known[:, column]) & (tree.known[:, column] < stop)
            tree = tree._replace(known=tree.known[inside], known_costs=tree.known_costs[inside])
            variable = self.edac.variables[column]
            costs = self.edac.state[variable["unary"] :][: variable["size"]]
            costs[:first] = costs[stop:] = math.inf
        if task.nodes:
            stealing.adopt(tree, task.nodes)
        self.tree, self.task = tree, task
