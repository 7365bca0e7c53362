"""Moving open nodes from one hybrid best-first search to another on the same network."""

from typing import NamedTuple

import numpy as np

from flowcsp.kernels.arrays.algebra import Array
from flowcsp.kernels.arrays.flat import Heap
from flowcsp.kernels.edac.state import NODE, ROOT, HbfsState


class OpenNodes(NamedTuple):
    """Some open nodes of a search, with the decisions that lead to them."""

    decisions: Array
    """Records of `NODE`, end to end. Parents are numbered within this array."""
    leaves: Array
    """The nodes that are open."""
    bounds: Array

    @property
    def size(self) -> int:
        """The nodes in all."""
        return self.decisions.nbytes // NODE.itemsize


def promising(hbfs: HbfsState, upper_bound: float) -> int:
    """How many open nodes are under the upper bound."""
    return int(np.count_nonzero(hbfs.open.keys[: hbfs.open.size[0]] < upper_bound))


def every_other(hbfs: HbfsState, upper_bound: float, most: int) -> tuple[OpenNodes, Array]:
    """A copy of the second best open node, the fourth best and so on, and their numbers in this search.

    The best stays, or else searchers that have yet to begin could pass it back and forth for ever.
    """
    keys = hbfs.open.keys[: hbfs.open.size[0]]
    count = min(promising(hbfs, upper_bound), 2 * most)
    best = np.argpartition(keys, count - 1)[:count] if count else np.empty(0, dtype=np.intp)
    places = best[np.argsort(keys[best], kind="stable")][1::2]
    leaves = kept = level = hbfs.open.items[places]
    while len(level := np.setdiff1d(hbfs.nodes["parent"][level], np.append(kept, ROOT))):
        kept = np.append(kept, level)
    kept = np.sort(kept)
    nodes = hbfs.nodes[kept]
    nodes["parent"] = np.where(nodes["parent"] == ROOT, ROOT, np.searchsorted(kept, nodes["parent"]))
    return OpenNodes(nodes.view(np.int64), np.searchsorted(kept, leaves), keys[places]), leaves


def drop(hbfs: HbfsState, leaves: Array) -> None:
    keys, items = hbfs.open.keys[: hbfs.open.size[0]], hbfs.open.items[: hbfs.open.size[0]]
    left = ~np.isin(items, leaves)
    _fill(hbfs.open, keys[left], items[left])


def adopt(hbfs: HbfsState, nodes: OpenNodes) -> None:
    """A search that has not begun will look below these nodes alone. It must have room for them."""
    hbfs.nodes[: nodes.size].view(np.int64)[:] = nodes.decisions
    hbfs.run["nodes_made"] = nodes.size
    _fill(hbfs.open, nodes.bounds, nodes.leaves)


def _fill(heap: Heap, keys: Array, items: Array) -> None:
    order = np.lexsort((-items, keys))  # A sorted array is a heap.
    heap.keys[: len(order)], heap.items[: len(order)], heap.size[0] = keys[order], items[order], len(order)
