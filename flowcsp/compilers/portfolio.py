"""What `auto` does with sums of float costs: cheap things first, each for a share of what it could save.

It drops the values that no solution can take, and looks briefly for a good elimination order. If full
tables on that are quick, it uses them. Otherwise it goes by turns, each with four times the effort of the
last. A turn prunes under the best ceiling so far and hunts for a better order. If tables have come within
reach it ends with them. If not it searches, which may lower the ceiling, and then tries for the tuples
under that ceiling alone.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from flowcsp.compilers.cte import on_tables
from flowcsp.compilers.options import Options
from flowcsp.compilers.passes.bounded import under_ceiling
from flowcsp.compilers.passes.clusters import tree_of_order
from flowcsp.compilers.passes.peeling import peel, unpeeled
from flowcsp.compilers.passes.shifting import looks_tight, pruned, shifted
from flowcsp.compilers.passes.substitution import substitute
from flowcsp.graph.builder import Builder
from flowcsp.graph.graph import Graph, Outcome
from flowcsp.kernels.algebra import Array
from flowcsp.kernels.flat import Buckets, Flat, Peeled
from flowcsp.kernels.soft import bytes_for
from flowcsp.model.flattening import flatten, only_free, shape_of, unflatten
from flowcsp.model.network import Network
from flowcsp.structure.hunt import Hunt
from flowcsp.text import figure

QUICK = 0.3
"""Seconds of tables that are not worth trying to avoid, unless search is all but sure to be quicker."""
GLANCE = 0.005
"""The most seconds of shifting before the first choice."""
FIRST_HUNT = 0.06
FIRST_TURN = 0.5
"""The most seconds of search in the first turn."""
GROWTH = 4
REACH = 16
"""Tables are used once they would take no more than this many times the last search."""
SHIFTING = 0.4
"""The share of a search's time that may go to shifting costs before it."""
LAST_TURN = 100.0
HOPELESS = 1e6
"""Seconds of tables from which nothing is gained by interrupting the search again."""
WORK_A_SECOND = 3e7
TUPLES_A_SECOND = 5e5
"""A fraction of the true rate: where few tuples survive that shows early."""
SMALL_BUCKET = 1 << 14
"""Cells under which a bucket is peeled ahead of tables."""


