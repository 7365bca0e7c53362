"""Whether a query is answered from prepared tables or afresh.

A fresh solve prunes and slices with the new evidence, and so may skip tables that a prepared query would have
to compute again. How much it would skip is not known beforehand. So the prepared tables answer only where
they take less work than any fresh solve must.
"""

from collections.abc import Collection, Sequence

from flowcsp.questions.prepared.evidence import Evidence
from flowcsp.questions.prepared.message_cache import MessageCache
from flowcsp.structure.decompose import OBJECT_SLOWNESS

FIXED_CELLS = 1 << 19
RELATION_CELLS = 1500
STATED_CELL = 4
"""What a fresh plan takes, in cells of tables: in all, for each relation, and for each of its cells."""
TABLES_SHARE = 0.5
"""Where a fresh solve must use full tables: the share of the sliced ones that a better order may leave."""


def quickest_plan(
    plans: Sequence[MessageCache], evidence: Evidence, changed: Collection[int], method: str
) -> MessageCache | None:
    """None if a fresh solve may be quicker than any of them."""
    if not (costs := [plan.dependencies.cells(changed) for plan in plans]):
        return None
    plan = plans[costs.index(min(costs))]
    graph = plan.dependencies.graph
    network = graph.network
    afresh: float = FIXED_CELLS + RELATION_CELLS * len(network.problem.relations)
    afresh = afresh / (1 if network.algebra.native else OBJECT_SLOWNESS) + STATED_CELL * len(
        network.scorer.costs
    )
    if min(costs) > afresh and (method == "cte" or not (network.algebra.name == "sum" and network.exact)):
        scopes = (operator.scope for operator in graph.operators if operator.cells)
        sliced = (tuple([variable for variable in scope if variable not in evidence]) for scope in scopes)
        afresh += TABLES_SHARE * sum(map(network.cells_of, sliced))
    return plan if min(costs) <= afresh else None
