"""Compiling every kernel ahead of use, by solving small generated problems that between them call them all.

numba compiles one kernel at a time in a process, so the drills are dealt out to a process for each core. They
share what they compile through the cache on disk.
"""

import contextlib
import logging
import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from flowcsp.api import marginals, solve
from flowcsp.compilers import compile_graph
from flowcsp.errors import OptionError
from flowcsp.formats.common.scanning import scan_compiled
from flowcsp.model.flattening import hypergraph_of_network
from flowcsp.model.generators import random_fuzzy, random_max_csp
from flowcsp.model.network import lower
from flowcsp.model.problem import Problem
from flowcsp.options import options_from
from flowcsp.structure.annealing import OrderAnnealer
from flowcsp.structure.order_search import OrderSearch
from flowcsp.tuning import Tuning

NO_TABLES: dict[str, Any] = {
    "tables_without_presolve": -1,
    "tables_after_ordering": -1,
    "round_tables_share": -1,
    "opening_tight_gap": -1e9,
    "eliminate_before_tables": 8,
}


def _run(problem: Problem, method: str, tuned: dict[str, Any] | None = None, **keywords: Any) -> None:
    options = options_from({"method": method, "compiled": True, **keywords})  # type: ignore[typeddict-item]
    graph = compile_graph(problem, replace(options, tuning=Tuning(**tuned or {})))
    solve(graph, 20, compiled=True)


def _methods(*methods: str, **keywords: Any) -> None:
    for problem in (random_max_csp(10, 4, 30, 8), random_fuzzy(8, 4, 14, 60)):
        for method in methods:
            for over in (None, [variable.name for variable in problem.variables[:2]]):
                with contextlib.suppress(OptionError):  # Not every method serves every semiring.
                    _run(problem, method, over=over, **keywords)


def _search() -> None:
    _run(random_max_csp(14, 4, 50, 9), "edac", NO_TABLES | {"cost_support_checks": 1e4, "local_after": 0.0})


def _streams() -> None:
    _methods("bfob", "bftc", "join-tree")
    _run(random_max_csp(12, 3, 5, 4), "bnb-part")  # Its parts are joined as streams.


def _clauses() -> None:
    problem = random_max_csp(24, 2, 90, 1)
    _run(
        problem, "auto", NO_TABLES | {"cluster_cells": 0, "cluster_cells_a_unit": 0, "opening_maxsat_rise": 0}
    )
    problem.forbid([problem.variables[0].name], [(0,)])  # Pruning a value cuts its tables.
    _run(problem, "edac", NO_TABLES | {"cluster_cells": 1e3, "opening_very_wide": 0})


def _rows() -> None:
    problem = random_max_csp(6, 2, 0, 1)
    problem.add_sum({variable.name: 3 for variable in problem.variables}, at_most=7)
    _run(problem, "lp")


def _sums() -> None:
    problem = Problem("probabilistic")
    names = [problem.add_variable(f"x{number}", range(4)) for number in range(8)]
    problem.add_table(names, np.arange(1, 4**8 + 1).reshape((4,) * 8))
    marginals(problem, compiled=True)


def _tables() -> None:
    scan_compiled(np.frombuffer(b"1 2.5", np.uint8))
    problem, options = random_max_csp(30, 3, 80, 4), options_from({})
    _run(problem, "cte")
    shape = hypergraph_of_network(lower(problem))
    OrderAnnealer(shape, OrderSearch(shape, options).best, 2).run(1, 0, options.checkpoint)


DRILLS: dict[str, Callable[[], None]] = {
    "search under soft arc consistency": _search,
    "streams": _streams,
    "search on a tree decomposition": partial(_methods, "btd"),
    "branch and bound": partial(_methods, "bnb", "bj", "fc", "pfc-mrdac", "bnb-part", "bbmb", "bfmb", "mb"),
    "decision diagrams": partial(_methods, "sbbtd", partitions=50),
    "clauses and clusters": _clauses,
    "beam search": partial(_run, random_max_csp(24, 3, 60, 4), "bounded", NO_TABLES),
    "tables, orders and files": _tables,
    "sums": _sums,
    "rows": _rows,
    "local search": partial(_methods, "sls"),
}
"""The longest first."""


def warm(processes: int) -> Iterator[str]:
    """Run every drill, and give each one's name as it ends."""
    with ProcessPoolExecutor(min(processes, len(DRILLS)), multiprocessing.get_context("spawn")) as pool:
        for finished in as_completed([pool.submit(drill, name) for name in DRILLS]):
            yield finished.result()


def drill(name: str) -> str:
    logging.getLogger("flowcsp").addHandler(logging.NullHandler())  # Whoever asked knows that this compiles.
    DRILLS[name]()
    return name
