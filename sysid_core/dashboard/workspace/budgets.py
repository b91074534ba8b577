"""How much memory and disk a server may use."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import psutil

from sysid_core.errors import InputError
from sysid_core.limits import MEGABYTE
from sysid_core.machine import machine_memory

DISK_BYTES = 20_000 * MEGABYTE
WORKSPACE_BYTES = 2_000 * MEGABYTE


class OverBudget(Exception):
    """The server has no room for this. It is no InputError, which a search would take for a bad candidate."""


@dataclass(frozen=True)
class Budgets:
    """In bytes: the memory of all work in progress, and the disk of all workspaces and of each."""

    memory: float = math.inf
    disk: float = math.inf
    workspace: float = math.inf

    @classmethod
    def chosen(cls, memory: str | None = None, disk: str | None = None, workspace: str | None = None) -> Self:
        """From the flags, which are in megabytes; or else from the environment; or else the defaults."""
        return cls(
            _bytes(memory, "--memory-mb", "SYSID_MEMORY_MB") or machine_memory() / 2,
            _bytes(disk, "--disk-mb", "SYSID_DISK_MB") or DISK_BYTES,
            _bytes(workspace, "--workspace-mb", "SYSID_WORKSPACE_MB") or WORKSPACE_BYTES,
        )


def spare_memory() -> float:
    """What this process can still take, with a tenth left to the system. It counts all that is open."""
    return 0.9 * machine_memory() - psutil.Process().memory_info().rss


def megabytes(size: float) -> str:
    amount = size / MEGABYTE
    return f"{amount:,.0f} MB" if amount >= 10 else f"{amount:.2g} MB"


def _bytes(given: str | None, flag: str, variable: str) -> float | None:
    name, text = (variable, os.environ.get(variable) or None) if given is None else (flag, given)
    if text is None:
        return None
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text) * MEGABYTE
    raise InputError(f"{name} must be a number of megabytes above 0, such as 4000, and not {text!r}.")
