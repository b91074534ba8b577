"""The disk that each workspace, and all of them together, may take."""

import math
import os
import threading
from contextlib import suppress
from pathlib import Path

from sysid_core.dashboard.workspace.budgets import OverBudget, megabytes

RESERVED = 0.1
"""This share of the total is kept for small workspaces, so that large ones cannot lock a class out."""
SMALL = 0.001
"""A workspace is small up to this share of the total."""


class OverQuota(OverBudget):
    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"There is no room to keep this: {cause}. Your work is unchanged. {remedy}")
        self.cause = cause


class Quota:
    """Counts the bytes of the folders in `directory`. A folder may always shrink."""

    def __init__(self, directory: Path, total: float = math.inf, each: float = math.inf) -> None:
        self.total, self.each = total, min(each, total)
        self._directory = directory
        self._sizes: dict[str, int] = {}
        self._surveyed = False
        self._lock = threading.Lock()

    def reserve(self, folder: Path, size: int) -> None:
        """Count the folder at this size from now on, or raise OverQuota."""
        if not self._surveyed:
            self.survey()
        with self._lock:
            if (growth := size - self._sizes.get(folder.name, 0)) > 0:
                self.check(size)
                room = self.total if size <= SMALL * self.total else self.total * (1 - RESERVED)
                if sum(self._sizes.values()) + growth > room:
                    raise OverQuota(
                        f"the server's quota of {megabytes(self.total)} for all workspaces is used up",
                        "Delete runs under Explore, Runs, or ask whoever runs the server for more --disk-mb.",
                    )
            self._sizes[folder.name] = size

    def check(self, size: int) -> None:
        if size > self.each:
            raise OverQuota(
                f"this browser's workspace would pass its quota of {megabytes(self.each)}",
                "Delete runs under Explore, Runs, or use a smaller file.",
            )

    def recount(self, folder: Path) -> None:
        with self._lock:
            self._sizes[folder.name] = sum(file_sizes(folder).values())

    def survey(self) -> None:
        """Count the folders that have appeared, and forget those that have gone."""
        with self._lock:
            names = os.listdir(self._directory) if self._directory.is_dir() else []
            self._sizes = {
                name: self._sizes.get(name) or sum(file_sizes(self._directory / name).values())
                for name in names
            }
            self._surveyed = True


def file_sizes(folder: Path, known: dict[str, int] | None = None) -> dict[str, int]:
    """By name. The files in `known` are not measured again."""
    sizes: dict[str, int] = {}
    with suppress(OSError):
        for name in os.listdir(folder):
            with suppress(OSError):
                sizes[name] = (known or {}).get(name) or (folder / name).stat().st_size
    return sizes
