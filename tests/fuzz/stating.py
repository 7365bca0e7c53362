"""A case, and how it is stated to flowcsp. Variable 7 is named "7", and its values are 0, 1, ..."""

import math
import random
import tempfile
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path

import numpy as np

import flowcsp
from tests.fuzz import internals
from tests.fuzz.encodings import Encoding
from tests.fuzz.model import Instance
from tests.fuzz.wcsp import write_wcsp


@dataclass(frozen=True)
class Case:
    instance: Instance
    k: int = 1
    encoding: Encoding = field(default_factory=Encoding)
    style: frozenset[str] = frozenset()
    """Any of these words.

    permuted: variables, values, scopes and constraints are stated in random orders.
    listed: small tables are stated as lists too.
    file: the model is read from a .wcsp file, the one way to state a shared table.
    checked: flowcsp is told the known solutions, and asserts that it keeps them.
    """
    options: dict = field(default_factory=dict)

    @property
    def keywords(self):
        over = self.instance.model.over
        return self.options | ({} if over is None else {"over": [str(variable) for variable in over]})


def problem_of(case):
    model = case.instance.model
    problem = _from_file(model) if "file" in case.style else _from_calls(case)
    for constraint in model.side:
        domains = [range(model.sizes[variable]) for variable in constraint.scope]
        replace(constraint, scope=tuple(map(str, constraint.scope))).call(domains).on(problem)
    problem.observe({str(variable): value for variable, value in model.evidence.items()})
    if "checked" in case.style:
        for _, values in case.instance.known[:3] + case.instance.known[3:][-2:]:
            if model.score(values) < inf:
                assignment = {str(variable): value for variable, value in enumerate(values)}
                internals.add_known_solution(problem, internals.positions_of(problem, assignment))
    return problem


def _from_file(model):
    with tempfile.TemporaryDirectory() as folder:
        return flowcsp.load(write_wcsp(model, Path(folder, "model.wcsp")))


def _from_calls(case):
    model, value, rng = case.instance.model, case.encoding.value, random.Random(0)

    def arranged(items):
        return rng.sample(items, len(items)) if "permuted" in case.style else items

    problem = flowcsp.Problem(case.encoding.semiring_of(model))
    domains = [arranged(range(size)) for size in model.sizes]
    for variable in arranged(range(len(domains))):
        problem.add_variable(str(variable), domains[variable])
    for scope, costs, default in arranged(model.constraints):
        axes = arranged(range(len(scope)))
        names, shape = [str(scope[axis]) for axis in axes], [model.sizes[variable] for variable in scope]
        if "listed" in case.style or math.prod(shape) > 16 * (len(costs) + 1):
            rows = {tuple([row[axis] for axis in axes]): value(cost) for row, cost in costs.items()}
            problem.add_tuples(names, rows, default=value(default))
            continue
        table = np.full(shape, value(default), dtype=object)
        for row, cost in costs.items():
            table[row] = value(cost)
        for axis, variable in enumerate(scope):
            table = table.take(domains[variable], axis)
        problem.add_table(names, table.transpose(axes).tolist())
    return problem
