"""Holding Python's cycle collector back while a model is built."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """For code that makes many objects and no cycles. They would set off rounds over the whole heap.

    Where pauses on several threads overlap, the first to have begun ends them all.
    """
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
