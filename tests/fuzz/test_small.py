"""Small and mid-size cases: the judge on forged outcomes, the shrinker, and a seeded run."""

import itertools
import runpy
from collections import Counter
from dataclasses import replace

import pytest

from tests.fuzz import __main__ as command
from tests.fuzz.constraints import AllDifferent, Automaton, Count, Sum, Table
from tests.fuzz.kinds import judge
from tests.fuzz.outcomes import Outcome
from tests.fuzz.running import run
from tests.fuzz.small.cases import Case, Recipe, recipes
from tests.fuzz.small.families import MID_SIZE, SMALL
from tests.fuzz.small.model import Model
from tests.fuzz.small.shrinking import shrink
from tests.fuzz.small.stating import script_of
from tests.fuzz.small.valuations import Valuation

BITS = dict.fromkeys("abc", (0, 1))


def model_of(semiring, values, one, *more):
    tables = [Table((name,), {(1,): value}, one) for name, value in zip(BITS, values, strict=True)]
    some = Count(scope=tuple(BITS), values=(1,), at_least=1)
    return Model(Valuation(semiring), BITS, (*tables, some, *more), planted=dict.fromkeys(BITS, 1))


LARGE = model_of("weighted", [10**13, 10**13 + 1, 10**13 + 3], 0)
TINY = model_of("weighted", [1e-9, 2e-9, 4e-9], 0)
LIKELY = model_of("probabilistic", [0.5, 0.3, 0.1], 1)
PARETO = model_of("pareto", [(1, -2), (2, -1), (3, -3)], (0, 0))
NONE = model_of("weighted", [1, 2, 4], 0, Sum(scope=tuple(BITS), terms=(1, 1, 1), at_most=0))


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        (Sum(scope=("a", "b"), terms=(0.1, {1: 0.2}), at_least=0.3, at_most=0.3), [1, 1, 1, 0]),
        (Sum(scope=("a", "b"), terms=(10**13, -1e-9), at_most=0), [0, 0, 10**13, 10**13]),
        (Count(scope=("a", "b"), values=(0,), at_least=2), [0, 1, 1, 2]),
        (AllDifferent(scope=("a", "b")), [1, 0, 0, 1]),
        (Automaton(scope=("a", "b"), transitions={(0, 0): 0, (0, 1): 1}, accepting=(1,)), [1, 0, 1, 1]),
    ],
)
def test_violations_are_as_the_manual_defines_them(constraint, expected):
    assert list(constraint.violations([(0, 1)] * 2, [[0, 0, 1, 1], [0, 1, 0, 1]], 4)) == expected


def without_first(outcome):
    return replace(
        outcome, answers=[a._replace(rank=a.rank - 1) for a in outcome.answers[1:]], status="limit"
    )


def first_with(**changes):
    return lambda outcome: replace(
        outcome, answers=[outcome.answers[0]._replace(**changes)], status="limit", bound=None
    )


def answer_to(case):
    return lambda outcome: run(case)


def reply_with(**changes):
    return lambda outcome: replace(outcome, reply=replace(outcome.reply, **changes))


FORGERIES = {
    "best skipped by 1 in 10^13": (Case(LARGE, k=3), without_first, "false proof"),
    "best skipped by 10^-9": (Case(TINY, k=3), without_first, "false proof"),
    "cost off by 1": (Case(LARGE), first_with(cost=10**13 + 1), "wrong cost"),
    "forbidden": (Case(LARGE), first_with(key=(0, 0, 0)), "invalid solution"),
    "infeasible": (Case(LARGE), lambda outcome: Outcome("infeasible"), "false proof"),
    "bound too high": (Case(LARGE), lambda outcome: Outcome("limit", [], 10**13 + 1), "false bound"),
    "stream's bound too high": (
        Case(LARGE, "open_solutions"),
        lambda outcome: replace(outcome, earlier_bounds=[10**13 + 1]),
        "false bound",
    ),
    "too near": (Case(TINY, k=4, options={"distance": 2}), answer_to(Case(TINY, k=4)), "invalid solution"),
    "not minimal": (
        Case(TINY, k=4, options={"minimal": True}),
        answer_to(Case(TINY, k=4)),
        "invalid solution",
    ),
    "not summed": (
        Case(LIKELY, options={"over": ["a"], "sum_out": True}),
        answer_to(Case(LIKELY, options={"over": ["a"]})),
        "wrong cost",
    ),
    "posterior": (Case(LIKELY, options={"posterior": True}), first_with(posterior=0.5), "wrong posterior"),
    "marginals": (
        Case(LIKELY, "marginals"),
        answer_to(Case(replace(LIKELY, evidence={"c": {0: 1, 1: 1.001}}), "marginals")),
        "wrong marginal",
    ),
    "dominated": (Case(PARETO), first_with(key=(0, 0, 1), value=(3, -3)), "false proof"),
    "maximal left out": (Case(PARETO, k=9), answer_to(Case(PARETO)), "false proof"),
    "no best": (Case(LARGE, "why", asked={"b": 1}), reply_with(best=None), "wrong explanation"),
    "no conflict": (Case(NONE, "conflict"), reply_with(constraints=[]), "wrong conflict"),
}


