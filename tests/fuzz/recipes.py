"""Recipes: the few values from which a case is built again, and how they are drawn at random."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from tests.fuzz import internals, narrow, reference, toulbar2, unplanted, wide
from tests.fuzz.encodings import ENCODINGS, PYTHON_INTEGERS, encoding_for
from tests.fuzz.stating import Case
from tests.fuzz.transformations import TRANSFORMATIONS

SMALLEST = 6
"""The least size that every family can build."""
ON_A_TREE = {"cte", "be", "bfob", "bftc", "btd", "sbbtd", "bbmb", "bfmb", "join-tree", "edac", "bounded"}
"""The methods that finish on a large model if it is narrow. Others mostly get small models."""
MOST_WORK = 30_000
"""For k times a family's `work`."""


class Family(NamedTuple):
    make: Callable
    kind: str
    """How its answer is known: "narrow", "planted", "hidden", "closed form" or "unplanted"."""
    least: int
    most: int
    """Sizes that `auto` mostly proves: variables, or for `large_domains` values."""
    work: Callable = lambda size: size
    """What each further solution costs the reference solver and the judge, in variables of a chain."""


FAMILIES = {
    family.make.__name__: family
    for family in (
        Family(narrow.parts, "narrow", 200, 20_000),
        Family(narrow.chain, "narrow", 200, 20_000),
        Family(narrow.tree, "narrow", 200, 20_000),
        Family(narrow.hubs, "narrow", 200, 8_000),
        Family(narrow.shared_tables, "narrow", 200, 5_000),
        Family(narrow.knapsack, "narrow", 20, 200, work=lambda size: size * size // 6),
        Family(narrow.large_domains, "narrow", 127, 1_000_000, work=lambda size: 400),
        Family(narrow.long_lists, "narrow", 70, 3_000),
        Family(wide.planted_2sat, "planted", 200, 5_000),
        Family(wide.planted_3sat, "planted", 200, 3_000),
        Family(wide.planted_colouring, "planted", 200, 3_000),
        Family(wide.planted_optimum, "planted", 200, 5_000),
        Family(wide.long_clauses, "planted", 200, 3_000),
        Family(wide.contradiction, "planted", 200, 5_000),
        Family(wide.hidden_optimum, "hidden", 200, 3_000),
        Family(wide.clique, "closed form", 60, 270),
        Family(wide.biclique, "closed form", 380, 460),
        Family(wide.layers, "closed form", 200, 700),
        Family(unplanted.max_2sat, "unplanted", 100, 400),
        Family(unplanted.sparse_wcsp, "unplanted", 200, 1_200),
        Family(unplanted.sparse_layers, "unplanted", 200, 1_000),
        Family(unplanted.dense_max_sat, "unplanted", 40, 70),
        Family(unplanted.frustrated_grid, "unplanted", 250, 420),
        Family(unplanted.facility_location, "unplanted", 40, 80),
    )
}


@dataclass(frozen=True)
class Recipe:
    family: str
    size: int
    seed: int = 0
    k: int = 1
    encoding: str = "plain"
    changes: tuple[str, ...] = ()
    """Transformations, words of a case's style, and for a narrow family "over"."""
    options: dict = field(default_factory=dict)

    def build(self):
        instance = self._instance()
        for name, transform in TRANSFORMATIONS.items():
            if name in self.changes:
                instance = transform(random.Random(f"{self.seed} {name}"), instance)
        if self.encoding == "boolean":  # Last, as other transformations add soft costs.
            instance = TRANSFORMATIONS["harden"](random.Random(self.seed), instance)
        style = frozenset(self.changes) - TRANSFORMATIONS.keys() - {"over"}
        return Case(instance, self.k, encoding_for(self.encoding, instance.model), style, self.options)

    def _instance(self):
        family, rng = FAMILIES[self.family], random.Random(self.seed)
        if family.kind == "unplanted":
            return toulbar2.consulted(family.make(rng, self.size))
        combine = {"combine": max} if self.encoding == "fuzzy" else {}
        # One more than k is known, so that the bound after the last solution is judged too.
        if family.kind != "narrow":
            instance = family.make(rng, self.size, self.k + 1)
            return replace(instance, model=replace(instance.model, **combine))
        model = replace(family.make(rng, self.size), **combine)
        if "over" in self.changes:
            count = len(model.sizes)
            shown = rng.sample(range(count), rng.choice([1, min(count, 5), count - count // 20 - 1]))
            model = replace(model, over=tuple(shown))
        return reference.solved(model, self.k + 1)


def recipes(seed, families, methods=None):
    """Rounds of one recipe for each family, without end.

    The first round is what most users ask: plain costs, default options, and the middle of each size range.
    It has time to compile the kernels.
    """
    rng = random.Random(seed)
    for name in rng.sample(families, len(families)) if not methods or "auto" in methods else ():
        family = FAMILIES[name]
        size = math.isqrt(family.least * family.most)
        options = {"time_limit": 40}
        yield Recipe(name, size, rng.getrandbits(32), rng.choice([1, 3]), "plain", ("permuted",), options)
    while True:
        for name in rng.sample(families, len(families)):
            yield draw(rng, name, methods)


def draw(rng, name, methods=None):
    family = FAMILIES[name]
    method = rng.choice(methods or (["auto"] if rng.random() < 0.6 else internals.methods()))
    encoding = _draw_encoding(rng, family)
    options = _draw_options(rng, method)
    # Only the default road of `auto` proves wide models.
    default_road = method == "auto" and encoding not in {"fuzzy", *PYTHON_INTEGERS}
    default_road &= options.get("compiled") is not False and "decomposition" not in options
    if default_road:
        size = _log_uniform(rng, family.least, family.most)
    elif (family.kind == "narrow" and method in {"auto", *ON_A_TREE}) or rng.random() < 0.05:
        size = _log_uniform(rng, family.least // 2, max(family.least, family.most // 20))
    else:
        size = rng.randint(SMALLEST, 14)
    k = max(1, min(rng.choice([1, 1, 2, 5, 12, 70, 300]), MOST_WORK // family.work(size)))
    if size > 14 and family.kind != "narrow":
        k = min(k, 12 if family.kind == "closed form" else 3)
    changes = _draw_changes(rng, family, encoding, may_widen=default_road or size <= 14)
    return Recipe(name, size, rng.getrandbits(32), k, encoding, changes, options)


def _draw_encoding(rng, family):
    # A fuzzy optimum is known where it is computed, or where it is every constraint's own best.
    names = [name for name in ENCODINGS if name != "fuzzy" or family.kind in ("narrow", "planted")]
    return "plain" if family.kind == "unplanted" or rng.random() < 0.5 else rng.choice(names)


def _draw_changes(rng, family, encoding, may_widen):
    chances = {"permuted": 0.7, "checked": 0.5, "listed": 0.15}
    if family.kind != "unplanted":
        chances |= {"observe": 0.2, "add_hidden": 0.08, "harden": 0.03, "add_side_constraints": 0.3}
        if family.kind == "narrow":
            chances["over"] = 0.15
        if family.kind == "narrow" and may_widen:
            chances |= {"tie_by_pairs": 0.15, "tie_by_clauses": 0.15}
        if encoding not in ("fuzzy", "boolean"):
            chances |= {"reparameterise": 0.15, "shift": 0.3}
        if encoding not in ("fuzzy", "boolean", "probabilistic"):
            chances["bound"] = 0.3
    changes = [name for name, chance in chances.items() if rng.random() < chance]
    may_be_negative = family.kind == "hidden" or {"reparameterise", "shift"} & set(changes)
    if encoding == "plain" and not may_be_negative and "bound" not in changes and rng.random() < 0.3:
        changes.append("file")
    return tuple(changes)


def _draw_options(rng, method):
    choices = {
        "memory": (0.15, ["1M", "10M", "100M"]),
        "fuse": (0.15, [False]),
        "compiled": (0.2, [True, True, False]),
        "threads": (0.2, [1]),
        "decomposition": (0.08 if method == "auto" else 0.3, ["min-fill", "min-degree", "max-cardinality"]),
        "bounds": (0.5 if method == "bfob" else 0, [True]),
        "i_bound": (0.5 if method in ("mb", "bbmb", "bfmb") else 0, [2, 3, 6]),
    }
    drawn = {name: rng.choice(values) for name, (chance, values) in choices.items() if rng.random() < chance}
    if method == "auto" and rng.random() < 0.3:  # Other tuned numbers send a model to other engines.
        drawn["tuning"] = rng.getrandbits(32)
        if rng.random() < 0.15:
            drawn["workers"] = 2
    return {"method": method, "memory": "1G"} | drawn


def _log_uniform(rng, least, most):
    return round(least * (most / least) ** rng.random())
