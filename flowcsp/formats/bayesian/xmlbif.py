"""Bayesian networks in XMLBIF 0.3, as Weka, pgmpy and pyAgrum write it.

    <BIF><NETWORK>
      <VARIABLE TYPE="nature"> <NAME/> <OUTCOME/>... </VARIABLE>
      <DEFINITION> <FOR/> <GIVEN/>... <TABLE/> </DEFINITION>
    </NETWORK></BIF>

In a table the child changes fastest, and the first parent slowest.
"""

from flowcsp.formats.bayesian.networks import Conditional, Node, network_of
from flowcsp.formats.bayesian.xml_tree import Element, root_of
from flowcsp.formats.common.source import Source
from flowcsp.model.problem import Problem


def read(source: Source) -> Problem:
    root = root_of(source)
    if root.tag != "bif":
        cure = "; this is GeNIe's format, xdsl" if root.tag == "smile" else ""
        raise root.error(f"expected <BIF>, found <{root.tag}>{cure}")
    network = root.one("network")
    for older in network.all("probability"):
        raise older.error("<PROBABILITY> is from before XMLBIF 0.3, and its order of entries is not fixed")
    nodes = [_node(variable) for variable in network.all("variable")]
    return network_of(source, nodes, [_conditional(definition) for definition in network.all("definition")])


def _node(variable: Element) -> Node:
    name, kind = variable.one("name").text.strip(), variable.attributes.get("type", "nature")
    if kind.lower() not in ("nature", "chance", "discrete"):
        raise variable.error(f"{name!r} is a {kind!r} node; only chance nodes are read")
    return Node(variable.offset, name, [outcome.text.strip() for outcome in variable.all("outcome")])


def _conditional(definition: Element) -> Conditional:
    table, parents = definition.one("table"), [given.text.strip() for given in definition.all("given")]
    return Conditional(table.offset, definition.one("for").text.strip(), parents, table.numbers())
