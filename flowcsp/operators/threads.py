"""Calls on threads that a cancelled caller does not wait for, but the interpreter does when it exits.

trio's threads are daemons. Python ends one that is still running at exit the next time that it takes the GIL,
and if it is inside an extension in C++ then, the process aborts.
"""

import atexit
import time
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

import trio

from flowcsp.kernels.jit import is_compiling

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")

LONGEST_WAIT = 10.0
"""Seconds at exit. An abandoned call ends at its next checkpoint, which comes far sooner."""
POLL = 0.005

_running: set[object] = set()


async def abandonable(function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
    """The function must change nothing but its result, and stop at a checkpoint if it can be long."""
    token, given_up = object(), False

    def call() -> Result:
        _running.add(token)
        try:
            if given_up:  # The thread was slow to start.
                trio.from_thread.check_cancelled()
            return function(*arguments)
        finally:
            _running.discard(token)

    try:
        return await trio.to_thread.run_sync(call, abandon_on_cancel=True)
    finally:
        given_up = True


@atexit.register
def _wait_for_abandoned() -> None:
    """numba's compiler has no checkpoints, and can be ended safely."""
    deadline = time.monotonic() + LONGEST_WAIT
    while _running and not is_compiling() and time.monotonic() < deadline:
        time.sleep(POLL)
