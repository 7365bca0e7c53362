"""From a circuit to a problem, and from its solutions to diagnoses.

Gates fail independently. One that is "ok" works correctly, and one that is "broken" may give either signal. A
*diagnosis* is a mode for every gate that agrees with what is observed, and its value is its prior
probability. The names that are added here have parentheses, which those in a netlist cannot.
"""

import math
import numbers
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from itertools import compress, product
from typing import Unpack

import numpy as np

from flowcsp import api
from flowcsp.diagnosis.circuits import LOGIC, Circuit, Gate, Logic
from flowcsp.errors import ModelError, OptionError
from flowcsp.host.collector import collector_paused
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Dense
from flowcsp.model.semirings import Probabilistic
from flowcsp.options import Keywords
from flowcsp.runtime.collecting import collect
from flowcsp.runtime.results import Result, Solution
from flowcsp.runtime.sync import run_blocking

MODES = ("ok", "broken")
SIGNALS = (0, 1)
WIDEST = 3
"""Inputs in one table. A wider gate is a chain of tables, so its size grows only linearly."""
ROUNDING = 1e-9
"""A diagnosis that misses the wanted fraction by this share of it may have done so by rounding alone."""


def modes(circuit: Circuit) -> list[str]:
    """The variables to rank `over`."""
    return [_mode_of(gate) for gate in circuit.gates]


def broken(diagnosis: Solution) -> list[str]:
    """The gates that a diagnosis blames, in the circuit's order."""
    abnormal = compress(diagnosis._variables, diagnosis.indices)  # "ok" is at position 0.
    blamed = (variable.name for variable in abnormal if variable.values == MODES)
    return [name.removeprefix("mode(").removesuffix(")") for name in blamed]


def build_problem(
    circuit: Circuit, observed: Mapping[str, int] | None = None, failure: float | Mapping[str, float] = 0.01
) -> Problem:
    """A variable for each wire, and `mode(g)` for each gate g. Any wires may be observed.

    `failure` is the probability that a gate is broken: one for all, or by gate, where the key "*" stands
    for those that are not named.
    """
    problem, chances = Problem(Probabilistic()), _chances(circuit, failure)
    for wire in circuit.inputs:
        problem.add_variable(wire, SIGNALS)
    for gate in circuit.gates:
        if gate.kind not in LOGIC or not gate.inputs:
            raise ModelError(f"the gate {gate.name!r} needs an input, and a kind among {', '.join(LOGIC)}")
        _add_gate(problem, gate, chances[gate.name])
    problem.observe(observed or {})
    return problem


def diagnose(
    circuit: Circuit,
    observed: Mapping[str, int],
    failure: float | Mapping[str, float] = 0.01,
    *,
    k: int | None = 10,
    fraction: float = 0.0,
    time_limit: float | None = None,
    **options: Unpack[Keywords],
) -> Result:
    """The `k` likeliest diagnoses, as far as they have at least `fraction` of the best one's probability.

    With `k=None` only the fraction ends the list. With `minimal=True` no diagnosis holds another.
    """
    if not (isinstance(fraction, numbers.Real) and 0 <= fraction <= 1):
        raise OptionError(f"fraction is a number from 0 to 1, not {fraction!r}")
    gap = ROUNDING - math.log(fraction) if fraction else math.inf

    def too_far(best: Solution, diagnosis: Solution) -> bool:
        assert best.cost is not None and diagnosis.cost is not None
        return diagnosis.cost - best.cost > gap

    with collector_paused():
        problem = build_problem(circuit, observed, failure)
    options.setdefault("over", modes(circuit))
    return run_blocking(lambda: collect(api.open_solutions(problem, k, **options), time_limit, too_far))


def _mode_of(gate: Gate) -> str:
    return f"mode({gate.name})"


def _chances(circuit: Circuit, failure: float | Mapping[str, float]) -> dict[str, float]:
    stated = failure if isinstance(failure, Mapping) else {"*": failure}
    circuit.known_gates(stated.keys() - {"*"})
    chances: dict[str, float] = {}
    for name, _, _ in circuit.gates:
        if (chance := stated.get(name, stated.get("*"))) is None:
            raise ModelError(f'the gate {name!r} has no probability of failure; the key "*" gives a default')
        if not (isinstance(chance, (float, numbers.Real)) and 0 <= chance <= 1):
            raise ModelError(f"the gate {name!r} needs a probability of failure from 0 to 1, not {chance!r}")
        chances[name] = float(chance)
    return chances


def _add_gate(problem: Problem, gate: Gate, failure: float) -> None:
    """Only the last table of a wide gate can fail, which lets the whole gate give either signal.

    The prior is a table apart, so that the others are hard constraints, which a SAT solver can take.
    """
    logic = LOGIC[gate.kind]
    first, *others = gate.inputs
    wires = [first]
    for at, wire in enumerate(others):
        if len(wires) == WIDEST:
            part = problem.add_variable(f"part({gate.name},{at})", SIGNALS)
            _add_logic(problem, logic._replace(inverts=False), [], wires, part)
            wires = [part]
        wires.append(wire)
    output, mode = problem.add_variable(gate.name, SIGNALS), problem.add_variable(_mode_of(gate), MODES)
    _add_logic(problem, logic, [mode], wires, output)
    problem.add_relation(Dense((len(problem.sizes) - 1,), _prior(failure), mode))


def _add_logic(problem: Problem, logic: Logic, mode: list[str], wires: Sequence[str], output: str) -> None:
    distinct = list(dict.fromkeys(wires))
    costs = _agreement(logic, tuple(map(distinct.index, wires)), bool(mode))
    problem.add_relation(Dense(problem.scope_of([*mode, *distinct, output]), costs, output))


@lru_cache(maxsize=256)
def _prior(failure: float) -> Array:
    return Probabilistic().encode([1 - failure, failure])


@cache
def _agreement(logic: Logic, pins: tuple[int, ...], has_mode: bool) -> Array:
    """Costs over any mode, the distinct wires and the output. They forbid a sound gate's wrong signal."""
    rows = product(SIGNALS, repeat=max(pins) + 2)
    sound = [0.0 if logic(row[pin] for pin in pins) == row[-1] else math.inf for row in rows]
    return np.reshape(sound + [0.0] * len(sound) * has_mode, (2,) * (max(pins) + 2 + has_mode))
