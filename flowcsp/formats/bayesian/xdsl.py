"""Bayesian networks in GeNIe's `.xdsl`.

    <smile><nodes>
      <cpt id=""> <state id=""/>... <parents/> <probabilities/> </cpt>
      <deterministic id=""> <state id=""/>... <parents/> <resultingstates/> </deterministic>
      <noisymax id=""> <state id=""/>... <parents/> <strengths/> <parameters/> </noisymax>
    </nodes></smile>

In a table the child changes fastest, and the first parent slowest. pyAgrum 3.3 turns the first parent fastest
of the parents, and names itself in the file.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from flowcsp.errors import ModelError
from flowcsp.formats.bayesian.layouts import in_standard_order
from flowcsp.formats.bayesian.networks import Conditional, Node, as_listed, network_of
from flowcsp.formats.bayesian.xml_tree import Element, root_of
from flowcsp.formats.common.source import Source
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.problem import Problem
from flowcsp.model.variables import sample

KINDS = ("cpt", "deterministic", "noisymax")


def read(source: Source, layout: str | None = None) -> Problem:
    root = root_of(source)
    if root.tag != "smile":
        raise root.error(f"expected <smile>, found <{root.tag}>")
    for dynamic in root.all("dynamic"):
        raise dynamic.error("a dynamic network is not read; unroll it in GeNIe first")
    elements = root.one("nodes").children
    if layout is None and (writer := _by_pyagrum(root)):
        layout = "pyagrum"
        if any(len(element.words("parents")) > 1 for element in elements):
            source.warn(
                writer.offset,
                "this file names pyAgrum as its writer, so it is read with the first parent changing "
                "fastest, as pyAgrum 3.3 writes it. --layout pyagrum (in code, layout='pyagrum') confirms "
                "that, and --layout standard reads it in GeNIe's order",
            )
    nodes = [_node(element) for element in elements]
    conditionals = [_conditional(*pair, layout == "pyagrum") for pair in zip(elements, nodes, strict=True)]
    return network_of(source, nodes, conditionals)


def _by_pyagrum(root: Element) -> Element | None:
    writers = (genie for extensions in root.all("extensions") for genie in extensions.all("genie"))
    return next((genie for genie in writers if "agrum" in genie.attributes.get("app", "").lower()), None)


def _node(element: Element) -> Node:
    name = element.attribute("id")
    if element.tag not in KINDS:
        raise element.error(f"{name!r} is a <{element.tag}> node; those that are read are {', '.join(KINDS)}")
    return Node(element.offset, name, [state.attribute("id") for state in element.all("state")])


def _conditional(element: Element, node: Node, by_pyagrum: bool) -> Conditional:
    parents = element.words("parents")
    if element.tag == "deterministic":
        results = element.one("resultingstates")
        expansion = partial(_deterministic, node.states, results.text.split())
        return Conditional(results.offset, node.name, parents, b"", expansion)
    if element.tag == "noisymax":
        table, expansion = element.one("parameters"), partial(_noisy_max, element.words("strengths"))
        return Conditional(table.offset, node.name, parents, table.numbers(), expansion)
    table = element.one("probabilities")
    return Conditional(
        table.offset, node.name, parents, table.numbers(), _first_parent_fastest if by_pyagrum else as_listed
    )


def _first_parent_fastest(costs: Array, shape: Sequence[int]) -> Array:
    return in_standard_order(as_listed(costs, shape), shape, "pyagrum")


def _deterministic(states: Sequence[str], results: Sequence[str], _: Array, shape: Sequence[int]) -> Array:
    if len(results) != math.prod(shape[:-1]):
        raise ModelError(f"expected {math.prod(shape[:-1])} resulting states, found {len(results)}")
    if strangers := sorted(set(results).difference(states)):
        raise ModelError(f"there is no state {strangers[0]!r}; the states are {sample(states)}")
    return np.where(np.array(results)[:, None] == np.array(states), 0.0, math.inf)


def _noisy_max(strengths: Sequence[str], costs: Array, shape: Sequence[int]) -> Array:
    """Each parent, and then the leak, draws a state for the child, which takes the earliest that is drawn.

    The parameters are Díez's: a row for each state of each parent, and one for the leak. `strengths` lists,
    parent by parent, the states that the rows belong to. All is in logarithms, so no product underflows.
    """
    *parents, size = shape
    rows = -as_listed(costs, (sum(parents) + 1, size)).reshape(-1, size)
    if len(strengths) != sum(parents):
        raise ModelError(f"expected {sum(parents)} strengths, found {len(strengths)}")
    table, stop = rows[-1:], sum(parents)
    for count in reversed(parents):
        listed = strengths[stop - count : stop]
        if set(listed) != set(map(str, range(count))):
            raise ModelError(f"the strengths {sample(listed)} are not the numbers from 0 to {count - 1}")
        drawn = rows[stop - count : stop][np.argsort(list(map(int, listed))), None]
        # Sums of products alone: a difference of cumulative probabilities would lose the small ones.
        table = np.logaddexp(drawn + np.logaddexp(table, _later(table)), _later(drawn) + table)
        table, stop = table.reshape(-1, size), stop - count
    return 0.0 - table


def _later(rows: Array) -> Array:
    """For each state, ln of the probability of those after it."""
    later = np.full_like(rows, -math.inf)
    later[..., :-1] = np.logaddexp.accumulate(rows[..., :0:-1], axis=-1)[..., ::-1]
    return later
