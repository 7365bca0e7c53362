"""The UAI format, as a Markov network. A cost c becomes the potential exp(-c)."""

import decimal
import math
from collections.abc import Iterator
from itertools import pairwise

from flowcsp.errors import ModelError
from flowcsp.formats.common.domains import MOST_CELLS
from flowcsp.formats.common.sparse_tables import flat_costs
from flowcsp.formats.writers.tables import WholeCosts, note_lost_names, notice, with_evidence
from flowcsp.host.text import figure
from flowcsp.kernels.arrays.algebra import Cost
from flowcsp.model.problem import Problem
from flowcsp.model.semirings import Probabilistic

FLOAT_RANGE = 700
"""exp(-c) is a float with all its digits for costs up to this size."""

FINEST_STEP = 1e-12
"""The least difference of totals, as a share of the largest, that survives exponentials and logarithms."""


def lines(problem: Problem) -> Iterator[str]:
    relations = with_evidence(problem)
    if (cells := sum(math.prod(relation.shape) for relation in relations)) > MOST_CELLS:
        raise ModelError(
            f"its full tables would have {figure(cells)} entries, past the limit of {MOST_CELLS:,}"
        )
    if type(problem.semiring) is not Probabilistic:
        _check_same_ranking(WholeCosts(problem))
        notice("a total cost c is written as the potential exp(-c)")
    note_lost_names(problem)

    yield from ("MARKOV", str(len(problem.sizes)), " ".join(map(str, problem.sizes)), str(len(relations)))
    for relation in relations:
        yield " ".join(map(str, [len(relation.scope), *relation.scope]))
    for relation in relations:
        costs = flat_costs(relation).tolist()
        words = {cost: _potential(problem.semiring.measure(cost)) for cost in set(costs)}
        _check_distinct(words)
        yield f"\n{len(costs)}\n" + " ".join(map(words.__getitem__, costs))


def _check_same_ranking(costs: WholeCosts) -> None:
    if costs.limit <= costs.max_total:
        raise ModelError(
            "the format has no bound on the total, so it could admit solutions that are forbidden"
        )
    sizes = [max(-table.least, table.most) for table in costs.tables]
    if max(sizes, default=0) > FLOAT_RANGE * 10**costs.places:
        raise ModelError(f"exp(-c) is no float for a cost c past {FLOAT_RANGE}, so the ranking could change")
    if (sum(sizes) + len(sizes) * 10**costs.places) * FINEST_STEP > 1:
        raise ModelError(
            "the costs have too many digits to survive as potentials, so the ranking could change"
        )


def _check_distinct(words: dict[Cost, str]) -> None:
    """Logarithms that are all very near 0 differ by more than their potentials can show."""
    costs = sorted(cost for cost in words if cost != math.inf)
    step = FINEST_STEP * max(map(abs, costs), default=0)
    if any(words[low] == words[high] and high - low > step for low, high in pairwise(costs)):
        raise ModelError(
            "different costs would become one potential, so the ranking could change; write .fcsp"
        )


def _potential(cost: float | None) -> str:
    """The short decimal that a cost came from, if there is one. Past the floats, digits are worked out."""
    if cost is None or cost == math.inf:
        return "0"
    if abs(cost) <= FLOAT_RANGE:
        short = f"{math.exp(-cost):.13g}"
        return short if -math.log(float(short)) == cost else repr(math.exp(-cost))
    if abs(cost) > 1e15:
        raise ModelError(f"exp({-cost:g}) cannot be written out; write .fcsp")
    return str(
        decimal.Context(prec=20, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX).exp(decimal.Decimal(-cost))
    )
