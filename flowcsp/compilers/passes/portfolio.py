"""From a network of tables and some engines to the graph of a portfolio."""

from collections.abc import Sequence
from dataclasses import replace

from flowcsp.graph.builder import Builder
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.portfolio import (
    ON_CLAUSES,
    Conditioning,
    FirstSolution,
    Order,
    Portfolio,
    Presolve,
    Subplan,
)
from flowcsp.kernels.edac.state import bytes_for
from flowcsp.model.flattening import shape_of, working_bytes
from flowcsp.model.network import Network
from flowcsp.options import Options
from flowcsp.presolve.reduced import Reduced, reduced_once
from flowcsp.presolve.tabulate import tabulate
from flowcsp.structure.limits import check_fits
from flowcsp.structure.order_search import OrderSearch, width_of

COPIES_SHARE = 0.75
"""The most of the budget that presolve's working copies may take."""
CELL_AS_CLAUSE = 1000
"""The bytes that a cell may take as a clause."""


def with_working_copies(network: Network, options: Options) -> Network | None:
    """The network, charged for the copies that presolve makes of it. None if there is no room for them."""
    needed = network.bytes + working_bytes(network)
    return replace(network, bytes=needed) if needed <= COPIES_SHARE * options.memory else None


def bytes_to_search(network: Network) -> int:
    """What `edac` starts with, if presolve removes nothing."""
    wide = [relation.costs for relation in network.relations if len(relation.scope) > 1]
    cells = sum({id(costs): costs.size for costs in wide}.values())
    return bytes_for(cells, sum(network.sizes), sum([sum(costs.shape) for costs in wide]))


def has_room_to_search(network: Network, memory: int) -> bool:
    """A table has no more values on its axes than cells, which mostly settles it without a closer look."""
    room = memory - network.bytes
    return (
        bytes_for(network.cells, sum(network.sizes), network.cells) <= room
        or bytes_to_search(network) <= room
    )


def previewed(network: Network, options: Options) -> Reduced:
    """The first network and order that the portfolio would find."""
    reduced = reduced_once(network)
    return reduced._replace(buckets=OrderSearch(shape_of(reduced.flat), options).best)


def portfolio_alone(network: Network, options: Options, engine: str) -> Graph:
    """One engine as a method of its own."""
    network = tabulate(network, options.memory)
    check_fits("presolve", int((network.bytes + working_bytes(network)) / COPIES_SHARE) + 1, options.memory)
    copied = with_working_copies(network, options) or network
    preview = previewed(copied, options) if options.preview and engine not in ON_CLAUSES else None
    return portfolio_of(copied, options, engine, [engine], preview)


def portfolio_of(
    network: Network,
    options: Options,
    method: str,
    engines: Sequence[str],
    preview: Reduced | None = None,
    in_place: bool = False,
) -> Graph:
    """Nothing is presolved or compiled until it is asked. A `preview` gives the width and cells to show."""
    builder, scope = Builder(network), tuple(range(len(network.sizes)))
    reducers = [builder.add(Presolve(in_place), (), (), 0)]
    width = cells = 0
    if preview and preview.buckets:
        width = width_of(shape_of(preview.flat), preview.buckets)
        cells = int(min(preview.cells, 1e300))
    if not (in_place or ON_CLAUSES.issuperset(engines)):
        reducers.append(builder.add(Order(), (), reducers, 0, cells=cells))
    fits = network.cells <= min(
        options.tuning.first_most_cells, (options.memory - network.bytes) // CELL_AS_CLAUSE
    )
    first = [builder.add(FirstSolution(), scope, (), 0)] if fits else []
    subplans = []
    for engine in engines:
        source = reducers[0 if engine in ON_CLAUSES else -1]
        kind = Conditioning if engine == "conditioning" else Subplan
        subplans.append(
            builder.add(kind(engine, int(options.seed), options.fuse), scope, [source], 0, engine)
        )
    builder.add(Portfolio(tuple(engines), in_place, fits), scope, reducers + first + subplans, 0)
    builder.notes.append(f"engines, each compiled when its turn comes: {', '.join(engines)}")
    if cells:
        builder.notes.append("the width and cells are those of full tables along min-fill's order")
    return builder.finish(method, width)
