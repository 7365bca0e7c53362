"""What every operator is."""

from collections.abc import Awaitable, Sequence
from typing import Any

import trio

from flowcsp.errors import OptionError
from flowcsp.graph.graph import Operator
from flowcsp.graph.protocol import Advance, Block, Channel, Next, Progress, Reply, Request
from flowcsp.operators.context import Context
from flowcsp.tuning import Work


class RunningOperator:
    """An operator at work. It has an async method for each request that it serves, named by the verb.

    Requests come one at a time. Any `await` may be cancelled and the request made again later, so state
    changes only between awaits, from one consistent state to the next.
    """

    spec: Any
    """A subclass declares its own type."""

    def __init__(self, operator: Operator, inputs: Sequence[Channel], context: Context) -> None:
        self.operator = operator
        self.spec = operator.spec
        self.scope = operator.scope
        self.inputs = inputs
        self.context = context

    def ask(self, request: Request[Reply]) -> Awaitable[Reply]:
        serve = getattr(self, request.verb, None)
        if serve is None:
            raise OptionError(f"a {self.operator.form} {self.operator.kind} cannot answer {request.verb!r}")
        return serve(request)  # type: ignore[no-any-return]

    def close(self) -> None:
        """The run is over. End any thread, and break any cycle that holds much memory."""

    async def advance(self, request: Advance) -> Progress:
        """An operator that cannot stop part of the way answers once it has proved a solution."""
        block: Block = await self.next(Next(request.start, request.count, request.limit))  # type: ignore[attr-defined]
        return Progress(
            block.tuples, block.costs, len(block.costs), request.start + len(block.costs), block.bound
        )


def progress_of(known: Block, proved: int, start: int, stop: int, work: Work, spent: bool) -> Progress:
    """Ranks `start` to `stop` of an engine's solutions, of which the first `proved` are proved."""
    bound = known.bound if proved <= stop else known.costs[stop - 1]
    proved = min(proved, stop)
    return Progress(
        known.tuples[start:stop], known.costs[start:stop], proved - start, proved, float(bound), work, spent
    )


async def ask_together(questions: Sequence[tuple[Channel, Request[Reply]]]) -> list[Reply]:
    """Send every request before waiting for any reply."""
    replies: list[Any] = [None] * len(questions)

    async def ask(place: int, channel: Channel, request: Request[Reply]) -> None:
        replies[place] = await channel.ask(request)

    async with trio.open_nursery() as nursery:
        for place, question in enumerate(questions):
            nursery.start_soon(ask, place, *question)
    return replies
