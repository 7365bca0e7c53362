"""The caller's end: it sends out the partitions, asks the graph, and starts over if a worker is lost.

Starting over is cheap. The survivors and the caller keep all that they have computed, and a request holds no
cursor, so asking again redoes only what the lost worker had.
"""

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import trio

from flowcsp.distributed.frames import Frame, Kind, Mailbox
from flowcsp.distributed.partition import Partition
from flowcsp.distributed.placement.place import HOME, PlacedGraph
from flowcsp.distributed.pool import WorkerPool
from flowcsp.distributed.specs import WireNetwork, partition_spec_for
from flowcsp.errors import WorkerError
from flowcsp.graph.packing import Payload, unwrap, wrap
from flowcsp.graph.protocol import Reply, Request
from flowcsp.operators.threads import abandonable
from flowcsp.options import Options
from flowcsp.runtime.hooks import GraphHooks

RETRIES = 3
"""How often one worker's part is rebuilt in the course of one request."""


class WorkerLost(Exception):
    def __init__(self, site: int, why: str) -> None:
        self.site = site
        self.why = why


class Coordinator:
    """An executor with the graph's operators at several sites."""

    def __init__(
        self,
        placed: PlacedGraph,
        pool: WorkerPool[Any],
        options: Options,
        counts: Counter[str],
        remote: Counter[Any],
    ) -> None:
        """The caller's operators count in `counts`, and all else in `remote`."""
        self._placed = placed
        self._pool = pool
        self._options = options
        self._remote = remote
        self._workers = sorted(set(placed.sites) - {HOME})
        self._mailbox = Mailbox()
        self._semiring = wrap(placed.graph.network.problem.semiring)
        self._assigned: dict[int, object] = {}
        """The worker that was last sent each site's partition."""
        self._unready: dict[int, int] = {}
        """For each site that has yet to confirm its partition, the epoch in which it was sent."""
        partition_spec = partition_spec_for(placed, HOME, options, options.threads)
        self.context = part = Partition(HOME, placed.graph.network, partition_spec, pool.send)
        part.progress.counts, part.on_telemetry = counts, self._hear
        self._hooks: GraphHooks | None = options.hooks.attach(placed.graph, part) if options.hooks else None
        part.open(self._hooks)

    async def ask(self, request: Request[Reply]) -> Reply:
        losses: Counter[int] = Counter()
        self._pool.mailbox.route(self._workers, self._mailbox)
        while True:
            try:
                if self._unready or self._unassigned():
                    with self._hooks.starting_workers() if self._hooks else nullcontext():
                        await self._prepare()
                epoch = next(self._pool.epochs)
                return await self.context.run_epoch(epoch, partial(self._ask_in_epoch, epoch, request))
            except BaseException as error:
                self._tell_workers("rest")
                if not isinstance(error, WorkerLost):
                    raise
                self._remote["workers lost"] += 1
                losses[error.site] += 1
                if losses[error.site] > RETRIES:
                    raise WorkerError(
                        f"worker {error.site} was lost {RETRIES + 1} times running (last: {error.why}); "
                        "if it runs out of memory, use more workers or a lower memory budget"
                    ) from None

    def close(self) -> None:
        if self._assigned:
            self._tell_workers("clear")
        self._assigned.clear()
        self._pool.mailbox.unroute(self._mailbox)
        self.context.close()

    def _tell_workers(self, kind: Kind) -> None:
        frame = Frame(kind, next(self._pool.epochs), HOME)
        for site in self._assigned:
            self._pool.send(site, frame)

    async def _prepare(self) -> None:
        """See that every site has a worker, and that the worker has its part."""
        began = time.perf_counter()
        try:
            while self._unassigned():
                await trio.to_thread.run_sync(self._pool.start_missing, abandon_on_cancel=True)
                partition_specs = await abandonable(self._partition_specs, self._unassigned())
                self._send_specs(partition_specs)
            await self.context.warm_up()
            while self._unready:
                self._take(await self._mailbox.get(), epoch=None)
        finally:
            self._remote["startup_seconds"] += time.perf_counter() - began  # type: ignore[assignment]

    def _unassigned(self) -> list[int]:
        handles = self._pool.handles
        return [site for site in self._workers if self._assigned.get(site, self) is not handles.get(site)]

    def _partition_specs(self, sites: Sequence[int]) -> dict[int, Payload]:
        placed, options = self._placed, self._options
        model = WireNetwork.of(placed.graph.network)
        threads = {site: self._pool.threads_at(site, options.threads) for site in sites}
        return {
            site: wrap((model, partition_spec_for(placed, site, options, threads[site]))) for site in sites
        }

    def _send_specs(self, partition_specs: dict[int, Payload]) -> None:
        epoch = next(self._pool.epochs)
        for site, partition_spec in partition_specs.items():
            if (handle := self._pool.handles.get(site)) is None:
                raise WorkerLost(site, "it ended as it started")
            self._assigned[site], self._unready[site] = handle, epoch
            handle.send(Frame("semiring", epoch, HOME, payload=self._semiring))
            handle.send(Frame("partition", epoch, HOME, payload=partition_spec))

    async def _ask_in_epoch(self, epoch: int, request: Request[Reply]) -> Reply:
        async def listen() -> None:
            while True:
                self._take(await self._mailbox.get(), epoch)

        async with trio.open_nursery() as nursery:
            nursery.start_soon(listen)
            reply = await self.context.channels[len(self._placed.sites) - 1].ask(request)
            nursery.cancel_scope.cancel()
        return reply

    def _take(self, frame: Frame, epoch: int | None) -> None:
        pool, semiring = self._pool, self._placed.graph.network.problem.semiring
        if frame.kind == "damaged":
            pool.stop_all()
            raise WorkerError(frame.payload.text.decode())
        if frame.kind == "lost" and frame.sender == HOME:
            if frame.ticket in self._unassigned():
                raise WorkerLost(frame.ticket, frame.payload.text.decode())
        elif frame.kind == "ready" and self._unready.get(frame.sender) == frame.epoch:
            del self._unready[frame.sender]
            if failure := unwrap(frame.payload, semiring):
                del self._assigned[frame.sender]
                raise failure.error()
        elif frame.epoch != epoch:
            return
        elif frame.kind == "lost":  # A worker could not reach another.
            pool.lose(frame.ticket, pool.handles.get(frame.ticket), frame.payload.text.decode())
        elif frame.kind == "failed":
            failure, telemetry = unwrap(frame.payload, semiring)
            self._hear(*telemetry)
            raise failure.error()
        else:
            self.context.dispatch(frame)

    def _hear(self, counts: dict[str, int], rows: Sequence[Sequence[Any]]) -> None:
        self._remote.update(counts)
        if self._hooks:
            self._hooks.relay(rows)
