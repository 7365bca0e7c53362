"""The keywords of a question, each with its chance, its values and the cases that it applies to.

To draw another, add a line to `KEYWORDS`. If it changes the right answer, teach `ranking.py` how.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import flowcsp

FOR_MARGINALS = {"over", "decomposition", "fuse", "memory", "threads", "compiled", "workers", "cluster"}
FOR_MARGINALS |= {"trace", "time_limit"}
MOST_FOR_MINIMAL = 3000
"""Assignments. The reference compares each with every minimal one."""


class Keyword(NamedTuple):
    chance: float
    draw: Callable
    """A function of a random generator and the case, whose options hold the keywords drawn so far."""
    applies: Callable = lambda case: True


def one_of(*values):
    return lambda rng, case: rng.choice(values)


def under(*methods):
    return lambda case: case.options["method"] in methods


def _ranks(case):
    return case.question not in ("marginals", "why", "conflict")


def _can_sum(case):
    return _ranks(case) and case.model.valuation.name == "probabilistic"


def _lacks(case, *names):
    return not case.options.keys() & set(names)


def _some_variables(rng, case):
    names = list(case.model.domains)
    return rng.sample(names, rng.randint(1, len(names)))


def _normal(rng, case):
    """One value for all, if they all have it, or values for some by name."""
    domains = case.model.domains
    if all(1 in domains[name] for name in case.shown) and rng.random() < 0.5:
        return 1
    return {name: rng.choice(domains[name]) for name in case.shown if rng.random() < 0.7}


def _start(rng, case):
    """The planted assignment or any other, whole or in part."""
    domains, share = case.model.domains, rng.choice([1, 1, 0.5])
    values = rng.choice([case.model.planted, {name: rng.choice(domain) for name, domain in domains.items()}])
    return {name: value for name, value in values.items() if rng.random() < share}


def _decomposition(rng, case):
    names = list(case.model.domains)
    order, tree = rng.sample(names, len(names)), flowcsp.Cluster(names, [flowcsp.Cluster(names[:1])])
    return rng.choice(["min-fill", "min-degree", "max-cardinality", order, tree])


def _partitions(rng, case):
    blocks = {name: [list(d[::2]), list(d[1::2])] for name, d in case.model.domains.items() if len(d) > 1}
    return rng.choice([0, 50, 100, blocks])


KEYWORDS = {
    "over": Keyword(0.3, _some_variables, lambda case: not case.rivals),
    "sum_out": Keyword(
        0.7,
        one_of(True),
        lambda case: _can_sum(case) and "over" in case.options and under("auto", "cte")(case),
    ),
    "posterior": Keyword(0.3, one_of(True), _can_sum),
    "minimal": Keyword(
        0.12,
        one_of(True),
        lambda case: _ranks(case) and _lacks(case, "sum_out") and case.model.size <= MOST_FOR_MINIMAL,
    ),
    "normal": Keyword(0.6, _normal, lambda case: "minimal" in case.options),
    "distance": Keyword(
        0.14, one_of(1, 2, 2, 3, 5), lambda case: _ranks(case) and _lacks(case, "sum_out", "minimal")
    ),
    "start": Keyword(0.15, _start, lambda case: _ranks(case) and _lacks(case, "sum_out")),
    "gap": Keyword(
        0.12,
        one_of(0, 0.5, 3, 1e6, "1%", "30%", "500%"),
        lambda case: (
            case.question in ("solve", "compile", "aio", "prepare")
            and case.model.valuation.name in ("weighted", "utility", "probabilistic")
            and _lacks(case, "sum_out", "minimal", "distance")
        ),
    ),
    "time_limit": Keyword(0.15, lambda rng, case: round(10 ** rng.uniform(-3.5, -1.3), 3)),
    "memory": Keyword(0.1, one_of(2000, "20K", "200K", "2M")),
    "decomposition": Keyword(0.15, _decomposition),
    "threads": Keyword(0.1, one_of(1, 3)),
    "fuse": Keyword(0.15, one_of(False)),
    "block": Keyword(0.1, one_of(1, 2, 7), lambda case: case.model.size <= 1000),
    "compiled": Keyword(0.25, one_of(True, True, False)),
    "seed": Keyword(0.1, lambda rng, case: rng.randrange(1000)),
    "i_bound": Keyword(0.7, one_of(1, 2, 3), under("mb", "bbmb", "bfmb")),
    "bounds": Keyword(0.4, one_of(True), under("bfob")),
    "partitions": Keyword(0.6, _partitions, under("sbbtd")),
    # `asking` turns the next two into a file or a function, and into a pool of so many workers.
    "trace": Keyword(0.06, one_of("file", "function")),
    "cluster": Keyword(0.002, one_of(2)),
    "workers": Keyword(0.002, one_of(2), lambda case: _lacks(case, "cluster")),
    # This is no keyword of flowcsp's, but the seed that `internals.solve` takes.
    "tuning": Keyword(
        0.7,
        lambda rng, case: rng.getrandbits(32),
        lambda case: case.question == "solve" and under("auto")(case),
    ),
}


def draw_options(rng, case):
    """Each keyword has a generator of its own, so a new one leaves the others of a recipe as they were."""
    seed = rng.getrandbits(32)
    for name, keyword in KEYWORDS.items():
        rng.seed(f"{seed} {name}")
        taken = case.question != "marginals" or name in FOR_MARGINALS
        if taken and rng.random() < keyword.chance and keyword.applies(case):
            case = replace(case, options=case.options | {name: keyword.draw(rng, case)})
    return case.options
