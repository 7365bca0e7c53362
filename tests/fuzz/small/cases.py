"""A case is a model and a question about it. A recipe is the few values from which it is drawn again."""

import itertools
import random
from dataclasses import dataclass, field, replace

from tests.fuzz import internals
from tests.fuzz.small.families import MID_SIZE, SMALL, Draft
from tests.fuzz.small.keywords import draw_options
from tests.fuzz.small.model import Model

RANKINGS = {"solve": 12, "compile": 1, "open_solutions": 2, "aio": 0.5, "prepare": 2}
QUESTIONS = RANKINGS | {"marginals": 4, "why": 1, "conflict": 1.5}
"""The ways to ask, with their weights."""
STYLES = {"saved": 0.15, "copied": 0.1, "named": 0.2, "observed twice": 0.2, "checked": 0.2}
"""The ways to state, with their chances. `stating.problem_of` says what they mean."""
MID_SIZE_SECONDS = 1
LINEAR_METHODS = ("auto", "lp", "cp-sat")
"""Those that can prove most mid-size models, and so are the ones that others are compared with."""


@dataclass(frozen=True)
class Case:
    model: Model
    question: str = "solve"
    k: int = 1
    options: dict = field(default_factory=dict)
    style: frozenset[str] = frozenset()
    earlier: dict = field(default_factory=dict)
    """Evidence that the model's own replaces."""
    asked: dict = field(default_factory=dict)
    """The assignment, whole or in part, that `why` explains."""
    rivals: tuple[str, ...] = ()
    """Other methods, whose solutions are witnesses where there are too many assignments to list."""

    @property
    def shown(self):
        return list(self.options.get("over", self.model.domains))


@dataclass(frozen=True)
class Recipe:
    family: str
    seed: int = 0
    method: str = "auto"

    def build(self):
        rng = random.Random(self.seed)
        model = (SMALL | MID_SIZE)[self.family](rng)
        style = {word for word, chance in STYLES.items() if rng.random() < chance}
        style -= {"saved"} if model.valuation.is_custom else set()
        case = Case(model, options={"method": self.method}, style=frozenset(style))
        if self.family in MID_SIZE:
            rivals = tuple(m for m in LINEAR_METHODS if m != self.method and m in internals.methods())
            options = case.options | {"time_limit": MID_SIZE_SECONDS, "memory": "300M"}
            case = replace(case, k=rng.choice([1, 1, 3, 10]), rivals=rivals, options=options)
        else:
            case = _with_question(rng, case)
        options = draw_options(rng, case)
        return replace(case, options=options, k=min(case.k, 6) if "distance" in options else case.k)


def _with_question(rng, case):
    model = case.model
    weights = dict(QUESTIONS)
    if model.valuation.name != "probabilistic" or case.options["method"] != "auto":
        del weights["marginals"]
    (question,) = rng.choices(list(weights), list(weights.values()))
    other = Draft(rng, model.valuation, model.domains.values())
    share = rng.choice([1, 1, 0.5])
    asked = {n: value for n, value in rng.choice([model, other]).planted.items() if rng.random() < share}
    asked |= {name: value for name, value in model.fixed.items() if name in asked}
    k = rng.choice([1, 1, 2, 3, 5, 12, 40, 250 if model.size < 250 else 7])
    return replace(case, question=question, k=k, earlier=other.evidence(0.3), asked=asked)


def recipes(seed, families, methods=None):
    """Without end. Unless the methods are given, `auto` has over a third of the cases."""
    rng, every = random.Random(seed), internals.methods()
    for family in itertools.cycle(families):
        favoured = [m for m in LINEAR_METHODS if m in every] if family in MID_SIZE else ["auto"]
        choices = methods or (favoured if rng.random() < (0.7 if family in MID_SIZE else 0.35) else every)
        yield Recipe(family, rng.getrandbits(32), rng.choice(choices))
