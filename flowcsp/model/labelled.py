"""A Series or DataFrame of pandas as a table. Its entries are matched by label, never by position.

pandas is not imported here: a caller who has one of its tables has imported it.
"""

import math
import sys
from collections.abc import Container, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.variables import Variable

_BY_POSITION = "to go by position, pass table.to_numpy()"


class _Level(NamedTuple):
    axis: int
    name: Hashable
    labels: list[Any]


def is_labelled(table: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(table, (pandas.Series, pandas.DataFrame))


def in_domain_order(table: Any, variables: Sequence[Variable], others: Container[Hashable]) -> Array:
    """The entries, with an axis for each variable. `others` has the names of all the problem's variables.

    The levels of the index, and then of the columns, stand for the variables in order. One that has a
    variable's name stands for that variable wherever it is.
    """
    if table.ndim == 2 and table.shape[1] == 1 and table.index.nlevels == len(variables):
        table = table.iloc[:, 0]
    levels, shape = _levels(table, len(variables)), [len(variable.values) for variable in variables]
    positions = [
        _positions(variable, level.labels).reshape([-1 if a == level.axis else 1 for a in range(table.ndim)])
        for variable, level in zip(variables, _in_scope_order(levels, variables, others), strict=True)
    ]
    rows = np.stack([np.broadcast_to(run, table.shape).ravel() for run in positions])
    order = np.lexsort(rows[::-1])
    rows = rows[:, order]
    if len(twice := np.flatnonzero((rows[:, 1:] == rows[:, :-1]).all(axis=0))):
        raise ModelError(f"the table has two entries for {_describe(variables, rows[:, twice[0]])}")
    if len(order) < math.prod(shape):
        raise ModelError(f"the table has no entry for {_describe(variables, _first_missing(rows, shape))}")
    if (gaps := table.isna().to_numpy().ravel()[order]).any():
        raise ModelError(f"the table's entry for {_describe(variables, rows[:, gaps.argmax()])} is missing")
    # Columns of integers beside columns of floats would all become floats, and lose digits.
    mixed = table.ndim == 2 and len(set(table.dtypes)) > 1
    entries: Array = (table.astype(object) if mixed else table).to_numpy().ravel()[order]
    return entries.reshape(shape)


def _levels(table: Any, count: int) -> list[_Level]:
    """With an axis for each variable, the tuples of a MultiIndex are themselves the labels."""
    if table.ndim == count:
        return [_Level(axis, index.name, index.tolist()) for axis, index in enumerate(table.axes)]
    levels = [
        _Level(axis, name, list(index.get_level_values(level)))
        for axis, index in enumerate(table.axes)
        for level, name in enumerate(index.names)
    ]
    if len(levels) != count:
        raise ModelError(
            f"the table needs a level of labels for each of {count} variables, not {len(levels)}"
        )
    return levels


def _in_scope_order(
    levels: Sequence[_Level], variables: Sequence[Variable], others: Container[Hashable]
) -> list[_Level]:
    names, named = [variable.name for variable in variables], dict[Hashable, _Level]()
    for level in levels:
        if level.name in named:
            raise ModelError(f"two levels of the table's labels are named {level.name!r}")
        if level.name in names:
            named[level.name] = level
        elif level.name in others:
            raise ModelError(
                f"the table has labels of {level.name!r}, which is not in the scope; rename them"
            )
    unnamed = (level for level in levels if level.name not in named)
    return [named.get(name) or next(unnamed) for name in names]


def _positions(variable: Variable, labels: list[Any]) -> Array:
    try:
        known = {label: variable.position(label) for label in dict.fromkeys(labels)}
    except ModelError as error:
        raise ModelError(f"the table is matched by its labels, and {error}; {_BY_POSITION}") from None
    return np.array([known[label] for label in labels], dtype=np.int64)


def _first_missing(rows: Array, shape: Sequence[int]) -> Sequence[int]:
    """`rows` has distinct tuples as its columns, in order. The domains may be too large to list."""
    due = [0] * len(shape)
    for row in rows.T.tolist():
        if row != due:
            break
        for axis in reversed(range(len(shape))):
            due[axis] = (due[axis] + 1) % shape[axis]
            if due[axis]:
                break
    return due


def _describe(variables: Sequence[Variable], row: Sequence[int] | Array) -> str:
    return ", ".join(f"{v.name}={v.values[int(at)]!r}" for v, at in zip(variables, row, strict=True))
