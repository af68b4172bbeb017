"""The processors and memory that this process may use."""

import ctypes
import math
import os
import sys
from pathlib import Path

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
_ASSUMED_BYTES = 8 * 2**30  # a small laptop's


def allowed_cpus() -> int:
    """The CPUs that affinity, a container's quota and SLURM leave to this process."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    quotas = [text.split() for text in _cgroup_values("", "cpu.max")]
    v1_quotas = _cgroup_values("cpu", "cpu.cfs_quota_us")
    v1_periods = _cgroup_values("cpu", "cpu.cfs_period_us")
    quotas += map(list, zip(v1_quotas, v1_periods, strict=False))
    limits += [math.ceil(int(quota) / int(period)) for quota, period in quotas if quota.isdigit()]
    # SLURM sets the first only for a job that asked with --cpus-per-task.
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if granted.isdecimal():
        limits.append(int(granted))
    return max(1, min(limits))


def allowed_memory_gb() -> float:
    """The memory that the machine, a container's limit and SLURM leave to this process."""
    limits = [_installed_bytes()]
    values = _cgroup_values("", "memory.max") + _cgroup_values("memory", "memory.limit_in_bytes")
    limits += [int(value) for value in values if value.isdigit()]
    for name, count in (("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", allowed_cpus())):
        if (megabytes := os.environ.get(name, "")).isdigit() and int(megabytes):
            limits.append(int(megabytes) * count * 2**20)
    return min(limits) / 2**30


def _installed_bytes() -> int:
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # a MEMORYSTATUSEX, which begins with its own size
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else _ASSUMED_BYTES
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return _ASSUMED_BYTES


def _cgroup_values(controller: str, name: str) -> list[str]:
    """The setting in this process's control group and in each above it (version 2 has no controller)."""
    try:
        memberships = [line.split(":", 2) for line in _CGROUP_MEMBERSHIP.read_text().splitlines()]
        groups = [Path(path.lstrip("/")) for _, names, path in memberships if controller in names.split(",")]
        files = []
        for group in groups:
            files += [_CGROUP_ROOT / controller / level / name for level in (group, *group.parents)]
        return [file.read_text().strip() for file in files if file.is_file()]
    except OSError:
        return []
