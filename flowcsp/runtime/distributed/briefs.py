"""What a site needs to know to run its part of a placed graph, and how errors come back."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from flowcsp import errors
from flowcsp.compilers.options import Options
from flowcsp.compilers.passes.placement import HOME, Placed
from flowcsp.errors import WorkerError
from flowcsp.graph.graph import Operator
from flowcsp.model.network import Network
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Relation
from flowcsp.model.scoring import Scorer
from flowcsp.model.semirings import Semiring
from flowcsp.operators.context import GiveWay, NoProof

RELAYS = "flowcsp.runtime.distributed.part"
"""The form of the operators that stand at a part's edge."""
ASKED_TOGETHER = frozenset({"table", "sliced", "rows", "stream", "depth_first"})
"""The forms whose consumers begin by asking all their inputs for the same thing."""


class Brief(NamedTuple):
    """A placed graph as one site sees it. Operators keep their numbers, and those elsewhere are relays."""

    operators: tuple[Operator, ...]
    actors: tuple[int, ...]
    offered: tuple[int, ...]
    """The operators here that are asked from elsewhere."""
    together: Mapping[int, tuple[int, ...]]
    """For some operators, the places of the inputs to ask all at once."""
    threads: int
    budget: int
    block: int | None
    compiled: bool | None
    traced: bool


def brief_for(placed: Placed, site: int, options: Options, threads: int) -> Brief:
    """Each site gets the memory that its operators are sure to need, and an equal share of the rest."""
    graph, sites, waits = placed.graph, placed.sites, placed.waits()
    operators, actors, together = list(graph.operators), list(graph.actors), {}
    offered = {len(sites) - 1} if site == HOME else set()
    unused = max(actors) + 1
    for number, operator in enumerate(graph.operators):
        if sites[number] != site:
            offered.update(source for source in operator.inputs if sites[source] == site)
            where = {"site": sites[number], "number": number}
            operators[number] = Operator("relay", RELAYS, operator.scope, (), operator.node, settings=where)
            actors[number] = unused + number
        elif operator.form != "sliced":
            far = [
                place
                for place, source in enumerate(operator.inputs)
                if (waits[source] or sites[source] != site) and graph.operators[source].form in ASKED_TOGETHER
            ]
            if len(far) > 1:
                together[number] = tuple(far)
    share = (options.memory - graph.bytes) // len({HOME, *sites})
    budget = sum(operator.bytes for operator in operators) + share
    running = (threads, budget, options.block, options.compiled, options.listener is not None)
    return Brief(tuple(operators), tuple(actors), tuple(sorted(offered)), together, *running)


class Model(NamedTuple):
    """A network in plain data. Names and labels, which may be any objects, stay with the caller."""

    sizes: list[int]
    stated: list[Relation]
    derived: dict[str, Any]

    @classmethod
    def of(cls, network: Network) -> "Model":
        derived = {f.name: getattr(network, f.name) for f in fields(network) if f.name != "scorer"}
        return cls(network.problem.sizes, network.problem.relations, derived)

    def network(self, semiring: Semiring) -> Network:
        problem = Problem(semiring)
        for number, size in enumerate(self.sizes):
            problem.add_variable(str(number), range(size))
        for relation in self.stated:
            problem.add_relation(relation)
        return Network(Scorer(problem), **self.derived)


KNOWN: Mapping[str, type[Exception]] = {
    kind.__name__: kind
    for kind in (*errors.FlowcspError.__subclasses__(), WorkerError, GiveWay, NoProof, MemoryError)
}


class Failure(NamedTuple):
    """An exception in plain data. One that the library does not raise on purpose becomes a WorkerError."""

    kind: str
    argument: Any

    @classmethod
    def of(cls, error: Exception, site: int) -> "Failure":
        for name in (kind.__name__ for kind in type(error).__mro__):
            if name in KNOWN:
                return cls(name, error.found if isinstance(error, GiveWay) else str(error))
        return cls(WorkerError.__name__, f"worker {site} failed: {type(error).__name__}: {error}")

    def error(self) -> Exception:
        return KNOWN[self.kind](self.argument)
