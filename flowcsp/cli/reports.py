"""Solutions and results as lines of text: a table for people, and JSON for programs."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from flowcsp.host.text import printable
from flowcsp.model.variables import Variable
from flowcsp.runtime.results import Result, Solution

IN_FULL = 12
"""With more variables than this, later rows show only how they differ from the first."""
RUN = 16
REMEMBERED = 512


class Report(ABC):
    """The lines of one answer."""

    def __init__(self, label: dict[str, str]) -> None:
        self.label = label
        """The case, if there are cases."""
        self._covered = 0.0

    @abstractmethod
    def lines(self, solution: Solution) -> Iterator[str]: ...

    @abstractmethod
    def last_line(self, result: Result) -> str: ...

    def _posteriors(self, solution: Solution) -> dict[str, float]:
        """The solution's posterior, and the sum of those so far. Call it once for each solution."""
        if solution.posterior is None:
            return {}
        self._covered = min(self._covered + solution.posterior, 1.0)
        return {"posterior": solution.posterior, "covered": self._covered}


class Table(Report):
    heading, noun = "assignment", ("solution", "solutions")
    _best: Solution | None = None

    def lines(self, solution: Solution) -> Iterator[str]:
        posteriors = self._posteriors(solution)
        if self._best is None:
            self._best = solution
            more = "".join(f"{name:>12}  " for name in posteriors)
            yield f"{'rank':>5}  {'cost':>14}  {'value':>14}  {more}{self.heading}"
        rank, more = (
            solution.rank if solution.proved else "?",
            "".join(f"{p:>12.6g}  " for p in posteriors.values()),
        )
        numbers = f"{rank:>5}  {short(solution.cost):>14}  {short(_value(solution)):>14}"
        yield printable(f"{numbers}  {more}{self.words(solution)}")

    def words(self, solution: Solution) -> str:
        shown = list(solution.assignment.items())
        if self._best and self._best is not solution and len(shown) > IN_FULL:
            shown = [pair for pair in shown if pair[1] != self._best.assignment[pair[0]]]
        assignment = " ".join(f"{name}={value}" for name, value in shown)
        return f"as 1, but {assignment}" if len(shown) < len(solution.indices) else assignment

    def last_line(self, result: Result) -> str:
        count = result.stats["solutions"]
        took = (
            f" in {result.stats['seconds']:.2f} s by {result.stats['method']}"
            if "method" in result.stats
            else ""
        )
        if result.status == "infeasible":
            return f"infeasible: {result.reason or f'there is no {self.noun[0]}'}, proved{took}"
        proved = f"{count:,} {self.noun[count != 1]} proved{took}"
        if result.status == "optimal":
            return f"optimal: {proved}"
        bound = "" if result.bound is None else f"; no other costs less than {short(result.bound)}"
        gap = "" if result.gap is None else f", a gap of {short(result.gap)}"
        return f"{result.status}: {result.reason}; {proved}{bound}{gap}"


class Json(Report):
    """Strict JSON, an object a line."""

    def __init__(self, label: dict[str, str]) -> None:
        super().__init__(label)
        self._runs: list[_Run] = []

    def lines(self, solution: Solution) -> Iterator[str]:
        variables, indices = solution._variables, solution.indices
        self._runs = self._runs or [_Run(variables, start) for start in range(0, len(variables), RUN)]
        texts = [run[indices[run.places]] for run in self._runs]
        assignment, positions = (", ".join([text[part] for text in texts]) for part in (0, 1))
        yield (
            f"{{{members(self.label | figures(solution) | self._posteriors(solution))}, "
            f'"assignment": {{{assignment}}}, "indices": [{positions}], "proved": {_json(solution.proved)}}}'
        )

    def last_line(self, result: Result) -> str:
        fields = {
            **self.label,
            "status": result.status,
            "reason": result.reason,
            "bound": result.bound,
            "gap": result.gap,
            **result.stats,
        }
        return "{" + ", ".join(f'"{name}": {_json(value)}' for name, value in fields.items()) + "}"


class _Run(dict[tuple[int, ...], tuple[str, str]]):
    """The texts of some neighbouring variables' values and positions. Long streams repeat them."""

    def __init__(self, variables: Sequence[Variable], start: int) -> None:
        self.places = slice(start, start + RUN)
        self._variables = variables[self.places]

    def __missing__(self, indices: tuple[int, ...]) -> tuple[str, str]:
        if len(self) >= REMEMBERED:
            self.clear()
        pairs = {v.name: v.values[at] for v, at in zip(self._variables, indices, strict=True)}
        return self.setdefault(indices, (members(pairs), ", ".join(map(str, indices))))


def figures(solution: Solution) -> dict[str, Any]:
    return {"rank": solution.rank, "cost": solution.cost, "value": _value(solution)}


def members(pairs: dict[str, Any]) -> str:
    """The inside of a JSON object."""
    try:
        return json.dumps(pairs, allow_nan=False)[1:-1]
    except ValueError:
        return ", ".join(f"{_json(name)}: {_json(value)}" for name, value in pairs.items())


def short(number: Any) -> str:
    return "-" if number is None else f"{number:.8g}" if isinstance(number, float) else str(number)


def _value(solution: Solution) -> Any:
    """None for a probability too small for a float, which would otherwise read as impossible."""
    return None if solution.value == 0 and solution.cost else solution.value


def _json(value: Any) -> str:
    return "null" if isinstance(value, float) and not math.isfinite(value) else json.dumps(value)
