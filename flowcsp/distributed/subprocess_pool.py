"""Workers as child processes on this machine, joined by socket pairs. Nothing listens on any port.

Each child inherits two sockets: one for frames, and a control socket over which it receives a socket to each
of its peers. It exits when the control socket closes, which the operating system ensures however the parent
ends.

A child sends heartbeats from a thread of its own. One that sends none and uses no CPU time is frozen, and is
killed and replaced. CPU time is checked because a child in a long call that holds the GIL cannot send
heartbeats.
"""

import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import combinations

import psutil

from flowcsp.distributed.frames import Frame, Mailbox
from flowcsp.distributed.placement.place import HOME
from flowcsp.distributed.pool import WorkerPool
from flowcsp.distributed.sockets import SocketTransport
from flowcsp.errors import OptionError, WorkerError
from flowcsp.options import check_count

START_TIMEOUT = 60.0
"""Seconds for a child to start."""
SILENCE = 5.0
"""Seconds without a frame or any use of CPU time after which a child counts as frozen."""
POLL_INTERVAL = 0.25
"""Seconds between checks of a child's activity."""
KILL_TIMEOUT = 5.0
"""Seconds for a killed child to end. One in a frozen cgroup, or in a hung system call, may not."""


class SubprocessHandle:
    def __init__(self, site: int) -> None:
        self._control, their_control = socket.socketpair()
        ours, theirs = socket.socketpair()
        self._control.settimeout(START_TIMEOUT)
        self._stopped = threading.Event()
        self.link = SocketTransport(ours)
        ends = [their_control.fileno(), theirs.fileno()]
        arguments = map(str, [site, os.getpid(), *ends])
        with their_control, theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.worker_main", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=ends,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                start_new_session=True,  # Ctrl-C is the parent's to handle.
            )

    def start(self, mailbox: Mailbox, on_end: Callable[[str], None]) -> None:
        self.link.start(HOME, mailbox, partial(on_end, "its process ended"))
        threading.Thread(target=self._watch, args=[on_end], name="flowcsp heartbeat", daemon=True).start()

    def send(self, frame: Frame) -> None:
        self.link.send(frame)

    def connect_peer(self, peer: int, end: socket.socket) -> None:
        """Send the child a socket to a peer, and wait until it has it.

        A child that does not take it is killed.
        """
        try:
            socket.send_fds(self._control, [peer.to_bytes(4)], [end.fileno()])
            self._control.recv(1)
        except OSError:
            self.process.kill()

    def stop(self) -> None:
        self._stopped.set()
        self.process.kill()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(KILL_TIMEOUT)
        self.link.close()
        self._control.close()

    def _watch(self, on_end: Callable[[str], None]) -> None:
        """Call `on_end` if the child freezes.

        The time is counted in polls and not by the clock, since this process may be suspended too.
        """
        last, silence = None, 0.0
        while not self._stopped.wait(POLL_INTERVAL):
            cpu_time, stopped = self._activity()
            signs = (self.link.received, cpu_time)
            last, silence = signs, silence + POLL_INTERVAL if signs == last else 0.0
            # A child that is still importing sends no heartbeats, and may be waiting for a slow disk.
            if silence >= (SILENCE if self.link.received or stopped else START_TIMEOUT):
                on_end(f"it gave no sign of life for {silence:g} s")
                return

    def _activity(self) -> tuple[float, bool]:
        """The CPU time that it has used, and whether a signal has stopped it."""
        try:
            process = psutil.Process(self.process.pid)
            return sum(process.cpu_times()[:2]), process.status() == psutil.STATUS_STOPPED
        except psutil.Error:
            return 0.0, False


def can_spawn() -> bool:
    """Whether this system has Unix sockets, and this program an interpreter to start."""
    return hasattr(socket, "send_fds") and bool(sys.executable) and not hasattr(sys, "frozen")


class Workers(WorkerPool[SubprocessHandle]):
    """Processes on this machine. Pass one as `cluster` to several solves, and they start only once."""

    def __init__(self, count: int) -> None:
        check_count("workers", count)
        if not hasattr(socket, "send_fds"):
            raise OptionError("local workers need Unix sockets; on this system, use a Dask cluster")
        super().__init__()
        self._count = int(count)

    def size(self) -> int:
        return self._count

    def threads_at(self, site: int, total: int) -> int:
        return max(1, total // self._count)

    def spawn(self, site: int) -> SubprocessHandle:
        try:
            return SubprocessHandle(site)
        except OSError as error:
            raise WorkerError(f"cannot start worker {site}: {error}") from None

    def introduce(self, handles: dict[int, SubprocessHandle], newcomers: list[int]) -> None:
        for site in handles.keys() & newcomers:
            handles[site].start(self.mailbox, partial(self.lose, site, handles[site]))
        for one, other in combinations(handles, 2):
            if one in newcomers or other in newcomers:
                try:
                    near, far = socket.socketpair()
                except OSError as error:
                    self.stop_all()
                    raise WorkerError(f"cannot link workers {one} and {other}: {error}") from None
                with near, far:
                    handles[one].connect_peer(other, near)
                    handles[other].connect_peer(one, far)
