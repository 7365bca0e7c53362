"""The fuzzer draws every public way to state and to ask. A new feature fails here until it is drawn."""

import inspect
import itertools
import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from unittest import mock

import pytest

import flowcsp
from tests.fuzz import internals
from tests.fuzz.running import run
from tests.fuzz.small.cases import QUESTIONS, recipes
from tests.fuzz.small.families import SMALL

REFERENCE = Path(__file__).parents[2] / "docs" / "api.md"
STATING = re.findall(r"^\| `Problem\.(\w+)\(", REFERENCE.read_text(), re.MULTILINE)
PUBLIC = {name: getattr(flowcsp, name) for name in flowcsp.__all__}
FUNCTIONS = {name for name, member in PUBLIC.items() if inspect.isfunction(member)} - {"register_method"}
"""`register_method` states and asks nothing."""


@pytest.fixture(scope="module")
def cases():
    return [recipe.build() for recipe in itertools.islice(recipes(0, list(SMALL)), 2000)]


def keywords_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY}


def spy_on(owner, name, calls):
    """While it is entered, `calls` gains the name and the keywords of each call that the fuzzer makes."""
    function = getattr(owner, name)

    def spy(*arguments, **keywords):
        if inspect.currentframe().f_back.f_globals["__name__"].startswith("tests.fuzz"):
            calls.setdefault(name, set()).update(keywords)
        return function(*arguments, **keywords)

    return mock.patch.object(owner, name, spy)


def test_every_method_of_a_problem_is_called_with_each_of_its_keywords(cases):
    calls, expected = {}, {name: keywords_of(getattr(flowcsp.Problem, name)) for name in STATING}
    with ExitStack() as spies:
        for name in STATING:
            spies.enter_context(spy_on(flowcsp.Problem, name, calls))
        spies.enter_context(mock.patch.object(internals, "solve", side_effect=flowcsp.BudgetError))
        for case in cases[:400]:
            run(replace(case, question="solve", options={"over": case.shown}))
    assert "add_table" in expected
    assert calls == expected


def test_every_function_is_called(cases):
    calls = {}
    with ExitStack() as spies:
        for name in FUNCTIONS:
            spies.enter_context(spy_on(flowcsp, name, calls))
        for question in QUESTIONS:
            case = next(case for case in cases if case.question == question and "saved" in case.style)
            run(replace(case, options={"trace": "file"} if question == "solve" else {}))
    assert calls.keys() == FUNCTIONS


def test_every_keyword_of_solve_is_drawn(cases):
    drawn = {name for case in cases for name in case.options}
    assert (internals.solve_keywords() | keywords_of(flowcsp.solve)) - drawn == set()


def test_every_method_is_drawn(cases):
    assert {case.options["method"] for case in cases} == set(internals.methods())


def test_every_built_in_semiring_and_a_custom_one_are_drawn(cases):
    classes = {member for member in PUBLIC.values() if inspect.isclass(member)}
    built_in = {kind for kind in classes if issubclass(kind, flowcsp.Semiring)} - {flowcsp.Semiring}
    assert built_in < {type(case.model.valuation.semiring) for case in cases}
