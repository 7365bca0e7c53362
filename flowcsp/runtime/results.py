"""What a solve hands back."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal, TypeAlias

from flowcsp.model.likelihoods import Likelihood
from flowcsp.model.problem import Problem
from flowcsp.model.variables import Variable

Status: TypeAlias = Literal["optimal", "infeasible", "limit", "gap"]


@dataclass
class Solution:
    rank: int
    """From 1."""
    cost: float | None
    """The value as a number where lower is better: an `int` for whole costs, -ln p for a probability."""
    value: Any
    """In the problem's semiring."""
    indices: tuple[int, ...]
    """The values' positions, in the problem's order of variables or in that of `over`."""
    proved: bool
    """Whether it is certain that no solution after it is better."""
    _variables: Sequence[Variable] = field(repr=False, compare=False)
    posterior: float | None = None
    """Its probability given the evidence, if `posterior=True` asked for that."""

    @cached_property
    def assignment(self) -> dict[str, Hashable]:
        return {v.name: v.values[at] for v, at in zip(self._variables, self.indices, strict=True)}

    def __repr__(self) -> str:
        """With the assignment in place of the indices."""
        shown = [f.name for f in fields(self) if f.repr and getattr(self, f.name) is not f.default]
        pairs = [f"{name}={getattr(self, name)!r}" for name in [*shown, "assignment"] if name != "indices"]
        return f"Solution({', '.join(pairs)})"


@dataclass(frozen=True)
class Result:
    """Solutions, best first. It can be iterated and indexed like the list of them."""

    status: Status
    solutions: list[Solution]
    bound: float | None
    """No solution outside the proved ones costs less. None where there is no such number."""
    reason: str | None
    """What the limit was, if one was reached; or that the evidence is impossible."""
    stats: Mapping[str, Any]
    _further: Sequence[Solution] = field(default=(), repr=False, compare=False)

    @property
    def found(self) -> list[Solution]:
        """The k best solutions that are known, proved or not."""
        return [*self.solutions, *self._further]

    @property
    def gap(self) -> float | None:
        """How much the unproved solution, if there is one, could be improved on."""
        return gap_of(self.solutions[-1] if self.solutions else None, self.bound)

    def __iter__(self) -> Iterator[Solution]:
        return iter(self.solutions)

    def __len__(self) -> int:
        return len(self.solutions)

    def __getitem__(self, index: int) -> Solution:
        return self.solutions[index]


def impossibility(problem: Problem) -> str:
    """Why a probabilistic problem has no solution."""
    if problem.observed or any(isinstance(relation, Likelihood) for relation in problem.relations):
        return "the evidence is impossible: the model gives it probability 0"
    return "the model gives every assignment probability 0"


def gap_of(solution: Solution | None, bound: float | None) -> float | None:
    if solution is None or solution.proved or solution.cost is None or bound is None:
        return None
    return max(solution.cost - bound, 0)
