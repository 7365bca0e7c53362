"""What a trace keeps of a reply: its size, its bound and a few of its tuples."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice, product
from typing import TypeAlias

from flowcsp.graph.describe import COLUMNS, COUNTLESS
from flowcsp.graph.events import Figure, Sample
from flowcsp.graph.graph import Graph, Operator
from flowcsp.graph.protocol import BeamLookup, BeamMatches, Block, Lookup, Matches, Product, Progress
from flowcsp.graph.specs.search import BeamProject, MiniBucketElimination
from flowcsp.host.text import printable
from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.kernels.arrays.rows import Rows
from flowcsp.kernels.beam.state import fields_of
from flowcsp.model.relations import Dense, Scope

POSITIONS = 48
"""What the sample of a reply may hold in all, where its first tuples are not its best."""

ReplySample: TypeAlias = tuple[int, int, Figure | None, Sample]
"""The last four fields of `Answered`."""
NOTHING: ReplySample = (0, 0, None, ())


class ReplySampler:
    """Everything that it gives is copied out, since a reply's memory may be used again."""

    def __init__(self, graph: Graph) -> None:
        self._operators = graph.operators
        self._fields: dict[int, dict[int, tuple[int, int]]] = {}
        self._algebra = graph.network.algebra
        self._semiring = graph.network.problem.semiring
        self._as_stored = self._algebra.name == "sum" and not getattr(self._semiring, "places", 0)
        """Whether costs are reported just as they are stored, which saves a call for each."""

    def figure(self, cost: Cost) -> Figure:
        if self._algebra.native:
            return float(self._semiring.measure(cost))  # type: ignore[arg-type]
        if not cost < self._algebra.forbidden:
            return math.inf
        number = self._semiring.measure(cost)
        if number is None:
            return printable(str(self._semiring.decode(cost)))
        return float(max(-COUNTLESS, min(number, COUNTLESS)))

    def sample(self, request: object, reply: object, operator: Operator, most: int) -> ReplySample:
        """Of a product that is never stored, or of a form that is not known here, there is nothing to see."""
        few = min(most, POSITIONS // min(COLUMNS, len(operator.scope) or 1))
        if isinstance(reply, Product):
            if len(reply.factors) != 1:
                return NOTHING
            (table,) = reply.factors
            return table.costs.size, table.costs.nbytes, math.inf, self._cells(table, operator.scope, few)
        if isinstance(reply, Dense):
            return reply.costs.size, reply.costs.nbytes, None, ()
        if isinstance(reply, Matches) and isinstance(request, Lookup):
            sample = self._matches(request.keys, reply, few) if few else ()
            return len(reply.costs), reply.tuples.nbytes + reply.costs.nbytes, None, sample
        if isinstance(reply, (Block, Rows)):
            bound = self.figure(reply.bound) if isinstance(reply, Block) else math.inf
            sample = self._rows(reply.tuples[:most, :COLUMNS].tolist(), reply.costs[:most])
            return len(reply.costs), reply.tuples.nbytes + reply.costs.nbytes, bound, sample
        if isinstance(reply, Progress):
            lower = self.figure(reply.lower_bound) if reply.lower_bound > -math.inf else None
            sample = self._rows(reply.tuples[:most, :COLUMNS].tolist(), reply.costs[:most])
            return len(reply.costs), reply.tuples.nbytes + reply.costs.nbytes, lower, sample
        if isinstance(reply, BeamMatches) and isinstance(request, BeamLookup):
            (found,) = (reply.rests < math.inf).nonzero()
            sample = self._completions(request.keys, reply.rests, found[:few], operator)
            return len(found), reply.rests.nbytes, None, sample
        return NOTHING

    def _rows(self, tuples: Iterable[Sequence[int]], costs: Array) -> Sample:
        figures = costs.tolist() if self._as_stored else map(self.figure, costs.tolist())
        return tuple(zip(tuples, figures, strict=False))

    def _cells(self, table: Dense, scope: Scope, most: int) -> Sample:
        """The first cells as they lie: finding the best would take a pass over the table."""
        if not most or len(table.scope) != len(scope):
            return ()
        costs = (
            table.costs if table.scope == scope else table.costs.transpose([*map(table.scope.index, scope)])
        )
        cells = product(*map(range, costs.shape))
        return self._rows(
            cells if len(scope) <= COLUMNS else (cell[:COLUMNS] for cell in cells), costs.flat[:most]
        )

    def _matches(self, keys: Array, found: Matches, most: int) -> Sample:
        runs = zip(
            keys[:most].tolist(), found.starts[:most].tolist(), found.stops[:most].tolist(), strict=True
        )
        pairs = list(islice(((key, row) for key, start, stop in runs for row in range(start, stop)), most))
        rows = [row for _, row in pairs]
        owned = found.tuples[rows, :COLUMNS].tolist()
        tuples = [(mine + key)[:COLUMNS] for mine, (key, _) in zip(owned, pairs, strict=True)]
        return self._rows(tuples, found.costs[rows])

    def _completions(self, keys: Array, rests: Array, shown: Array, operator: Operator) -> Sample:
        if not len(shown):
            return ()
        spec, bounds = operator.spec, self._operators[operator.inputs[0]].spec
        assert isinstance(spec, BeamProject) and isinstance(bounds, MiniBucketElimination)
        if (place := int(spec.places[0])) not in self._fields:
            self._fields[place] = fields_of(bounds.layout, place)
        fields = [*map(self._fields[place].__getitem__, operator.scope[:COLUMNS])]
        tuples = [[key >> shift & mask for shift, mask in fields] for key in keys[shown].tolist()]
        return self._rows(tuples, rests[shown])
