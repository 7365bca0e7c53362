"""Whether a list of solutions, its proofs and its bound can be true."""

import itertools
import math
import operator
from math import inf

from tests.fuzz.outcomes import Finding, check_form
from tests.fuzz.small.valuations import UNIT, parts_of


def check_ranking(case, outcome, reference):
    completions, answers = reference.completions, outcome.answers + outcome.further
    yield from check_form(case.k, outcome)
    if len({answer.key for answer in answers}) < len(answers):
        yield Finding("duplicate", "a solution is given twice")
    for answer in answers:
        if answer.key not in completions:
            yield Finding("invalid solution", f"solution {answer.rank}, {answer.key}, is forbidden")
    check = _check_partial_order if case.model.valuation.name == "pareto" else _check_total_order
    yield from check(case, outcome, reference)


def _check_total_order(case, outcome, reference):
    model, proved = case.model, [answer for answer in outcome.answers if answer.proved]
    tolerance = model.tolerance_of_sums if case.options.get("sum_out") else model.tolerance
    best = {key: min(costs) for key, costs in reference.completions.items()}
    left = sorted(_candidates(case, reference), key=best.get)
    for answer in outcome.answers + outcome.further:
        # An unproved solution may be priced by a completion that is not its best.
        costs = [best[answer.key]] if answer.proved else reference.completions[answer.key]
        priced = [c for c in costs if is_priced(model, answer.value, answer.cost, c, tolerance)]
        if not priced:
            stated = f"{answer.cost}, value {answer.value}"
            yield Finding("wrong cost", f"solution {answer.rank} costs {shown(min(costs))}, not {stated}")
        if case.options.get("posterior") and answer.proved:
            yield from _check_posterior(model, answer, best[answer.key] - reference.evidence_cost)
    for answer in proved:
        if answer.key not in left:
            yield Finding("invalid solution", f"solution {answer.rank} is not minimal, or too near another")
        if best[answer.key] > best[left[0]] + tolerance:
            skipped = f"{left[0]} at {shown(best[left[0]])}"
            yield Finding("false proof", f"{shown(best[answer.key])} is proved, but {skipped} is left out")
        for bound in outcome.earlier_bounds[answer.rank - 1 : answer.rank]:
            yield from _check_bound(model, bound, best[left[0]], tolerance)
        left = _after(case, answer.key, left)
    if any(a.cost is not None and b.cost < a.cost for a, b in itertools.pairwise(proved)):
        yield Finding("falling costs", str([answer.cost for answer in proved]))
    if outcome.status == "gap":
        yield from _check_gap(case, outcome, best, tolerance)
    elif left and outcome.status != "limit" and len(proved) < case.k:
        more = f"{left[0]} costs {shown(best[left[0]])}"
        yield Finding("false proof", f"{outcome.status} with {len(proved)} solutions, but {more}")
    if left:
        yield from _check_bound(model, outcome.bound, best[left[0]], tolerance)


def _check_gap(case, outcome, best, tolerance):
    """Nothing that is left out beats the last solution by more than the gap."""
    listed, last, gap = {answer.key for answer in outcome.answers}, outcome.answers[-1], case.options["gap"]
    rival = min((cost for key, cost in best.items() if key not in listed), default=inf)
    ahead = last.cost - (rival + tolerance) / UNIT if rival < inf else -inf
    share = float(gap[:-1]) / 100 if isinstance(gap, str) else None
    if case.model.valuation.name != "probabilistic":
        allowed = gap if share is None else share * abs(last.value)
    elif share is None:
        allowed = math.log1p(gap / last.value) if last.value else inf
    else:
        allowed = math.log1p(share)
    if ahead > allowed * (1 + 1e-9) + 1e-15 * abs(last.cost):
        yield Finding(
            "false gap", f"{last.cost} is listed under a gap of {gap}, but {shown(rival)} is left out"
        )


def _check_bound(model, bound, least, tolerance):
    if bound is not None and (
        math.isnan(bound) or model.valuation.units(bound) > least + _slack(model, least, tolerance)
    ):
        yield Finding("false bound", f"the bound is {bound}, but {shown(least)} is left out")


def _check_partial_order(case, outcome, reference):
    """The list is the maximal candidates. With `distance`, each is maximal among those that may follow."""
    completions, left = reference.completions, _candidates(case, reference)
    is_greedy = "distance" in case.options
    front = _front(completions, left)
    for answer in outcome.answers:
        cost = case.model.valuation.cost(answer.value)
        if cost not in completions[answer.key]:
            yield Finding(
                "wrong cost", f"no completion of solution {answer.rank} has the value {answer.value}"
            )
        if answer.proved:
            if answer.key not in left:
                yield Finding(
                    "invalid solution", f"solution {answer.rank} is not minimal, or too near another"
                )
            if cost not in front:
                yield Finding("false proof", f"solution {answer.rank}, of value {answer.value}, is dominated")
            left = _after(case, answer.key, left)
            front = _front(completions, left) if is_greedy else front
    missed = [key for key in left if front.intersection(completions[key])]
    if missed and outcome.status != "limit" and len(outcome.answers) < case.k:
        yield Finding("false proof", f"{outcome.status}, but the maximal {missed[0]} is left out")


def _front(completions, keys):
    front, least = set(), inf
    for cost in sorted({cost for key in keys for cost in completions[key]}):
        if (second := parts_of(cost)[1]) < least:
            front.add(cost)
            least = second
    return front


def _candidates(case, reference):
    """The keys that the question ranks."""
    return reference.minimal_keys() if case.options.get("minimal") else list(reference.completions)


def _after(case, key, left):
    """The keys that may follow this one."""
    if (distance := case.options.get("distance", 1)) == 1:
        return [other for other in left if other != key]
    return [other for other in left if sum(map(operator.ne, key, other)) >= distance]


def _check_posterior(model, answer, cost):
    if answer.posterior is None or not is_probability(answer.posterior, cost, 2 * model.tolerance_of_sums):
        expected = math.exp(min(-cost / UNIT, 0))
        yield Finding("wrong posterior", f"solution {answer.rank} has {expected}, not {answer.posterior}")


def is_priced(model, value, cost, exact, tolerance):
    """Whether a value and a cost that flowcsp gave are those of this exact cost."""
    valuation = model.valuation
    if exact == inf:
        return value == valuation.semiring.zero
    slack = _slack(model, exact, tolerance)
    if cost is None:
        return valuation.name in ("pareto", "lexicographic") and valuation.cost(value) == exact
    if math.isnan(cost) or abs(valuation.units(cost) - exact) > slack:
        return False
    if valuation.name == "probabilistic":
        return is_probability(value, exact, tolerance)
    return abs(valuation.cost(value) - exact) <= slack


def is_probability(probability, cost, tolerance):
    """Whether a float is e to the minus this cost. Out of the floats' range it is 0 or infinite."""
    if not 1e-300 < probability < 1e300:
        return (cost if probability < 1 else -cost) + tolerance > 690 * UNIT and probability >= 0
    return abs(math.log(probability) + cost / UNIT) <= tolerance / UNIT + 1e-12


def _slack(model, cost, tolerance):
    """Decimals add exactly, but are reported as the nearest float."""
    return tolerance + (abs(cost) >> 51 if model.valuation.places else 0)


def shown(cost):
    return cost if cost == inf else cost // UNIT if cost % UNIT == 0 else cost / UNIT
