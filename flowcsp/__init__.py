"""The best solutions of a soft-constraint problem, in order, proved, and only as far as you ask."""

import pkgutil
from typing import TYPE_CHECKING

from flowcsp.api import compile, marginals, open_solutions, solve
from flowcsp.compilers.registry import register_method
from flowcsp.errors import BudgetError, FlowcspError, FormatError, ModelError, OptionError, WorkerError
from flowcsp.formats import load, save
from flowcsp.graph.graph import Graph
from flowcsp.model.pareto import Pareto
from flowcsp.model.problem import Problem
from flowcsp.model.semirings import Boolean, Fuzzy, Probabilistic, Semiring, Utility, Weighted
from flowcsp.runtime.results import Result, Solution
from flowcsp.runtime.solutions import Solutions
from flowcsp.structure.external import Cluster

if TYPE_CHECKING:
    from flowcsp.distributed.subprocess_pool import Workers
    from flowcsp.questions.explain import conflict, why
    from flowcsp.questions.prepared.queries import Prepared, prepare
    from flowcsp.tracing.reading import read_trace

__all__ = [
    "Boolean",
    "BudgetError",
    "Cluster",
    "FlowcspError",
    "FormatError",
    "Fuzzy",
    "Graph",
    "ModelError",
    "OptionError",
    "Pareto",
    "Prepared",
    "Probabilistic",
    "Problem",
    "Result",
    "Semiring",
    "Solution",
    "Solutions",
    "Utility",
    "Weighted",
    "WorkerError",
    "Workers",
    "compile",
    "conflict",
    "load",
    "marginals",
    "open_solutions",
    "prepare",
    "read_trace",
    "register_method",
    "save",
    "solve",
    "why",
]


_LAZY = {
    "Prepared": "questions.prepared.queries:Prepared",
    "Workers": "distributed.subprocess_pool:Workers",
    "aio": "aio",
    "conflict": "questions.explain:conflict",
    "diagnosis": "diagnosis",
    "prepare": "questions.prepared.queries:prepare",
    "read_trace": "tracing.reading:read_trace",
    "why": "questions.explain:why",
}
"""What a plain solve does not need is imported when it is first used."""

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'flowcsp' has no attribute {name!r}")
        return pkgutil.resolve_name(f"flowcsp.{_LAZY[name]}")
