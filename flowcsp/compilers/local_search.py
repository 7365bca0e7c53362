"""Large neighbourhood search and simulated annealing on tables, as an engine of the portfolio."""

from dataclasses import replace

from flowcsp.compilers.edac import builder_for, bytes_of, without_loose_variables
from flowcsp.compilers.engine import Engine
from flowcsp.compilers.passes.any_k import with_any_k
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.search import LocalSearch
from flowcsp.model.flattening import only_free
from flowcsp.options import Options
from flowcsp.presolve.reduced import Reduced
from flowcsp.tuning import Work


def local_search_engine(reduced: Reduced, options: Options, work: Work) -> Graph | None:
    flat, eliminated = without_loose_variables(reduced, options)
    builder = builder_for(flat, reduced.network)
    if not builder.network.free:
        return None
    needed = 2 * bytes_of(flat, 0) + (0 if flat is reduced.flat else flat.cells.nbytes)
    builder.add(
        LocalSearch(only_free(flat), int(options.seed)), tuple(builder.network.free), (), 0, bytes=needed
    )
    graph = with_any_k(builder.finish("local-search", 0), flat, eliminated, reduced.network)
    return replace(graph, exact=False) if graph.bytes <= options.memory else None


ENGINE = Engine(local_search_engine, "tables")
