"""Random global constraints. Each is drawn around some assignments, which it allows unless it `misses`.

`rows` holds those assignments, as tuples of the scope's values.
"""

from dataclasses import replace
from fractions import Fraction

from tests.fuzz.constraints import AllDifferent, Automaton, Count, Polynomial, Sum
from tests.fuzz.magnitudes import numbers, plainest


def a_sum(rng, scope, domains, rows, misses=False, draw=None):
    draw, mapped = draw or numbers(rng), rng.choice([0, 0, 0.5, 1])
    terms = [
        draw()
        if rng.random() >= mapped and all(isinstance(value, int | float) for value in domain)
        else {value: draw() for value in domain if rng.random() < 0.8}
        for domain in domains
    ]
    return _bounded(rng, Sum(scope=scope, terms=tuple(terms)), domains, rows, misses)


def a_count(rng, scope, domains, rows, misses=False):
    known = _values_in(domains)
    values = tuple(rng.sample(known, min(len(known), rng.choice([1, 1, 2]))))
    return _bounded(rng, Count(scope=scope, values=values), domains, rows, misses)


def an_all_different(rng, scope, domains, rows, misses=False):
    kept = []
    for place in range(len(scope)):
        if misses or all(row[place] != row[other] for row in rows for other in kept):
            kept.append(place)
    return AllDifferent(scope=tuple(scope[place] for place in kept))


def an_automaton(rng, scope, domains, rows, misses=False):
    states, density = range(rng.randint(1, 5)), rng.choice([0.6, 0.9, 1])
    keys = [(state, value) for state in states for value in _values_in(domains)]
    transitions = {key: rng.choice(states) for key in keys if rng.random() < density}
    accepting = {state for state in states if rng.random() < 0.4}
    for row in () if misses else rows:
        state = 0
        for value in row:
            state = transitions.setdefault((state, value), rng.choice(states))
        accepting.add(state)
    return Automaton(scope=scope, transitions=transitions, accepting=tuple(sorted(accepting)))


def a_polynomial(rng, scope, domains, rows, misses=False):
    if not scope:
        return a_sum(rng, scope, domains, rows, misses)
    size, places = 10 ** rng.choice([0, 1, 1, 6, 13]), range(len(scope))
    products = [
        rng.sample(places, min(len(scope), rng.randint(1, 3))) for _ in range(rng.randint(1, 2 * len(scope)))
    ]
    terms = tuple(
        (rng.randint(-size, size), {at: rng.choice(domains[at]) for at in product}) for product in products
    )
    totals = [
        sum(c for c, product in terms if all(row[at] == v for at, v in product.items())) for row in rows
    ]
    low, high = min(totals) + misses, max(totals) + misses + rng.choice([0, size])
    low, high = rng.choice([(low, high), (low, None), (None, high - 2 * misses)])
    return Polynomial(scope=scope, terms=terms, at_least=low, at_most=high)


GLOBALS = (a_sum, a_sum, a_count, an_all_different, an_automaton, a_polynomial)


def _bounded(rng, constraint, domains, rows, misses):
    """An equality, a range or one side: tight, loose, or missed by as little as can be."""
    amounts = constraint.amounts(domains)
    totals = [sum(run[d.index(v)] for run, d, v in zip(amounts, domains, row, strict=True)) for row in rows]
    sizes = [abs(amount) for run in amounts for amount in run if amount] or [1]
    low, high = (
        Fraction(total) + sign * rng.choice([0, 0, 1, min(sizes), rng.choice(sizes)])
        for total, sign in ((min(totals), -1), (max(totals), 1))
    )
    sides = rng.choice(["at least", "at most", "at most", "range", "equality"])
    if sides == "equality":
        low, high = Fraction(min(totals)), Fraction(max(totals))
    if misses:
        shift = rng.choice([1, min(sizes), max(sizes), sum(sizes)]) * (-1 if sides == "at most" else 1)
        low, high = low + shift, high + shift
    return replace(
        constraint,
        at_least=None if sides == "at most" else plainest(low),
        at_most=None if sides == "at least" else plainest(high),
    )


def _values_in(domains):
    return list(dict.fromkeys(value for domain in domains for value in domain))
