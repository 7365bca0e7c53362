"""Hybrid best-first search under EDAC, for what neither pruning nor a decomposition makes small.

`kernels.edac` has the algorithm and its sources. This operator runs it in steps, and ranks with it.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from flowcsp.graph.graph import Operator
from flowcsp.graph.protocol import Advance, Block, Channel, Progress
from flowcsp.graph.specs import search as specs
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.edac.hbfs import search
from flowcsp.kernels.edac.state import NODE, HbfsState, begin, edac_state_of
from flowcsp.model.witnesses import fault
from flowcsp.operators.context import Context
from flowcsp.operators.search.ranking import RankingSearch
from flowcsp.tuning import Work

COUNTED = {"nodes": "visited", "components": "parts", "goods_reused": "goods"}


class HybridBestFirst(RankingSearch):
    """It starts from the hint if there is one, and keeps its conflict weights from one search to the next."""

    spec: specs.HybridBestFirst
    tree: HbfsState
    phases: tuple[Array, float] | None = None
    """A hint whose values are yet to be tried first, and its cost."""
    least_nodes = 0
    """The open nodes and their ancestors that the next search must have room for."""

    def __init__(self, operator: Operator, inputs: Sequence[Channel], context: Context) -> None:
        assert isinstance(operator.spec, specs.HybridBestFirst)
        super().__init__(operator, inputs, context, operator.spec.chosen)
        self.edac = edac_state_of(self.flat, self.links, context.network.scorer.grid)
        self.root_state = self.edac.state.copy()
        self.edac.variables["chosen"] = self.key
        self.first_weights: Array | int = 1

    @property
    def checks(self) -> int:
        return int(self.edac.cursor[0]["work"])

    @property
    def work(self) -> Work:
        return self.checks / self.context.tuning.cost_support_checks

    def conflicts(self) -> Array:
        """For each table of the flat network, how often its propagation has failed a node."""
        counts: Array = self.edac.tables["weight"] - self.first_weights
        return counts

    def weights(self) -> Array:
        """Each table's source, and below it its conflict weight."""
        return np.stack([self.flat.sources, self.edac.tables["weight"]])

    def take_weights(self, given: Array | None) -> None:
        """Start from the weights of another search, unless this one has begun."""
        if given is None or not given.size or self.checks:
            return
        weights, sources = self.edac.tables["weight"], self.flat.sources
        known, earlier = given[:, np.argsort(given[0], kind="stable")]
        places = np.minimum(np.searchsorted(known, sources), len(known) - 1)
        weights[:] = self.first_weights = np.where(known[places] == sources, earlier[places], 1)
        totals = np.bincount(self.flat.scopes, weights[self.links.tables], len(self.scope))
        self.edac.variables["weight"] = totals

    async def advance(self, request: Advance) -> Progress:
        self.take_weights(request.weights)
        progress = await super().advance(request)
        return progress._replace(weights=self.weights()) if progress.spent else progress

    def begin(self, limit: float) -> None:
        context, node_bytes = self.context, NODE.itemsize + 16
        room = (context.budget - context.taken) // 4 // node_bytes
        nodes = max(self.least_nodes, min(context.tuning.search_open_nodes, room))
        # The checking mode expects every known solution to be kept, and a good keeps only the best.
        words = (
            0 if self.spec.known or self.sought > 1 else min(context.tuning.search_good_words, max(room, 0))
        )
        self.hold(self.sought * (12 * len(self.scope) + 16) + nodes * node_bytes + 5 * words)
        self.tree = begin(self.edac, self.root_state, self.sought, nodes, limit, self.margin, words)
        self.tree.run["part_margin"] = self.margin * context.network.scorer.whole
        self.tree.run["best"] = self.proved.costs.min(initial=math.inf)
        if known := self.spec.known:
            self.tree = self.tree._replace(known=known[0], known_costs=known[1])

    async def step(self, limit: float, hint: Array | None, until: Work = math.inf) -> bool:
        context, run, cursor = self.context, self.tree.run[0], self.edac.cursor[0]
        run["limit"], best = min(run["limit"], limit), float(run["best"])
        cursor["upper_bound"] = min(cursor["upper_bound"], run["limit"] - self.margin)
        if run["key_depth"] < 0 and (given := await self.hinted(hint)):
            self._start_from(*given)
        if self.phases is not None and self.checks:  # The first dive follows the guess of cost shifting.
            if self.phases[1] <= run["best"]:
                self.edac.variables["phase"] = self.phases[0]
            self.phases = None
        trail = self.edac.trail
        if not cursor["paused"] and cursor["trail"] + len(self.edac.state) >= len(trail):
            context.charge(2 * trail.nbytes)
            context.charge(-trail.nbytes)  # The old trail is held only while it is copied.
            self.edac = self.edac._replace(trail=np.concatenate([trail, trail]))
        tuning, before = context.tuning, {name: int(run[field]) for name, field in COUNTED.items()}
        stop = math.floor(
            min(self.checks + tuning.search_step_checks, until * tuning.cost_support_checks + 1)
        )
        finished = await context.step(search, self.edac, self.tree, stop)
        if run["lost"]:
            raise fault("propagation mispriced or pruned a known solution")
        context.progress.counts += Counter(
            {name: int(run[field]) - before[name] for name, field in COUNTED.items()}
        )
        if finished:
            self.finish(float(run["limit"]))
        return bool(run["best"] < best)

    def _start_from(self, values: Array, cost: float) -> None:
        """A better solution from elsewhere becomes the incumbent."""
        run, cursor, best = self.tree.run[0], self.edac.cursor[0], self.tree.incumbents
        if cost < run["best"] and cost <= run["limit"]:
            self.tree.solutions[0], self.phases = values, (values, cost)
            best.keys[0], best.items[0], best.size[0], run["spare"], run["best"] = -cost, 0, 1, 1, cost
            cursor["upper_bound"] = min(cursor["upper_bound"], cost - self.margin)

    def candidates(self) -> Block:
        tree, run = self.tree, self.tree.run[0]
        count = tree.incumbents.size[0]
        slots, costs = tree.incumbents.items[:count], -tree.incumbents.keys[:count]
        if run["pending"] < math.inf:
            slots, costs = np.append(slots, run["spare"]), np.append(costs, run["pending"])
        return Block(tree.solutions[slots], costs, min(run["bound"], run["limit"]))
