"""Writing a trace: a header, and then a msgpack array for each event.

Nothing comes last, so any beginning of a trace is a trace, and that of a killed run opens like another.
A `Planned` is stored as what it adds to the one before, so the file has each operator once.
"""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path

import msgpack

from flowcsp.errors import FormatError, OptionError
from flowcsp.graph.events import Event, Listener, Planned, to_row

MAGIC = b"\x92\xadflowcsp trace"
"""The header is the array ["flowcsp trace", version]. This is all of it but the version."""
VERSION = 2

MOST_HELD = 1 << 16
"""Bytes in memory, at which the one who brings the last writes them all."""
INTERVAL = 0.1
"""Seconds for which an event may stay unwritten: what a killed run loses."""

logger = logging.getLogger(__name__)


@contextmanager
def listening(trace: object) -> Iterator[Listener]:
    """The listener that the option `trace` stands for."""
    if callable(trace):
        yield trace
    elif isinstance(trace, (str, os.PathLike)):
        with closing(Recorder(Path(trace))) as recorder:
            yield recorder.record
    else:
        raise OptionError(f"trace is a path, or a function to call with each event, not {trace!r}")


class Recorder:
    """Takes events from any thread. If the disk fills up it says so and stops, and the run goes on."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            _check_no_loss(path)
            self._file = path.open("wb", buffering=MOST_HELD)
        except OSError as error:
            raise FormatError(f"{path}: cannot be written: {_cause(error)}") from None
        self._packer = msgpack.Packer()
        self._variables = 0
        """How many of the plan's variables have been written."""
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._file.write(MAGIC + self._packer.pack(VERSION))
        self._flush()
        # A thread, since the last events before a long kernel are the ones that tell where a run is stuck.
        self._flusher = threading.Thread(target=self._keep_up, name="flowcsp trace", daemon=True)
        self._flusher.start()

    def record(self, event: Event) -> None:
        """It is packed at once: events that wait as objects set off the garbage collector."""
        with self._lock:
            if isinstance(event, Planned):
                event = self._addition(event)
            try:
                if not self._file.closed:
                    self._file.write(self._packer.pack(to_row(event)))
            except OSError as error:
                self._give_up(error)

    def close(self) -> None:
        self._closing.set()
        self._flusher.join()
        self._flush()
        with self._lock:
            self._file.close()

    def _addition(self, plan: Planned) -> Planned:
        variables = dict(islice(plan.variables.items(), self._variables, None))
        self._variables, graph = len(plan.variables), plan.graphs[-1]
        return plan._replace(variables=variables, parts=plan.parts[graph.first :], graphs=(graph,))

    def _keep_up(self) -> None:
        while not self._closing.wait(INTERVAL):
            self._flush()

    def _flush(self) -> None:
        with self._lock:
            try:
                if not self._file.closed:
                    self._file.flush()
            except OSError as error:
                self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        logger.warning("the trace in %s ends early: %s", self._path, _cause(error))
        with suppress(OSError):
            self._file.close()


def _check_no_loss(path: Path) -> None:
    """Only an earlier trace is written over. So a model is safe, under whatever name or link."""
    if not path.exists():
        return
    if not path.is_file():
        raise FormatError(f"{path}: cannot be written: it is not a regular file")
    with path.open("rb") as file:
        is_evidence = ".evid" in map(str.lower, path.resolve().suffixes)  # An empty one is still an input.
        if (start := file.read(len(MAGIC))) != MAGIC and (start or is_evidence):
            raise FormatError(f"{path}: will not be written over: it exists, and is not a trace")


def _cause(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
