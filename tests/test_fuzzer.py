"""The fuzzer itself: its known answers against brute force, and its judge and shrinker on planted faults."""

import os
import pickle
import random
import threading
from dataclasses import replace
from itertools import islice
from math import inf, prod

import pytest

import flowcsp
from flowcsp.compilers.registry import METHODS
from tests.fuzz import __main__ as command
from tests.fuzz.judging import judge
from tests.fuzz.model import tuples_of
from tests.fuzz.outcomes import Outcome
from tests.fuzz.recipes import FAMILIES, Recipe, draw
from tests.fuzz.running import Child, run
from tests.fuzz.shrinking import Shrinker

CONSTRUCTED = [name for name, family in FAMILIES.items() if family.kind != "unplanted"]


def small_instances(family):
    """Random recipes, cut down to what brute force can list."""
    rng = random.Random(family)
    while True:
        instance = replace(draw(rng, family), size=6).build().instance
        if prod(instance.model.sizes) < 5_000:
            yield instance


@pytest.mark.parametrize("family", CONSTRUCTED)
def test_known_answers_are_those_of_brute_force(family):
    for instance in islice(small_instances(family), 25):
        model, best = instance.model, {}
        for values in tuples_of(model.sizes, range(len(model.sizes))):
            if (cost := model.score(values)) < best.get(model.key(values), inf):
                best[model.key(values)] = cost
        costs = [witness.cost for witness in instance.known]
        assert costs == sorted(best.values())[: None if instance.complete else len(costs)]
        assert costs == [model.score(witness.values) for witness in instance.known]
        assert len({model.key(witness.values) for witness in instance.known}) == len(costs)


@pytest.fixture(scope="module")
def solved():
    """A case whose four best solutions have different costs, and its true outcome."""
    case = Recipe("clique", 8, k=3).build()
    return case, run(case)


def renumbered(answers):
    return [answer._replace(rank=rank) for rank, answer in enumerate(answers, 1)]


FORGERIES = {
    "none": ("false proof", lambda a: Outcome("infeasible")),
    "too few": ("false proof", lambda a: Outcome("optimal", a[:2])),
    "the best skipped": ("false proof", lambda a: Outcome("limit", renumbered(a[1:]))),
    "out of order": ("false proof", lambda a: Outcome("optimal", renumbered(a[::-1]))),
    "one twice": ("duplicate", lambda a: Outcome("optimal", renumbered([a[0], a[0], a[1]]))),
    "off by one": ("wrong cost", lambda a: Outcome("limit", [a[0]._replace(cost=a[0].cost - 1)])),
    "forbidden": (
        "invalid solution",
        lambda a: Outcome("limit", [a[0]._replace(key=(0,) * 8, proved=False)]),
    ),
    "no such value": ("invalid solution", lambda a: Outcome("limit", [a[0]._replace(key=(2,) * 8)])),
    "high bound": ("false bound", lambda a: Outcome("limit", a[:1], a[1].cost + 1)),
    "unproved": ("malformed result", lambda a: Outcome("optimal", [*a[:2], a[2]._replace(proved=False)])),
}


@pytest.mark.parametrize("forgery", FORGERIES)
def test_the_judge_sees_a_forged_outcome(solved, forgery):
    (case, outcome), (kind, forge) = solved, FORGERIES[forgery]
    assert judge(case, forge(outcome.answers)).kind == kind


def test_the_judge_accepts_true_outcomes(solved):
    case, outcome = solved
    first, second, third = outcome.answers
    stopped = Outcome("limit", renumbered([first, third._replace(proved=False)]), second.cost)
    assert [judge(case, true) for true in (outcome, stopped, Outcome("refused"))] == [None] * 3


def loses_wide_hubs(problem, **options):
    """A faulty method: a variable with five neighbours or more loses all its values."""
    problem = problem.copy()
    for number, variable in enumerate(problem.variables):
        if len({v for r in problem.relations if number in r.scope for v in r.scope}) > 5:
            problem.require(variable.name, [])
    return flowcsp.compile(problem, **options)


def divides_by_zero(problem, **options):
    return 1 / 0


@pytest.fixture
def faulty_methods():
    faulty = (loses_wide_hubs, divides_by_zero)
    for method in faulty:
        flowcsp.register_method(method.__name__, method)
    yield
    for method in faulty:
        del METHODS[method.__name__]


@pytest.mark.usefixtures("faulty_methods")
def test_an_exception_is_a_finding():
    case = Recipe("chain", 6, options={"method": "divides_by_zero"}).build()
    assert judge(case, run(case)).kind == "ZeroDivisionError"


@pytest.mark.usefixtures("faulty_methods")
def test_shrinking_leaves_only_what_the_fault_needs():
    options = {"method": "loses_wide_hubs", "fuse": False}
    recipe = Recipe("clique", 30, 1, 9, "tenths", ("permuted", "shift", "add_hidden"), options)
    case = recipe.build()
    shrinker = Shrinker(case, judge(case, run(case)), run, seconds=inf)
    assert shrinker.shrink_recipe(recipe) == Recipe("clique", 6, 1, options={"method": "loses_wide_hubs"})
    shrinker.shrink_model()
    model = shrinker.case.instance.model
    assert (len(model.sizes), len(model.constraints)) == (6, 5)
    assert judge(shrinker.case, run(shrinker.case)).kind == "false proof"


@pytest.mark.usefixtures("faulty_methods")
def test_a_finding_is_saved_and_fails_the_run(tmp_path, capsys):
    recipe = command.as_json(Recipe("hubs", 20, options={"method": "loses_wide_hubs"}))
    assert command.fuzz(command.parse(["--recipe", recipe, "--folder", str(tmp_path)]), run) == 1
    (model,), (saved,) = tmp_path.glob("*.fcsp"), tmp_path.glob("*.pickle")
    assert f"--replay {saved}" in capsys.readouterr().out
    assert flowcsp.solve(flowcsp.load(model)).status == "optimal"
    assert flowcsp.solve(flowcsp.load(model), method="loses_wide_hubs").status == "infeasible"
    case = pickle.loads(saved.read_bytes())
    assert judge(case, run(case)).kind == "false proof"


def test_a_run_that_proves_nothing_fails(capsys):
    arguments = command.parse(["--recipe", command.as_json(Recipe("chain", 6))])
    assert command.fuzz(arguments, run) == 0
    assert command.fuzz(arguments, lambda case: Outcome("limit")) == 2
    assert "no case was proved" in capsys.readouterr().out


def misbehave(case, time_limit, on_stated):
    on_stated()
    if "crash" in case.style:
        os._exit(7)
    if "hang" in case.style:
        threading.Event().wait()
    return Outcome("infeasible")


def test_a_child_that_crashes_or_hangs_is_reported_and_replaced():
    case = Recipe("chain", 6).build()
    with Child(time_limit=60, solve=misbehave, grace=0) as child:
        crashed = child.run(replace(case, style={"crash"}))
        assert crashed == Outcome("crash", detail="the process ended with code 7")
        assert child.run(case).status == "infeasible"
        assert child.run(replace(case, style={"hang"}, options={"time_limit": 0.1})).status == "overrun"
