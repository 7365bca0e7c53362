"""The graph: what a compiler makes and the runtime runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from flowcsp.errors import OptionError
from flowcsp.graph.specs.base import Spec
from flowcsp.host.text import figure, printable, size_of
from flowcsp.model.network import Network
from flowcsp.model.relations import Scope
from flowcsp.tuning import DEFAULT, Tuning

OPERATOR_BYTES = 1200
"""What an operator takes in Python objects, with its plan, while it runs."""
FEW_OPERATORS = 4096


class Operator(NamedTuple):
    """One operator, and the one channel on which it answers. Both go by its number in the graph."""

    spec: Spec
    scope: Scope
    inputs: tuple[int, ...]
    node: int
    """The cluster of the tree that it belongs to."""
    name: str = ""
    cells: int = 0
    """The most tuples that it may have to go through."""
    bytes: int = 0
    """The memory that it is sure to need. What depends on demand is counted as it is taken."""

    @property
    def kind(self) -> str:
        return self.spec.kind

    @property
    def form(self) -> str:
        return self.spec.form


@dataclass(frozen=True, repr=False)
class Graph:
    """Operators listed after their inputs. The last one gives complete assignments, best first."""

    network: Network
    method: str
    operators: tuple[Operator, ...]
    actors: tuple[int, ...]
    """For each operator, the actor that runs it."""
    width: int
    notes: tuple[str, ...] = ()
    """What the compiler chose, and why."""
    tuning: Tuning = DEFAULT
    exact: bool = True
    """False for an engine that finds solutions and proves none."""
    isolated: bool = False
    """Whether its steps may be too long to wait for, so that it needs a process that can be killed."""

    @property
    def cells(self) -> int:
        return sum(operator.cells for operator in self.operators)

    @property
    def bytes(self) -> int:
        """Its operators count too, as far as they outnumber the problem's constraints."""
        problem = self.network.problem
        extra = max(0, len(self.operators) - len(problem.relations) - FEW_OPERATORS)
        return (
            self.network.bytes + OPERATOR_BYTES * extra + sum(operator.bytes for operator in self.operators)
        )

    def __repr__(self) -> str:
        return (
            f"<Graph: {self.method}, width {self.width}, {figure(self.cells)} cells, "
            f"{size_of(self.bytes)}, {len(self.operators)} operators>"
        )

    def __str__(self) -> str:
        return "\n".join([*self.summary(), "", *self.listing()])

    def _repr_svg_(self) -> str:
        """What a notebook shows."""
        return self.draw("svg")

    def draw(self, notation: str) -> str:
        """The graph as the text of a drawing: "dot", "mermaid" or "svg"."""
        from flowcsp.graph import describe
        from flowcsp.graph.drawing import dot_mermaid, svg

        writers = {"dot": dot_mermaid.dot, "mermaid": dot_mermaid.mermaid, "svg": svg.svg}
        if notation not in writers:
            raise OptionError(f"a graph is drawn as {', '.join(writers)}, not as {notation!r}")
        return writers[notation](describe.outline(self))

    def summary(self) -> Iterator[str]:
        problem = self.network.problem
        yield (
            f"problem  {problem.semiring.name}, {len(problem.variables):,} variables "
            f"({len(self.network.fixed):,} fixed), {len(problem.relations):,} constraints"
        )
        yield f"method   {self.method}"
        yield from (f"         {printable(note)}" for note in self.notes)
        yield f"width    {self.width}"
        yield f"cells    {figure(self.cells)}"
        yield f"memory   {size_of(self.bytes)}"
        actors = len(set(self.actors))
        yield f"graph    {len(self.operators):,} operators in {actors:,} actor{'s' * (actors > 1)}"

    def listing(self) -> Iterator[str]:
        """A line for each operator, under a heading for each run that shares a cluster."""
        node = None
        for number, operator in enumerate(self.operators):
            if operator.node != node:
                node = operator.node
                yield f"node {node}"
            inputs = _few([f"#{source}" for source in operator.inputs])
            scope = _few([self.network.name_of(variable) for variable in operator.scope])
            cost = f", {figure(operator.cells)} cells" if operator.cells else ""
            yield printable(
                f"  #{number} {operator.kind}({inputs or operator.name}) -> "
                f"{operator.name if inputs else ''}[{scope}]  {operator.form}{cost}, "
                f"actor {self.actors[number]}"
            )


def _few(words: list[str], most: int = 40) -> str:
    return ", ".join(words if len(words) <= most else [*words[:most], f"and {len(words) - most:,} more"])
