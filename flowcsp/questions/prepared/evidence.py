"""Evidence bindings: how evidence enters a graph that was planned without it.

An observation forbids the other values of its variable, and the variable stays in its scopes. So whatever is
observed, a graph scans the same relations, with other costs in a few of them.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Protocol, TypeAlias

import numpy as np

from flowcsp.compilers.passes.any_k import with_any_k
from flowcsp.graph.graph import Graph
from flowcsp.graph.specs.ranking import AnyKRank
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import BucketTree, EliminatedBuckets, FlatNetwork
from flowcsp.kernels.jit import load
from flowcsp.model.flattening import values_of
from flowcsp.model.network import Network
from flowcsp.model.relations import Dense
from flowcsp.presolve.guard import check_buckets
from flowcsp.presolve.variable_elimination import eliminate_small_buckets
from flowcsp.structure.limits import Checkpoint

Evidence: TypeAlias = Mapping[int, int]
"""Positions in the stated domains, by variable."""

MAX_SINGLE_ELIMINATIONS = 64
"""Up to this many changed buckets are eliminated again one at a time.

For more, one call is quicker, although it also covers all the buckets between them.
"""


class EvidenceBinding(Protocol):
    """Maps evidence to the costs of a graph's relations. It is immutable."""

    @property
    def network(self) -> Network:
        """The network that the graph's tables are planned on, under the binding's initial evidence."""

    def completed(self, graph: Graph) -> Graph:
        """Extend a graph for `network` to one for the whole problem."""

    def reached(self, changed: Collection[int]) -> set[int]:
        """The relations that depend on what is observed of these variables."""

    def with_evidence(self, graph: Graph, evidence: Evidence, changed: Collection[int]) -> Graph:
        """A completed graph under new evidence, which differs from the initial evidence only in `changed`."""


class UnaryBinding:
    """A relation for each free variable holds what is observed of it. This serves every ordered semiring."""

    def __init__(self, network: Network, evidence: Evidence) -> None:
        self._stated = network
        self._numbers = {variable: len(network.relations) + at for at, variable in enumerate(network.free)}
        observations = [self._observation(variable, evidence) for variable in self._numbers]
        self.network = replace(network, relations=(*network.relations, *observations))

    def completed(self, graph: Graph) -> Graph:
        return graph

    def reached(self, changed: Collection[int]) -> set[int]:
        return {self._numbers[variable] for variable in changed}

    def with_evidence(self, graph: Graph, evidence: Evidence, changed: Collection[int]) -> Graph:
        return _replacing(graph, {self._numbers[v]: self._observation(v, evidence) for v in changed})

    def _observation(self, variable: int, evidence: Evidence) -> Dense:
        algebra, size = self._stated.algebra, self._stated.sizes[variable]
        costs = algebra.full(size, algebra.forbidden if variable in evidence else algebra.neutral)
        if variable in evidence:
            costs[evidence[variable]] = algebra.neutral
        return Dense((variable,), costs, f"observation of {self._stated.name_of(variable)}")


