"""Core-guided search with clause learning, for models in which hard constraints dominate."""

import numpy as np

from flowcsp.compilers.engine import Engine
from flowcsp.graph.builder import Builder
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.clauses import CoreGuided
from flowcsp.kernels.arrays.flat import FlatNetwork
from flowcsp.model.flattening import only_free, unflatten
from flowcsp.options import Options
from flowcsp.presolve.reduced import Reduced
from flowcsp.tuning import Work

LITERAL_BYTES = 150
"""For a literal of a nogood while it is loaded: in arrays, in Python's lists and in the solver."""


def bytes_as_clauses(flat: FlatNetwork) -> int:
    literals = np.count_nonzero(flat.cells) * np.diff(flat.scope_starts).max(initial=0) + len(flat.unary)
    return LITERAL_BYTES * int(literals)


def cores_engine(reduced: Reduced, options: Options, work: Work) -> Graph | None:
    """None if the clauses may not fit."""
    flat, builder = reduced.flat, Builder(unflatten(reduced.flat, reduced.network, tables=False))
    chosen = builder.network.chosen
    spec = CoreGuided(only_free(flat), reduced.upper_bound, None if chosen is None else tuple(chosen))
    builder.add(spec, tuple(builder.network.free), (), 0, bytes=bytes_as_clauses(flat))
    graph = builder.finish("core-guided", max(len(builder.network.free) - 1, 0))
    return graph if graph.bytes <= options.memory else None


ENGINE = Engine(cores_engine, "clauses", library="python-sat")
