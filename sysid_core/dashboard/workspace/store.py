"""All the workspaces of a server: finding, loading and expiring them."""

import hashlib
import os
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sysid_core.dashboard.workspace import run_list
from sysid_core.dashboard.workspace.budgets import Budgets
from sysid_core.dashboard.workspace.disk import INDEX, Folder
from sysid_core.dashboard.workspace.jobs import Pool
from sysid_core.dashboard.workspace.quota import Quota
from sysid_core.dashboard.workspace.state import Work
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError

ABANDONED_SECONDS = 5 * 60
IDLE_SECONDS = 15 * 60
EXPIRY_DAYS = 30


class Store:
    """`first_work` makes what a new browser opens on."""

    def __init__(
        self,
        directory: Path,
        first_work: Callable[[], Work],
        pool: Pool | None = None,
        budgets: Budgets | None = None,
    ) -> None:
        self._directory = directory / "workspaces"
        budgets = budgets or Budgets()
        self._quota = Quota(self._directory, budgets.disk, budgets.workspace)
        self._first_work = first_work
        self._pool = pool or Pool()
        self._open: dict[str, Workspace] = {}
        self._loading: dict[str, threading.Lock] = {}
        self._lock = threading.Lock()

    def path(self, workspace_id: str) -> Path:
        # Hashed, so that a listing of the directory gives away no browser's id.
        return self._directory / hashlib.sha256(workspace_id.encode()).hexdigest()[:32]

    def workspace(self, workspace_id: str) -> Workspace:
        with self._lock:
            if workspace := self._open.get(workspace_id):
                workspace.feed.last_seen = time.monotonic()
                return workspace
            loading = self._loading.setdefault(workspace_id, threading.Lock())
        with loading:  # a large workspace takes a while to load, and must hold up no other
            workspace = self._open.get(workspace_id) or self._load(self.path(workspace_id))
            with self._lock:
                self._open[workspace_id] = workspace
                self._loading.pop(workspace_id, None)
        return workspace

    def tidy(self) -> None:
        """Stop abandoned runs, retry failed saves, put idle workspaces away and delete expired ones."""
        for workspace_id, workspace in list(self._open.items()):
            if workspace.unsaved:
                workspace.save()
            if _away(workspace) > ABANDONED_SECONDS:
                workspace.inbox.clear()
            if workspace.busy and _away(workspace) > ABANDONED_SECONDS:
                workspace.stop_all()
                minutes = ABANDONED_SECONDS // 60
                workspace.notify(f"A run was stopped, as this page was closed for over {minutes} minutes.")
            with suppress(OSError):
                os.utime(self.path(workspace_id) / INDEX)
            with self._lock:
                if _away(workspace) > IDLE_SECONDS and not (workspace.busy or workspace.unsaved):
                    del self._open[workspace_id]
        for path in self._directory.glob("[0-9a-f]" * 32 + "*"):
            with suppress(OSError), self._lock:
                used = (path / INDEX if (path / INDEX).exists() else path).stat().st_mtime
                if time.time() - used > EXPIRY_DAYS * 86_400:
                    shutil.rmtree(path)
        with suppress(OSError):
            self._quota.survey()

    def _load(self, path: Path) -> Workspace:
        with suppress(OSError):
            os.utime(path / INDEX)
        folder = Folder(path, self._quota)
        try:
            workspace = Workspace(folder.load() or self._first_work(), folder, self._pool)
        except InputError as error:
            aside = path.rename(path.with_name(f"{path.name}-unreadable-{time.time_ns()}"))
            for each in (path, aside):
                self._quota.recount(each)
            workspace = Workspace(self._first_work(), Folder(path, self._quota), self._pool)
            workspace.notify(f"{error} Its files are kept on the server, in {aside.name}.", "error")
        try:
            if workspace.run:
                workspace.run.load()
        except InputError as error:
            workspace.change(lambda work: replace(work, context=replace(work.context, shown=None)))
            workspace.notify(f"{error}, so the last results are lost. Press Run to fit again.", "error")
        if cut_short := [run.id for run in workspace.runs if run.status == "running"]:
            workspace.trouble = workspace.change(run_list.interrupt).find(cut_short[-1])
        return workspace


def _away(workspace: Workspace) -> float:
    return time.monotonic() - workspace.feed.last_seen
