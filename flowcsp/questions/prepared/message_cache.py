"""The cached messages of a graph of tables, and the smaller graph that new evidence needs."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from flowcsp.compilers import finished
from flowcsp.graph.graph import Graph, Operator
from flowcsp.graph.protocol import Next, Product, Whole
from flowcsp.graph.specs.ranking import AnyKRank, LawlerRank
from flowcsp.graph.specs.relational import CachedScan, DenseProject, Scan
from flowcsp.operators.context import Context
from flowcsp.options import Options
from flowcsp.questions.prepared.evidence import Evidence, EvidenceBinding
from flowcsp.runtime.actors import LocalExecutor

FEW_OPERATORS = 500
FEW_BYTES = 1 << 22


class Dependencies:
    """Which operators of a graph depend on what is observed of which variables."""

    def __init__(self, graph: Graph, binding: EvidenceBinding) -> None:
        self.graph, self.binding = graph, binding
        self.scans: dict[int, int] = {}
        """Each scan's operator number, by the number of its relation."""
        self._consumers: list[list[int]] = [[] for _ in graph.operators]
        for number, operator in enumerate(graph.operators):
            if isinstance(operator.spec, Scan) and operator.spec.relation is not None:
                self.scans[operator.spec.relation] = number
            for source in operator.inputs:
                self._consumers[source].append(number)

    def operators(self, changed: Collection[int]) -> set[int]:
        reached: set[int] = set()
        pending = [self.scans[relation] for relation in self.binding.reached(changed)]
        while pending:
            if (number := pending.pop()) not in reached:
                reached.add(number)
                pending += self._consumers[number]
        return reached

    def cells(self, changed: Collection[int]) -> int:
        """About how much a query would have to compute again."""
        return sum(self.graph.operators[number].cells for number in self.operators(changed))


class MessageCache:
    """It never changes once made, and neither do the messages, so any number of runs may share it."""

    def __init__(self, dependencies: Dependencies, kept: dict[int, Operator], options: Options) -> None:
        self.dependencies = dependencies
        self._kept = kept
        """For each project operator that stores its message, a scan of that message."""
        self._options = options
        network = dependencies.graph.network
        self._placeholders = {
            scan
            for number, scan in dependencies.scans.items()
            if len((relation := network.relations[number]).scope) == 1
            and (relation.costs == network.algebra.neutral).all()
        }
        """Scans that only hold a place for an observation."""

    @property
    def is_small(self) -> bool:
        """Whether `graph_for` is sure to take only a few milliseconds."""
        operators = self.dependencies.graph.operators
        return len(operators) <= FEW_OPERATORS and operators[-1].bytes <= FEW_BYTES

    def graph_for(self, evidence: Evidence, changed: Collection[int]) -> Graph:
        """The graph for this evidence.

        Cached messages replace the operators that the change does not reach, and operators that only fed
        those are left out.
        """
        graph = self.dependencies.binding.with_evidence(self.dependencies.graph, evidence, changed)
        reached = self.dependencies.operators(changed)
        operators = list(graph.operators)
        for number in (kept := self._kept.keys() - reached):
            operators[number] = self._kept[number]
        live = _needed(operators, self._placeholders - reached)
        note = f"{len(kept):,} of {len(self._kept):,} stored messages are as they were prepared"
        graph = replace(graph, operators=live, actors=tuple(range(len(live))), notes=(*graph.notes, note))
        return finished(graph, self._options)


async def cache_messages(dependencies: Dependencies, options: Options) -> MessageCache:
    """Run the projections of a graph, and keep the messages that they store.

    One actor is enough, since they run leaves first: calls nest no deeper than from one kept message to the
    next.
    """
    graph, kept = replace(dependencies.graph, actors=(0,) * len(dependencies.graph.operators)), {}
    context = Context(graph, options.threads, options.memory, options.block, options.compiled)
    executor = LocalExecutor(graph, context)
    try:
        for number, operator in enumerate(graph.operators):
            if operator.spec == DenseProject(transient=False):
                (message,) = (await executor.running[number].ask(Whole[Product]())).factors
                kept[number] = operator._replace(spec=CachedScan(message.costs), inputs=())
        if isinstance(graph.operators[-1].spec, AnyKRank):
            await executor.running[-1].ask(Next(0, 1))  # This loads the kernel, which queries rely on.
    finally:
        executor.close()
    return MessageCache(dependencies, kept, options)


def _needed(operators: list[Operator], placeholders: set[int]) -> tuple[Operator, ...]:
    """The operators that the last one depends on, numbered afresh. No operator loses all its inputs."""
    inputs: dict[int, Sequence[int]] = {}
    needed, projected = {len(operators) - 1}, set[int]()
    for number in reversed(range(len(operators))):
        if number in needed:
            sources = operators[number].inputs
            inputs[number] = [source for source in sources if source not in placeholders] or sources
            needed.update(inputs[number])
            if isinstance(operators[number].spec, (DenseProject, LawlerRank)):
                projected.update(sources)
    numbers = {old: new for new, old in enumerate(reversed(inputs))}

    def renumbered(number: int) -> Operator:
        """A product that is only looked up is never enumerated, so it counts no cells."""
        operator, sources = operators[number], tuple([numbers[source] for source in inputs[number]])
        cells = operator.cells if number in projected else 0
        return operator._replace(inputs=sources, cells=cells) if sources else operator

    return tuple(map(renumbered, numbers))
