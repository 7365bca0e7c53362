"""Combine fused with project on large float tables. The product exists one cache-sized block at a time."""

from typing import NamedTuple

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.jit import allocating, always_inline, greater, lesser, no_alloc


class Tiling(NamedTuple):
    """How a product's cells map to its factors' cells.

    The product is a sequence of *blocks*, which run over its last axes. A mixed-radix counter over the first
    `outer` axes numbers the blocks, with the eliminated axes changing fastest, so that `repeats` consecutive
    blocks project onto one block of the result. Factors come in three kinds, in this order: those with none
    of the block's axes, those with all of them last and in order, and the rest, which are gathered.
    """

    sizes: Array
    strides: Array
    """[factor, axis], with a last row for the result."""
    sources: Array
    """For each factor, the table that holds it."""
    origins: Array
    """For each factor, where it starts in that table."""
    outer: int
    constant: int
    """The index at which the first kind of factor ends."""
    contiguous: int
    """The index at which the second kind ends."""
    repeats: int


@allocating
def contract_blocks(
    tables: tuple[Array, ...], layout: Tiling, by_max: bool, result: Array, first: int, stop: int
) -> None:
    """Fold blocks `first` to `stop` into `result`, which has a row for each of its own blocks."""
    digits, offsets, places = _start(layout, first)
    _fold(tables, layout, by_max, result, first, stop, digits, offsets, places, np.empty(places.shape[1]))


@allocating
def sum_blocks(tables: tuple[Array, ...], layout: Tiling, result: Array, first: int, stop: int) -> None:
    """As `contract_blocks`, but costs are -ln p and the probabilities are added up.

    While a row of the result is open, a cell holds its least cost so far, and `masses` the sum as a
    multiple of that term. Between calls every row holds the cost of its sum.
    """
    digits, offsets, places = _start(layout, first)
    block, masses = np.empty(places.shape[1]), np.ones(result.shape[1])
    _fold_sums(tables, layout, result, first, stop, digits, offsets, places, block, masses)


@allocating
def _start(layout: Tiling, first: int) -> tuple[Array, Array, Array]:
    """The counter's digits and the factors' offsets at a block, and the map of a block's cells."""
    cells = 1
    for size in layout.sizes[layout.outer :]:
        cells *= size
    places = np.zeros((len(layout.strides) - layout.contiguous, cells), np.uint64)
    digits, offsets = np.zeros(layout.outer, np.int64), layout.origins.copy()
    _map_block(layout, places)
    _set_counter(layout, first, digits, offsets)
    return digits, offsets, places


@no_alloc
def _fold(
    tables: tuple[Array, ...],
    layout: Tiling,
    by_max: bool,
    result: Array,
    first: int,
    stop: int,
    digits: Array,
    offsets: Array,
    places: Array,
    scratch: Array,
) -> None:
    for number in range(first, stop):
        best, fresh = result[number // layout.repeats], number % layout.repeats == 0
        base = -np.inf if by_max else 0.0
        for factor in range(layout.constant):
            base = _times(base, tables[layout.sources[factor]][offsets[factor]], by_max)
        in_place = fresh and len(best) == len(scratch)
        if fresh and not (in_place and base < np.inf):
            _fill(best, np.inf)
        if base < np.inf:
            block = best if in_place else scratch
            _combine(tables, layout, by_max, block, base, offsets, places)
            if not in_place:
                _project(best, block, places[-1])
        _advance_counter(layout, digits, offsets)


@no_alloc
def _fold_sums(
    tables: tuple[Array, ...],
    layout: Tiling,
    result: Array,
    first: int,
    stop: int,
    digits: Array,
    offsets: Array,
    places: Array,
    block: Array,
    masses: Array,
) -> None:
    for number in range(first, stop):
        least, base = result[number // layout.repeats], 0.0
        if number % layout.repeats == 0:
            _fill(least, np.inf)
        for factor in range(layout.constant):
            base += tables[layout.sources[factor]][offsets[factor]]
        if base < np.inf:
            _combine(tables, layout, False, block, base, offsets, places)
            _add_up(least, masses, block, places[-1])
        if (number + 1) % layout.repeats == 0 or number + 1 == stop:
            for cell in range(len(least)):
                if masses[cell] != 1:
                    least[cell] -= np.log(masses[cell])
                    masses[cell] = 1
        _advance_counter(layout, digits, offsets)


@always_inline
def _add_up(least: Array, masses: Array, block: Array, places: Array) -> None:
    for cell in range(len(block)):
        cost, at = block[cell], places[cell]
        if cost < least[at]:
            if least[at] < np.inf:
                masses[at] = 1 + masses[at] * np.exp(cost - least[at])
            least[at] = cost
        elif cost < np.inf:
            masses[at] += np.exp(least[at] - cost)


@always_inline
def _combine(
    tables: tuple[Array, ...],
    layout: Tiling,
    by_max: bool,
    block: Array,
    base: float,
    offsets: Array,
    places: Array,
) -> None:
    """One block of the product, where the factors that are constant over it come to `base`."""
    _fill(block, base)
    for factor in range(layout.constant, len(offsets)):
        costs = tables[layout.sources[factor]][offsets[factor] :]
        if factor < layout.contiguous:
            _combine_run(block, costs, by_max)
        else:
            _combine_gathered(block, costs, places[factor - layout.contiguous], by_max)


@always_inline
def _times(a: float, b: float, by_max: bool) -> float:
    return greater(a, b) if by_max else a + b


@always_inline
def _fill(block: Array, cost: float) -> None:
    for cell in range(len(block)):
        block[cell] = cost


@always_inline
def _combine_run(block: Array, costs: Array, by_max: bool) -> None:
    for cell in range(len(block)):
        block[cell] = _times(block[cell], costs[cell], by_max)


@always_inline
def _combine_gathered(block: Array, costs: Array, places: Array, by_max: bool) -> None:
    if by_max:
        for cell in range(len(block)):
            block[cell] = _times(block[cell], costs[places[cell]], True)
    else:
        for cell in range(len(block)):
            block[cell] += costs[places[cell]]


@always_inline
def _project(best: Array, block: Array, places: Array) -> None:
    if len(best) == len(block):
        for cell in range(len(block)):
            best[cell] = lesser(best[cell], block[cell])
    else:
        for cell in range(len(block)):
            best[places[cell]] = lesser(best[places[cell]], block[cell])


@no_alloc
def _map_block(layout: Tiling, places: Array) -> None:
    """For each gathered factor, and then the result, its offset at each cell of a block."""
    for row in range(len(places)):
        filled = 1
        for axis in range(len(layout.sizes) - 1, layout.outer - 1, -1):
            for cell in range(filled, filled * layout.sizes[axis]):
                places[row, cell] = places[row, cell - filled] + layout.strides[layout.contiguous + row, axis]
            filled *= layout.sizes[axis]


@no_alloc
def _set_counter(layout: Tiling, number: int, digits: Array, offsets: Array) -> None:
    for axis in range(len(digits) - 1, -1, -1):
        number, digits[axis] = divmod(number, layout.sizes[axis])
        for factor in range(len(offsets)):
            offsets[factor] += digits[axis] * layout.strides[factor, axis]


@always_inline
def _advance_counter(layout: Tiling, digits: Array, offsets: Array) -> None:
    for axis in range(len(digits) - 1, -1, -1):
        move = 1 if digits[axis] + 1 < layout.sizes[axis] else -digits[axis]
        digits[axis] += move
        for factor in range(len(offsets)):
            offsets[factor] += move * layout.strides[factor, axis]
        if move == 1:
            return
