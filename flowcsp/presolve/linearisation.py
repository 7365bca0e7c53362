"""From a network to its integer linear program. Each kind of constraint states its own rows."""

import numpy as np

from flowcsp.kernels.arrays.tuples import spans
from flowcsp.model.globals.chains import Allowance, as_table
from flowcsp.model.globals.rows import Rows
from flowcsp.model.linear import builder as building
from flowcsp.model.linear.builder import ProgramBuilder
from flowcsp.model.linear.program import LinearProgram
from flowcsp.model.linear.tables import add_relations
from flowcsp.model.network import Network
from flowcsp.structure.limits import Limits

ENTRY_BYTES = 48
"""What an `Allowance` takes for a cost, so that an entry of the program counts with the solver's copies."""
MOST_PLACES = 6


def linearise(network: Network, limits: Limits) -> tuple[LinearProgram, int]:
    """The program of a network whose costs add exactly, and the bytes that solving it is sure to take."""
    allowance = Allowance(network.bytes, limits.memory, ENTRY_BYTES, limits.checkpoint)
    spend = allowance.spender("the problem, as a linear program,")
    builder = ProgramBuilder(network.sizes, network.fixed, step_of(network), spend)
    add_relations(builder, network.relations)
    added = _add_rows(builder, network.scorer.rows) if network.globals else set()
    for place, constraint in enumerate(network.globals):
        if place not in added:
            builder.spend = allowance.spender(f"constraint {constraint.name!r}, as linear rows,")
            if sum(variable not in network.fixed for variable in constraint.scope) < 2:
                add_relations(builder, [as_table(constraint, network.fixed, builder.spend)])
            else:
                constraint.add_rows(builder)
    return builder.finish(), allowance.taken - network.bytes


def _add_rows(builder: ProgramBuilder, rows: Rows) -> set[int]:
    """Add the hard sums whose numbers are small enough, all at once. Gives their places."""
    if not len(rows.places):
        return set()
    positions = np.full(len(builder.firsts), -1)
    positions[list(builder.fixed)] = list(builder.fixed.values())
    fixed = positions[rows.variables]
    counts = np.where(fixed < 0, np.diff(rows.firsts), 1)
    terms, literals = spans(builder.firsts[rows.variables], counts)
    amounts = rows.amounts[spans(rows.firsts[:-1] + np.maximum(fixed, 0), counts)[1]]
    firsts = np.cumsum(counts) - counts
    least, starts, owners = np.minimum.reduceat(amounts, firsts), firsts[rows.starts[:-1]], rows.owners[terms]
    amounts -= least[terms]
    small = np.add.reduceat(amounts.astype(float), starts) < building.LARGEST_ROW
    base = np.add.reduceat(least, rows.starts[:-1])
    divisors = np.maximum(np.gcd.reduceat(amounts, starts), 1)
    lowest, highest = -((base - rows.lowest) // divisors), (rows.highest - base) // divisors
    if (lowest > highest).any():
        builder.contradict()
    kept, numbers = small[owners] & (amounts != 0), np.cumsum(small) - 1
    entries = numbers[owners[kept]], literals[kept], amounts[kept] // divisors[owners[kept]]
    builder.add_rows(int(small.sum()), lowest[small], np.maximum(lowest, highest)[small], entries)
    return set(rows.places[small].tolist())


def step_of(network: Network) -> float:
    """The largest number that divides every cost. Short decimals count as what they were rounded from."""
    scorer = network.scorer
    costs = np.unique(np.concatenate([np.zeros(1), *map(np.unique, scorer.finite_chunks())]))
    costs, step = np.rint(costs / scorer.grid) * scorer.grid, scorer.grid
    for unit in [1.0] if scorer.whole else [10.0**-places for places in range(MOST_PLACES + 1)]:
        error = np.abs(np.rint(costs / unit) * unit - costs).max()
        if scorer.whole or (error <= 2 * scorer.grid and unit > 16 * scorer.rounding):
            step = unit
            break
    return step * max(1, int(np.gcd.reduce(np.rint(costs / step).astype(np.int64))))
