"""Branch and bound on weighted clauses, as an engine of the portfolio."""

import numpy as np

from flowcsp.compilers.core_guided import cores_engine
from flowcsp.compilers.engine import Engine
from flowcsp.compilers.passes.portfolio import portfolio_alone
from flowcsp.errors import OptionError
from flowcsp.graph.builder import Builder
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.clauses import MaxSatSearch
from flowcsp.kernels.maxsat.state import bytes_for
from flowcsp.model.flattening import only_free, unflatten
from flowcsp.model.network import Network
from flowcsp.options import Options
from flowcsp.presolve.nogoods import nogoods_of
from flowcsp.presolve.reduced import Reduced
from flowcsp.tuning import Work


def compile_maxsat(network: Network, options: Options) -> Graph:
    graph = portfolio_alone(network, options, "maxsat")
    if max(graph.network.shape_of(tuple(graph.network.free)), default=0) > 2 or network.chosen is not None:
        raise OptionError("maxsat serves only variables of two values, and no `over`; edac serves any")
    return graph


def maxsat_engine(reduced: Reduced, options: Options, work: Work) -> Graph | None:
    """None unless every variable has two values, all count towards a solution, and the copies fit."""
    flat, builder = only_free(reduced.flat), Builder(unflatten(reduced.flat, reduced.network, tables=False))
    if not len(flat.unary):  # Presolve has left nothing to branch on.
        return cores_engine(reduced, options, work)
    if builder.network.chosen is not None or (np.diff(flat.value_starts) != 2).any():
        return None
    needed = bytes_for(len(flat.unary) // 2, nogoods_of(flat).starts)
    builder.add(MaxSatSearch(flat, reduced.upper_bound), tuple(builder.network.free), (), 0, bytes=needed)
    graph = builder.finish("maxsat", len(builder.network.free) - 1)
    return graph if graph.bytes <= options.memory else None


ENGINE = Engine(maxsat_engine, "clauses")