@pytest.mark.parametrize("forgery", FORGERIES)
def test_the_judge_tells_a_forged_outcome_from_the_true_one(forgery):
    case, forge, kind = FORGERIES[forgery]
    outcome = run(case)
    assert (outcome.status, judge(case, outcome)) == ("optimal", None)
    assert judge(case, forge(outcome)).kind == kind


def test_a_mid_size_proof_is_refuted_by_the_planted_solution():
    assert judge(Recipe("linear_rows", 1).build(), Outcome("infeasible")).kind == "false proof"


def ignores_sums(case):
    """A faulty solver."""
    kept = tuple(c for c in case.model.constraints if not isinstance(c, Sum))
    return run(replace(case, model=replace(case.model, constraints=kept)))


def test_shrinking_leaves_only_what_the_fault_needs():
    case = Case(NONE, "prepare", 5, {"method": "cte", "fuse": False}, frozenset({"saved"}))
    case, finding = shrink(case, judge(case, ignores_sums(case)), ignores_sums, seconds=60)
    assert (case.question, case.options, case.style) == ("solve", {"method": "cte"}, set())
    assert (len(case.model.domains), len(case.model.constraints), finding.kind) == (1, 1, "invalid solution")


def test_a_finding_is_saved_as_a_script_and_a_pickle(tmp_path, capsys):
    recipe = command.as_json(Recipe("knapsacks", 1))
    arguments = command.parse(["--recipe", recipe, "--folder", str(tmp_path), "--shrink", "0"])
    assert command.fuzz(arguments, lambda case: Outcome("crash")) == 1
    (script,), (saved,) = tmp_path.glob("*.py"), tmp_path.glob("*.pickle")
    assert f"--replay {saved}" in capsys.readouterr().out
    assert script.read_text() == script_of(Recipe("knapsacks", 1).build())


@pytest.mark.parametrize("family", SMALL)
def test_a_script_gives_the_costs_of_its_case(family, tmp_path):
    for seed in range(8):
        case = Case(Recipe(family, seed).build().model, k=3)
        (path := tmp_path / f"{seed}.py").write_text(script_of(case))
        costs = [solution.cost for solution in runpy.run_path(str(path))["result"]]
        assert costs == [answer.cost for answer in run(case).answers]


def test_the_flags_choose_kinds_and_methods():
    arguments = command.parse(["--kind", "mid-size", "--method", "lp", "--method", "mb", "--seed", "1"])
    chosen = list(itertools.islice(command.chosen_recipes(arguments), 40))
    assert ({r.family for r in chosen}, {r.method for r in chosen}) == (set(MID_SIZE), {"lp", "mb"})


@pytest.mark.parametrize(("families", "count"), [(SMALL, 200), (MID_SIZE, 4)], ids=["small", "mid-size"])
def test_a_seeded_run_finds_nothing(families, count):
    statuses, findings = Counter(), {}
    for recipe in itertools.islice(recipes(0, list(families)), count):
        case = recipe.build()
        outcome = run(case, time_limit=1)
        statuses[outcome.status] += 1
        if finding := judge(case, outcome):
            findings[command.as_json(recipe)] = str(finding)
    assert findings == {}
    assert statuses["optimal"] + statuses["infeasible"] >= count // 4
