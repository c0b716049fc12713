"""How many cores this process may keep busy."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def allowed_cpus() -> int:
    """Logical ones, within its affinity and its container's limit."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, _QUOTA.read_text().split())
        cpus = min(cpus, max(1, quota // period))
    return cpus


def own_cores() -> int:
    """Physical ones, within the same limits."""
    return min(allowed := allowed_cpus(), psutil.cpu_count(logical=False) or allowed)
