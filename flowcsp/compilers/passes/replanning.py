"""Graphs whose last operator has the problem compiled afresh."""

from dataclasses import replace
from typing import Any

from flowcsp.graph.builder import Builder
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.linear import Diverse
from flowcsp.model.network import Network
from flowcsp.options import Options

PLANNING = ("decomposition", "fuse", "i_bound", "partitions", "seed", "bounds")
"""The options that a graph must carry for that, since its run is not given them."""


def settings_for(method: str, options: Options) -> dict[str, Any]:
    return {"method": method, "distance": None, "gap": None} | {
        name: getattr(options, name) for name in PLANNING
    }


def compile_diverse(network: Network, options: Options, distance: int) -> Graph:
    """Known solutions may lie too near to be listed, so only each solve is checked against them."""
    builder = Builder(replace(network, witnesses=network.witnesses._replace(known=0)))
    spec = Diverse(int(distance), settings_for(options.method, options))
    builder.add(spec, tuple(range(len(network.sizes))), (), 0, f"distance {distance}")
    builder.notes.append(f"compiled for each solution, with its distance of {distance} from those before it")
    return builder.finish(options.method, max(len(network.free) - 1, 0))
