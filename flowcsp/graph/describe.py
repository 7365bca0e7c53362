"""A graph in the model's own words, without its tables: what traces store and drawings show.

Every name is made printable here, once, so that no later reader meets a control character.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from flowcsp.graph.events import CALLER, NO_CLUSTER, Cluster, Part, Planned, Subgraph, now
from flowcsp.graph.graph import Graph, Operator
from flowcsp.graph.specs.ranking import AnyKRank
from flowcsp.graph.specs.relational import DenseCombine, PartitionCombine
from flowcsp.graph.specs.search import BeamProject, BtdSearch, MiniBucketElimination, SbbtdSearch
from flowcsp.host.text import printable
from flowcsp.model.network import Network

COLUMNS = 24
"""The variables of a scope that are shown."""
LABELS = 64
"""The values of a variable that are shown by name. The rest are shown by position."""
COUNTLESS = 1e300
TIMES = " ⊗ "
ROLES = {
    "presolve": "prunes, shifts costs",
    "order": "orders the variables",
    "first solution": "while kernels compile",
    "subplan": "compiled when asked",
    "portfolio": "solutions and bounds",
}
"""What to show of a portfolio's operators, whose scopes say nothing."""


def outline(graph: Graph) -> Planned:
    return Outliner().add(graph)


class Outliner:
    """The plan of a run, which grows with each graph that a subplan adds."""

    def __init__(self) -> None:
        self._plan: Planned | None = None
        self._numbers: dict[tuple[int, tuple[str, ...]], int] = {}
        """The number under which each variable is listed, by the labels of the values that it has left."""

    def add(self, graph: Graph, subplan: int = CALLER) -> Planned:
        network, first = graph.network, len(self._plan.parts) if self._plan else 0
        variables: dict[int, tuple[str, Sequence[str]]] = {}
        parts: list[Part] = []
        inner, outer = Domains(network, graph.operators[-1]), Domains(network)
        for number, (operator, actor) in enumerate(zip(graph.operators, graph.actors, strict=True), 1):
            domains, scope = outer if number == len(graph.operators) else inner, operator.scope
            for variable in scope[:COLUMNS]:
                if variable not in domains.numbers:
                    domains.numbers[variable] = self._list(int(variable), domains, variables)
            chained = isinstance(operator.spec, (BeamProject, MiniBucketElimination))
            parts.append(
                Part(
                    operator.kind,
                    operator.form,
                    _title(operator, parts),
                    tuple(map(domains.numbers.__getitem__, scope[:COLUMNS])),
                    len(scope),
                    tuple([first + int(source) for source in operator.inputs]),
                    int(operator.node),
                    actor,
                    as_float(operator.cells) if chained else _cells(domains.sizes, scope),
                    as_float(operator.cells),
                    as_float(operator.bytes),
                )
            )
        method, width, notes = graph.method, int(graph.width), tuple(map(printable, graph.notes))
        widest = cluster_of(network, inner.sizes, max(_clusters(graph), key=len, default=()))
        added = Subgraph(first, first + len(parts), subplan, method, width, notes, widest)
        semiring = printable(network.problem.semiring.name)
        plan = Planned(now(), 0, method, semiring, width, notes, variables, parts, (added,))
        self._plan = self._plan.extended(plan) if self._plan else plan
        return self._plan

    def _list(self, variable: int, domains: "Domains", new: dict[int, tuple[str, Sequence[str]]]) -> int:
        """A variable's number in the plan: its own the first time, and then one that no variable has."""
        key = variable, domains.labels(variable)
        if key not in self._numbers:
            taken = variable in new or (self._plan is not None and variable in self._plan.variables)
            number = self._numbers[key] = len(domains.sizes) + len(self._numbers) if taken else variable
            new[number] = printable(domains.network.name_of(variable)), key[1]
        return self._numbers[key]


class Domains:
    """The values that a graph's operators work on. Those under an any-k `root` may be pruned further."""

    def __init__(self, network: Network, root: Operator | None = None) -> None:
        self.network = network
        self.numbers: dict[int, int] = {}
        """Each variable's number in the plan."""
        self.sizes: Sequence[int] = network.sizes
        self._rank = root.spec if root and isinstance(root.spec, AnyKRank) else None
        if self._rank:
            starts = [*self._rank.value_starts.tolist(), len(self._rank.places)]
            self.sizes = [stop - start for start, stop in pairwise(starts)]

    def labels(self, variable: int) -> tuple[str, ...]:
        stated, count = self.network.problem.variables, min(self.sizes[variable], LABELS)
        if variable >= len(stated):
            return ()
        positions: Sequence[int] = range(count)
        if self._rank:
            positions = self._rank.places[self._rank.value_starts[variable] :][:count].tolist()
        if (origins := self.network.origins.get(variable)) is not None:
            positions = origins[list(positions)].tolist()
        return tuple([printable(str(stated[variable].values[at])) for at in positions])


def cluster_of(network: Network, sizes: Sequence[int], scope: Sequence[int]) -> Cluster:
    names = tuple([printable(network.name_of(variable)) for variable in sorted(scope)])
    return Cluster(names, _cells(sizes, scope)) if names else NO_CLUSTER


def scope_text(plan: Planned, part: Part, most: int = COLUMNS) -> str:
    if part.form == "portfolio":
        return ROLES.get(part.kind, "")
    names = [plan.variables[variable][0] for variable in part.scope[:most]]
    return ",".join(names) + (f" +{part.arity - len(names):,}" if part.arity > len(names) else "")


def as_float(count: float) -> float:
    return float(count) if count < COUNTLESS else COUNTLESS


def _cells(sizes: Sequence[int], scope: Iterable[int]) -> float:
    return min(math.prod([as_float(sizes[variable]) for variable in scope], start=1.0), COUNTLESS)


def _clusters(graph: Graph) -> Iterator[Sequence[int]]:
    for operator in graph.operators:
        spec = operator.spec
        if isinstance(spec, MiniBucketElimination):
            starts, members = spec.layout.starts.tolist(), spec.layout.variables.tolist()
            yield from (members[start:stop] for start, stop in pairwise(starts))
        elif isinstance(spec, PartitionCombine):
            yield list({*operator.scope, *spec.fixed})
        elif isinstance(spec, DenseCombine) and not operator.cells:
            continue  # It only shows the ranking the factors of several clusters, and makes no table.
        elif operator.kind == "combine" or isinstance(spec, (BtdSearch, SbbtdSearch)):
            yield operator.scope


def _title(operator: Operator, earlier: Sequence[Part]) -> str:
    """A constraint or a message has a name. A product is called by its first and last factors."""
    if operator.kind != "combine" or not operator.inputs:
        return printable(operator.name) or operator.kind
    factors = [factor for source in operator.inputs for factor in earlier[source].title.split(TIMES)]
    if len(factors) == 1:
        return f"⊗ {factors[0]}"
    return TIMES.join(factors if len(factors) <= 3 else [factors[0], "…", factors[-1]])
