"""Every solution of a few linear rows whose reduced costs add up to less than a limit.

The search starts from each variable's cheapest value, and makes *changes*: a variable takes another value. If
a row is broken, one of the changes that help it must be made, so it branches on those alone. Each branch
excludes the changes of those before it, so no assignment is met twice. A row whose slack alone would cost the
rest of the limit counts as broken. All numbers are 64-bit integers.
"""

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.jit import allocating, no_alloc

LIST, PLACE, MADE, TRAIL, NEED, SUPPLY = range(6)
"""A level of the stack: the list that it branches on, its place there, the change that is made, the trail's
length at its start, how far the row is from holding, and how far the changes that are left could move it."""


@allocating
def search(
    reduced: Array,
    variables: Array,
    effects: Array,
    totals: Array,
    sides: Array,
    limit: int,
    most_steps: int,
    found: Array,
    costs: Array,
) -> tuple[int, int]:
    """Gives the solutions found and the steps taken, which are `most_steps` or more if it is not complete.

    The changes are in order of `reduced` cost. `effects[change]` and `totals` have each row, and then the
    cost. `sides` has the rows' lowest and highest totals, multipliers and scales. A solution is a row of
    `found`, with a mark for each change.
    """
    count, rows = len(reduced), len(totals) - 1
    lists, lengths = _lists(effects)
    stack, trail = np.zeros((count + 2, 6), np.int64), np.zeros(count, np.int64)
    excluded, changed = np.zeros(count, np.bool_), np.zeros(variables.max() + 1 if count else 0, np.bool_)
    depth, left, trailed, solutions, steps, entering = 0, limit, 0, 0, count + rows, True
    while depth >= 0 and steps < most_steps:
        level = stack[depth]
        if entering:
            level[LIST], level[NEED], slack = _broken(totals, sides, left)
            level[PLACE], level[TRAIL], level[SUPPLY], entering = 0, trailed, 0, False
            steps += 8 + rows
            if not level[NEED] and slack < left:
                if solutions == len(costs):
                    return solutions, most_steps
                found[solutions], costs[solutions], solutions = False, totals[rows], solutions + 1
                for above in range(depth):
                    found[solutions - 1, stack[above, MADE]] = True
            for at in range(lengths[level[LIST]] if level[NEED] else 0):
                change, steps = lists[level[LIST], at], steps + 1
                if reduced[change] >= left:
                    break
                if not (excluded[change] or changed[variables[change]]):
                    level[SUPPLY] += abs(effects[change, level[LIST] // 2])
        which, place = level[LIST], level[PLACE]
        change = lists[which, place] if place < lengths[which] else -1
        if change < 0 or reduced[change] >= left or level[SUPPLY] < level[NEED]:
            while trailed > level[TRAIL]:
                trailed -= 1
                excluded[trail[trailed]] = False
            depth -= 1
            if depth >= 0:
                change = stack[depth, MADE]
                changed[variables[change]], left = False, left + reduced[change]
                for row in range(rows + 1):
                    totals[row] -= effects[change, row]
            continue
        level[PLACE], steps = place + 1, steps + 1
        if excluded[change] or changed[variables[change]]:
            continue
        excluded[change], trail[trailed], trailed = True, change, trailed + 1
        if level[NEED]:
            helps = abs(effects[change, which // 2])
            level[SUPPLY] -= helps
            # Any further help is later in the list, and so costs no less.
            if helps < level[NEED] and reduced[change] >= left - reduced[change]:
                continue
        changed[variables[change]], left, level[MADE] = True, left - reduced[change], change
        for row in range(rows + 1):
            totals[row] += effects[change, row]
        depth, entering = depth + 1, True
    return solutions, steps if depth >= 0 else min(steps, most_steps - 1)


@allocating
def _lists(effects: Array) -> tuple[Array, Array]:
    """For each row, the changes that raise it and those that lower it. The last list has all changes."""
    count, rows = effects.shape[0], effects.shape[1] - 1
    lists, lengths = np.empty((2 * rows + 1, count), np.int32), np.zeros(2 * rows + 1, np.int64)
    for change in range(count):
        for row in range(rows + 1):
            if row == rows or effects[change, row]:
                which = 2 * row + int(row < rows and effects[change, row] < 0)
                lists[which, lengths[which]] = change
                lengths[which] += 1
    return lists, lengths


@no_alloc
def _broken(totals: Array, sides: Array, left: int) -> tuple[int, int, int]:
    """The list for the row that is furthest from holding, and how far that is. Then what all slack costs."""
    rows = len(totals) - 1
    which, need, furthest, slack = 2 * rows, 0, 0.0, 0
    for row in range(rows):
        short, over, multiplier = sides[0, row] - totals[row], totals[row] - sides[1, row], sides[2, row]
        paid = -short * multiplier if multiplier > 0 else over * multiplier
        if paid < left:
            slack += paid
        elif multiplier > 0:
            over = max(over, -short - (left - 1) // multiplier)
        else:
            short = max(short, -over - (left - 1) // -multiplier)
        if max(short, over) > 0 and max(short, over) > furthest * sides[3, row]:
            which, need = 2 * row + int(over > short), max(short, over)
            furthest = need / sides[3, row]
    return which, need, slack
