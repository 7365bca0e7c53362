"""Hybrid best-first search (HBFS) for the n best solutions.

Source: Allouche, de Givry, Katsirelos, Schiex and Zytnicki (2015), "Anytime hybrid best-first search with
tree decomposition for weighted CSP".

The search dives depth first from the open node with the least lower bound. After a number of backtracks it
turns the unexplored branches of its path into open nodes, so both the upper and the lower bound keep
improving. Variables are chosen by domain size over weighted degree (dom/wdeg), the last conflict first.

This version uses no tree decomposition, but solves `components` apart as they appear. It keeps a pool of n
solutions. They must differ on the projection variables (`chosen`), so those are assigned first. Their values
form the *key*. Below a key only the best completion is sought, and it stays *pending* until the search
backtracks out of the key.

Invariant: every solution that could still enter the pool is pending, or lies below the current path or an
open node. All state is in arrays, so the search can stop and resume.
"""

import numpy as np

from flowcsp.kernels.arrays.heap import pop, push
from flowcsp.kernels.edac.branching import blame, choose, first_values, restrict
from flowcsp.kernels.edac.checking import loses
from flowcsp.kernels.edac.components import confine_to_smallest, recall, remember
from flowcsp.kernels.edac.propagation import propagate
from flowcsp.kernels.edac.state import LOWER_BOUND, ROOT, UNSTARTED, EdacState, HbfsState
from flowcsp.kernels.edac.supports import enforce_node_consistency, queue_for_ac, save_and_set
from flowcsp.kernels.jit import always_inline, as_pointers, fixed_types, no_alloc

MOST_PATIENCE = 63
"""Backtracks between two looks for components, where none are found."""
MAX_WORK_OVERRUN = 1 << 22
"""Work past `until` after which propagation pauses within a node, so that the caller can stop the search."""


@fixed_types
def search(edac: EdacState, hbfs: HbfsState, until: int) -> bool:
    """Search until the total work reaches `until` or the trail may overflow. True if it is complete."""
    return _search(as_pointers(edac), as_pointers(hbfs), until)


@no_alloc
def _search(edac: EdacState, hbfs: HbfsState, until: int) -> bool:
    run, cursor = hbfs.run[0], edac.cursor[0]
    cursor.pause_at = until + MAX_WORK_OVERRUN
    while cursor.work < until and (cursor.paused or cursor.trail + len(edac.state) < len(edac.trail)):
        if not cursor.paused:
            cursor.stamp += 1
            cursor.culprit = -1
            if run.base == UNSTARTED:
                run.base, run.alive = ROOT, True
                for number in range(len(edac.variables)):
                    queue_for_ac(edac, number)
                    run.alive &= enforce_node_consistency(edac, number, True)
            elif run.alive:
                if not (_decompose(edac, hbfs) or _branch(edac, hbfs)):
                    _record(edac, hbfs)
                    continue
            elif not (_backtrack(edac, hbfs) or _resume(edac, hbfs)):
                return True
            if not run.alive:  # An infinite lower bound makes `propagate` just empty the queues.
                save_and_set(edac, LOWER_BOUND, np.inf)
        run.alive = propagate(edac)
        if cursor.paused:
            break
        run.visited += 1
        for solution in range(len(hbfs.known)):
            run.lost |= loses(edac, hbfs, solution)
        if run.visited == 1:  # The root is never undone.
            cursor.trail, run.bound = 0, max(run.bound, min(edac.state[LOWER_BOUND], run.limit))
        if not run.alive and cursor.culprit >= 0:
            blame(edac, cursor.culprit)
        if not run.alive and run.depth and not hbfs.frames[run.depth - 1].second:
            run.conflict = hbfs.frames[run.depth - 1].variable
        if (
            run.visited == 1 and hbfs.open.size[0]
        ):  # It has adopted open nodes, and searches below them alone.
            if not run.alive:
                return True
            run.alive = False
    return False


