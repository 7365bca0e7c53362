"""Methods. Each is a function from a network and options to a graph, and a line in the registry."""

import math
import pkgutil
from dataclasses import replace

from flowcsp.compilers.passes.fusion import fuse
from flowcsp.compilers.questions.distance import compile_diverse
from flowcsp.compilers.registry import METHODS, method_for
from flowcsp.graph.graph import Graph
from flowcsp.graph.protocol import Round
from flowcsp.graph.specs.portfolio import Portfolio
from flowcsp.host.collector import collector_paused
from flowcsp.host.libraries import is_usable
from flowcsp.model.network import Network, lower
from flowcsp.model.problem import Problem
from flowcsp.options import Options
from flowcsp.presolve.decomposition import decomposed
from flowcsp.presolve.guard import check_network
from flowcsp.presolve.reduced import Reduced
from flowcsp.tuning import DEFAULT

__all__ = ["METHODS", "compile_engine", "compile_graph", "finished"]


def compile_graph(problem: Problem, options: Options) -> Graph:
    if options.sum_out or options.minimal:
        return _compile_question(
            problem, options, "sums:compile_sum_out" if options.sum_out else "minimal:compile_minimal"
        )
    with options.timed("lower the model"), collector_paused():
        over = None if options.over is None else problem.scope_of(options.over)
        network = lower(problem, over)
    with options.timed(f"compile {options.method}"), collector_paused():
        method = method_for(options.method, network)
        if options.distance and (options.distance > 1 or not problem.semiring.total):
            return finished(compile_diverse(network, options, options.distance), options)
        graph = method.compile(network, options)
        checked_by_presolve = graph.network.reduced or isinstance(graph.operators[-1].spec, Portfolio)
        if not checked_by_presolve:
            check_network(graph.network)
        return finished(graph, options)


def _compile_question(problem: Problem, options: Options, compiler: str) -> Graph:
    """The graph for a question that no method answers by itself."""
    with options.timed("lower the model"), collector_paused():
        over = None if options.over is None else problem.scope_of(options.over)
        network = lower(problem, over, summed=options.sum_out)
        network = network if options.minimal else decomposed(network, options)
    with options.timed(f"compile {options.method}"):
        return finished(pkgutil.resolve_name(f"{__name__}.questions.{compiler}")(network, options), options)


def compile_engine(name: str, source: Reduced | Network, options: Options, round: Round) -> Graph | None:
    """An engine's graph for one round of a portfolio, or None if it cannot serve."""
    engine = METHODS[name].engine
    if engine.library and not is_usable(engine.library):
        return None
    graph = engine.compile(source if isinstance(source, Reduced) else source.as_stated(), options, round.work)
    if graph is None:
        return None
    work = f" for about {round.work:.2g} s" if 0 < round.work < math.inf else ""
    notes = [f"{name}{work}, as {round.why}", *graph.notes]
    if isinstance(source, Reduced) and not source.complete:
        notes.append(f"pruned to the solutions under {source.upper_bound:.8g}")
    return finished(replace(graph, notes=tuple(notes)), options)


def finished(graph: Graph, options: Options) -> Graph:
    """The passes that every graph goes through. Unless its compiler chose, it gets the options' tuning."""
    graph = replace(graph, tuning=options.tuning) if graph.tuning is DEFAULT else graph
    return fuse(graph) if options.fuse else graph
