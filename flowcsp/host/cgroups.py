"""Limits on memory and CPU from Linux control groups, versions 1 and 2.

A limit on any ancestor of the process's group applies too: systemd sets them on slices, and Slurm on jobs.
Limits can change and a process can be moved, so only the way from a group's name to its folders is cached.
A file that is missing or malformed sets no limit.
"""

import math
import os
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import PurePosixPath
from typing import NamedTuple

import psutil

PROC = "/proc/self"
UNLIMITED = 1 << 62
"""Bytes. Version 1 writes "no limit" as a number just under 2^63."""


class Group(NamedTuple):
    folder: str
    version: int
    own: bool
    """Whether the process is in this group itself, and not in a descendant."""

    def read(self, name: str) -> str:
        return _read(f"{self.folder}/{name}")

    def statistics(self) -> dict[str, str]:
        words = self.read("memory.stat").split()
        return dict(zip(words[::2], words[1::2], strict=False))


def memory_left() -> float:
    """Bytes until the first limit is reached. Infinite if there is none."""
    return min(map(_memory_left, _groups("memory")), default=math.inf)


def cpu_quota() -> float:
    """The smallest quota, in cores. Infinite if there is none."""
    return min(map(_cpu_quota, _groups("cpu")), default=math.inf)


def _memory_left(group: Group) -> float:
    if group.version == 2:
        limits = [group.read("memory.max"), group.read("memory.high")]
        usage, reclaimable = "memory.current", ["active_file", "inactive_file", "slab_reclaimable"]
    else:
        limits = [group.read("memory.limit_in_bytes")]
        if group.own:  # This figure includes the ancestors that a container cannot see.
            limits.append(group.statistics().get("hierarchical_memory_limit", ""))
        usage, reclaimable = "memory.usage_in_bytes", ["total_active_file", "total_inactive_file"]
    limit = min(_number(text, math.inf) for text in limits)
    if limit >= UNLIMITED:
        return math.inf
    used = _number(group.read(usage), 0) or psutil.Process().memory_info().rss
    statistics = group.statistics()
    return limit - max(0.0, used - sum(_number(statistics.get(name, ""), 0) for name in reclaimable))


def _cpu_quota(group: Group) -> float:
    if group.version == 2:
        quota, _, period = group.read("cpu.max").partition(" ")
    else:
        quota, period = group.read("cpu.cfs_quota_us"), group.read("cpu.cfs_period_us")
    return _number(quota, math.inf) / length if (length := _number(period, 0)) else math.inf


def _groups(controller: str) -> tuple[Group, ...]:
    return _located(controller, _read(f"{PROC}/cgroup"), f"{PROC}/mountinfo")


@lru_cache(maxsize=8)
def _located(controller: str, memberships: str, mountinfo: str) -> tuple[Group, ...]:
    """The process's group and each ancestor that is mounted."""
    paths = {}
    for controllers, path in re.findall(r"^\d+:([^:\n]*):(.*)$", memberships, re.MULTILINE):
        if not controllers or controller in controllers.split(","):
            paths[1 if controllers else 2] = PurePosixPath(path)
    if not paths:
        return ()
    version = min(paths)  # Where both are mounted, a controller that version 1 has is not in version 2.
    own = paths[version]
    if ".." in own.parts:  # The group is outside this cgroup namespace.
        return ()
    return tuple(
        Group(os.path.join(mount_point, path.relative_to(root)), version, path == own)
        for root, mount_point in _mounts(mountinfo, controller, version)
        for path in (own, *own.parents)
        if path.is_relative_to(root)
    )


def _mounts(mountinfo: str, controller: str, version: int) -> Iterator[tuple[str, str]]:
    """For each mount of the controller's hierarchy: the group at its top, and where it is mounted."""
    pattern = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)$"
    for root, mount_point, kind, options in re.findall(pattern, _read(mountinfo), re.MULTILINE):
        if kind == "cgroup2" if version == 2 else controller in options.split(","):
            yield _unescaped(root), _unescaped(mount_point)


def _unescaped(path: str) -> str:
    """mountinfo writes spaces and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def _number(text: str, otherwise: float) -> float:
    """No limit is written as "max" or "-1"."""
    return int(text) if text.isdecimal() else otherwise


def _read(path: str) -> str:
    try:
        with open(path, "rb", buffering=0) as file:
            return os.fsdecode(file.read()).strip()
    except OSError:
        return ""
