"""`distance`: one operator, which has the problem compiled as it needs it."""

from dataclasses import replace

from flowcsp.compilers.passes.replanning import settings_for
from flowcsp.graph.builder import Builder
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.linear import Diverse
from flowcsp.model.network import Network
from flowcsp.options import Options


def compile_diverse(network: Network, options: Options, distance: int) -> Graph:
    """Known solutions may lie too near to be listed, so only each solve is checked against them."""
    builder = Builder(replace(network, witnesses=network.witnesses._replace(known=0)))
    spec = Diverse(int(distance), settings_for(options.method, options))
    builder.add(spec, tuple(range(len(network.sizes))), (), 0, f"distance {distance}")
    builder.notes.append(f"compiled for each solution, with its distance of {distance} from those before it")
    return builder.finish(options.method, max(len(network.free) - 1, 0))
