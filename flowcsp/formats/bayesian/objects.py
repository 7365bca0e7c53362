"""The discrete networks of pgmpy and pyAgrum. They are known by their classes' names, with no import."""

import logging
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from flowcsp.errors import ModelError, OptionError
from flowcsp.formats.bayesian.cycles import family_of, find_cycle
from flowcsp.formats.bayesian.potentials import MOST_NEGATIVE, read_as_zero
from flowcsp.formats.common.domains import MOST_CELLS
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.problem import Problem
from flowcsp.model.semirings import Probabilistic
from flowcsp.model.variables import sample

_PGMPY_DIRECTED = {"pgmpy.DiscreteBayesianNetwork", "pgmpy.BayesianNetwork"}
_PGMPY_UNDIRECTED = {"pgmpy.DiscreteMarkovNetwork", "pgmpy.MarkovNetwork"}


def problem_of(network: Any) -> Problem:
    """A copy, with the same names and states. A name that is no string becomes the text that it prints as."""
    classes = {
        f"{kind.__module__.partition('.')[0].lower()}.{kind.__name__}" for kind in type(network).__mro__
    }
    if classes & _PGMPY_DIRECTED:
        return _from_pgmpy(network, network.get_cpds(), directed=True)
    if classes & _PGMPY_UNDIRECTED:
        return _from_pgmpy(network, network.get_factors(), directed=False)
    if "pyagrum.BayesNet" in classes:
        return _from_pyagrum(network, [network.cpt(node) for node in sorted(network.nodes())], directed=True)
    if "pyagrum.MarkovRandomField" in classes:
        return _from_pyagrum(network, [network.factor(nodes) for nodes in network.factors()], directed=False)
    raise OptionError(
        "expected a path, a binary stream, or a discrete Bayesian or Markov network of pgmpy or pyAgrum, "
        f"not {type(network).__name__}"
    )


def _from_pgmpy(network: Any, factors: Sequence[Any], directed: bool) -> Problem:
    """Each factor has its own list of a variable's states, so tables are matched by label."""
    states: dict[Hashable, list[Hashable]] = {}
    for factor in factors:
        if not hasattr(factor, "state_names"):
            raise ModelError(f"only tables are read, not a {type(factor).__name__}")
        for variable in factor.variables[:1] if directed else factor.variables:
            states.setdefault(variable, list(factor.state_names[variable]))
    problem = Problem(Probabilistic())
    for node in network.nodes():
        if node not in states:
            raise ModelError(f"{node!r} has no {'CPD' if directed else 'factor'} in the pgmpy network")
        problem.add_variable(str(node), states[node])
    if directed:
        families = [
            family_of(problem, str(n), list(map(str, network.predecessors(n)))) for n in network.nodes()
        ]
        if cycle := find_cycle(families, lambda variable: problem.variables[variable].name):
            raise ModelError(cycle[1])
    for factor in factors:
        table, (first, *others) = np.asarray(factor.values, dtype=np.float64), factor.variables
        if directed and set(others) != set(network.predecessors(first)):
            raise ModelError(f"the CPD of {first!r} is given {sample(others)}, which are not its parents")
        for axis, variable in enumerate(factor.variables):
            if (listed := list(factor.state_names[variable])) != states[variable]:
                if len(listed) != len(states[variable]) or set(listed) != set(states[variable]):
                    raise ModelError(
                        f"{variable!r} has the states {sample(states[variable])} in one table, "
                        f"and {sample(listed)} in another"
                    )
                table = table.take([listed.index(state) for state in states[variable]], axis)
        scope = [str(variable) for variable in (*others, first)]
        _add_table(problem, scope, np.moveaxis(table, 0, -1), f"P({first})" if directed else "")
    return problem


def _from_pyagrum(network: Any, tensors: Sequence[Any], directed: bool) -> Problem:
    """A tensor's array has its axes in the reverse order of its names."""
    problem = Problem(Probabilistic())
    for variable in map(network.variable, sorted(network.nodes())):
        problem.add_variable(variable.name(), variable.labels())
    for tensor in tensors:
        names = [tensor.variable(axis).name() for axis in range(tensor.nbrDim())]
        if (cells := math.prod(problem.shape_of(problem.scope_of(names)))) > MOST_CELLS:
            raise ModelError(
                f"the table of {names[0]!r} has {cells:,} entries, past the limit of {MOST_CELLS:,}; "
                "split a node of many parents into a chain of nodes"
            )
        _add_table(problem, names[::-1], _entries(tensor), f"P({names[0]})" if directed else "")
    return problem


def _entries(tensor: Any) -> Array:
    """A noisy or aggregating node computes its entries, and `toarray` gives it uninitialised memory.

    So pyAgrum first copies them, one by one, into a tensor that stores them.
    """
    stored = type(tensor)()
    for axis in range(tensor.nbrDim()):
        stored.add(tensor.variable(axis))
    stored.fillWith(tensor)
    return np.array(stored.toarray())


def _add_table(problem: Problem, scope: Sequence[str], table: Array, name: str) -> None:
    """A network that was read from a file still has that file's rounding errors."""
    if (rounded := (table < 0) & (table >= MOST_NEGATIVE)).any():
        cause = read_as_zero(f"{table[rounded][0]:g}", int(rounded.sum()))
        logging.getLogger("flowcsp").warning("%s: %s", name or f"the factor on {sample(scope)}", cause)
        table = np.where(rounded, 0.0, table)
    problem.add_table(scope, table, name=name)
