"""From a network and some engines to the graph of a portfolio."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from flowcsp.compilers.engine import Profile
from flowcsp.compilers.registry import METHODS, engines
from flowcsp.graph.builder import Builder
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.portfolio import (
    ON_TABLES,
    FirstSolution,
    Order,
    Portfolio,
    Presolve,
    Subplan,
    Turn,
)
from flowcsp.kernels.edac.state import bytes_for
from flowcsp.model.flattening import shape_of, working_bytes
from flowcsp.model.network import Network
from flowcsp.model.variables import sample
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
    reads = METHODS[engine].engine.reads
    if reads == "problem":
        return portfolio_of(
            network, options, engine, [engine], turns={engine: Turn(0, why="it is the only engine")}
        )
    network = tabulate(network, options.memory)
    check_fits("presolve", int((network.bytes + working_bytes(network)) / COPIES_SHARE) + 1, options.memory)
    copied = with_working_copies(network, options) or network
    preview = previewed(copied, options) if options.preview and reads == "tables" else None
    return portfolio_of(copied, options, engine, [engine], preview)


def whole_portfolio(profile: Profile, options: Options, preview: Reduced | None = None) -> Graph:
    """Every engine that suits."""
    known = engines()
    turns = {name: turn for name, engine in known.items() if (turn := engine.turn(profile))}
    turns[ON_TABLES] = _turn_of_tables(profile)
    names = [name for name, engine in known.items() if name in turns or engine.reads != "problem"]
    return portfolio_of(profile.network, options, "auto", names, preview, turns=turns)


def _turn_of_tables(profile: Profile) -> Turn:
    """They have some turn in any case, so that a problem is solved even if no outside engine loads."""
    tuning = profile.tuning
    if not profile.network.globals:
        return Turn(0)
    if profile.mostly_tables:
        return Turn(3, tuning.round_lesser_share, tuning.chains_join)
    if profile.chains <= tuning.chains_affordable:
        return Turn(3, 1.0, profile.chains * tuning.chains_wait)
    return Turn(
        3, tuning.round_lesser_share, tuning.chains_join * (1 if not profile.rows else tuning.round_growth)
    )


def portfolio_of(
    network: Network,
    options: Options,
    method: str,
    names: Sequence[str],
    preview: Reduced | None = None,
    in_place: bool = False,
    turns: Mapping[str, Turn] | None = None,
) -> Graph:
    """Nothing is presolved or compiled until it is asked. A `preview` gives the width and cells to show."""
    builder, scope = Builder(network), tuple(range(len(network.problem.sizes)))
    reads = {name: METHODS[name].engine.reads for name in names}
    turns, reducers, first = turns or {ON_TABLES: Turn(0)}, list[int](), list[int]()
    width = cells = 0
    if preview and preview.buckets:
        width = width_of(shape_of(preview.flat), preview.buckets)
        cells = int(min(preview.cells, 1e300))
    if ON_TABLES in turns:
        reducers.append(builder.add(Presolve(in_place), (), (), 0))
    if "tables" in reads.values() and not in_place:
        reducers.append(builder.add(Order(), (), reducers, 0, cells=cells))
    room = min(options.tuning.first_most_cells, (options.memory - network.bytes) // CELL_AS_CLAUSE)
    if reducers and not network.globals and network.cells <= room:
        first.append(builder.add(FirstSolution(), scope, (), 0))
    sources = {"tables": reducers[-1:], "clauses": reducers[:1], "problem": []}
    subplans = [
        builder.add(Subplan(name, int(options.seed), options.fuse), scope, sources[reads[name]], 0, name)
        for name in names
    ]
    builder.add(Portfolio(reads, turns, in_place, bool(first)), scope, reducers + first + subplans, 0)
    builder.notes.append(f"engines, each compiled when its turn comes: {', '.join(names)}")
    if network.globals:
        builder.notes.append(
            f"global constraints: {sample(dict.fromkeys([g.name for g in network.globals[:99]]))}"
        )
    if cells:
        builder.notes.append("the width and cells are those of full tables along min-fill's order")
    return builder.finish(method, width)
