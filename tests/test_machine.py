"""Limits from control groups, read from made-up folders."""

import math

import pytest

from flowcsp.host import cgroups, machine

MB = 10**6
NO_LIMIT = 9223372036854771712


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Lays out a process's groups, mounts as (root, folder, type, options), and files."""

    def lay_out(memberships, mounts, files):
        lines = ["22 1 8:1 / / rw - ext4 /dev/sda1 rw"]
        for root, folder, kind, options in mounts:
            point = str(tmp_path / folder).replace(" ", "\\040")
            lines.append(f"30 22 0:26 {root} {point} rw,nosuid shared:4 - {kind} {kind} {options}")
        for name, text in {"cgroup": memberships, "mountinfo": "\n".join(lines), **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(cgroups, "PROC", str(tmp_path))
    return lay_out


UNIFIED = [("/", "the groups", "cgroup2", "rw,nsdelegate")]


def test_a_limit_on_a_systemd_slice_counts_with_what_its_other_units_use(system):
    files = {
        "the groups/a.slice/memory.max": 50 * MB,
        "the groups/a.slice/memory.current": 45 * MB,
        "the groups/a.slice/memory.stat": f"file {30 * MB}\nactive_file {5 * MB}\ninactive_file {20 * MB}",
        "the groups/a.slice/cpu.max": "50000 100000",
        "the groups/a.slice/b.scope/memory.max": "max",
        "the groups/a.slice/b.scope/memory.high": 40 * MB,
        "the groups/a.slice/b.scope/memory.current": 2 * MB,
        "the groups/a.slice/b.scope/cpu.max": "max 100000",
    }
    system("0::/a.slice/b.scope", UNIFIED, files)
    assert (machine.available_memory(), machine.available_cores()) == (30 * MB, 1)
    system("0::/a.slice/b.scope", UNIFIED, {"the groups/a.slice/b.scope/memory.high": 12 * MB})
    assert machine.available_memory() == 10 * MB
    system("0::/elsewhere", UNIFIED, {})
    assert (cgroups.memory_left(), cgroups.cpu_quota()) == (math.inf, math.inf)


def test_a_slurm_job_under_version_1_beside_an_empty_version_2(system):
    mounts = [*UNIFIED, ("/", "set", "cgroup", "rw,cpuset"), ("/", "cpu", "cgroup", "rw,cpu,cpuacct")]
    files = {
        "memory/slurm/job/memory.limit_in_bytes": 64 * MB,
        "memory/slurm/job/memory.usage_in_bytes": 30 * MB,
        "memory/slurm/job/memory.stat": f"inactive_file 0\ntotal_inactive_file {6 * MB}",
        "memory/slurm/job/step/memory.limit_in_bytes": NO_LIMIT,
        "cpu/slurm/cpu.cfs_quota_us": 250000,
        "cpu/slurm/cpu.cfs_period_us": 100000,
        "cpu/slurm/job/cpu.cfs_quota_us": -1,
        "cpu/slurm/job/cpu.cfs_period_us": 100000,
    }
    memberships = "5:cpuset:/other\n4:memory:/slurm/job/step\n3:cpu,cpuacct:/slurm/job\n0::/"
    system(memberships, [*mounts, ("/", "memory", "cgroup", "rw,memory")], files)
    assert (cgroups.memory_left(), cgroups.cpu_quota()) == (40 * MB, 2.5)


def test_a_container_that_sees_only_its_own_group(system):
    files = {
        "memory/memory.limit_in_bytes": NO_LIMIT,
        "memory/memory.usage_in_bytes": 5 * MB,
        "memory/memory.stat": f"hierarchical_memory_limit {20 * MB}",
    }
    system("4:memory:/pod/box", [("/pod/box", "memory", "cgroup", "rw,memory")], files)
    assert cgroups.memory_left() == 15 * MB


@pytest.mark.parametrize("memberships", ["", "nonsense", "0::/", "0::/../outside", "4:memory:/unmounted"])
def test_what_is_missing_or_malformed_sets_no_limit(system, memberships):
    files = {"the groups/memory.max": "", "the groups/cpu.max": "5 0", "outside/memory.max": 1}
    system(memberships, UNIFIED, files)
    assert (cgroups.memory_left(), cgroups.cpu_quota()) == (math.inf, math.inf)
