"""The operator that runs a `SearchTree` in short steps."""

import math
from typing import Any

import numpy as np

from flowcsp.graph.protocol import Advance, Block, Progress
from flowcsp.graph.specs import linear as specs
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.operators.base import RunningOperator, progress_of
from flowcsp.operators.linear.enumeration import Enumeration, can_enumerate
from flowcsp.operators.linear.tree import SearchTree
from flowcsp.operators.linear.units import Units
from flowcsp.tuning import Work

STEP: Work = 0.03


class LinearSearch(RunningOperator):
    """Its scope is the network's free variables, in order."""

    spec: specs.LinearSearch
    tree: SearchTree | None = None
    held = 0

    async def advance(self, request: Advance) -> Progress:
        context, units = self.context, Units(self.context.network, self.spec.program)
        tree = self.tree = self.tree or await context.plan(self._new_tree, units, await self._kernel())
        start, wanted = min(request.start, len(tree.proved)), request.start + request.count
        if len(tree.proved) <= start:
            context.charge(tree.bytes - self.held)
            self.held, nodes = tree.bytes, tree.nodes
            limit = math.inf if request.limit is None else units.at_least(request.limit)
            await context.step(tree.advance, wanted, min(request.until, tree.relaxation.work + STEP), limit)
            context.progress.counts["nodes"] += tree.nodes - nodes
        found = [*tree.proved[start : wanted + 1], *tree.incumbents(wanted - len(tree.proved))]
        rows = np.array([one.positions for one in found], dtype=np.int64).reshape(len(found), len(self.scope))
        costs = units.as_costs(np.array([one.cost for one in found], dtype=float))
        known, fresh = Block(rows, costs, units.as_bound(tree.lower_bound)), len(tree.proved) - start
        spent = not fresh and tree.relaxation.work >= request.until
        progress = progress_of(known, fresh, 0, wanted - start, tree.relaxation.work, spent)
        return progress._replace(stop=start + progress.stop)

    def close(self) -> None:
        if self.tree:
            self.tree.close()

    async def _kernel(self) -> Any:
        """That of the enumeration, if the program suits it."""
        context, program = self.context, self.spec.program
        if not can_enumerate(program, context.tuning, context.budget - context.taken):
            return None
        return (await context.kernels("ranking.repairs", 1 << min(len(program.costs), 60))).search

    def _new_tree(self, units: Units, kernel: Any) -> SearchTree:
        context, scorer, step = self.context, units.network.scorer, units.program.step
        chosen = units.network.chosen
        key = np.array([chosen is None or variable in chosen for variable in self.scope], dtype=bool)

        def price(positions: Array) -> float:
            return float(units.of_rows(positions[None])[0])

        margin = int(scorer.tolerance / step)
        enumeration = kernel and Enumeration(units.program, context.tuning, kernel)
        return SearchTree(
            units.program, price, key, units.beyond, margin, enumeration, context.tuning, self.spec.fixed
        )
