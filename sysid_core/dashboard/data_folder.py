"""The folder that a server keeps its work in: its lock, its token and its name."""

import hashlib
import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from sysid_core.dashboard.web.security import Guard
from sysid_core.dashboard.workspace.disk import write_atomically
from sysid_core.errors import InputError

LOCK = "server.lock"
# Windows may take a moment to free the lock of a process that was killed.
LOCK_SECONDS = 1.0


def default_directory() -> Path:
    """SYSID_DATA_DIR, or the place where this system keeps a user's application data."""
    if chosen := os.environ.get("SYSID_DATA_DIR"):
        return Path(chosen)
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData/Local") / "sysid"
    if sys.platform == "darwin":
        return Path.home() / "Library/Application Support/sysid"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "sysid"


class DataFolder:
    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.path = Path(path or default_directory()).expanduser()

    def lock(self) -> filelock.BaseFileLock:
        """Keep other servers out until the lock is released or the process ends, however that ends."""
        with self._writing():
            lock = filelock.FileLock(self.path / LOCK, timeout=LOCK_SECONDS, thread_local=False)
            try:
                lock.acquire()
            except filelock.Timeout:
                raise InputError(
                    f"Another dashboard is already keeping its work in {self.path}. Use that one, stop it, "
                    "or choose another folder with --data-dir or SYSID_DATA_DIR."
                ) from None
        return lock

    def guard(self, shared: bool, prefix: str = "/") -> Guard:
        """The token and the cookies' names are kept, so that a restart locks nobody out."""
        token = os.environ.get("SYSID_TOKEN") or None
        if shared and not token:
            token = self._kept("token", secrets.token_urlsafe(24))
        name = hashlib.sha256(self._kept("server-id", secrets.token_hex(16)).encode()).hexdigest()[:8]
        return Guard(token, prefix, name)

    def _kept(self, name: str, new: str) -> str:
        path = self.path / name
        with self._writing():
            if path.exists() and (text := path.read_text("utf-8-sig", "replace").strip()):
                return text
            write_atomically(path, new.encode())
        return new

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            yield
        except OSError as error:
            raise InputError(
                f"Cannot keep workspaces in {self.path}: {error.strerror}. "
                "Choose a folder with --data-dir or SYSID_DATA_DIR."
            ) from None
