"""flowcsp for asyncio code.

Each call runs trio on a thread of its own, so the caller's loop only ever waits, and calls take turns at the
GIL. A cancellation or a time limit stops the work, and waits at most `GRACE` for it to end. A step that
cannot be interrupted then ends in the background, and no further step starts.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Hashable
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from functools import partial
from typing import Any, TypeAlias, TypeVar, Unpack

import trio

from flowcsp import api
from flowcsp.errors import BudgetError, FlowcspError, OptionError
from flowcsp.graph.graph import Graph
from flowcsp.model.problem import Names, Problem
from flowcsp.options import Keywords
from flowcsp.questions.prepared.queries import Prepared, preparing
from flowcsp.runtime import solutions as on_trio
from flowcsp.runtime.actors import ungrouped
from flowcsp.runtime.collecting import conclude, seconds_in
from flowcsp.runtime.results import Result, Solution, Status
from flowcsp.runtime.sync import on_daemon_thread
from flowcsp.runtime.timesharing import Share, has_busy_threads

__all__ = ["Solutions", "marginals", "open_solutions", "prepare", "solve"]

Value = TypeVar("Value")
Source: TypeAlias = Problem | Graph | Prepared

GRACE = 1.0
"""Seconds that the caller waits for work that has been told to stop."""
LINGER = 0.25
"""Seconds that a run waits at its end for the threads that it has abandoned."""
OUT_OF_TIME = "the time limit was reached"


async def solve(
    problem: Source, k: int = 1, *, time_limit: float | None = None, **options: Unpack[Keywords]
) -> Result:
    """As `flowcsp.solve`, of a prepared problem too."""
    deadline = time.monotonic() + seconds_in(time_limit)
    collector = _Collector(_opening(problem, k, options), deadline)
    running, stop = _start(collector.run, deadline)
    if await _ends(running, stop, deadline + GRACE - time.monotonic()):
        return running.result()
    return collector.so_far()


async def marginals(
    problem: Problem, *, time_limit: float | None = None, **options: Unpack[Keywords]
) -> dict[str, dict[Hashable, float]]:
    """As `flowcsp.marginals`."""
    seconds = seconds_in(time_limit)
    running, stop = _start(
        partial(api.summing, _snapshot(problem), time_limit, options), time.monotonic() + seconds
    )
    if not await _ends(running, stop, seconds + GRACE):
        raise BudgetError(OUT_OF_TIME)
    return running.result()


async def prepare(
    problem: Problem, *, changing: Names | None = None, **options: Unpack[Keywords]
) -> Prepared:
    """As `flowcsp.prepare`."""
    running, stop = _start(partial(preparing, _snapshot(problem), changing, options))
    await _ends(running, stop)
    return running.result()


@asynccontextmanager
async def open_solutions(
    problem: Source, k: int | None = None, **options: Unpack[Keywords]
) -> AsyncIterator["Solutions"]:
    """As `flowcsp.open_solutions`, of a prepared problem too."""
    opening, opened = _opening(problem, k, options), Future[Solutions]()

    async def hold() -> None:
        async with opening as stream:
            with ungrouped():
                async with trio.open_nursery() as nursery:
                    opened.set_result(Solutions(stream, nursery))
                    await trio.sleep_forever()

    holding, stop = _start(hold)
    ended = _signal_of(holding)
    try:
        await asyncio.wait([ended, _signal_of(opened)], return_when=asyncio.FIRST_COMPLETED)
        if not holding.done():
            yield opened.result()
    finally:
        if opened.done():
            opened.result()._closed = True
        stop.set_result(None)
        await asyncio.wait([ended], timeout=GRACE)
        if holding.done() and not isinstance(holding.exception(), asyncio.CancelledError):
            holding.result()


class Solutions:
    """As `flowcsp.Solutions`: work is done only while a caller waits, and a cancelled wait loses nothing."""

    def __init__(self, stream: on_trio.Solutions, nursery: trio.Nursery) -> None:
        self._stream, self._nursery = stream, nursery
        self._token = trio.lowlevel.current_trio_token()
        self._arrived: deque[Solution] = deque()
        """A solution that arrives just as its wait is cancelled stays here for the next."""
        self._turn = asyncio.Lock()
        self._closed = False
        self._stopping: Future[bool] | None = None
        """The end of the last wait that was cancelled."""

    def __aiter__(self) -> "Solutions":
        return self

    async def __anext__(self) -> Solution:
        async with self._turn:
            while not self._arrived:
                if self._closed:
                    raise FlowcspError("these solutions are closed: iterate inside the `async with` block")
                stop, ended = Future[None](), Future[bool]()
                self._token.run_sync_soon(self._nursery.start_soon, self._fetch, stop, ended)
                try:
                    await _ends(ended, stop)
                except asyncio.CancelledError:
                    self._stopping = ended
                    raise
                if ended.result() and not self._arrived:
                    raise StopAsyncIteration
            return self._arrived.popleft()

    @property
    def status(self) -> Status | None:
        return None if self._still_stopping() or self._arrived else self._stream.status

    @property
    def reason(self) -> str | None:
        return self._stream.reason

    @property
    def unproved(self) -> Solution | None:
        if self._still_stopping():
            return None
        return self._arrived[0] if self._arrived else self._stream.unproved

    @property
    def bound(self) -> float | None:
        if self._still_stopping():
            return None
        return self._arrived[0].cost if self._arrived and self._arrived[0].proved else self._stream.bound

    @property
    def stats(self) -> dict[str, Any]:
        return self._stream.stats

    @property
    def graph(self) -> Graph:
        return self._stream.graph

    async def _fetch(self, stop: Future[None], ended: Future[bool]) -> None:
        """This runs on trio. `ended` is settled whatever happens."""
        try:
            with _scope_until(stop):
                self._arrived.append(await anext(self._stream))
        except StopAsyncIteration:
            ended.set_result(True)
        except Exception as error:
            ended.set_exception(error)
        finally:
            if not ended.done():
                ended.set_result(False)

    def _still_stopping(self) -> bool:
        """Whether a cancelled wait has left work running, so that the stream's state cannot be read."""
        return self._stopping is not None and not self._stopping.done()


