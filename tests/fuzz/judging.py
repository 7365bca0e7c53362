"""Whether an outcome can be true. Every cost is worked out again from the fuzzer's own model."""

import itertools
from math import inf

from tests.fuzz.outcomes import ANSWERED, Finding, check_form, unanswered
from tests.fuzz.reference import best_completion


def judge(case, outcome):
    """The first thing that is wrong with the outcome, or None."""
    if outcome.status not in ANSWERED:
        return unanswered(outcome)
    model = case.instance.model
    for answer in outcome.answers:
        if not all(value in range(model.sizes[v]) for v, value in zip(model.shown, answer.key, strict=True)):
            return Finding("invalid solution", f"solution {answer.rank} has a value outside its domain")
    totals = [best_completion(model, answer.key) for answer in outcome.answers]
    checks = (_check_solutions, _check_form, _check_witnesses, _check_construction)
    return next((finding for check in checks for finding in check(case, outcome, totals)), None)


def _check_solutions(case, outcome, totals):
    model, encoding = case.instance.model, case.encoding
    for answer, total in zip(outcome.answers, totals, strict=True):
        if total == inf:
            yield Finding("invalid solution", f"solution {answer.rank} is forbidden")
        cost = encoding.cost(total, model)
        # Under `over`, an unproved solution may be priced by a completion that is not its best.
        may_be_dearer = model.over is not None and not answer.proved
        error = cost - answer.cost if may_be_dearer else abs(cost - answer.cost)
        if not error <= encoding.tolerance:
            yield Finding("wrong cost", f"solution {answer.rank} costs {cost}, not {answer.cost}")
    if len({answer.key for answer in outcome.answers}) < len(totals):
        yield Finding("duplicate", "a solution is given twice")
    if any(later < earlier for earlier, later in itertools.pairwise(totals)):
        yield Finding("false proof", f"the totals fall: {totals}")


def _check_form(case, outcome, totals):
    return check_form(case.k, outcome)


def _check_witnesses(case, outcome, totals):
    """No solution that is left out may beat a proof or the bound. This needs no trust in the family."""
    model, encoding = case.instance.model, case.encoding
    proved = {a.key: total for a, total in zip(outcome.answers, totals, strict=True) if a.proved}
    left_out = [model.score(w.values) for w in case.instance.known if model.key(w.values) not in proved]
    cheapest = min(left_out + totals[len(proved) :], default=inf)
    if cheapest == inf:
        return
    cost = encoding.cost(cheapest, model)
    if outcome.status != "limit" and len(proved) < case.k:
        yield Finding(
            "false proof", f"{outcome.status} with {len(proved)} solutions, but one more costs {cost}"
        )
    if cheapest < (dearest := max(proved.values(), default=-inf)):
        yield Finding("false proof", f"{encoding.cost(dearest, model)} is proved, but {cost} is left out")
    if outcome.bound is not None and not outcome.bound <= cost + encoding.tolerance:
        yield Finding("false bound", f"the bound is {outcome.bound}, but {cost} is left out")


def _check_construction(case, outcome, totals):
    """Valid solutions that beat the known answer show a fault in the fuzzer itself."""
    instance = case.instance
    if not instance.ranked:
        return
    if instance.complete and len(totals) > len(instance.known):
        yield Finding("wrong construction", f"there are more than {len(instance.known)} solutions")
    for answer, total, witness in zip(outcome.answers, totals, instance.known, strict=False):
        if total < witness.cost or (answer.proved and total != witness.cost):
            yield Finding("wrong construction", f"solution {answer.rank} totals {total}, not {witness.cost}")
