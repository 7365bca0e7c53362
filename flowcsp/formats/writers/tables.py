"""What the writers share: evidence as constraints, and costs as exact whole numbers."""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.formats.common.domains import MOST_VALUES
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.tuples import tuples_at
from flowcsp.model.globals.all_different import AllDifferent
from flowcsp.model.globals.base import Constraint, Global
from flowcsp.model.globals.chains import as_table, decompose
from flowcsp.model.numbers import LARGEST_COST, MOST_PLACES, SAFE_UNITS, as_numbers, in_units
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Dense, Relation, Sparse
from flowcsp.model.scoring import Scorer
from flowcsp.model.semirings import Additive, Boolean, Probabilistic, Weighted

notice = logging.getLogger("flowcsp").info

MOST_GLOBAL_CELLS = 2**20
"""In the table that stands for a sum or an automaton."""


def entries_of(relation: Constraint) -> Array:
    return relation.costs_and_default() if isinstance(relation, Sparse) else relation.costs.ravel()


def check_domain_sizes(problem: Problem) -> None:
    for variable in problem.variables:
        if len(variable.values) > MOST_VALUES:
            raise ModelError(f"{variable.name!r} has more than the limit of {MOST_VALUES:,} values")


def with_evidence(problem: Problem) -> list[Relation]:
    """The constraints, and a hard one for each observation, so that one file holds the whole question."""
    check_domain_sizes(problem)
    whole = problem.copy()
    for number, at in problem.observed.items():
        variable = problem.variables[number]
        whole.require(variable.name, [(variable.values[at],)], name=f"observed_{variable.name}")
    exact = Scorer(whole).globals if any(isinstance(r, Global) for r in whole.relations) else {}
    return [
        table for at, stated in enumerate(whole.relations) for table in _tables(exact.get(at, stated), whole)
    ]


def _tables(constraint: Constraint, problem: Problem) -> list[Relation]:
    """Tables on the constraint's own variables, since hidden ones would show in the file's solutions."""
    if not isinstance(constraint, Global):
        return [constraint]
    single = {variable: 0 for variable in constraint.scope if problem.sizes[variable] == 1}
    if isinstance(constraint, AllDifferent):
        return decompose(constraint, single, 0, np.empty(0), lambda cells: None).relations
    if math.prod(constraint.shape) > MOST_GLOBAL_CELLS:
        raise ModelError(
            f"constraint {constraint.name!r} is a table of over {MOST_GLOBAL_CELLS:,} entries; write .fcsp"
        )
    return [as_table(constraint, single, lambda cells: None)]


def note_lost_names(problem: Problem) -> None:
    if any(v.name != str(number) or not is_numbered(v.values) for number, v in enumerate(problem.variables)):
        notice("this format has no names: variables and values are numbered from 0, in their order")


def is_numbered(values: Any) -> bool:
    return values == range(len(values)) or all(
        type(value) is int and value == at for at, value in enumerate(values)
    )


@dataclass(frozen=True)
class Table:
    """A relation's entries as Python integers, with None for forbidden."""

    relation: Relation
    entries: list[int | None]
    least: int
    most: int

    def listing(self) -> tuple[int | None, Iterator[tuple[list[int], int | None]]]:
        """A default, and the tuples that differ from it."""
        if isinstance(self.relation, Sparse) and self.relation.scope:
            return self.entries[-1], zip(self.relation.tuples.tolist(), self.entries, strict=False)
        entries = self.entries if self.relation.scope else self.entries[:1]
        [(default, _)] = Counter(entries).most_common(1)
        cells = [cell for cell, entry in enumerate(entries) if entry != default]
        tuples = tuples_at(np.array(cells, dtype=np.int64), self.relation.shape).tolist()
        return default, zip(tuples, map(entries.__getitem__, cells), strict=True)


class WholeCosts:
    """A problem's costs in units of their last decimal place. Only costs that add have this form."""

    def __init__(self, problem: Problem) -> None:
        semiring = Weighted() if type(problem.semiring) is Boolean else problem.semiring
        if type(semiring) is Probabilistic:
            raise ModelError(f"rounding logarithms to decimals could change the ranking; {_ADVICE}")
        if not isinstance(semiring, Additive):
            raise ModelError(
                f"this format adds costs, which would change the ranking of a {semiring.name} problem"
            )
        relations = with_evidence(problem)
        keys = [id(relation.costs if isinstance(relation, Dense) else relation) for relation in relations]
        owners = dict(zip(keys, relations, strict=True))
        runs = {key: entries_of(relation) for key, relation in owners.items()}
        extra = max(map(_places_needed, runs.values()), default=0)
        self.sign, self.places = semiring.sign, semiring.places + extra
        shared = {
            key: _table(owners[key], in_units(run, extra) if extra else run) for key, run in runs.items()
        }
        self.tables = [
            replace(shared[key], relation=relation) for key, relation in zip(keys, relations, strict=True)
        ]
        self.min_total = sum(table.least for table in self.tables)
        self.max_total = sum(table.most for table in self.tables)
        if sum(abs(table.least) + abs(table.most) for table in self.tables) >= LARGEST_COST / 100:
            raise ModelError("its totals have too many digits to be read back; write .fcsp")
        limit = type(semiring)(semiring.bound, self.places).limit
        self.limit: int = math.ceil(max(min(limit, self.max_total + 1), self.min_total))
        """A solution's total is below this.

        It exceeds `max_total` unless the problem's own bound is lower.
        """


_ADVICE = "write .fcsp, or allow it with --round PLACES"


def _places_needed(costs: Array) -> int:
    fractions = np.array([cost for cost in set(costs.tolist()) if cost != math.inf and cost != int(cost)])
    for places in range(MOST_PLACES + 1):
        units = np.rint(fractions * 10.0**places)
        if (units / 10.0**places == fractions).all() and (np.abs(units) < SAFE_UNITS).all():
            return places
    raise ModelError(f"some costs are not short decimals, and rounding could change the ranking; {_ADVICE}")


def _table(relation: Relation, units: Array) -> Table:
    entries = [None if unit == math.inf else int(unit) for unit in units.tolist()]
    allowed = [entry for entry in entries if entry is not None]
    return Table(relation, entries, min(allowed, default=0), max(allowed, default=0))


def rounded(problem: Problem, places: int) -> Problem:
    """The problem with its costs, or its -ln p, rounded to decimals. Near ties may change places."""
    semiring = problem.semiring
    if not isinstance(semiring, (Additive, Probabilistic)):
        raise ModelError(f"a {semiring.name} problem has no costs to round")
    twin = problem.copy()
    twin.semiring = (
        replace(semiring, places=places) if isinstance(semiring, Additive) else Weighted(places=places)
    )
    scale = Fraction(10**places, 10 ** getattr(semiring, "places", 0))
    twin.relations = []
    for relation in problem.relations:
        entries = entries_of(relation).tolist()
        costs = as_numbers([cost if cost == math.inf else round(Fraction(cost) * scale) for cost in entries])
        if isinstance(relation, Dense):
            twin.add_costs(relation.scope, costs, relation.name)
        elif isinstance(relation, Global):
            twin.add_relation(replace(relation, costs=costs))
        else:
            twin.add_relation(replace(relation, costs=costs[:-1], default=costs[-1]))
    return twin