class _Collector:
    """Gathers a result on trio, so that the caller can take what there is if the run does not end in time."""

    def __init__(self, opening: AbstractAsyncContextManager[on_trio.Solutions], deadline: float) -> None:
        self._opening, self._deadline = opening, deadline
        self._stream: on_trio.Solutions | None = None
        self._found: list[Solution] = []
        self._result: Result | None = None

    async def run(self) -> Result:
        reason = OUT_OF_TIME
        with ungrouped():
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._conclude_when_overdue)
                with trio.move_on_after(max(0.0, self._deadline - time.monotonic())):
                    async with self._opening as self._stream:
                        try:
                            async for solution in self._stream:
                                self._found.append(solution)
                        except BudgetError as error:
                            reason = str(error)
                nursery.cancel_scope.cancel()
        self._result = conclude(self._stream, self._found, reason)
        return self._result

    def so_far(self) -> Result:
        """From any thread. If trio's own thread is stuck, there is no incumbent and no bound."""
        if self._result is not None:
            return self._result
        found = self._found.copy()
        return Result("limit", found, None, OUT_OF_TIME, {"solutions": sum(one.proved for one in found)})

    async def _conclude_when_overdue(self) -> None:
        """While the run waits for a kernel on another thread, its incumbent and bound can still be read."""
        await trio.sleep(max(0.0, self._deadline + GRACE / 2 - time.monotonic()))
        self._result = conclude(self._stream, self._found.copy(), OUT_OF_TIME)


def _opening(
    source: Source, k: int | None, options: Keywords
) -> AbstractAsyncContextManager[on_trio.Solutions]:
    if not isinstance(source, Prepared):
        return api.open_solutions(_snapshot(source), k, **options)
    if late := sorted(options.keys() - {"trace"}):
        raise OptionError(f"this problem is prepared already: pass {', '.join(late)} to `prepare`")
    return source.open_solutions(k, trace=options.get("trace"))


def _snapshot(source: Value) -> Value:
    """Taken on the caller's thread, before another of its tasks can change the problem."""
    return source.copy() if isinstance(source, Problem) else source  # type: ignore[return-value]


def _start(
    function: Callable[[], Awaitable[Value]], deadline: float = math.inf
) -> tuple[Future[Value], Future[None]]:
    """Run trio on a new thread. Gives the outcome, and a future whose result cancels the run."""
    share, stop = Share(deadline), Future[None]()
    stop.add_done_callback(lambda _: share.hurry())

    async def main() -> Value:
        try:
            with _scope_until(stop):
                return await function()
            raise asyncio.CancelledError
        finally:
            with trio.move_on_after(LINGER):
                while has_busy_threads():  # noqa: ASYNC110  (trio has no event for this)
                    await trio.sleep(0.002)

    return on_daemon_thread(partial(share.run, main)), stop


async def _ends(work: Future[Any], stop: Future[None], seconds: float = math.inf) -> bool:
    """Whether work on another thread ends in time. If the wait is cancelled, stop the work."""
    ended = _signal_of(work)
    try:
        await asyncio.wait([ended], timeout=None if seconds == math.inf else seconds)
    except asyncio.CancelledError:
        stop.set_result(None)
        await asyncio.wait([ended], timeout=GRACE)
        raise
    return work.done()


def _signal_of(work: Future[Any]) -> asyncio.Future[None]:
    """Done when the work is. Unlike `wrap_future` it carries no error, which asyncio would log if unread."""
    loop = asyncio.get_running_loop()
    ended: asyncio.Future[None] = loop.create_future()

    def tell(_: object) -> None:
        with suppress(RuntimeError):  # The loop has closed.
            loop.call_soon_threadsafe(ended.set_result, None)

    work.add_done_callback(tell)
    return ended


def _scope_until(stop: Future[None]) -> trio.CancelScope:
    """A scope that any thread can cancel, even one that got there first."""
    scope, token = trio.CancelScope(), trio.lowlevel.current_trio_token()
    stop.add_done_callback(lambda _: _soon(token, scope.cancel))
    return scope


def _soon(token: trio.lowlevel.TrioToken, function: Callable[[], None]) -> None:
    with suppress(trio.RunFinishedError):
        token.run_sync_soon(function)
