"""Evidence in a CSV file: a header of variables' names, and then a row of their values for each case.

Cells are separated by commas, semicolons, tabs or bars. An empty cell is not observed. A column that is no
variable is an error, since a misspelt name would otherwise drop evidence in silence. The exceptions are one
column of labels for the cases, and any whose heading starts with `#`.
"""

import csv
import io
import logging
import os
from collections.abc import Hashable, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from functools import cache
from pathlib import Path
from typing import NamedTuple

from flowcsp.errors import FormatError, ModelError
from flowcsp.formats.common.source import read_source
from flowcsp.model.problem import Problem
from flowcsp.model.variables import Variable, sample

SEPARATORS = ",;\t|"
LABELS = ("case", "id", "")
"""The headings of a column of labels. pandas and R leave that of their index empty."""
UNOBSERVED = ("", "*", "?", "-", "na", "n/a", "#n/a", "nan", "null")
"""Unless the variable has such a value."""
TITLE_ROWS = 20
"""The most rows before the header."""


class Case(NamedTuple):
    label: str
    """From the column of labels, or else the case's number."""
    evidence: dict[str, Hashable]


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_cases(path: str | os.PathLike[str], problem: Problem) -> list[Case]:
    """Every row is checked against the problem before any is given."""
    source = read_source(Path(path), extensions=(".csv", ".tsv"))
    try:
        text = source.text.decode()
    except UnicodeDecodeError as error:
        raise source.error(error.start, "this is not UTF-8; save the file as CSV in UTF-8") from None
    by_name = _Spellings([variable.name for variable in problem.variables])
    line, cases = 1, list[Case]()

    @cache
    def value_of(number: int, cell: str) -> int | None:
        return _position(problem.variables[number], cell)

    (line, headings), *rows = _from_header(text, by_name, source.path)
    try:
        columns, labels = _columns(headings, by_name)
        for line, cells in rows:  # noqa: B007  (the error names the line)
            if len(cells) <= max(columns) or any(map(str.strip, cells[len(headings) :])):
                raise ModelError(f"the header has {len(headings)} cells, and this row has {len(cells)}")
            for at in set(range(min(len(cells), len(headings)))).difference(columns, [labels]):
                if cells[at].strip() and not headings[at].strip():
                    raise ModelError(f"column {at + 1} holds {cells[at]!r}, but has no heading")
            positions = ((problem.variables[v], value_of(v, cells[at])) for at, v in columns.items())
            evidence = {variable.name: variable.values[at] for variable, at in positions if at is not None}
            label = cells[labels].strip() if labels is not None and labels < len(cells) else ""
            cases.append(Case(label or str(len(cases) + 1), evidence))
    except ModelError as error:
        raise FormatError(f"{source.path}, line {line}: {error}") from None
    if not cases:
        raise FormatError(f"{source.path}: there is no case under the header")
    return cases


class _Spellings:
    """Finds a text among some choices: as it is, or else if only one fits but for spaces and letter case."""

    def __init__(self, choices: Sequence[str]) -> None:
        self.choices = choices
        self._exact = {choice: at for at, choice in enumerate(choices)}
        self._loose: dict[str, int | None] = {}
        for at, key in enumerate(map(_loosely, choices)):
            self._loose[key] = None if key in self._loose else at

    def find(self, text: str) -> int | None:
        return self._exact.get(text, self._exact.get(text.strip(), self._loose.get(_loosely(text))))


def _loosely(text: str) -> str:
    return " ".join(text.replace("\u200b", "").replace("\ufeff", "").split()).casefold()


def _from_header(text: str, by_name: _Spellings, path: Path) -> list[_Row]:
    """The rows that are not blank, from the header on. The separator is the one that finds the most names."""

    def named(row: _Row) -> int:
        return sum(by_name.find(cell) is not None for cell in row.cells)

    def rows_of(separator: str, most: int, strict: bool = False) -> list[_Row]:
        lines = io.StringIO(text, newline="")
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
        rows = list[_Row]()
        try:
            while len(rows) < most and (cells := next(reader, None)) is not None:
                rows += [_Row(reader.line_num, cells)] if any(map(str.strip, cells)) else []
        except csv.Error as error:
            raise FormatError(f"{path}, line {reader.line_num}: {error}; check the quotes") from None
        return rows

    openings = {separator: rows_of(separator, TITLE_ROWS + 1) for separator in SEPARATORS}
    separator = max(SEPARATORS, key=lambda separator: max(map(named, openings[separator]), default=0))
    rows = rows_of(separator, len(text), strict=True)
    # A title has one cell. The first row with more is the header even if it names nothing, and is refused.
    first = next(
        (at for at, row in enumerate(rows) if named(row) or sum(bool(c.strip()) for c in row.cells) > 1), 0
    )
    if not rows:
        raise FormatError(f"{path}: there is no header of variables' names")
    if first:
        logging.getLogger("flowcsp").info("%s: the header is taken to be line %d", path, rows[first].line)
    return rows[first:]


def _columns(headings: Sequence[str], by_name: _Spellings) -> tuple[dict[int, int], int | None]:
    """The variable of each column that has one, and the column of labels."""
    columns, labels = dict[int, int](), None
    for at, heading in enumerate(headings):
        if (variable := by_name.find(heading)) is not None:
            if variable in columns.values():
                raise ModelError(f"{by_name.choices[variable]!r} heads two columns")
            columns[at] = variable
        elif _loosely(heading) in LABELS and labels is None and (heading.strip() or not at):
            labels = at
        elif heading.strip() and not heading.strip().startswith("#"):
            raise ModelError(
                f"there is no variable {heading!r}; head one column of labels 'case', and start any other "
                f"heading with # to pass over it. The variables are {sample(by_name.choices)}"
            )
    if not columns:
        raise ModelError(f"the header names no variable; the variables are {sample(by_name.choices)}")
    return columns, labels


def _position(variable: Variable, cell: str) -> int | None:
    """Spreadsheets turn True into TRUE, and pandas turns 1 into 1.0 in a column with gaps."""
    for text in (cell, cell.strip()):
        with suppress(ModelError):
            return variable.position(text)
    number = _number(cell)
    if isinstance(variable.values, range):
        if number is not None and abs(number) < 2**63 and number == int(number):
            return variable.position(int(number))
    else:
        labels = [str(value) for value in variable.values]
        alike = [at for at, label in enumerate(labels) if _loosely(label) == _loosely(cell)]
        alike = alike or [
            at for at, label in enumerate(labels) if number is not None and _number(label) == number
        ]
        if alike:
            return alike[0] if len(alike) == 1 else variable.position(cell)
    return None if _loosely(cell) in UNOBSERVED else variable.position(cell)


def _number(text: str) -> Decimal | None:
    """1.000 and 1,000 are left alone, as either may be a thousand."""
    text = text.strip().replace(",", ".")
    if "_" in text or not text.isascii() or (text[-4:-3] == "." and not text.startswith("0")):
        return None
    with suppress(InvalidOperation):
        return number if (number := Decimal(text)).is_finite() else None
    return None
