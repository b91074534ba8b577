"""The cores and the memory that this process may use. In a container they are fewer than the machine's."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from sysid_core.errors import InputError

_CONTAINER = Path("/sys/fs/cgroup")


def cores() -> int:
    """Those that the process may run on, or SYSID_CORES if that is fewer."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    text = os.environ.get("SYSID_CORES", "").strip() or str(allowed)
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"SYSID_CORES must be a whole number, 1 or more, and not {text!r}.")
    return min(int(text), allowed, _container_cores() or allowed)


@cache
def machine_memory() -> int:
    """In bytes."""
    sizes = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            sizes.append(int((_CONTAINER / name).read_bytes()))
    return min(sizes)


@cache
def _container_cores() -> int | None:
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = (int(word) for name in names for word in (_CONTAINER / name).read_bytes().split())
            if quota > 0:
                return math.ceil(quota / period)
    return None
