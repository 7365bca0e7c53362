"""From the options `workers` and `cluster` to a worker pool."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Any

from flowcsp.distributed.coordinator import Coordinator
from flowcsp.distributed.placement.place import place
from flowcsp.distributed.pool import WorkerPool
from flowcsp.distributed.subprocess_pool import Workers
from flowcsp.errors import FlowcspError, OptionError
from flowcsp.graph.graph import Graph
from flowcsp.options import Options
from flowcsp.runtime.launch import Launched


@contextmanager
def pool_for(options: Options) -> Iterator[WorkerPool[Any]]:
    """Nothing is started yet. A pool of the caller's own is borrowed, and any other is closed at the end."""
    if not isinstance(options.cluster, WorkerPool):
        with _new_pool(options) as pool:
            yield pool
        return
    if options.workers not in (None, size := options.cluster.size()):
        raise OptionError(f"workers is {options.workers}, but the cluster given has {size}")
    options.cluster.engage()
    try:
        yield options.cluster
    finally:
        options.cluster.release()


def _new_pool(options: Options) -> WorkerPool[Any]:
    if options.cluster is None:
        return Workers(options.workers or 1)
    if find_spec("distributed") is None:
        raise OptionError('a cluster needs Dask: pip install "flowcsp[dask]"')
    from flowcsp.distributed.dask_pool import DaskWorkers

    return DaskWorkers(options.cluster, options.workers)


class PoolWorkers:
    """A pool as the runtime sees it. Graphs that are placed on different workers can run side by side."""

    def __init__(self, pool: WorkerPool[Any]) -> None:
        self._pool = pool
        self._started = False

    def count(self) -> int:
        return self._pool.size()

    def are_running(self) -> bool:
        return len(self._pool.handles) == self._pool.size()

    def start(self) -> None:
        def start_missing() -> None:
            with suppress(FlowcspError):  # The first graph that needs them tries again, and reports it.
                self._pool.start_missing()

        if not self._started:
            self._started = True
            threading.Thread(target=start_missing, name="flowcsp starting workers", daemon=True).start()

    def launch(
        self,
        graph: Graph,
        options: Options,
        sites: tuple[int, ...],
        counts: Counter[str],
        remote: Counter[str],
    ) -> Launched | None:
        placed = place(graph, sites, options.memory)
        if not any(placed.sites):
            return None
        coordinator = Coordinator(placed, self._pool, options, counts, remote)
        remote["workers"] = max(remote["workers"], *placed.sites)
        return Launched(placed.graph, coordinator.context, coordinator)
