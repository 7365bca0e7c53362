"""Presolve as an operator: substitution, arc consistency, cost shifting, and pruning under an upper bound."""

from dataclasses import replace
from typing import NamedTuple

from flowcsp.graph.protocol import Reduce
from flowcsp.graph.specs import portfolio as specs
from flowcsp.host.collector import collector_paused
from flowcsp.model.flattening import working_bytes
from flowcsp.operators.base import RunningOperator
from flowcsp.presolve.decomposition import decomposed
from flowcsp.presolve.guard import check_flat, witnessing
from flowcsp.presolve.reduced import Reduced, reduced_in_place, reduced_once, shifted_further
from flowcsp.presolve.tabulate import tabulate
from flowcsp.structure.limits import Spare, check_fits


class Networks(NamedTuple):
    stated: Reduced
    """Before any cost was shifted."""
    complete: Reduced
    """The latest that has every solution. A request for a higher upper bound starts from it."""
    latest: Reduced


class Presolve(RunningOperator):
    spec: specs.Presolve
    networks: Networks | None = None
    answered = 0

    async def reduce(self, request: Reduce) -> Reduced:
        context = self.context
        if self.networks is None:
            stated = await context.plan(self.lay_out)
            context.charge(stated.network.bytes - context.network.bytes)
            self.networks = Networks(stated, stated, stated)
        if request.shifting is not None and request.number != self.answered and not self.spec.in_place:
            self.networks, self.answered = (
                await context.plan(self.presolve, self.networks, request),
                request.number,
            )
        return self.networks.stated if request.shifting is None else self.networks.latest

    @collector_paused()
    def lay_out(self) -> Reduced:
        """Global constraints become tables only now, since another engine may need none."""
        context, network = self.context, self.context.network
        if network.globals:
            limits = Spare(
                network.bytes + (context.budget - context.taken) // 2, context.checkpoint, context.tuning
            )
            network = tabulate(decomposed(network, limits), limits.memory)
            network = replace(network, bytes=network.bytes + working_bytes(network))
            check_fits("presolve", network.bytes, limits.memory)
            context.checkpoint()
        return (reduced_in_place if self.spec.in_place else reduced_once)(network)

    def presolve(self, networks: Networks, request: Reduce) -> Networks:
        assert request.shifting is not None
        stated, complete, latest = networks
        start = latest if request.upper_bound <= latest.upper_bound else complete
        if start is stated or request.shifting or request.upper_bound != start.upper_bound:
            latest = shifted_further(
                start, stated, request.upper_bound, request.shifting, self.context, request.clusters
            )
        else:
            latest = start
        if request.witness is not None:
            latest = latest._replace(network=witnessing(stated.network, stated.flat, request.witness))
            check_flat("presolve", latest.flat, latest.network, latest.upper_bound)
        return Networks(stated, latest if latest.upper_bound == stated.upper_bound else complete, latest)