@no_alloc
def _branch(edac: EdacState, hbfs: HbfsState) -> bool:
    """Take the first branch of a new decision. False if every variable is assigned."""
    run = hbfs.run[0]
    number = choose(edac, run.conflict)
    if run.key_depth < 0 and run.part_depth < 0 and (number < 0 or not edac.variables[number].chosen):
        run.key_depth = run.depth
    if number < 0:
        return False
    low, high = first_values(edac, number)
    frame = hbfs.frames[run.depth]
    frame.variable, frame.low, frame.high, frame.second = number, low, high, False
    frame.trail, frame.bound = edac.cursor[0].trail, max(edac.state[LOWER_BOUND], run.bound)
    run.depth += 1
    run.alive = restrict(edac, number, low, high, True)
    return True


@no_alloc
def _decompose(edac: EdacState, hbfs: HbfsState) -> bool:
    """Now and then, begin to solve a component apart. True if a good has fixed it instead."""
    run, cursor = hbfs.run[0], edac.cursor[0]
    if not run.decomposes or run.part_depth >= 0 or run.waited <= run.patience:
        return False
    if not confine_to_smallest(edac):
        run.waited, run.patience = 0, min(2 * run.patience + 1, MOST_PATIENCE)
        return False
    run.patience = 0
    if recall(edac, hbfs.goods):
        run.alive, run.goods = _fix_component(edac), run.goods + 1
        return True
    run.part_depth, run.part_trail, run.parts = run.depth, cursor.trail, run.parts + 1
    run.part_best, run.outer_bound = np.inf, cursor.upper_bound
    return False


@no_alloc
def _leave_component(edac: EdacState, hbfs: HbfsState) -> bool:
    """Go back to where a component's search began, and fix its best assignment. False if it has none."""
    run, cursor = hbfs.run[0], edac.cursor[0]
    if cursor.upper_bound == run.part_best - run.part_margin:  # No bound from outside cut it short.
        remember(edac, hbfs.goods)
    _undo(edac, run.part_trail)
    run.part_depth, cursor.upper_bound = -1, min(run.outer_bound, _enough(hbfs))
    if run.part_best == np.inf:
        cursor.first_active, cursor.stop_active = 0, len(edac.variables)
        return False
    run.alive = _fix_component(edac)
    return True


@no_alloc
def _fix_component(edac: EdacState) -> bool:
    cursor, alive = edac.cursor[0], True
    for place in range(cursor.first_active, cursor.stop_active):
        best = edac.variables[edac.active[place]].best
        alive = alive and restrict(edac, edac.active[place], best, best, True)
    cursor.first_active, cursor.stop_active = 0, len(edac.variables)
    return alive


@no_alloc
def _record(edac: EdacState, hbfs: HbfsState) -> None:
    """Record the current assignment as the pending solution, and lower the upper bound to its cost."""
    run, cursor = hbfs.run[0], edac.cursor[0]
    if run.part_depth >= 0:
        run.part_best, run.alive = edac.state[LOWER_BOUND], False
        cursor.upper_bound = run.part_best - run.part_margin
        for place in range(cursor.first_active, cursor.stop_active):
            variable = edac.variables[edac.active[place]]
            variable.best = edac.indices[variable.unary]
        return
    run.pending, run.alive, run.conflict = edac.state[LOWER_BOUND], False, -1
    cursor.upper_bound = run.pending - run.margin
    for number in range(len(edac.variables)):
        variable = edac.variables[number]
        hbfs.solutions[run.spare, number] = edac.indices[variable.unary]
        if run.pending < run.best:
            variable.phase = edac.indices[variable.unary]
    run.best = min(run.best, run.pending)


