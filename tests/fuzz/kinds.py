"""The kinds of case, behind one interface for the command line."""

from collections.abc import Callable
from typing import NamedTuple

import flowcsp
from tests.fuzz import judging, recipes, stating
from tests.fuzz.shrinking import Shrinker
from tests.fuzz.small import cases
from tests.fuzz.small import judging as small_judging
from tests.fuzz.small import shrinking as small_shrinking
from tests.fuzz.small.families import MID_SIZE, SMALL
from tests.fuzz.small.stating import script_of


class Kind(NamedTuple):
    families: dict
    share: float
    """Of the time of a run."""
    recipe: type
    recipes: Callable
    """From a seed, families and methods to recipes without end."""
    shrink: Callable
    """From a recipe, its finding, a function that runs cases and seconds to a smaller case and finding."""
    save_model: Callable
    """It writes a case's model beside a path, and gives a line that describes it."""


def _shrink_small(recipe, finding, run, seconds):
    return small_shrinking.shrink(recipe.build(), finding, run, seconds)


def _shrink_large(recipe, finding, run, seconds):
    shrinker = Shrinker(recipe.build(), finding, run, seconds)
    shrinker.shrink_recipe(recipe)
    shrinker.shrink_model()
    return shrinker.case, shrinker.finding


def _save_small(case, stem):
    stem.with_suffix(".py").write_text(script_of(case))
    sizes = f"{len(case.model.domains)} variables and {len(case.model.constraints)} constraints"
    return (
        f"{stem.with_suffix('.py')} has {sizes}, asked by {case.question} with k={case.k} and {case.options}"
    )


def _save_large(case, stem):
    model = case.instance.model
    try:
        flowcsp.save(stating.problem_of(case), stem.with_suffix(".fcsp"))
    except flowcsp.FlowcspError as error:
        return f"the model could not be saved: {error}"
    sizes = f"{len(model.sizes)} variables and {len(model.constraints) + len(model.side)} constraints"
    return f"{stem.with_suffix('.fcsp')} has {sizes}, asked with k={case.k} and {case.options}"


KINDS = {
    "small": Kind(SMALL, 0.45, cases.Recipe, cases.recipes, _shrink_small, _save_small),
    "mid-size": Kind(MID_SIZE, 0.2, cases.Recipe, cases.recipes, _shrink_small, _save_small),
    "large": Kind(recipes.FAMILIES, 0.35, recipes.Recipe, recipes.recipes, _shrink_large, _save_large),
}
KIND_OF = {family: kind for kind in KINDS.values() for family in kind.families}


def judge(case, outcome):
    return (small_judging if isinstance(case, cases.Case) else judging).judge(case, outcome)
