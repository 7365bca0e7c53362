"""Global constraints from numbers and encoded costs. A user's calls and the readers of files end here."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.kernels.arrays.algebra import MAX, Array, Cost
from flowcsp.model.globals.all_different import AllDifferent
from flowcsp.model.globals.automata import Automaton
from flowcsp.model.globals.base import ONE, PENALTY, ZERO
from flowcsp.model.globals.polynomials import Polynomial, Product
from flowcsp.model.globals.sums import Sum
from flowcsp.model.numbers import as_numbers
from flowcsp.model.relations import Scope
from flowcsp.model.semirings import BUILT_IN, Numeric, Semiring
from flowcsp.model.variables import Variable

MOST_VALUES = 2**24
"""In the domains of one global constraint together, since it holds a number for each."""
MOST_TRANSITIONS = 2**24
"""States times symbols."""
LARGEST_SUM = 10**100
SAFE_SUM = 2**60
"""Sums and bounds below this are held in 64 bits."""
MOST_SHARED = 256
"""The penalties whose arrays of costs are kept, for further constraints to share."""


class Transition(NamedTuple):
    source: Hashable
    symbol: int
    target: Hashable
    cost: Cost = None
    """Encoded. None is the semiring's one."""


class GlobalBuilder:
    """Makes constraints on one scope. A penalty is an encoded cost, or None for a hard constraint."""

    def __init__(
        self, semiring: Semiring, variables: Sequence[Variable], scope: Scope, name: str = ""
    ) -> None:
        self.semiring, self.scope, self.name = semiring, scope, name
        self.variables = [variables[number] for number in scope]
        self.shape = tuple([len(variable.values) for variable in self.variables])
        if sum(self.shape) > MOST_VALUES:
            raise ModelError(f"its variables have more than the limit of {MOST_VALUES:,} values in all")

    def sum(
        self,
        amounts: Sequence[Any],
        at_least: int | None,
        at_most: int | None,
        penalty: Cost = None,
        **how: Any,
    ) -> Sum:
        """`amounts` holds whole numbers, a run for each variable. `how` gives the other fields of a `Sum`."""
        exact = _exact_amounts(amounts, at_least, at_most, how.get("unit", 1))
        return Sum(*self._common([penalty]), exact, at_least, at_most, **how)

    def polynomial(
        self,
        products: Sequence[Product],
        coefficients: Sequence[int],
        at_least: int | None,
        at_most: int | None,
        penalty: Cost = None,
        inverted: bool = False,
    ) -> Polynomial:
        """There is at least one product, and each has at least one literal."""
        exact = _exact_amounts([(0, coefficient) for coefficient in coefficients], at_least, at_most, 1)
        return Polynomial(*self._common([penalty]), tuple(products), exact, at_least, at_most, inverted)

    def all_different(self, penalty: Cost = None, by_position: bool = False) -> AllDifferent:
        numbers: dict[Hashable, int] = {}
        domains = [range(size) for size in self.shape] if by_position else [v.values for v in self.variables]
        symbols = {
            values: np.array([numbers.setdefault(value, len(numbers)) for value in values], dtype=np.int64)
            for values in dict.fromkeys(domains)
        }
        return AllDifferent(*self._common([penalty]), tuple([symbols[values] for values in domains]))

    def automaton(
        self,
        symbols: Sequence[Array],
        transitions: Iterable[Transition],
        start: Hashable,
        accepting: Mapping[Hashable, Cost],
    ) -> Automaton:
        """`symbols` has -1 for a value that is never read. `accepting` gives each state's cost, or None."""
        transitions, states, places = list(transitions), {start: 0}, dict[Cost, int]()
        for state in [*(end for step in transitions for end in (step.source, step.target)), *accepting]:
            states.setdefault(state, len(states))
        count = 2 + max([-1, *(step.symbol for step in transitions), *(int(run.max()) for run in symbols)])
        if len(states) * count > MOST_TRANSITIONS:
            raise ModelError(f"its states times its symbols pass the limit of {MOST_TRANSITIONS:,}")

        def place_of(cost: Cost) -> int:
            return ONE if cost is None else places.setdefault(cost, PENALTY + len(places))

        targets = np.zeros((len(states), count), dtype=np.int32)
        weights, finals = np.full_like(targets, ZERO), np.full(len(states), ZERO, dtype=np.int32)
        for source, symbol, target, cost in transitions:
            if weights[states[source], symbol] != ZERO:
                raise ModelError(f"state {source!r} has two transitions on one value")
            targets[states[source], symbol], weights[states[source], symbol] = states[target], place_of(cost)
        for state, cost in accepting.items():
            finals[states[state]] = place_of(cost)
        read = tuple([np.where(run < 0, count - 1, run) for run in symbols])
        return Automaton(*self._common(list(places)), read, targets, weights, finals)

    def _common(self, penalties: Sequence[Cost]) -> tuple[Scope, tuple[int, ...], Array, bool, str]:
        """The fields that all global constraints have."""
        shares = len(penalties) == 1 and type(self.semiring) in BUILT_IN.values()
        costs = _shared_costs(self.semiring, penalties[0]) if shares else _costs(self.semiring, penalties)
        return self.scope, self.shape, costs, self.semiring.algebra is not MAX, self.name


def _costs(semiring: Semiring, penalties: Sequence[Cost]) -> Array:
    one, zero = semiring.encode([semiring.one, semiring.zero]).tolist()
    listed = [one, zero, *(zero if penalty is None else penalty for penalty in penalties)]
    return as_numbers(listed) if isinstance(semiring, Numeric) else np.array(listed, dtype=object)


@lru_cache(maxsize=MOST_SHARED)
def _shared_costs(semiring: Semiring, penalty: Cost) -> Array:
    return _costs(semiring, [penalty])


def _exact_amounts(
    amounts: Sequence[Any], at_least: int | None, at_most: int | None, unit: int
) -> tuple[Array, ...]:
    """The runs in 64 bits where no sum can overflow. Equal runs of Python integers become one array."""
    if at_least is None and at_most is None:
        raise ModelError("it needs at_least, at_most or both")
    if at_least is not None and at_most is not None and at_least > at_most:
        raise ModelError("its bounds cross: at_least is more than at_most")
    size, keys = abs(at_least or 0) + abs(at_most or 0) + unit, list[Hashable]()
    runs: dict[Hashable, Any] = {}
    for run in amounts:
        if isinstance(run, np.ndarray):
            size += max(-int(run.min()), int(run.max()))
            keys.append(id(run))
        else:
            size += int(max(map(abs, run)))
            keys.append(tuple(run))
        runs[keys[-1]] = run
    if size >= LARGEST_SUM:
        raise ModelError("its amounts and bounds, made whole, have more than 100 digits")
    arrays = {key: np.array(run, np.int64 if size < SAFE_SUM else object) for key, run in runs.items()}
    return tuple(map(arrays.__getitem__, keys))
