"""Making a failing case small: first by its recipe, then by delta debugging on the model."""

import time
from dataclasses import replace

from tests.fuzz.judging import judge
from tests.fuzz.model import Instance, Witness
from tests.fuzz.recipes import SMALLEST


class Shrinker:
    """Holds the smallest case so far that shows the same kind of finding, and the finding itself."""

    def __init__(self, case, finding, run, seconds):
        self.case, self.finding = case, finding
        self._run, self._began, self._seconds = run, time.monotonic(), seconds

    def shrink_recipe(self, recipe):
        """It takes half of the time at most, and gives the simplest recipe that failed."""
        tried = [recipe]
        while True:
            for simpler in _simpler(recipe):
                if not self._has_time(share=0.5):
                    return recipe
                if simpler not in tried:
                    tried.append(simpler)
                    if self._accepts(simpler.build()):
                        recipe = simpler
                        break
            else:
                return recipe

    def shrink_model(self):
        """The known solutions stay as witnesses, though they may no longer be the best."""
        before = None
        while before is not self.case:
            before = self.case
            self._remove(lambda model: len(model.sizes), _without_variables)
            self._remove(lambda model: len(model.constraints), _without_constraints)
            for constraint in self.case.instance.model.side:
                if self._has_time():
                    self._accepts(replace(self.case, instance=_without_side(self.case.instance, constraint)))

    def _remove(self, count, without):
        """Try to remove each half, then each quarter, and so on down to single items."""
        length = count(self.case.instance.model)
        while length := length // 2:
            start = 0
            while start < count(self.case.instance.model) and self._has_time():
                instance = without(self.case.instance, range(start, start + length))
                if not (instance.model.shown and self._accepts(replace(self.case, instance=instance))):
                    start += length

    def _accepts(self, case):
        finding = judge(case, self._run(case))
        if finding is None or finding.kind != self.finding.kind:
            return False
        self.case, self.finding = case, finding
        return True

    def _has_time(self, share=1):
        return time.monotonic() - self._began < share * self._seconds


def _simpler(recipe):
    for size in (SMALLEST, recipe.size // 8, recipe.size // 2):
        if SMALLEST <= size < recipe.size:
            yield replace(recipe, size=size)
    yield replace(recipe, k=1)
    yield replace(recipe, k=(recipe.k + 1) // 2)
    yield replace(recipe, encoding="plain")
    for dropped in recipe.changes:
        yield replace(recipe, changes=tuple(change for change in recipe.changes if change != dropped))
    for dropped in sorted(recipe.options.keys() - {"memory"}):
        yield replace(recipe, options={name: v for name, v in recipe.options.items() if name != dropped})


def _without_constraints(instance, dropped):
    constraints = [c for at, c in enumerate(instance.model.constraints) if at not in dropped]
    return _witnessed(replace(instance.model, constraints=constraints), [w.values for w in instance.known])


def _without_side(instance, dropped):
    side = tuple(constraint for constraint in instance.model.side if constraint is not dropped)
    return _witnessed(replace(instance.model, side=side), [w.values for w in instance.known])


def _without_variables(instance, dropped):
    """Their constraints go with them."""
    model = instance.model
    kept = [variable for variable in range(len(model.sizes)) if variable not in dropped]
    numbers = {variable: number for number, variable in enumerate(kept)}
    smaller = replace(
        model,
        sizes=[model.sizes[variable] for variable in kept],
        constraints=[
            constraint._replace(scope=tuple(numbers[variable] for variable in constraint.scope))
            for constraint in model.constraints
            if all(variable in numbers for variable in constraint.scope)
        ],
        side=tuple(
            replace(constraint, scope=tuple(numbers[variable] for variable in constraint.scope))
            for constraint in model.side
            if all(variable in numbers for variable in constraint.scope)
        ),
        evidence={numbers[v]: value for v, value in model.evidence.items() if v in numbers},
        over=model.over and tuple(numbers[variable] for variable in model.over if variable in numbers),
    )
    return _witnessed(smaller, [tuple(w.values[variable] for variable in kept) for w in instance.known])


def _witnessed(model, assignments):
    return Instance(model, sorted(Witness(model.score(v), v) for v in set(assignments)), ranked=False)
