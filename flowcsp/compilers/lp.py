"""Branch and bound on the linear relaxation, with exact bounds. `operators/linear/` has the sources."""

from collections.abc import Callable
from dataclasses import replace

from flowcsp.compilers.engine import Engine, Profile
from flowcsp.graph.builder import Builder
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.base import Spec
from flowcsp.graph.specs.linear import LinearSearch
from flowcsp.graph.specs.portfolio import Turn
from flowcsp.model.linear.program import LinearProgram
from flowcsp.model.network import Network
from flowcsp.options import Options
from flowcsp.presolve.linearisation import linearise
from flowcsp.tuning import Work


def on_program(network: Network, options: Options, name: str, spec: Callable[[LinearProgram], Spec]) -> Graph:
    """A graph of one search, over the network's integer linear program."""
    if "program" not in network.memo:
        network.memo["program"] = linearise(network, options)
    (program, taken), builder = network.memo["program"], Builder(network)
    builder.add(spec(program), tuple(network.free), (), 0, "linear program", bytes=taken)
    builder.notes.append(
        f"a linear program of {len(program.lowest):,} rows and {len(program.costs):,} columns"
    )
    graph = builder.finish(name, max(len(network.free) - 1, 0))
    sent = options.tuning.rows_sent_as * len(network.problem.relations)
    return replace(graph, isolated=program.size > options.tuning.rows_isolated_from + sent)


def _compile(network: Network, options: Options, work: Work) -> Graph:
    return on_program(network, options, "lp", LinearSearch)


def _turn(profile: Profile) -> Turn | None:
    """With few rows a node is cheap, and one tree ranks for less than a solve for each rank takes."""
    tuning = profile.tuning
    if profile.mostly_tables or not profile.rows:
        return None
    rows = len(profile.network.globals) + profile.table_links // 2
    if rows > tuning.lp_few_rows:
        return None
    if 3 * rows > max(len(profile.network.free), tuning.lp_few_rows):
        return Turn(2.5, tuning.lp_share, why="there are not many rows")
    return Turn(1, tuning.lp_share, why="there are few rows", least=tuning.lp_least)


ENGINE = Engine(_compile, "problem", _turn, "highspy")
