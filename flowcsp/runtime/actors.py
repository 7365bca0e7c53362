"""Operators as trio actors.

An actor is a task that serves its operators' requests, one at a time, from an inbox. Tasks live only while
the graph's consumer waits for an answer: each starts with its first request, and all end with that answer or
with its cancellation. What the operators have computed outlives them. So nothing runs unasked, and no
nursery spans the consumer's own code.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Generic

import trio

from flowcsp.compilers.passes.fusion import with_shallow_calls
from flowcsp.graph.graph import Graph
from flowcsp.graph.protocol import Channel, Reply, Request
from flowcsp.operators import class_for
from flowcsp.operators.base import RunningOperator
from flowcsp.operators.context import Context
from flowcsp.runtime.hooks import GraphHooks


class Envelope(Generic[Reply]):
    """A request on its way to an operator, and the place for its reply or its error."""

    reply: Reply

    def __init__(self, to: Channel, request: Request[Reply]) -> None:
        self.to = to
        self.request = request
        self.errors: list[Exception] = []
        self.wanted = trio.CancelScope()
        self.answered = trio.Event()


async def actor(inbox: trio.MemoryReceiveChannel[Envelope[Any]]) -> None:
    async for envelope in inbox:
        with envelope.wanted:
            try:
                envelope.reply = await envelope.to.ask(envelope.request)
            except Exception as error:  # The asker meets it, as it would if the two shared an actor.
                envelope.errors.append(error)
            envelope.answered.set()
        del envelope  # Its reply may be a large table, and the next request may never come.


class LocalExecutor:
    """One run of a graph, in this process."""

    def __init__(self, graph: Graph, context: Context, hooks: GraphHooks | None = None) -> None:
        self.running: list[RunningOperator] = []
        self._served: list[Channel] = []
        """The operators themselves, or what the hooks have put in their place."""
        # Hooks see every request, so under them operators share no kernel.
        self._actors, self._hooks = with_shallow_calls(graph) if hooks else graph.actors, hooks
        self._inboxes: dict[int, trio.MemorySendChannel[Envelope[Any]]] = {}
        self._nursery: trio.Nursery
        actors, served = self._actors, self._served
        for number, (operator, home) in enumerate(zip(graph.operators, actors, strict=True)):
            inputs = [
                served[source] if actors[source] == home else self._channel_to(source)
                for source in operator.inputs
            ]
            running = class_for(type(operator.spec))(operator, inputs, context)
            self.running.append(running)
            served.append(hooks.serving(number, running) if hooks else running)

    async def ask(self, request: Request[Reply]) -> Reply:
        """Ask the graph's last operator. An operator's error is raised here, as itself."""
        with ungrouped():
            async with trio.open_nursery() as self._nursery:
                self._inboxes = {}
                reply = await self._channel_to(len(self._served) - 1).ask(request)
                self._nursery.cancel_scope.cancel()
        return reply

    def deliver(self, home: int, envelope: Envelope[Any]) -> None:
        if home not in self._inboxes:
            self._inboxes[home], inbox = trio.open_memory_channel[Envelope[Any]](math.inf)
            self._nursery.start_soon(actor, inbox, name=f"flowcsp actor {home}")
        self._inboxes[home].send_nowait(envelope)

    def close(self) -> None:
        """Let go of the tables now: operators and channels form cycles that would wait for the collector."""
        for running_operator in self.running:
            running_operator.close()
            vars(running_operator).clear()
        self.running.clear()
        self._served.clear()

    def _channel_to(self, number: int) -> Channel:
        channel = ActorChannel(self, self._actors[number], self._served[number])
        return self._hooks.sending(number, channel) if self._hooks else channel


class ActorChannel:
    """A channel to an operator in another actor."""

    def __init__(self, executor: LocalExecutor, home: int, to: Channel) -> None:
        self.scope = to.scope
        self._executor = executor
        self._home = home
        self._to = to

    async def ask(self, request: Request[Reply]) -> Reply:
        envelope = Envelope(self._to, request)
        self._executor.deliver(self._home, envelope)
        try:
            await envelope.answered.wait()
        except trio.Cancelled:
            envelope.wanted.cancel()
            raise
        if envelope.errors:
            raise envelope.errors.pop()
        return envelope.reply


@contextmanager
def ungrouped() -> Iterator[None]:
    """Raise the first real error in place of the group that nurseries wrap it in."""
    try:
        yield
        return
    except BaseExceptionGroup as group:
        error: BaseException = group.split(trio.Cancelled)[1] or group
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    try:
        raise error
    finally:
        del error  # Its traceback has this frame. The cycle would keep every table in the other frames.
