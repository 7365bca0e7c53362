"""What this machine can spare."""

import math
import os

import psutil

from flowcsp.host import cgroups


def available_cores() -> int:
    """The cores that this process may run on, or its cgroups' quota, rounded up, if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.ceil(min(cores, cgroups.cpu_quota())))


def available_memory() -> int:
    """The least that the machine, the process's cgroups and a cap on address space leave, in bytes."""
    room = [psutil.virtual_memory().available, cgroups.memory_left()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            room.append(cap - process.memory_info().vms)
    return max(2, int(min(room)))
