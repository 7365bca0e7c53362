"""From a user's labels, coefficients and bounds to global constraints, with every mistake named."""

import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from typing import Any

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.kernels.arrays.algebra import Array, Cost
from flowcsp.model.globals.all_different import AllDifferent
from flowcsp.model.globals.automata import Automaton
from flowcsp.model.globals.building import GlobalBuilder, Transition
from flowcsp.model.globals.sums import Sum
from flowcsp.model.numbers import SAFE_UNITS, as_written
from flowcsp.model.variables import Variable, sample

Exact = int | Fraction


def state_sum(builder: GlobalBuilder, terms: Iterable[Any], at_least: Any, at_most: Any, penalty: Any) -> Sum:
    amounts = [_amounts(variable, term) for variable, term in zip(builder.variables, terms, strict=True)]
    return _scaled(builder, amounts, at_least, at_most, penalty)


def state_count(builder: GlobalBuilder, values: Any, at_least: Any, at_most: Any, penalty: Any) -> Sum:
    amounts = [[0] * size for size in builder.shape]
    for value in _members(values, "values"):
        for place, position in _positions(builder.variables, value).items():
            amounts[place][position] = 1
    return _scaled(builder, amounts, at_least, at_most, penalty)


def state_all_different(builder: GlobalBuilder, penalty: Any) -> AllDifferent:
    return builder.all_different(_penalty(builder, penalty))


def state_automaton(builder: GlobalBuilder, transitions: Any, start: Any, accepting: Any) -> Automaton:
    if not isinstance(transitions, Mapping):
        raise ModelError("its transitions are a mapping from (state, value) to the next state")
    symbols: list[Array] = [np.full(size, -1) for size in builder.shape]
    alphabet, steps = dict[Hashable, int](), []
    for key, target in transitions.items():
        if not (isinstance(key, tuple) and len(key) == 2 and isinstance(target, Hashable)):
            raise ModelError(f"a transition is (state, value): state, not {key!r}: {target!r}")
        if key[1] not in alphabet:
            for place, position in _positions(builder.variables, key[1]).items():
                if symbols[place][position] >= 0:
                    raise ModelError(f"the value {key[1]!r} is written in two ways")
                symbols[place][position] = len(alphabet)
        steps.append(Transition(key[0], alphabet.setdefault(key[1], len(alphabet)), target))
    states = dict.fromkeys(state for step in steps for state in (step.source, step.target))
    accepting = _members(accepting, "accepting states")
    for state in [start, *accepting]:
        if not isinstance(state, Hashable) or (states and state not in states):
            raise ModelError(f"no transition has the state {state!r}; the states are {sample(states)}")
    return builder.automaton(symbols, steps, start, dict.fromkeys(accepting))


def _scaled(
    builder: GlobalBuilder, amounts: Sequence[Sequence[Exact]], at_least: Any, at_most: Any, penalty: Any
) -> Sum:
    """Amounts and bounds in a unit that makes them all whole."""
    low = None if at_least is None or _is(at_least, -math.inf) else _exact(at_least, "at_least")
    high = None if at_most is None or _is(at_most, math.inf) else _exact(at_most, "at_most")
    if low is not None and high is not None and low > high:
        raise ModelError(f"its bounds cross: at_least={at_least} is more than at_most={at_most}")
    if low is None and high is None and not (at_least is None and at_most is None):
        low = sum(map(min, amounts))  # An infinite bound was given, which every sum meets.
    unit, stated = 1, [low or 0, high or 0, *chain.from_iterable(amounts)]
    if Fraction in map(type, stated):
        unit = math.lcm(*{number.denominator for number in stated})
        amounts = [[int(amount * unit) for amount in run] for run in amounts]
    least, most = (None if bound is None else int(bound * unit) for bound in (low, high))
    return builder.sum(amounts, least, most, _penalty(builder, penalty), unit=unit)


def _amounts(variable: Variable, term: Any) -> list[Exact]:
    if type(term) is int and type(variable.values) is range:
        return [term * value for value in variable.values]
    if isinstance(term, Mapping):
        given = {variable.position(value): amount for value, amount in term.items()}
        if len(given) < len(term):
            raise ModelError(f"a value of {variable.name!r} is given twice")
        what = f"an amount of {variable.name!r}"
        return [_exact(given.get(position, 0), what) for position in range(len(variable.values))]
    coefficient = _exact(term, f"the coefficient of {variable.name!r}")
    try:
        return [coefficient * _exact(value, "it") for value in variable.values]
    except ModelError:
        raise ModelError(
            f"a coefficient needs values that are numbers, and {variable.name!r} has "
            f"{sample(variable.values)}; give a mapping from its values to amounts"
        ) from None


def _exact(number: Any, what: str) -> Exact:
    """A float is taken for the decimal that it prints as, so that 0.1 and 0.2 make 0.3."""
    if type(number) is int or (type(number) is float and number.is_integer() and abs(number) < SAFE_UNITS):
        return int(number)
    if isinstance(number, (int, np.bool_, numbers.Integral)):
        return int(number)
    if isinstance(number, (numbers.Real, Decimal)):
        with suppress(ValueError):
            return as_written(number)
    raise ModelError(f"{what} is a finite number, not {number!r}")


def _is(number: Any, infinity: float) -> bool:
    return isinstance(number, float) and number == infinity


def _penalty(builder: GlobalBuilder, penalty: Any) -> Cost:
    try:
        return None if penalty is None else builder.semiring.encode([penalty]).tolist()[0]
    except ModelError as error:
        raise ModelError(f"its penalty: {error}") from None


def _members(given: Any, what: str) -> list[Any]:
    """A lone string is one member."""
    if not isinstance(given, Iterable):
        raise ModelError(f"its {what} are a collection, such as [{given!r}]")
    return [given] if isinstance(given, str) else list(given)


def _positions(variables: Sequence[Variable], value: Any) -> dict[int, int]:
    """A value's position in each variable that has it, by that variable's place in the scope.

    Only if no variable has an equal value will one that prints alike do.
    """
    found = {}
    for place, variable in enumerate(variables):
        if type(value) is int and type(variable.values) is range:
            if value in variable.values:
                found[place] = variable.values.index(value)
            continue
        with suppress(ModelError):
            found[place] = variable.position(value)
    if variables and not found:
        known = dict.fromkeys(known for variable in variables for known in variable.values[:21])
        raise ModelError(f"none of its variables has the value {value!r}; they have {sample(known)}")
    return {place: at for place, at in found.items() if variables[place].values[at] == value} or found
