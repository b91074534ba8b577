"""Files that have arrived, and wait for the callback that reads them."""

import threading
from dataclasses import dataclass, field

from sysid_core.dashboard.workspace.memory_budget import Claim

READING = 16
"""Bytes of memory for each byte that is read. A CSV file took 7 with six digits a cell, and 34 with one."""


@dataclass
class Upload:
    """The files that were chosen together, by name, and the memory that is held for reading them."""

    claim: Claim
    files: list[tuple[str, bytes]] = field(default_factory=list)

    @property
    def size(self) -> int:
        return sum(len(content) for _, content in self.files)


class Inbox:
    """A workspace's uploads, by the key of the place that they were dropped on."""

    def __init__(self) -> None:
        self._uploads: dict[str, Upload] = {}
        self._lock = threading.Lock()

    def put(self, key: str, upload: Upload) -> None:
        with self._lock:
            if earlier := self._uploads.get(key):
                earlier.claim.release()
            self._uploads[key] = upload

    def take(self, key: str) -> Upload | None:
        """The caller releases its claim."""
        with self._lock:
            return self._uploads.pop(key, None)

    def clear(self) -> None:
        with self._lock:
            while self._uploads:
                self._uploads.popitem()[1].claim.release()
