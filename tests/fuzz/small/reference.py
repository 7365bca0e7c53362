"""The solutions that a case is judged against, with their exact costs."""

import math
from collections import defaultdict
from functools import cached_property
from math import inf

import numpy as np

from tests.fuzz.small.valuations import UNIT

MOST_LISTED = 10**5


class Reference:
    """Every assignment, if there are few enough. Otherwise those in sight, and all one change away."""

    def __init__(self, case, outcome):
        self.case, self.model = case, case.model
        model = case.model
        self.rows = model.every_assignment() if model.size <= MOST_LISTED else _around(model, outcome)
        self.totals = model.totals(self.rows)
        self.allowed = self.totals < model.valuation.limit

    @property
    def is_ambiguous(self):
        """Whether rounding may decide if some assignment is within the semiring's bound."""
        limit, tolerance = self.model.valuation.limit, self.model.tolerance
        if limit == inf or not tolerance:
            return False
        return bool(((self.totals >= limit - tolerance) & (self.totals <= limit + tolerance)).any())

    def grouped(self, names):
        """The costs of the solutions, by the positions of these variables' values."""
        places, groups = [list(self.model.domains).index(name) for name in names], defaultdict(list)
        keys = self.rows[self.allowed][:, places].tolist()
        for key, cost in zip(keys, self.totals[self.allowed].tolist(), strict=True):
            groups[tuple(key)].append(cost)
        return dict(groups)

    @cached_property
    def completions(self):
        groups = self.grouped(self.case.shown)
        if self.case.options.get("sum_out"):
            return {key: [cost_of_sum(costs)] for key, costs in groups.items()}
        return groups

    @cached_property
    def evidence_cost(self):
        return cost_of_sum(self.totals[self.allowed].tolist())

    def minimal_keys(self):
        """Those from which no other comes of setting abnormal variables back to normal."""
        normal, shown, domains = self.case.options.get("normal", {}), self.case.shown, self.model.domains
        normal = normal if isinstance(normal, dict) else dict.fromkeys(shown, normal)
        usual = [domains[name].index(normal[name]) if name in normal else 0 for name in shown]
        abnormal = {key: set(enumerate(key)) - set(enumerate(usual)) for key in self.completions}
        minimal = []
        for key in sorted(abnormal, key=lambda key: len(abnormal[key])):
            if not any(abnormal[other] < abnormal[key] for other in minimal):
                minimal.append(key)
        return minimal


def cost_of_sum(costs):
    """The cost of the sum of the probabilities that have these costs."""
    least = min(costs)
    return least - round(math.log(math.fsum(math.exp((least - cost) / UNIT) for cost in costs)) * UNIT)


def _around(model, outcome):
    seen = [
        model.positions(model.planted),
        *outcome.witnesses,
        *(answer.key for answer in outcome.answers + outcome.further),
    ]
    centres = np.unique(np.array(seen), axis=0)
    rows = [centres]
    for place, domain in enumerate(model.domains.values()):
        rows.append(centres.copy())
        rows[-1][:, place] = (centres[:, place] + 1) % len(domain)
    return np.concatenate(rows)
