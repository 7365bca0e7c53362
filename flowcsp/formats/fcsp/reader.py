"""Our own format: JSON that holds any problem on a built-in semiring. docs/formats.md defines it.

The reader is strict. A key that it does not know, a repeated key or a number that a float would turn into 0
is refused, and the message gives the path to it, such as `constraints[3]`.
"""

import inspect
import math
import reprlib
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from flowcsp.errors import FormatError, ModelError
from flowcsp.formats.common.domains import MOST_VALUES
from flowcsp.formats.common.source import Source
from flowcsp.formats.common.sparse_tables import add_shared, shaped
from flowcsp.formats.fcsp.kinds import constraint_from
from flowcsp.formats.fcsp.strict_json import check_keys, parse, typed
from flowcsp.formats.fcsp.values import costs_from, label_from, number_from
from flowcsp.host.text import figure
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.tuples import codes_of, position_type
from flowcsp.model.pareto import Pareto
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Sparse
from flowcsp.model.semirings import BUILT_IN, Semiring
from flowcsp.model.variables import sample

VERSION = 3


def read(source: Source) -> Problem:
    document = parse(source, _with_compact_tuples)

    @contextmanager
    def within(place: str) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            raise FormatError(f"{source.path}, {place}: {error}") from None

    with within("top level"):
        if not isinstance(document, dict) or document.get("format") != "flowcsp":
            raise ModelError('expected an object with "format": "flowcsp"')
        if type(version := document.get("version")) is not int or not 1 <= version <= VERSION:
            raise ModelError(
                f"this flowcsp reads versions 1 to {VERSION} of the format, not {reprlib.repr(version)}"
            )
        check_keys(document, "format version semiring variables constraints", optional="evidence")
        variables, constraints = (typed(document[key], list, key) for key in ("variables", "constraints"))
    with within("semiring"):
        problem = Problem(_semiring(document["semiring"]))
    for number, variable in enumerate(variables):
        with within(f"variables[{number}]"):
            _add_variable(problem, variable)
    arrays: dict[Hashable, Array] = {}
    for number in range(len(constraints)):
        with within(f"constraints[{number}]"):
            if version > 1 and "kind" in typed(constraints[number], dict, "it"):
                problem.add_relation(constraint_from(problem, constraints[number]))
            else:
                _add_constraint(problem, constraints[number], arrays)
        constraints[number] = None
    with within("evidence"):
        for name, position in typed(document.get("evidence", {}), dict, "it").items():
            [variable] = problem.scope_of(name)
            [problem.observed[variable]] = _positions([position], (problem.sizes[variable],))
    return problem


def _with_compact_tuples(stated: dict[str, Any]) -> dict[str, Any]:
    """Rows of positions become a matrix, at a tenth of their size. Anything else is left to be refused."""
    rows = stated.get("tuples")
    if type(rows) is list and {type(row) for row in rows} == {list} and len(set(map(len, rows))) == 1:
        positions = [at for row in rows for at in row]
        if set(map(type, positions)) == {int} and min(positions) >= 0 and max(positions) < MOST_VALUES:
            stated["tuples"] = np.array(positions, position_type([max(positions) + 1])).reshape(len(rows), -1)
    return stated


def _semiring(stated: Any, is_part: bool = False) -> Semiring:
    name = typed(typed(stated, dict, "it").get("name"), str, "name")
    if name == "pareto" and not is_part:
        check_keys(stated, "name parts")
        return Pareto(*[_semiring(part, is_part=True) for part in typed(stated["parts"], list, "parts")])
    if name not in BUILT_IN:
        raise ModelError(f"expected one of {sample(BUILT_IN)} or a pareto product of those, found {name!r}")
    check_keys(stated, "name", optional=" ".join(inspect.signature(BUILT_IN[name]).parameters))
    return BUILT_IN[name](**{key: number_from(value) for key, value in stated.items() if key != "name"})


def _add_variable(problem: Problem, stated: Any) -> None:
    if "size" in typed(stated, dict, "it"):
        check_keys(stated, "name size")
        if not 1 <= typed(stated["size"], int, "size") <= MOST_VALUES:
            raise ModelError(f"a size is from 1 to {MOST_VALUES:,}")
        problem.add_variable(stated["name"], range(stated["size"]))
    else:
        check_keys(stated, "name values")
        problem.add_variable(
            stated["name"], [label_from(value) for value in typed(stated["values"], list, "values")]
        )


def _add_constraint(problem: Problem, stated: Any, arrays: dict[Hashable, Array]) -> None:
    dense = "table" in typed(stated, dict, "it")
    check_keys(stated, "scope table" if dense else "scope tuples values default", optional="name logarithms")
    name = typed(stated.get("name", ""), str, "name")
    logarithms = typed(stated.get("logarithms", False), bool, "logarithms")
    scope = problem.scope_of(typed(stated["scope"], list, "scope"))
    shape = problem.shape_of(scope)
    if dense:
        if len(table := typed(stated["table"], list, "table")) != math.prod(shape):
            raise ModelError(f"the scope calls for {figure(math.prod(shape))} entries, not {len(table)}")
        costs = shaped(costs_from(problem.semiring, table, logarithms), shape)
        add_shared(problem, scope, _shared(costs, arrays), name)
        return
    tuples = _tuples(stated["tuples"], shape)
    if len(values := typed(stated["values"], list, "values")) != len(tuples):
        raise ModelError(f"there are {len(tuples)} tuples, but {len(values)} values")
    costs = costs_from(problem.semiring, [*values, stated["default"]], logarithms)
    problem.add_relation(
        Sparse(scope, shape, _shared(tuples, arrays), _shared(costs[:-1], arrays), costs[-1], name)
    )


def _tuples(stated: Any, shape: tuple[int, ...]) -> Array:
    if isinstance(stated, np.ndarray) and stated.shape[1] == len(shape) and (stated < shape).all():
        tuples = stated.astype(position_type(shape), copy=False)
    else:
        rows = stated.tolist() if isinstance(stated, np.ndarray) else typed(stated, list, "tuples")
        tuples = np.array([_positions(row, shape) for row in rows], position_type(shape))
        tuples = tuples.reshape(len(rows), len(shape))
    codes = np.sort(codes_of(tuples, shape))
    if (codes[1:] == codes[:-1]).any():
        raise ModelError("a tuple is listed twice")
    return tuples


def _shared(array: Array, arrays: dict[Hashable, Array]) -> Array:
    """The first array that was equal to this one. The format writes a shared table out for each use."""
    if array.dtype == object:
        return array
    first = arrays.setdefault((array.shape, array.dtype, hash(array.tobytes())), array)
    return first if first is array or np.array_equal(first, array) else array


def _positions(row: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    fits = isinstance(row, list) and len(row) == len(shape)
    if not fits or not all(type(at) is int and 0 <= at < size for at, size in zip(row, shape, strict=True)):
        raise ModelError(
            f"expected positions below the domain sizes {sample(shape)}, found {reprlib.repr(row)}"
        )
    return tuple(row)
