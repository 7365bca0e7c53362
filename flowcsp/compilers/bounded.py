"""Beam search over a bucket tree, with mini-bucket bounds and a width that grows until it is a proof.

The bounds are those of mini-bucket elimination (Dechter and Rish, 2003) with moment matching (Ihler, Flerova,
Dechter and Otten, 2012). The combination has no published name.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from flowcsp.compilers.cte import on_tables
from flowcsp.compilers.engine import Engine
from flowcsp.compilers.passes.any_k import with_any_k
from flowcsp.compilers.passes.clusters import tree_of_order
from flowcsp.compilers.passes.portfolio import portfolio_alone
from flowcsp.graph.builder import Builder
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.search import BeamProject, IterativeBeam, MiniBucketElimination
from flowcsp.kernels.arrays.algebra import CELL, Array
from flowcsp.kernels.arrays.flat import BucketTree, EliminatedBuckets, FlatNetwork
from flowcsp.kernels.beam.state import KEY_BITS, KeyLayout, bits_of
from flowcsp.model.flattening import shape_of, starts_of, unflatten
from flowcsp.model.network import Network
from flowcsp.options import Options
from flowcsp.presolve.reduced import Reduced
from flowcsp.structure.limits import Checkpoint
from flowcsp.structure.mini_buckets import MiniBucket, mini_buckets
from flowcsp.structure.order_search import buckets_along
from flowcsp.tuning import Work


def compile_bounded(network: Network, options: Options) -> Graph:
    """Unlike `auto`, it uses mini-buckets however few variables they have room for."""
    graph = portfolio_alone(network, options, "bounded")
    return replace(graph, tuning=replace(options.tuning, beam_fewest_variables=0))


def beam_engine(reduced: Reduced, options: Options, work: Work) -> Graph | None:
    """None if a tuple is too long to pack, the domains are too large, or the mini-buckets do not fit."""
    flat, buckets, network, tuning = reduced.flat, reduced.buckets, reduced.network, options.tuning
    assert buckets is not None
    if network.chosen:
        last = np.isin(buckets.order, list(network.chosen))
        buckets = buckets_along(shape_of(flat), buckets.order[np.argsort(last, kind="stable")], tuning)
    if not _can_pack(flat, buckets):
        return None
    budget = min(work * tuning.cost_mini_bucket_cells, options.memory / 2 / CELL)
    most = _largest_mini_bucket(buckets.cells, budget, tuning.beam_largest_mini_bucket)
    sizes = np.diff(flat.value_starts)[buckets.order]
    if len(sizes) and most < np.percentile(sizes, 75) ** tuning.beam_fewest_variables:
        return None
    flat, eliminated = reduced.eliminating(
        buckets, buckets.cells <= min(most, tuning.eliminate_before_tables), options
    )
    buckets = buckets_along(shape_of(flat), buckets.order, tuning)
    if not len(buckets.order):  # Every bucket was small enough to eliminate.
        rest = unflatten(flat, network)
        graph = replace(on_tables(rest, tree_of_order(rest, (), options), options), method="bounded")
    elif _can_pack(flat, buckets):
        graph = _beam_over(flat, buckets, network, most, reduced.upper_bound, options.checkpoint)
    else:
        return None
    graph = with_any_k(graph, flat, eliminated, network)
    return graph if graph.bytes <= options.memory else None


def _largest_mini_bucket(cells: Array, budget: float, cap: int) -> int:
    """The cells that a mini-bucket may have, if all together are to have about `budget`."""
    most = 2
    while most < min(cells.max(initial=0), cap) and np.minimum(cells, 1.25 * most).sum() <= budget:
        most *= 2
    return most


def _can_pack(flat: FlatNetwork, buckets: BucketTree) -> bool:
    """Whether a tuple of every bucket fits in a key."""
    bits = bits_of(np.diff(flat.value_starts))
    separators = np.diff(starts_of(bits[buckets.separators])[buckets.separator_starts])
    return bool(np.isfinite(buckets.cells).all() and (separators + bits[buckets.order] <= KEY_BITS).all())


def _beam_over(
    flat: FlatNetwork,
    buckets: BucketTree,
    network: Network,
    most_cells: int,
    upper_bound: float,
    checkpoint: Checkpoint,
) -> Graph:
    """Mini-buckets of `most_cells` give the bounds. Any chosen variables must be last in the order."""
    builder, sizes = Builder(unflatten(flat, network, tables=False)), np.diff(flat.value_starts)
    scopes, order = flat.scopes.tolist(), buckets.order.tolist()
    plan = mini_buckets(
        [scopes[first:stop] for first, stop in pairwise(flat.scope_starts.tolist())],
        order,
        math.log2(most_cells) + 0.01,
        checkpoint,
        np.log2(sizes[buckets.order]).tolist(),
    )
    minis = _laid_out(flat, plan)
    clusters = KeyLayout(
        np.append(buckets.separator_starts + np.arange(len(order) + 1), len(buckets.separators) + len(order)),
        np.insert(buckets.separators, buckets.separator_starts[:-1], buckets.order),
        bits_of(sizes),
        np.flatnonzero(np.diff(minis.variables, prepend=-1, append=-1)),
    )
    cells = np.diff(minis.flat.cell_starts)[len(flat.sources) :] * sizes[minis.variables]
    bounds = builder.add(
        MiniBucketElimination(minis, clusters),
        (),
        (),
        0,
        "mini-buckets",
        cells=int(cells.sum()),
        bytes=CELL * int(minis.flat.cell_starts[-1] + 5 * np.add.reduceat(cells, clusters.minis[:-1]).max()),
    )
    roots = _add_chains(builder, buckets, bounds)
    chosen = builder.network.chosen
    spec = IterativeBeam(upper_bound, None if chosen is None else tuple(chosen))
    builder.add(spec, tuple(builder.network.free), [bounds, *roots], roots[-1])
    builder.notes.append(f"bounds come from mini-buckets of at most {most_cells:,} cells")
    return builder.finish("bounded", int(np.diff(buckets.separator_starts).max()))


def _laid_out(flat: FlatNetwork, plan: Sequence[MiniBucket]) -> EliminatedBuckets:
    """The network with a table for each mini-bucket's message, but no room for their cells."""
    sizes = np.diff(flat.value_starts)
    scopes = np.fromiter(chain.from_iterable(mini.scope for mini in plan), np.int64)
    firsts = starts_of(np.array([len(mini.scope) for mini in plan]))
    variables = scopes[firsts[:-1]]
    cells = np.multiply.reduceat(sizes[scopes], firsts[:-1]) // sizes[variables]
    wide = flat._replace(
        scope_starts=np.append(flat.scope_starts, len(flat.scopes) + (np.diff(firsts) - 1).cumsum()),
        scopes=np.append(flat.scopes, np.delete(scopes, firsts[:-1])),
        cell_starts=np.append(flat.cell_starts, len(flat.cells) + cells.cumsum()),
        sources=np.append(flat.sources, ~variables),
    )
    members = np.fromiter(chain.from_iterable(mini.members for mini in plan), np.int64)
    return EliminatedBuckets(
        wide, variables, starts_of(np.array([len(mini.members) for mini in plan])), members
    )


def _add_chains(builder: Builder, buckets: BucketTree, bounds: int) -> list[int]:
    """An operator for each run of buckets without a fork. Gives those of the roots."""
    parents, cells, count = buckets.parents.tolist(), buckets.cells.tolist(), len(buckets.order)
    children: Array = np.bincount(buckets.parents, minlength=count + 1)
    below: list[list[tuple[float, int]]] = [[] for _ in range(count + 1)]
    runs: list[list[int]] = [[] for _ in range(count)]
    for place, parent in enumerate(parents):
        run = runs[place]
        run.append(place)
        if parent < count and children[parent] == 1:
            runs[parent] = run
            continue
        inputs, own, node = sorted(below[run[0]]), sum(cells[at] for at in run), len(builder.operators)
        separator = buckets.separators[buckets.separator_starts[place] : buckets.separator_starts[place + 1]]
        channel = builder.add(
            BeamProject(np.array([parent, *reversed(run)])),
            tuple(separator.tolist()),
            [bounds, *(channel for _, channel in inputs)],
            node,
            f"h{node}",
            cells=int(own),
        )
        below[parent].append((own + sum(weight for weight, _ in inputs), channel))
    return [channel for _, channel in sorted(below[count])]


ENGINE = Engine(beam_engine, "tables")
