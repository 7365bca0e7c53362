"""Solving under other tuned numbers, which no public keyword sets."""

import dataclasses
import math
import time

import flowcsp
from flowcsp.api import RUNNING
from flowcsp.compilers import compile_graph
from flowcsp.options import options_from
from flowcsp.tuning import Tuning

PORTFOLIO = {"small_variables": 0, "small_cells": 0}
NO_CLUSTERS = {"cluster_cells": 0, "cluster_cells_a_unit": 0}
NO_CLAUSES = {"maxsat_most_variables": 0, "clauses_hard_share": 2}
NO_TABLES = PORTFOLIO | {"tables_without_presolve": -1, "tables_after_ordering": -1, "round_tables_share": -1}
NO_ELIMINATION = {"eliminate_before_tables": 0, "eliminate_pairs": 0, "eliminate_wider": 0}
WEAK_BOUNDS = {
    "opening_tight_gap": -1e9,
    "beam_fewest_variables": 0,
    "cost_mini_bucket_cells": 3000,
    "beam_first_width": 1,
}
BRIEF = {"cost_support_checks": 1e4, "cost_beam_tuples": 1e3, "search_step_checks": 500, "local_after": 0.03}

TABLES = Tuning(**PORTFOLIO, eliminate_before_tables=8)
SEARCH = Tuning(**NO_TABLES | NO_CLAUSES, beam_fewest_variables=99, cost_support_checks=1e30)
BOUNDED = Tuning(
    **NO_TABLES | NO_CLAUSES | WEAK_BOUNDS, opening_shifting_share=0, beam_step_rows=8, beam_step_cells=30
)
BY_TURNS = Tuning(**NO_TABLES | NO_CLUSTERS | WEAK_BOUNDS | BRIEF | {"cost_mini_bucket_cells": 300})


class PlanningTimeoutError(Exception):
    """The time limit passed before there was a graph to solve."""


def compile_tuned(problem, tuning, time_limit=None, **options):
    deadline = time.monotonic() + (time_limit or math.inf)

    def checkpoint():
        if time.monotonic() > deadline:
            raise PlanningTimeoutError

    timed = {"checkpoint": checkpoint} if time_limit else {}
    return compile_graph(problem, dataclasses.replace(options_from(options), tuning=tuning, **timed))


def solve_tuned(problem, k, tuning, time_limit=None, **options):
    """The time limit holds for compiling, and again for solving."""
    running = {name: value for name, value in options.items() if name in RUNNING}
    graph = compile_tuned(problem, tuning, time_limit, **options)
    return flowcsp.solve(graph, k, time_limit=time_limit, **running)


def random_tuning(rng):
    """Each number at the low end of its range, at its default, or anywhere in it on a logarithmic scale."""

    def draw(field):
        low, high = field.metadata["range"]
        between = math.exp(rng.uniform(math.log(low or high / 1e4), math.log(high)))
        return type(field.default)(rng.choice([low, field.default, max(low, between), max(low, between)]))

    return Tuning(**{field.name: draw(field) for field in dataclasses.fields(Tuning)})
