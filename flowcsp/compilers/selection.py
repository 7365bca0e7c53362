"""Selection on a ranked stream, for side constraints. `operators/selection/` has the sources."""

from flowcsp.compilers.engine import Engine, Profile
from flowcsp.compilers.passes.replanning import settings_for
from flowcsp.graph.builder import Builder
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.linear import Selection
from flowcsp.graph.specs.portfolio import Turn
from flowcsp.model.network import Network
from flowcsp.options import Options
from flowcsp.tuning import Work


def _compile(network: Network, options: Options, work: Work) -> Graph:
    builder = Builder(network)
    builder.add(Selection(settings_for("chains", options)), tuple(network.free), (), 0, "side constraints")
    return builder.finish("selection", 0)


def _turn(profile: Profile) -> Turn | None:
    if profile.network.globals and profile.mostly_tables:
        return Turn(0, why="the global constraints are side constraints")
    return None


ENGINE = Engine(_compile, "problem", _turn)
