"""The tables of the probabilistic formats: one for each scope, as its size and then its entries.

The scopes fix where every table must lie. So all the sizes are checked at once, all the entries become
costs at once, and each table is a view of that one array.
"""

import decimal
import math
import re
import sys
from collections.abc import Callable, Sequence
from functools import cache
from itertools import accumulate, pairwise
from typing import TypeAlias

import numpy as np

from flowcsp.formats.common.domains import MOST_CELLS
from flowcsp.formats.common.source import quote
from flowcsp.formats.common.tokens import Tokens
from flowcsp.kernels.arrays.algebra import Array
from flowcsp.model.numbers import LARGEST_COST
from flowcsp.model.relations import Scope

Entries: TypeAlias = Callable[[Tokens, int, int], Array]
"""Turns the words from a start to a stop into costs, or refuses one of them."""

MOST_NEGATIVE = -1e-4
"""Tools that write a row's last entry as 1 less the others leave rounding errors down to about this."""

_BATCH = 2**14
"""As many words as become Python objects at a time."""

_BELOW_ZERO = re.compile(rb"-[0.]*[1-9]")


def read_tables(
    tokens: Tokens, start: int, scopes: Sequence[Scope], sizes: Sequence[int], entries: Entries
) -> tuple[list[Array], int]:
    """A flat table of costs for each scope, and the number of the word that follows the last."""
    size_of = sizes.__getitem__
    cells = [math.prod(map(size_of, scope)) for scope in scopes]
    if sum(cells) > MOST_CELLS:
        raise tokens.error(start, f"the scopes call for more than the limit of {MOST_CELLS:,} table entries")
    offsets = list(accumulate([count + 1 for count in cells], initial=0))
    stop = start + offsets[-1]

    heads = start + np.array(offsets[:-1], dtype=np.int64)
    heads = heads[heads < len(tokens)]
    wrong = tokens.first_mismatch(heads, np.array(cells[: len(heads)]))
    if wrong is not None:
        raise tokens.expected(
            heads[wrong], f"the size of table {wrong}, which its scope makes {cells[wrong]}"
        )
    if stop > len(tokens):
        table = int(np.searchsorted(offsets, len(tokens) - start, side="right")) - 1
        raise tokens.expected(len(tokens), f"the {cells[table]} entries of table {table}")

    costs = entries(tokens.with_decimal_points(start, stop), start, stop)
    return [costs[head + 1 : end] for head, end in pairwise(offsets)], stop


def probabilities(tokens: Tokens, start: int, stop: int) -> Array:
    """-ln p. An entry outside the range of floats is taken from its digits.

    Only a true zero forbids, or a rounding error below zero, which gets a warning.
    """
    values, unusual = tokens.reals(start, stop)
    signed = np.flatnonzero(np.signbit(values))
    slight = signed[values[signed] >= MOST_NEGATIVE]
    rounded = [at for at in slight.tolist() if _BELOW_ZERO.match(tokens.word(start + at))]
    values[slight] = 0
    extreme = unusual[(values[unusual] < sys.float_info.min) | (values[unusual] == math.inf)]
    with np.errstate(divide="ignore", invalid="ignore"):
        costs = np.subtract(0.0, np.log(values, out=values), out=values)
    cost_of = cache(_cost_from_digits)
    for first in range(0, len(extreme), _BATCH):
        batch = extreme[first : first + _BATCH]
        costs[batch] = list(map(cost_of, tokens.words(start + batch)))
    costs[slight] = math.inf
    _check_entries(tokens, start, costs > -math.inf, "a probability (a finite number, not negative)")
    if rounded:
        tokens.warn(start + rounded[0], read_as_zero(quote(tokens.word(start + rounded[0])), len(rounded)))
    return costs


def conditional_probabilities(tokens: Tokens) -> Array:
    """As `probabilities`, for all the words. Unlike a potential, none may be past the largest float."""
    costs = probabilities(tokens, 0, len(tokens))
    _check_entries(tokens, 0, costs >= -math.log(sys.float_info.max), "a probability (this one overflows)")
    return costs


def read_as_zero(first: str, count: int) -> str:
    others = f", as are {count - 1:,} more" * (count > 1)
    return f"the negative probability {first} is taken for a rounding error and read as 0{others}"


def logarithms(tokens: Tokens, start: int, stop: int) -> Array:
    """The negated entries. Only `-inf` forbids, and no number that overflows into it."""
    values, unusual = tokens.reals(start, stop)
    valid = np.abs(values) < LARGEST_COST
    infinite = unusual[values[unusual] == -math.inf]
    valid[infinite] = [tokens.word(at)[1:].isalpha() for at in start + infinite]
    _check_entries(tokens, start, valid, f"a logarithm (-inf, or a number below {LARGEST_COST:g} in size)")
    return 0.0 - values


def _cost_from_digits(word: bytes) -> float:
    """-ln of a number of nearly any magnitude, or NaN."""
    traps = [decimal.InvalidOperation, decimal.Overflow, decimal.Underflow]
    context = decimal.Context(prec=25, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=traps)
    try:
        return -float(context.create_decimal(word.decode()).ln(context))
    except decimal.DecimalException:
        return math.nan


def _check_entries(tokens: Tokens, start: int, valid: Array, what: str) -> None:
    if not valid.all():
        raise tokens.expected(start + int(valid.argmin()), what)