@dataclass(frozen=True)
class Turn:
    network: Network
    options: Options
    flat: Flat
    """The network, with every solution."""
    order: Array
    ceiling: float
    """Enough solutions are known to cost less than this."""
    seconds: float

    def tables(self, flat: Flat, buckets: Buckets, why: str) -> Graph | None:
        """Full tables along an order, unless they do not fit."""
        if buckets.cells.max(initial=0) > self.options.memory * np.diff(flat.value_starts).max(initial=1):
            return None

        def in_full(network: Network, order: list[int]) -> Graph:
            return on_tables(network, tree_of_order(network, order), self.options)

        graph = self._eliminating(flat, buckets, in_full, f"full tables, as {why}")
        return graph if graph.bytes <= self.options.memory else None

    def search(self, why: str) -> Graph:
        """Search under soft arc consistency, on what is left once the loosely tied variables are peeled."""
        network, checkpoint = self.network, self.options.checkpoint
        plain = substitute(network)
        flat = pruned(self.flat if plain is network else flatten(plain), self.ceiling)
        buckets = Hunt(shape_of(flat), checkpoint).best
        widths = np.diff(buckets.separator_starts)
        loose = (widths <= 1) | (buckets.cells <= np.where(widths == 2, 1 << 12, 64))
        core, peeled = self._peel(flat, buckets, loose)
        core = shifted(core, self.ceiling, network.scorer, min(self.seconds, 2) * SHIFTING, checkpoint)
        builder = Builder(unflatten(core, network, tables=False))
        settings: dict[str, Any] = {
            "effort": self.seconds * WORK_A_SECOND,
            "ceiling": self.ceiling,
            "seed": self.options.seed,
        }
        if builder.network.chosen is not None:
            settings["chosen"] = tuple(builder.network.chosen)
        scope = tuple(builder.network.free)
        builder.add(
            "search", "edac", scope, (), 0, bytes=bytes_for(core), flat=tuple(only_free(core)), **settings
        )
        effort = f"for about {self.seconds:.2g} s" if self.seconds < math.inf else "to the end"
        graph = builder.finish("edac", int(widths.max(initial=0)))
        graph = self._finished(graph, core, peeled, f"search {effort}, as {why}")
        return replace(graph, sequel=self.after_search) if self.seconds < math.inf else graph

    def after_search(self, outcome: Outcome) -> Graph:
        turn = self._knowing(outcome)
        flat, hunt = turn._pruned_and_ordered()
        turn = replace(
            turn, order=np.concatenate([np.setdiff1d(self.order, hunt.best.order), hunt.best.order])
        )
        if hunt.seconds <= REACH * self.seconds and (
            graph := turn.tables(flat, hunt.best, "search gave way")
        ):
            return graph
        why = f"full tables would have {_cells(hunt)} cells"
        if hunt.seconds > HOPELESS:
            turn = replace(turn, seconds=LAST_TURN)
        if turn.ceiling == self.network.scorer.beyond:
            return turn._next(why)
        sparsely = partial(under_ceiling, ceiling=turn.ceiling, effort=self.seconds * TUPLES_A_SECOND)
        graph = turn._eliminating(flat, hunt.best, sparsely, f"only the tuples under a ceiling, as {why}")
        return replace(graph, sequel=lambda later: turn._knowing(later)._next(why))

    def _next(self, why: str) -> Graph:
        return replace(self, seconds=GROWTH * self.seconds if self.seconds < LAST_TURN else math.inf).search(
            why
        )

    def _knowing(self, outcome: Outcome) -> "Turn":
        scorer = self.network.scorer
        ceiling = min(scorer.beyond, scorer.just_above(outcome.enough))
        if not outcome.passed_horizon:
            ceiling = min(ceiling, self.ceiling)
        return replace(self, options=replace(self.options, checkpoint=outcome.checkpoint), ceiling=ceiling)

    def _pruned_and_ordered(self) -> tuple[Flat, Hunt]:
        checkpoint, share = self.options.checkpoint, min(self.seconds, LAST_TURN) / 2
        flat = shifted(self.flat, self.ceiling, self.network.scorer, share / 2, checkpoint)
        earlier = _free(self.order, flat)
        hunt = min(
            (Hunt(shape_of(flat), checkpoint, start) for start in (earlier, None)), key=lambda h: h.cells
        )
        hunt.improve(share)
        return flat, hunt

    def _eliminating(
        self, flat: Flat, buckets: Buckets, build: Callable[[Network, list[int]], Graph], why: str
    ) -> Graph:
        """Peel the small buckets, and build a graph for the core along the rest of the order."""
        core, peeled = self._peel(flat, buckets, buckets.cells <= SMALL_BUCKET)
        graph = build(unflatten(core, self.network), _free(buckets.order, core).tolist())
        return self._finished(graph, core, peeled, why)

    def _peel(self, flat: Flat, buckets: Buckets, small: Array) -> tuple[Flat, Peeled]:
        small = small & (buckets.cells <= self.options.memory / 32 / (1 + len(buckets.order)))
        small &= ~np.isin(buckets.order, list(self.network.chosen or ()))
        return peel(flat, buckets, small, self.options.checkpoint)

    def _finished(self, graph: Graph, core: Flat, peeled: Peeled, why: str) -> Graph:
        graph = unpeeled(graph, core, peeled, self.network)
        graph = replace(graph, notes=(f"chosen by auto: {why}", *graph.notes))
        if self.ceiling == self.network.scorer.beyond:
            return graph
        notes = (
            *graph.notes,
            f"pruned to the solutions under {self.ceiling:.8g}, and planned again for more",
        )
        return replace(graph, notes=notes, horizon=self.ceiling, sequel=self.after_search)


def first_graph(network: Network, options: Options) -> Graph:
    scorer, checkpoint = network.scorer, options.checkpoint
    flat = pruned(flatten(network), scorer.beyond)
    hunt = Hunt(shape_of(flat), checkpoint)
    tight = False
    if hunt.seconds > QUICK / 20:
        raised = shifted(flat, scorer.beyond, scorer, min(hunt.seconds / 20, GLANCE), checkpoint)
        tight = looks_tight(flat, raised)
        flat = raised if tight else flat
    if not tight:
        hunt.improve(FIRST_HUNT)
    seconds = min(max(hunt.seconds / GROWTH, FIRST_TURN / 100), FIRST_TURN)
    turn = Turn(network, options, flat, hunt.best.order, scorer.beyond, seconds)
    if tight:
        return turn.search("shifting costs all but closes the gap")
    graph = turn.tables(flat, hunt.best, "they are quick") if hunt.seconds <= QUICK else None
    return graph or turn.search(f"full tables would have {_cells(hunt)} cells")


def _free(order: Array, flat: Flat) -> Array:
    return order[np.diff(flat.value_starts)[order] > 1]


def _cells(hunt: Hunt) -> str:
    return figure(int(hunt.cells)) if hunt.cells < math.inf else "countless"
