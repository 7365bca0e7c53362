"""Changes to an instance that keep its answer known. Each takes a random generator and an instance."""

import math
from dataclasses import replace
from math import inf

from tests.fuzz.global_constraints import GLOBALS
from tests.fuzz.model import Constraint, Witness, random_table, tuples_of, unary

MOST_CHANGED = 3000
"""Constraints that one transformation rewrites. The rest keep their shared tables."""


def reparameterise(rng, instance):
    """Move costs between constraints and their variables. Every assignment keeps its total."""
    model, constraints = instance.model, []
    share = MOST_CHANGED / max(len(model.constraints), 1)
    for constraint in model.constraints:
        scope, costs, default = constraint
        small = len(scope) < 5 and math.prod(model.sizes[variable] for variable in scope) <= 100
        if not (scope and small and rng.random() < share):
            constraints.append(constraint)
            continue
        place = rng.randrange(len(scope))
        moved = [rng.randint(-9, 9) for _ in range(model.sizes[scope[place]])]
        costs = {row: costs.get(row, default) + moved[row[place]] for row in tuples_of(model.sizes, scope)}
        constraints += [Constraint(scope, costs), unary(scope[place], [-amount for amount in moved])]
    return _with(instance, constraints=constraints)


def shift(rng, instance):
    """Add a constant, most often negative, to some constraints, and one constraint with an empty scope."""
    constraints = [*instance.model.constraints, Constraint((), {(): 0})]
    total = 0
    for at in rng.sample(range(len(constraints)), min(len(constraints), rng.choice([1, 9, MOST_CHANGED]))):
        (scope, costs, default), amount = constraints[at], rng.randint(-60, 20)
        constraints[at] = Constraint(scope, {row: c + amount for row, c in costs.items()}, default + amount)
        total += amount
    known = [Witness(cost + total, values) for cost, values in instance.known]
    return _with(replace(instance, known=known), constraints=constraints)


def harden(rng, instance):
    """Keep only what is forbidden, so that all solutions tie."""
    tables, constraints = {}, []
    for scope, costs, default in instance.model.constraints:
        if id(costs) not in tables:
            tables[id(costs)] = {row: inf if cost == inf else 0 for row, cost in costs.items()}
        constraints.append(Constraint(scope, tables[id(costs)], inf if default == inf else 0))
    known = [Witness(0, values) for _, values in instance.known]
    return _with(replace(instance, known=known), constraints=constraints)


def tie_by_pairs(rng, instance):
    """Raise the width with random pairs, which cost nothing or charge values that no known solution takes."""
    shown = _small_shown(instance.model)
    count = min(len(shown) * rng.randint(1, 4), 4 * MOST_CHANGED) if len(shown) > 1 else 0
    return _tied(rng, instance, [rng.sample(shown, 2) for _ in range(count)])


def tie_by_clauses(rng, instance):
    """The same with a few long clauses."""
    shown = _small_shown(instance.model)
    lengths = [min(len(shown), rng.choice([9, 64, 65, 202, 300, 2000])) for _ in range(rng.randint(1, 4))]
    return _tied(rng, instance, [rng.sample(shown, length) for length in lengths if length])


def _small_shown(model):
    return [variable for variable in model.shown if model.sizes[variable] < 10]


def _tied(rng, instance, scopes):
    model, ties, penalty = instance.model, [], rng.choice([0, 1, 7, inf])
    for scope in scopes:
        row = tuple(rng.randrange(model.sizes[variable]) for variable in scope)
        taken = any(all(w.values[v] == at for v, at in zip(scope, row, strict=True)) for w in instance.known)
        ties.append(Constraint(tuple(scope), {row: 0 if taken else penalty}))
    return _with(instance, constraints=model.constraints + ties)


def add_hidden(rng, instance):
    """Add variables that can always be given a free value, and rank over the others."""
    model = instance.model
    sizes, tables, known = list(model.sizes), [], [list(values) for _, values in instance.known]
    anchors = _small_shown(model)
    for anchor in rng.sample(anchors, min(len(anchors), rng.choice([1, 5, 300]))):
        sizes.append(rng.randint(2, 3))
        tables.append(random_table(rng, sizes, (anchor, len(sizes) - 1), dearest=2, hardness=0.2))
        free = [rng.randrange(sizes[-1]) for _ in range(sizes[anchor])]
        tables[-1].costs.update(dict.fromkeys(enumerate(free), 0))
        for values in known:
            values.append(free[values[anchor]])
    known = [Witness(old.cost, tuple(values)) for old, values in zip(instance.known, known, strict=True)]
    changes = {"sizes": sizes, "constraints": model.constraints + tables, "over": tuple(model.shown)}
    return _with(replace(instance, known=known), **changes)


def observe(rng, instance):
    """Fix shown variables as one known solution has them. Those that agree with it are still the best."""
    model = instance.model
    values = rng.choice(instance.known).values if instance.known else [0] * len(model.sizes)
    count = min(len(model.shown), rng.choice([1, 3, len(model.shown) // 10]))
    evidence = {variable: values[variable] for variable in rng.sample(model.shown, count)}
    known = [w for w in instance.known if all(w.values[v] == value for v, value in evidence.items())]
    return _with(replace(instance, known=known), evidence=evidence)


def bound(rng, instance):
    """Set the semiring's bound at, or just above, the cost of a known solution."""
    if not instance.known:
        return instance
    limit = rng.choice([instance.known[-1], rng.choice(instance.known)]).cost + rng.choice([0, 1, 1, 2])
    known = [witness for witness in instance.known if witness.cost < limit]
    complete = instance.complete or (instance.ranked and len(known) < len(instance.known))
    return _with(replace(instance, known=known, complete=complete), bound=limit)


def add_side_constraints(rng, instance):
    """Add hard global constraints that some known solutions meet. Those that do are still the best."""
    model, side = instance.model, []
    shown = _small_shown(model)
    spared = [w.values for w in instance.known if rng.random() < 0.7] or [[0] * len(model.sizes)]
    for _ in range(rng.randint(1, 3)):
        scope = tuple(rng.sample(shown, min(len(shown), rng.choice([3, 8, 14, 60, 400]))))
        domains = [range(model.sizes[variable]) for variable in scope]
        rows = [tuple(values[variable] for variable in scope) for values in spared]
        side.append(rng.choice(GLOBALS)(rng, scope, domains, rows))
    model = replace(model, side=tuple(side))
    return replace(instance, model=model, known=[w for w in instance.known if model.meets_side(w.values)])


def _with(instance, **changes):
    return replace(instance, model=replace(instance.model, **changes))


TRANSFORMATIONS = {
    change.__name__: change
    for change in (
        harden,
        tie_by_pairs,
        tie_by_clauses,
        add_hidden,
        reparameterise,
        shift,
        observe,
        bound,
        add_side_constraints,
    )
}
"""In the order in which they apply."""
