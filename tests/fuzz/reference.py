"""The k best solutions by plain dynamic programming over the constraints, in the order of their list.

A variable is live from its first constraint to its last. A state gives values to the live variables, and
keeps the k best paths to it. That is exhaustive within an independent part, a convolution between parts, and
the textbook recurrence on a chain. It is quick only while few variables are live.
"""

import itertools
from collections import defaultdict
from dataclasses import replace
from math import inf
from operator import itemgetter

from tests.fuzz.model import Constraint, Instance, Witness


def solved(model, k):
    known = best(model, k)
    return Instance(model, known, complete=len(known) < k)


def best_completion(model, key):
    """The least cost of a solution with these values of the shown variables."""
    if model.over is None:
        return model.score(key)
    fixed = dict(zip(model.over, key, strict=True))
    if any(fixed.get(variable, value) != value for variable, value in model.evidence.items()):
        return inf
    if not model.meets_side(fixed):
        return inf
    found = best(replace(model, evidence=model.evidence | fixed, over=None), 1)
    return found[0].cost if found else inf


def best(model, k):
    """The k best solutions that differ on the shown variables, whatever the side constraints."""
    used = {variable for constraint in model.constraints for variable in constraint.scope}
    loose = [Constraint((variable,), {}) for variable in range(len(model.sizes)) if variable not in used]
    constraints = model.constraints + loose
    last = {variable: at for at, constraint in enumerate(constraints) for variable in constraint.scope}
    shown = set(model.shown)
    # A path is (cost, label, trail). Paths share a label if they agree on the shown variables.
    live, states = [], {(): [(0, 0, None)]}
    for at, constraint in enumerate(constraints):
        new = [v for v in constraint.scope if v not in live and v not in model.evidence]
        staying = [variable for variable in live + new if last[variable] > at]
        extensions, reached, labels = _extender(model, constraint, new), defaultdict(list), {}
        for state, paths in states.items():
            values = dict(zip(live, state, strict=True))
            for row, step in extensions(values):
                values.update(zip(new, row, strict=True))
                seen = tuple([values[variable] for variable in new if variable in shown])
                arrivals = reached[tuple([values[variable] for variable in staying])]
                for cost, label, trail in paths:
                    if seen and k > 1:
                        label = labels.setdefault((label, seen), len(labels))
                    arrivals.append((model.combine(cost, step), label, (trail, new, row) if new else trail))
        live, states = staying, {state: _cheapest(paths, k) for state, paths in reached.items()}
    paths = states.get((), [])
    return [Witness(cost, _values_along(trail, model)) for cost, _, trail in paths if cost < model.bound]


def _extender(model, constraint, new):
    """A function from the live variables' values to the allowed rows of the new ones, with their costs."""
    scope, costs, default = constraint
    old = [variable for variable in scope if variable not in new]
    if default < inf:
        rows = list(itertools.product(*(range(model.sizes[variable]) for variable in new)))

        def every_row(values):
            values = values | {v: model.evidence[v] for v in old if v not in values}
            for row in rows:
                values.update(zip(new, row, strict=True))
                if (cost := constraint.cost(values)) < inf:
                    yield row, cost

        return every_row
    index = defaultdict(list)
    for row, cost in costs.items():
        if cost < inf:
            at = dict(zip(scope, row, strict=True))
            index[tuple([at[v] for v in old])].append((tuple([at[v] for v in new]), cost))
    return lambda values: index[tuple([values[v] if v in values else model.evidence[v] for v in old])]


def _cheapest(paths, k):
    kept = {}
    for path in sorted(paths, key=itemgetter(0)):
        kept.setdefault(path[1], path)
        if len(kept) == k:
            break
    return list(kept.values())


def _values_along(trail, model):
    values = dict(model.evidence)
    while trail:
        trail, variables, row = trail
        values.update(zip(variables, row, strict=True))
    return tuple([values[variable] for variable in range(len(model.sizes))])
