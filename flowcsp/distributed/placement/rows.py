"""Sharing a search of a linear program among workers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, product

import numpy as np

from flowcsp.graph.graph import Graph, Operator
from flowcsp.graph.specs.base import Spec
from flowcsp.graph.specs.linear import CpSatSearch, LinearSearch, SharedRanking
from flowcsp.tuning import Work

PARTS = 2
"""For each worker, at least. Their sizes cannot be foreseen."""
ROOT_WORK: Work = 0.2
"""For the relaxation that shows where to divide."""


def shared_among(graph: Graph, workers: Sequence[int], memory: int) -> tuple[Graph, tuple[int, ...]] | None:
    """The graph and its sites: parts of `lp`'s tree, or copies of `cp-sat`. None if it is to stay whole."""
    search, spec = graph.operators[-1], graph.operators[-1].spec
    specs: list[Spec] = []
    if isinstance(spec, CpSatSearch):
        specs = [replace(spec, seed=spec.seed + role, role=role) for role in range(len(workers))]
    elif isinstance(spec, LinearSearch) and len(workers) > 1:
        columns = _most_fractional(graph, spec, math.ceil(math.log2(PARTS * len(workers))))
        values = sorted(product((0, 1), repeat=len(columns)), key=sum)
        specs = [replace(spec, fixed=tuple(zip(columns, part, strict=True))) for part in values]
    if len(specs) < 2 or graph.bytes + (len(specs) - 1) * search.bytes > memory:
        return None
    merge = Operator(
        SharedRanking(isinstance(spec, LinearSearch)),
        search.scope,
        tuple(range(len(specs))),
        search.node,
        search.name,
    )
    operators = (*(search._replace(spec=one) for one in specs), merge)
    note = f"{len(specs)} searches share the ranking, on {len(workers)} workers"
    shared = replace(
        graph, operators=operators, actors=tuple(range(len(operators))), notes=(*graph.notes, note)
    )
    return shared, (*(site for site, _ in zip(cycle(workers), specs, strict=False)), 0)


def _most_fractional(graph: Graph, spec: LinearSearch, count: int) -> list[int]:
    """Columns of different variables, among those that tell solutions apart."""
    from flowcsp.operators.linear.relaxation import Relaxation

    program, chosen, relaxation = spec.program, graph.network.chosen, Relaxation(spec.program)
    while (relaxed := relaxation.solve(math.inf)) is None and relaxation.work < ROOT_WORK:
        pass
    if relaxed is None or relaxed.bound is None or relaxed.values is None:
        return []
    columns: dict[int, int] = {}
    order = np.lexsort((np.abs(relaxed.bound.reduced), np.abs(relaxed.values - 0.5).round(2)))
    owners = np.array(graph.operators[-1].scope, dtype=int)[
        np.searchsorted(program.starts, order, "right") - 1
    ]
    for column, variable in zip(order.tolist(), owners.tolist(), strict=True):
        if len(columns) < count and program.uppers[column] and (chosen is None or variable in chosen):
            columns.setdefault(variable, column)
    return list(columns.values())
