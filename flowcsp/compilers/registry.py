"""The methods on offer. A compiler's module is imported when it is first used."""

import pkgutil
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple, TypeAlias

from flowcsp.compilers.engine import Engine
from flowcsp.errors import OptionError
from flowcsp.graph.graph import Graph
from flowcsp.host.libraries import require
from flowcsp.model.network import Network
from flowcsp.model.variables import sample
from flowcsp.options import Keywords, Options
from flowcsp.presolve.decomposition import decomposed

Compiler: TypeAlias = Callable[[Network, Options], Graph]

NEEDS = {
    "sum": "costs that add",
    "rounded": "costs of very different sizes, which do not add exactly",
    "max": "a fuzzy semiring",
    "integer": "integer totals past 2**51",
    "custom": "a semiring of your own",
    "partial": "a partially ordered semiring",
}
"""The kinds of arithmetic that a problem can need."""
SUMS = frozenset({"sum"})
FLOATS = frozenset({"sum", "rounded", "max"})
ORDERED = FLOATS | {"integer", "custom"}
NOT_FOR_COMPILERS = {"method", "trace", "workers", "cluster", "start", "gap"}


class Method(NamedTuple):
    compiler: Compiler | str
    """A function, or a module of this package with a `compile_<module>`, an `ENGINE` or both."""
    good_for: str
    serves: frozenset[str] = ORDERED
    exact: bool = True
    takes_globals: bool = False
    """Whether its compiler meets global constraints as they are, and not as tables."""
    is_engine: bool = False
    """Whether the portfolio has it. Without a compiler of its own, the method is a portfolio of one."""

    @property
    def engine(self) -> Engine:
        engine: Engine = pkgutil.resolve_name(f"flowcsp.compilers.{self.compiler}:ENGINE")
        return engine

    def compile(self, network: Network, options: Options) -> Graph:
        compiler, network = self.compiler, network if self.takes_globals else decomposed(network, options)
        if self.is_engine and self.engine.library:
            require(self.engine.library, options.method)
        if not isinstance(compiler, str):
            return compiler(network, options)
        own: Compiler | None = getattr(
            import_module(f"flowcsp.compilers.{compiler}"), f"compile_{compiler}", None
        )
        alone = pkgutil.resolve_name("flowcsp.compilers.passes.portfolio:portfolio_alone")
        return own(network, options) if own else alone(network, options, options.method)


def _engine(module: str, good_for: str, takes_globals: bool = False, exact: bool = True) -> Method:
    return Method(module, good_for, SUMS, exact, takes_globals, is_engine=True)


METHODS: dict[str, Method] = {
    "auto": Method(
        "auto", "The default: it chooses, and needs no tuning.", frozenset(NEEDS), takes_globals=True
    ),
    "cte": Method("cte", "Low width: full tables on compiled kernels.", is_engine=True),
    "bounded": _engine(
        "bounded", "Small domains on a sparse graph of any width: beam search with mini-bucket bounds."
    ),
    "edac": _engine("edac", "Large domains or a dense graph: best-first search under soft arc consistency."),
    "core-guided": _engine(
        "core_guided", "Mostly hard constraints, at any width: MaxSAT on a clause-learning SAT solver."
    ),
    "maxsat": _engine(
        "maxsat", "A few hundred variables of two values: branch and bound on weighted clauses."
    ),
    "local-search": _engine(
        "local_search", "A good solution, without proof: annealing and large neighbourhoods.", exact=False
    ),
    "selection": _engine(
        "selection", "Side constraints on tables: it ranks without them, and drops what breaks them.", True
    ),
    "lp": _engine("lp", "Knapsacks and assignments: branch and bound on the linear relaxation.", True),
    "cp-sat": _engine(
        "cp_sat", "Many sums, counts and automata: clause learning with cuts, by OR-Tools.", True
    ),
    "chains": Method("auto", "Global constraints with few states: auto, on their tables.", frozenset(NEEDS)),
    "bfob": Method("bfob", "A few solutions of sparse or skewed constraints: it makes tuples on demand."),
    "bftc": Method("bftc", "The eager baseline for bfob: the same graph, computed whole."),
    "be": Method("be", "Low width along an ordering: a bucket for each variable."),
    "mb": Method("mb", "A quick bound and a solution at any width, within --i-bound.", exact=False),
    "bbmb": Method("bbmb", "Moderate width, anytime: branch and bound on the mini-bucket heuristic."),
    "bfmb": Method("bfmb", "As bbmb with fewer nodes and more memory: A* on the same heuristic."),
    "btd": Method("btd", "Large clusters with small separators: search on the tree, with recorded goods."),
    "sbbtd": Method("sbbtd", "Regular constraints: search over sets of values, on decision diagrams."),
    "join-tree": Method("join_tree", "Acyclic problems that list their tuples, at any arity."),
    "bnb": Method("bnb", "Small problems, and partial orders: plain branch and bound.", frozenset(NEEDS)),
    "bnb-part": Method("bnb_part", "Problems that fall apart: branch and bound on each independent part."),
    "bj": Method("bj", "Sparse constraint graphs: branch and bound with backjumping."),
    "fc": Method("fc", "Tight constraints: branch and bound with forward checking."),
    "pfc-mrdac": Method(
        "pfc_mrdac",
        "Dense binary Max-CSP: forward checking with directed counts.",
        frozenset({"sum", "rounded"}),
    ),
    "sls": Method(
        "sls", "A good solution to a huge problem, without proof: local search.", FLOATS, exact=False
    ),
}


def engines() -> dict[str, Engine]:
    return {name: method.engine for name, method in METHODS.items() if method.is_engine}


def method_for(name: str, network: Network) -> Method:
    if name not in METHODS:
        raise OptionError(f"there is no method {name!r}; choose from {sample(METHODS, 40)}")
    if (need := need_of(network)) not in METHODS[name].serves:
        able = [other for other, method in METHODS.items() if need in method.serves]
        raise OptionError(f"{name} cannot serve {NEEDS[need]}; these can: {', '.join(able)}")
    return METHODS[name]


def need_of(network: Network) -> str:
    if network.algebra.name == "sum" and not network.exact:
        return "rounded"
    return network.algebra.name if network.problem.semiring.total else "partial"


def register_method(name: str, compiler: Callable[..., Graph], good_for: str = "") -> None:
    """Offer `compiler(problem, **options)`, which gives a graph like `flowcsp.compile`, as `method=name`."""
    if name in METHODS:
        raise OptionError(f"there is already a method {name!r}")

    def compile_theirs(network: Network, options: Options) -> Graph:
        keywords = {key: getattr(options, key) for key in Keywords.__annotations__.keys() - NOT_FOR_COMPILERS}
        over = None if network.over is None else [network.name_of(variable) for variable in network.over]
        graph = compiler(network.problem, **keywords | {"over": over})
        if not isinstance(graph, Graph) or graph.network.over != network.over:
            raise OptionError(
                f"method {name!r} must return a Graph, compiled for the `over` that it is given"
            )
        return replace(graph, method=name)

    METHODS[name] = Method(compile_theirs, good_for, frozenset(NEEDS), takes_globals=True)