class EliminatedBinding:
    """Evidence enters the unary costs, and reaches the reduced problem through the eliminated buckets.

    The reduced problem's relations are the constant term, then the tables that no eliminated bucket has
    taken, then the unary costs of each remaining variable. None is folded into another, since that would
    depend on the evidence.
    """

    def __init__(
        self,
        network: Network,
        flat: FlatNetwork,
        buckets: BucketTree,
        small: Array,
        evidence: Evidence,
        checkpoint: Checkpoint,
    ) -> None:
        self._stated, self._flat = network, flat
        self._reduced, self._eliminated = eliminate_small_buckets(
            self._observing(flat, evidence, evidence), buckets, small, checkpoint
        )
        check_buckets(self._eliminated, network)
        with_messages, variables, table_starts, taken = self._eliminated
        self._most_cells = int(buckets.cells[small].max(initial=1))
        self._places = {variable: place for place, variable in enumerate(variables.tolist())}
        bucket_of = np.full(len(with_messages.sources), -1)
        bucket_of[taken] = np.repeat(np.arange(len(variables)), np.diff(table_starts))
        self._first_message = len(with_messages.sources) - len(variables)
        self._parents: list[int] = bucket_of[self._first_message :].tolist()
        constant = np.diff(with_messages.scope_starts) == 0
        self._constants = with_messages.cell_starts[:-1][constant]
        reduced = values_of(self._reduced, network)
        tables = np.flatnonzero((bucket_of < 0) & ~constant).tolist()
        self._of_table = {table: number for number, table in enumerate(tables, 1)}
        self._of_variable = {
            variable: number for number, variable in enumerate(reduced.free, 1 + len(tables))
        }
        relations = self._relations(with_messages, self._of_table, self._of_variable)
        self.network = replace(reduced, relations=tuple(relations.values()))

    def completed(self, graph: Graph) -> Graph:
        return with_any_k(graph, self._reduced, self._eliminated, self._stated)

    def reached(self, changed: Collection[int]) -> set[int]:
        tables = self._messages_to_reduced(self._buckets_above(changed))
        values = [self._of_variable[variable] for variable in changed if variable in self._of_variable]
        return {0, *values, *(self._of_table[table] for table in tables)}

    def with_evidence(self, graph: Graph, evidence: Evidence, changed: Collection[int]) -> Graph:
        flat = self._observing(self._eliminated.flat, evidence, changed)
        places = self._buckets_above(changed)
        if places:
            flat = flat._replace(cells=flat.cells.copy())
            self._eliminate(self._eliminated._replace(flat=flat), places)
            *operators, last = graph.operators
            assert isinstance(last.spec, AnyKRank)
            last = last._replace(spec=replace(last.spec, eliminated=self._eliminated._replace(flat=flat)))
            graph = replace(graph, operators=(*operators, last))
        variables = [variable for variable in changed if variable in self._of_variable]
        return _replacing(graph, self._relations(flat, self._messages_to_reduced(places), variables))

    def _observing(self, flat: FlatNetwork, evidence: Evidence, changed: Iterable[int]) -> FlatNetwork:
        """The network with the observations of the `changed` variables in its unary costs.

        A variable that pruning has left with one value is in no bucket. So evidence that contradicts that
        value makes the constant term infinite.
        """
        unary, starts = flat.unary.copy(), flat.value_starts
        for variable in changed:
            values = slice(starts[variable], starts[variable + 1])
            unary[values] = self._flat.unary[values]
            if variable in evidence:
                unary[values][flat.origins[values] != evidence[variable]] = np.inf
        contradicted = np.isinf(unary[starts[:-1][np.diff(starts) == 1]]).any()
        return flat._replace(
            unary=unary, lower_bound=self._flat.lower_bound + (np.inf if contradicted else 0)
        )

    def _buckets_above(self, changed: Iterable[int]) -> list[int]:
        """The eliminated buckets of these variables and their ancestors, in the order of elimination."""
        return sorted(
            _with_ancestors(self._parents, [self._places.get(variable, -1) for variable in changed])
        )

    def _messages_to_reduced(self, places: Iterable[int]) -> list[int]:
        """The messages of these buckets that are tables of the reduced problem."""
        return [table for place in places if (table := self._first_message + place) in self._of_table]

    def _eliminate(self, eliminated: EliminatedBuckets, places: list[int]) -> None:
        ranges = (
            [(at, at + 1) for at in places]
            if len(places) <= MAX_SINGLE_ELIMINATIONS
            else [(places[0], places[-1] + 1)]
        )
        workspace = load("presolve.elimination").workspace_for(eliminated.flat, self._most_cells)
        for first, stop in ranges:
            load("presolve.elimination").eliminate(eliminated, first, stop, workspace, 1.0)

    def _relations(
        self, flat: FlatNetwork, tables: Iterable[int], variables: Iterable[int]
    ) -> dict[int, Dense]:
        """The constant term, and views of some of the reduced problem's other relations, by number."""
        name_of, sizes = self._stated.name_of, np.diff(flat.value_starts)
        relations = {
            0: Dense((), (flat.lower_bound + flat.cells[self._constants].sum()).reshape(()), "constant")
        }
        for table in tables:
            scope = flat.scopes[flat.scope_starts[table] : flat.scope_starts[table + 1]]
            costs = flat.cells[flat.cell_starts[table] : flat.cell_starts[table + 1]].reshape(sizes[scope])
            source = int(flat.sources[table])
            name = self._stated.relations[source].name if source >= 0 else f"from {name_of(~source)}"
            relations[self._of_table[table]] = Dense(tuple(scope.tolist()), costs, name)
        for variable in variables:
            costs = flat.unary[flat.value_starts[variable] : flat.value_starts[variable + 1]]
            relations[self._of_variable[variable]] = Dense((variable,), costs, f"cost of {name_of(variable)}")
        return relations


def _with_ancestors(parents: list[int], starts: Iterable[int]) -> set[int]:
    met: set[int] = set()
    for node in starts:
        while node >= 0 and node not in met:
            met.add(node)
            node = parents[node]
    return met


def _replacing(graph: Graph, changes: Mapping[int, Dense]) -> Graph:
    relations = tuple([changes.get(number, old) for number, old in enumerate(graph.network.relations)])
    return replace(graph, network=replace(graph.network, relations=relations))
