"""The tables that a problem was given lately, so that one which is passed many times is held once."""

from collections.abc import Callable, Hashable
from hashlib import sha256

import numpy as np

from flowcsp.kernels.arrays.algebra import Array

MOST_TABLES = 256
KEPT_BYTES = 1 << 15
"""A larger table is known by its digest, and a smaller one by a copy of its bytes, which is quicker."""
SAMPLE = 256
"""The bytes at each end of a table by which it is looked up. All are then compared."""


class RecentTables:
    """Tables are told apart by content, so a caller may refill one array between calls."""

    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[bytes, Array]] = {}

    def copy(self) -> "RecentTables":
        return RecentTables()

    def costs_of(self, table: Array, kind: str, encode: Callable[..., Array], *arguments: object) -> Array:
        """What `encode` gave for an equal table of the same kind, or else what it gives now."""
        if table.dtype.kind not in "biuf":
            return encode(table, *arguments)
        content = (
            table.tobytes()
            if table.nbytes <= KEPT_BYTES
            else sha256(np.ascontiguousarray(table).data).digest()
        )
        key = kind, table.dtype, table.shape, content[:SAMPLE], content[-SAMPLE:]
        if (known := self._known.get(key)) and known[0] == content:
            return known[1]
        costs = encode(table, *arguments)
        if len(self._known) >= MOST_TABLES:
            self._known.clear()
        self._known[key] = content, costs
        return costs
