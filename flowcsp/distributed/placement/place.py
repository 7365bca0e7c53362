"""Placement: the same graph with its large operators divided, and a *site* for every operator.

Site 0 is the caller's process, which keeps the ranking and all that is too small to repay a round trip.
Workers are sites 1 and up. Every site has the problem, so a scan of a table is repeated wherever it is read.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from flowcsp.distributed.placement.rows import shared_among
from flowcsp.distributed.placement.searches import parallel_spec, searcher_spec, worth_splitting
from flowcsp.distributed.placement.subtrees import place_subtrees
from flowcsp.distributed.placement.tables import Partitioning, choose_partitionings
from flowcsp.graph.graph import Graph, Operator
from flowcsp.graph.specs.base import Spec
from flowcsp.graph.specs.relational import (
    DenseProject,
    Gather,
    PartitionCombine,
    PartitionProject,
)

HOME = 0
GRAIN = 1 << 17
"""The float cells that are worth a request to another process."""
OBJECT_CELL = 256
"""What a cell of the generic path counts for."""


class PlacedGraph(NamedTuple):
    graph: Graph
    sites: tuple[int, ...]

    def waits(self) -> list[bool]:
        """For each operator, whether it depends on any at another site."""
        waits: list[bool] = []
        for operator, site in zip(self.graph.operators, self.sites, strict=True):
            waits.append(any(waits[source] or self.sites[source] != site for source in operator.inputs))
        return waits


def place(graph: Graph, workers: Sequence[int], memory: int) -> PlacedGraph:
    """A search is left whole if a copy of its tables for each worker would not fit in `memory`."""
    if shared := shared_among(graph, workers, memory):
        return PlacedGraph(*shared)
    if any(operator.spec.moves_graph for operator in graph.operators):
        note = f"all {len(graph.operators):,} operators are placed on worker {workers[0]}"
        return PlacedGraph(replace(graph, notes=(*graph.notes, note)), (workers[0],) * len(graph.operators))
    grain = GRAIN if graph.network.algebra.native else max(1, GRAIN // OBJECT_CELL)
    loads = Counter(dict.fromkeys(workers, 0))
    layout = PlacementBuilder(graph, choose_partitionings(graph, loads, grain))
    moved, spare = place_subtrees(graph, loads, grain), memory - graph.bytes
    for number, operator in enumerate(graph.operators):
        if number in layout.partitionings:
            layout.add_partitions(number)
        elif worth_splitting(operator, grain) and (len(workers) - 1) * operator.bytes <= spare:
            layout.add_searchers(number, workers)
        elif not operator.spec.repeatable:
            layout.copies[number] = layout.add_copy(number, moved.get(number, HOME))
    return layout.finish(len(workers))


class PlacementBuilder:
    """The placed graph as it grows. `number` is always an operator's number in the original."""

    def __init__(self, graph: Graph, partitionings: Mapping[int, Partitioning]) -> None:
        self.graph = graph
        self.partitionings = partitionings
        self.copies: dict[int, int] = {}
        self._sliced = {graph.operators[number].inputs[0] for number in partitionings}
        self._repeats: dict[tuple[int, int], int] = {}
        self._partitions: dict[int, list[tuple[dict[int, int], int]]] = {}
        self._operators: list[Operator] = []
        self._sites: list[int] = []
        self._actors: list[int] = []

    def add_copy(self, number: int, site: int) -> int:
        operator = self.graph.operators[number]
        inputs = tuple([self._channel(source, site) for source in operator.inputs])
        gathers = tuple([source in self.partitionings for source in operator.inputs])
        if operator.spec.repeatable and any(gathers):
            operator = operator._replace(spec=PartitionCombine({}, gathers))
        cells = 0 if number in self._sliced else operator.cells  # The partitions go through them.
        return self._add(number, site, operator._replace(inputs=inputs, cells=cells))

    def add_partitions(self, number: int) -> None:
        project, partitioning = self.graph.operators[number], self.partitionings[number]
        combine, count = self.graph.operators[project.inputs[0]], len(partitioning.workers)
        self._partitions[number] = []
        for at, (fixed, site) in enumerate(partitioning.partitions(self.graph)):
            inputs = [
                self._partitions[source][at][1]
                if self.partitionings.get(source) == partitioning
                else self._channel(source, site, fixed)
                for source in combine.inputs
            ]
            part = _given(combine, PartitionCombine(fixed), fixed, inputs)._replace(
                cells=combine.cells // count
            )
            assert isinstance(project.spec, DenseProject)
            spec = PartitionProject(project.spec.transient, project.spec.summed)
            partition = _given(project, spec, fixed, [self._add(number, site, part)])
            partition = partition._replace(bytes=project.bytes // count)
            self._partitions[number].append((fixed, self._add(number, site, partition)))

    def add_searchers(self, number: int, workers: Sequence[int]) -> None:
        search = self.graph.operators[number]
        searchers = []
        for site in workers:
            inputs = tuple([self._channel(source, site) for source in search.inputs])
            searchers.append(
                self._add(number, site, search._replace(spec=searcher_spec(search), inputs=inputs))
            )
        merge = Operator(
            parallel_spec(self.graph, search, len(workers)),
            search.scope,
            tuple(searchers),
            search.node,
            search.name,
        )
        self.copies[number] = self._add(number, HOME, merge)

    def finish(self, workers: int) -> PlacedGraph:
        """An operator that waits on another site gets an actor of its own, so that it holds up no other."""
        self._hold_shared_messages()
        away = sum(site != HOME for site in self._sites)
        note = f"{away:,} of {len(self._sites):,} operators are placed on {workers} workers"
        graph = replace(self.graph, operators=tuple(self._operators), notes=(*self.graph.notes, note))
        placed, first = PlacedGraph(graph, tuple(self._sites)), max(self.graph.actors) + 1
        actors = [first + at if waits else self._actors[at] for at, waits in enumerate(placed.waits())]
        return placed._replace(graph=replace(graph, actors=tuple(actors)))

    def _add(self, number: int, site: int, operator: Operator) -> int:
        self._operators.append(operator)
        self._sites.append(site)
        self._actors.append(self.graph.actors[number])
        return len(self._operators) - 1

    def _channel(self, number: int, site: int, fixed: Mapping[int, int] | None = None) -> int:
        """What a consumer at a site asks in place of an original operator."""
        if number in self.partitionings:
            return self._add_gather(number, site, dict(fixed or {}))
        if number in self.copies:
            return self.copies[number]
        if (number, site) not in self._repeats:
            self._repeats[number, site] = self.add_copy(number, site)
        return self._repeats[number, site]

    def _add_gather(self, number: int, site: int, fixed: dict[int, int]) -> int:
        overlapping = [
            (key, partition)
            for key, partition in self._partitions[number]
            if all(fixed.get(variable, value) == value for variable, value in key.items())
        ]
        keys, partitions = zip(*overlapping, strict=True)
        gather = _given(self.graph.operators[number], Gather(fixed, keys), fixed, list(partitions))
        return self._add(number, site, gather._replace(bytes=0))

    def _hold_shared_messages(self) -> None:
        """A passing message can be handed to only one consumer, at its own site. Others must be kept."""
        readers = Counter(
            source
            for operator, site in zip(self._operators, self._sites, strict=True)
            for source in operator.inputs
            if isinstance(operator.spec, Gather) or self._sites[source] != site
        )
        for source, count in readers.items():
            operator = self._operators[source]
            if isinstance(operator.spec, DenseProject) and operator.spec.transient:
                kept = replace(operator.spec, transient=False)
                if isinstance(kept, PartitionProject):
                    kept = replace(kept, readers=count)
                self._operators[source] = operator._replace(spec=kept)


def _given(operator: Operator, spec: Spec, fixed: Mapping[int, int], inputs: list[int]) -> Operator:
    scope = tuple([variable for variable in operator.scope if variable not in fixed])
    return operator._replace(spec=spec, scope=scope, inputs=tuple(inputs))
