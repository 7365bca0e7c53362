"""Directed cycles. With one, the conditional tables of a Bayesian network multiply to no distribution."""

from collections.abc import Callable, Sequence
from graphlib import CycleError, TopologicalSorter

from flowcsp.errors import ModelError
from flowcsp.model.problem import Problem
from flowcsp.model.relations import Scope

MOST_SHOWN = 10
"""Of a cycle's variables, in a message."""


def find_cycle(families: Sequence[Scope], name_of: Callable[[int], str] = str) -> tuple[int, str] | None:
    """The number of a family on a cycle, and a complaint. A family is the parents and then the child."""
    if all(max(family) == family[-1] for family in families if family):
        return None
    sorter = TopologicalSorter[int]()
    for family in filter(None, families):
        sorter.add(family[-1], *family[:-1])
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = error.args[1]
        names = [repr(name_of(variable)) for variable in cycle[:-1]]
        path = " -> ".join([*names[:MOST_SHOWN], *["..."][: len(names) > MOST_SHOWN], names[0]])
        number = next(n for n, family in enumerate(families) if family[-1:] == (cycle[0],))
        return number, f"the network has a directed cycle, {path}"
    return None


def family_of(problem: Problem, child: str, parents: Sequence[str]) -> Scope:
    if child in parents:
        raise ModelError(f"{child!r} is its own parent, which is a directed cycle")
    return problem.scope_of([*parents, child])
