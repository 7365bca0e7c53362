"""Whether the outcome of a small or mid-size case can be true, whatever its question."""

from math import inf

import numpy as np

from tests.fuzz.constraints import Table
from tests.fuzz.outcomes import ANSWERED, Finding, unanswered
from tests.fuzz.small.ranking import check_ranking, is_priced, is_probability, shown
from tests.fuzz.small.reference import Reference, cost_of_sum


def judge(case, outcome):
    """The first thing that is wrong with the outcome, or None."""
    if outcome.status not in ANSWERED:
        return unanswered(outcome)
    reference = Reference(case, outcome)
    if reference.is_ambiguous:
        return None
    return next(CHECKS.get(case.question, check_ranking)(case, outcome, reference), None)


def _check_existence(outcome, exists):
    if exists != (outcome.status == "optimal"):
        truth = "there is a solution" if exists else "there is no solution"
        yield Finding("false proof", f"{truth}, but the reply is {outcome.detail or outcome.reply}")


def _check_marginals(case, outcome, reference):
    model = case.model
    yield from _check_existence(outcome, reference.allowed.any())
    if outcome.status != "optimal":
        return
    if {name: set(found) for name, found in outcome.reply.items()} != {
        n: set(model.domains[n]) for n in case.shown
    }:
        yield Finding("malformed result", f"the marginals are {outcome.reply}")
    for name in case.shown:
        groups = reference.grouped([name])
        for position, value in enumerate(model.domains[name]):
            costs, given = groups.get((position,)), outcome.reply[name][value]
            cost = cost_of_sum(costs) - reference.evidence_cost if costs else inf
            if not (is_probability(given, cost, 2 * model.tolerance_of_sums) if costs else given == 0):
                yield Finding("wrong marginal", f"{name} = {value!r} has {given}, not exp(-{shown(cost)})")


def _check_why(case, outcome, reference):
    model, explanation = case.model, outcome.reply
    matching = reference.allowed & model.agrees(reference.rows, case.asked)
    is_whole = len(case.asked | model.fixed) == len(model.domains)
    yield from _check_existence(outcome, is_whole or matching.any())
    if outcome.status != "optimal":
        return
    if not case.asked.items() <= explanation.solution.assignment.items():
        yield Finding("wrong explanation", f"it is of {explanation.solution.assignment}")
    yield from _check_breakdown(model, explanation.solution, reference.totals[matching])
    if (explanation.best is not None) != reference.allowed.any():
        yield Finding("wrong explanation", f"the best is {explanation.best}")
    if explanation.best is not None:
        yield from _check_breakdown(model, explanation.best, reference.totals[reference.allowed])


def _check_breakdown(model, breakdown, rivals):
    """Its terms and total are right, and none of the rivals' costs is better."""
    row, tolerance = np.array([model.positions(breakdown.assignment)]), model.tolerance
    (total,) = model.totals(row)
    if breakdown.allowed != (total < model.valuation.limit):
        yield Finding("wrong explanation", f"allowed is {breakdown.allowed} at a cost of {shown(total)}")
    if breakdown.allowed and not is_priced(model, breakdown.value, breakdown.cost, total, tolerance):
        yield Finding("wrong explanation", f"the total is {shown(total)}, not {breakdown.cost}")
    if len(breakdown.terms) != len(model.factors):
        yield Finding(
            "wrong explanation", f"{len(breakdown.terms)} terms for {len(model.factors)} constraints"
        )
    for factor, term in zip(model.factors, breakdown.terms, strict=True):
        (cost,) = model.costs_of(factor, row)
        if model.valuation.name == "saturating" and cost >= model.valuation.limit:
            cost = inf
        if not is_priced(model, term.value, term.cost, cost, tolerance):
            yield Finding("wrong explanation", f"{term} should cost {shown(cost)}")
    if model.valuation.name != "pareto" and total > min(rivals, default=inf) + tolerance:
        yield Finding("false proof", f"{shown(total)} is taken for the best, but {shown(min(rivals))} exists")


def _check_conflict(case, outcome, reference):
    model, conflict, rows = case.model, outcome.reply, reference.rows
    if (conflict is None) != reference.allowed.any():
        yield Finding("false proof", f"{reference.allowed.sum()} solutions, and the conflict {conflict}")
    if conflict is None:
        return
    if not conflict.observations.items() <= model.fixed.items():
        yield Finding("wrong conflict", f"{conflict.observations} were not observed")
    costs = [model.costs_of(factor, rows) for factor in model.factors]
    relaxed = [model.neutral if (least := min(term)) >= _ceiling(model) else least for term in costs]
    members = {culprit.number for culprit in conflict.constraints} | conflict.observations.keys()

    def can_hold(members, margin):
        """A constraint that is no member is taken at its best."""
        terms = [term if number in members else relaxed[number] for number, term in enumerate(costs)]
        totals = model.combined([np.full(len(rows), term, object) for term in terms], len(rows))
        observed = {name: value for name, value in model.fixed.items() if name in members}
        return (totals[model.agrees(rows, observed)] + margin < model.valuation.limit).any()

    if can_hold(members, model.tolerance):
        yield Finding("wrong conflict", f"all of {conflict} can hold")
    # Under a bound, minimality depends on a global constraint's best value, which flowcsp only estimates.
    is_decided = model.valuation.limit == inf or all(isinstance(factor, Table) for factor in model.factors)
    for member in members if conflict.minimal and is_decided else ():
        if not can_hold(members - {member}, -model.tolerance):
            yield Finding("wrong conflict", f"{conflict} is not minimal: {member!r} can go")


def _ceiling(model):
    """The cost from which one constraint forbids by itself."""
    return model.valuation.limit if model.valuation.name == "saturating" else inf


CHECKS = {"marginals": _check_marginals, "why": _check_why, "conflict": _check_conflict}
