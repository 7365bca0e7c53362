"""How a case is stated to flowcsp, and written as a script."""

import tempfile
from math import inf
from pathlib import Path

import numpy as np

import flowcsp
from tests.fuzz import internals
from tests.fuzz.constraints import call


def problem_of(case, evidence=None):
    """With the model's own evidence, unless other is given. The words of the case's style mean:

    named: the constraints have names.
    observed twice: other observations come first, and are replaced.
    copied: the problem is a copy, whose original is then made infeasible.
    saved: it is written to a .fcsp file and read back.
    checked: flowcsp is told the planted solution, and asserts that it keeps it.
    """
    model = case.model
    problem = flowcsp.Problem(model.valuation.semiring)
    for step in _calls(case):
        step.on(problem)
    if "copied" in case.style:
        original, problem = problem, problem.copy()
        original.require([], [])
    if evidence is None:
        if "observed twice" in case.style:
            problem.observe({name: seen for name, seen in case.earlier.items() if name in model.evidence})
        problem.observe(model.evidence)
    if "saved" in case.style:
        with tempfile.TemporaryDirectory() as folder:
            flowcsp.save(problem, path := Path(folder, "model.fcsp"))
            problem = flowcsp.load(path)
    if evidence is not None:
        problem.observe(evidence)
    elif (
        "checked" in case.style
        and case.question == "solve"
        and model.valuation.name in ("weighted", "utility")
    ):
        positions = model.positions(model.planted)
        if (
            cost := model.totals(np.array([positions]))[0]
        ) < inf and cost + model.tolerance < model.valuation.limit:
            internals.add_known_solution(problem, positions)
    return problem


def _calls(case):
    model = case.model
    for name, domain in model.domains.items():
        yield call("add_variable", name, domain)
    for number, constraint in enumerate(model.constraints):
        step = constraint.call(model.domains_of(constraint.scope))
        yield (
            step._replace(keywords=step.keywords | {"name": f"rule {number}"})
            if "named" in case.style
            else step
        )


def script_of(case):
    """The model, and a plain solve with the case's options. What that leaves out is in a comment."""
    model = case.model
    options = {n: value for n, value in case.options.items() if n not in ("tuning", "trace", "cluster")}
    rest = {name: value for name, value in case.options.items() if name not in options}
    custom = type(model.valuation.semiring)
    lines = [
        f"# Asked by {case.question}, with the style {sorted(case.style)} and further options {rest}.",
        "from fractions import Fraction",
        "from math import inf\n",
        "from numpy import array\n",
        "from flowcsp import *",
        "from tests.fuzz import internals",
        *([f"from {custom.__module__} import {custom.__name__}"] if model.valuation.is_custom else []),
        f"\nproblem = Problem({model.valuation.semiring!r})",
        *map(str, _calls(case)),
        *([f"problem.observe({model.evidence!r})"] if model.evidence else []),
        f"result = solve(problem, {case.k}, **{options!r})",
        'print(result.status, result.bound, *result, sep="\\n")',
    ]
    return "\n".join(lines) + "\n"
