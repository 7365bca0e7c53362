"""Operator fusion: neighbouring small operators share an actor, and ask each other by a plain call."""

from dataclasses import replace

from flowcsp.graph.graph import Graph

OWN_ACTOR_CELLS = 1 << 22
"""An operator with at least this many cells gets an actor of its own, unless it can share a kernel."""
MAX_CALL_DEPTH = 48
"""The longest chain of operators in one actor. Their calls nest, and Python's stack is limited."""
ONE_KERNEL = frozenset({"stream", "rows", "cluster", "diagram"})
"""Operators of one of these forms run in one kernel where they share an actor, so their calls do not nest."""


def fuse(graph: Graph) -> Graph:
    """Give each actor a range of consecutive operators.

    Requests only go to earlier operators, so actors cannot deadlock.
    """
    actors: list[int] = []
    depths: list[int] = []
    operators, actor, first, after_large = graph.operators, 0, 0, False
    for number, operator in enumerate(operators):
        shared = operator.form if operator.form in ONE_KERNEL else None
        depth = max(
            [depths[i] + (operators[i].form != shared) for i in operator.inputs if i >= first], default=1
        )
        large = operator.cells >= OWN_ACTOR_CELLS and not (shared or operator.spec.sparse)
        if number and (large or after_large or depth > MAX_CALL_DEPTH):
            actor, first, depth = actor + 1, number, 1
        after_large = large
        actors.append(actor)
        depths.append(depth)
    return replace(graph, actors=tuple(actors))


def with_shallow_calls(graph: Graph) -> tuple[int, ...]:
    """The graph's actors, divided so that calls nest no deeper than usual even if no kernel is shared."""
    depths: list[int] = []
    actors, spare = graph.actors, max(graph.actors) - min(graph.actors) + 1
    for operator, actor in zip(graph.operators, actors, strict=True):
        depths.append(max([depths[i] + 1 for i in operator.inputs if actors[i] == actor], default=0))
    return tuple(
        [actor + depth // MAX_CALL_DEPTH * spare for actor, depth in zip(actors, depths, strict=True)]
    )
