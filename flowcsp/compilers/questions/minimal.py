"""Minimal diagnoses, of any problem whose ranked variables each have a normal value.

A solution *holds* another if it has all of the other's abnormal values. It is *minimal* if it holds no other:
no solution comes of setting some of its abnormal variables back to normal. The source is Reiter (1987), "A
Theory of Diagnosis from First Principles". Here a variable may have several abnormal values.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flowcsp.compilers.core_guided import bytes_as_clauses
from flowcsp.compilers.passes.replanning import settings_for
from flowcsp.compilers.registry import method_for, need_of
from flowcsp.errors import BudgetError, ModelError, OptionError
from flowcsp.graph.builder import Builder
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.minimal import MinimalCores, MinimalRank
from flowcsp.host.libraries import is_usable
from flowcsp.model.flattening import flatten, only_free, working_bytes
from flowcsp.model.network import Network
from flowcsp.model.witnesses import Witnesses
from flowcsp.options import Normal, Options
from flowcsp.presolve.decomposition import decomposed
from flowcsp.presolve.priors import with_priors_apart
from flowcsp.presolve.tabulate import tabulate


def compile_minimal(network: Network, options: Options) -> Graph:
    if not method_for(options.method, network).exact:
        raise OptionError(f"{options.method} proves nothing, so it cannot tell what is minimal")
    network = replace(network, witnesses=Witnesses())  # A known solution need not be minimal.
    normal = normal_positions(network, options.normal)
    if options.method in ("auto", "core-guided") and need_of(network) == "sum" and is_usable("python-sat"):
        with suppress(BudgetError):
            tables = tabulate(decomposed(network, options), options.memory)
            if graph := _on_cores(tables, normal, options.memory):
                return graph
    settings = settings_for(options.method, options) | {"over": None, "minimal": False, "normal": None}
    builder = Builder(network)
    builder.add(MinimalRank(normal, settings), tuple(range(len(network.problem.sizes))), (), 0)
    builder.notes.append(f"each solution takes two solves or more, by {options.method}")
    return builder.finish("minimal", 0)


def _on_cores(network: Network, normal: Mapping[int, int], memory: int) -> Graph | None:
    """None unless all costs are priors on ranked variables, by which a normal value is best or forbidden."""
    if network.bytes + working_bytes(network) > memory:
        return None
    free, flat = tuple(network.free), only_free(flatten(network))
    positions = np.array([normal.get(variable, -1) for variable in free], dtype=np.int64)
    if len(flat.value_starts) != len(free) + 1 or with_priors_apart(flat, positions >= 0) is None:
        return None
    usual = flat.unary[(flat.value_starts[:-1] + positions)[positions >= 0]]
    if flat.lower_bound[0] == np.inf or ((usual > 0) & (usual < np.inf)).any():
        return None
    builder = Builder(network)
    builder.add(MinimalCores(flat, positions), free, (), 0, bytes=bytes_as_clauses(flat))
    builder.notes.append("a blocking clause excludes the solutions that hold one that is listed")
    graph = builder.finish("core-guided", 0)
    return graph if graph.bytes <= memory else None


def normal_positions(network: Network, normal: Normal) -> dict[int, int]:
    """For each ranked variable that is not fixed. Its first value is normal unless another is given."""
    problem = network.problem
    ranked = range(len(problem.sizes)) if network.over is None else network.over
    positions = {variable: 0 for variable in ranked if variable not in network.fixed}
    try:
        if isinstance(normal, Mapping):
            given = dict(zip(problem.scope_of(normal), normal.values(), strict=True))
        else:
            given = {} if normal is None else dict.fromkeys(positions, normal)
        stated = {variable: problem.variables[variable].position(value) for variable, value in given.items()}
    except ModelError as error:
        raise ModelError(f"the normal values: {error}") from None
    return {variable: stated.get(variable, 0) for variable in positions}