@no_alloc
def _leave_key(edac: EdacState, hbfs: HbfsState) -> None:
    """Move the pending solution into the pool, and reset the upper bound from the pool."""
    run, incumbents = hbfs.run[0], hbfs.incumbents
    wanted = len(hbfs.solutions) - 1
    if run.pending < np.inf:
        push(incumbents, -run.pending, run.spare)
        run.spare = pop(incumbents) if incumbents.size[0] > wanted else incumbents.size[0]
    run.key_depth, run.pending = -1, np.inf
    edac.cursor[0].upper_bound = _enough(hbfs)


@always_inline
def _enough(hbfs: HbfsState) -> float:
    """The upper bound that the pool and the limit set."""
    run, incumbents = hbfs.run[0], hbfs.incumbents
    full = incumbents.size[0] == len(hbfs.solutions) - 1
    return float((min(-incumbents.keys[0], run.limit) if full else run.limit) - run.margin)


@no_alloc
def _backtrack(edac: EdacState, hbfs: HbfsState) -> bool:
    """Backtrack to the latest decision with a branch left, and take it. False if this dive is over."""
    run = hbfs.run[0]
    while run.depth > max(run.part_depth, 0) and hbfs.frames[run.depth - 1].second:
        run.depth -= 1
    if run.depth == run.part_depth and _leave_component(edac, hbfs):
        return True
    while run.depth and hbfs.frames[run.depth - 1].second:
        run.depth -= 1
    if run.part_depth < 0 and run.depth <= run.key_depth:
        _leave_key(edac, hbfs)
    run.backtracks, run.waited = run.backtracks + 1, run.waited + 1
    nodes_fit = run.nodes_made + 2 * run.depth <= len(hbfs.nodes)
    if run.backtracks > run.backtrack_limit and max(run.key_depth, run.part_depth) < 0 and nodes_fit:
        _make_open_nodes(hbfs)
    if not run.depth:
        return False
    frame = hbfs.frames[run.depth - 1]
    _undo(edac, frame.trail)
    frame.second = True
    run.alive = restrict(edac, frame.variable, frame.low, frame.high, False)
    return True


@no_alloc
def _make_open_nodes(hbfs: HbfsState) -> None:
    """End the dive: make an open node of each unexplored branch of the path."""
    run = hbfs.run[0]
    parent = run.base
    for depth in range(run.depth):
        frame = hbfs.frames[depth]
        for inside in range(2 - frame.second):
            node = hbfs.nodes[run.nodes_made]
            node.parent, node.variable, node.inside = parent, frame.variable, inside
            node.low, node.high = frame.low, frame.high
            if not (inside or frame.second):
                push(hbfs.open, frame.bound, run.nodes_made)
            run.nodes_made += 1
        parent = run.nodes_made - 1
    run.depth = 0


@no_alloc
def _resume(edac: EdacState, hbfs: HbfsState) -> bool:
    """Restore the best open node by replaying its decisions. False if none is under the upper bound.

    The limit on backtracks adapts, to keep replayed decisions at 5% to 10% of the nodes visited.
    """
    run = hbfs.run[0]
    if not (hbfs.open.size[0] and hbfs.open.keys[0] < edac.cursor[0].upper_bound):
        return False
    run.bound = hbfs.open.keys[0]
    run.base = at = pop(hbfs.open)
    _undo(edac, 0)
    run.alive, run.backtracks = True, 0
    while at != ROOT and run.alive:
        node = hbfs.nodes[at]
        run.alive = restrict(edac, node.variable, node.low, node.high, bool(node.inside))
        run.replayed, at = run.replayed + 1, node.parent
    if 10 * run.replayed > run.visited:
        run.backtrack_limit = min(2 * run.backtrack_limit, 1 << 14)
    elif 20 * run.replayed < run.visited:
        run.backtrack_limit = max(run.backtrack_limit // 2, 1)
    return True


@no_alloc
def _undo(edac: EdacState, length: int) -> None:
    cursor = edac.cursor[0]
    for at in range(cursor.trail - 1, length - 1, -1):
        edac.state[edac.trail[at].place] = edac.trail[at].cost
    cursor.trail = length
