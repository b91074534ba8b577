"""The dashboard for gunicorn, or any other WSGI server. The environment holds its settings."""

import logging
import os
import sys
import threading

import filelock
import flask

from sysid_core.dashboard.app import create_app
from sysid_core.dashboard.data_folder import DataFolder
from sysid_core.dashboard.server import entrance, store_in, take_over_process
from sysid_core.dashboard.web.prefix import checked_prefix
from sysid_core.dashboard.workspace.budgets import Budgets
from sysid_core.dashboard.workspace.store import Store
from sysid_core.errors import InputError

log = logging.getLogger(__name__)

ONE_PROCESS = (
    "The dashboard needs exactly one process, because workspaces and fits live in its memory. "
    "Give it threads instead, as in: gunicorn --workers 1 --threads 64 app:server"
)


def application() -> flask.Flask:
    """It always demands a token, since it cannot know who can reach the server that runs it."""
    folder = DataFolder()
    guard = folder.guard(shared=True, prefix=checked_prefix(os.environ.get("SYSID_PREFIX")))
    store = store_in(folder, guard, Budgets.chosen())
    server = create_app(store, guard).server
    server.before_request(_Occupant(folder, store).check)
    path = f"{guard.prefix}?token= and your SYSID_TOKEN" if os.environ.get("SYSID_TOKEN") else entrance(guard)
    print(
        f"The dashboard is at this server's address, followed by {path}\n"
        f"Work is kept in {folder.path}. Run one process, with many threads.",
        file=sys.stderr,
        flush=True,
    )
    return server


class _Occupant:
    """Takes the folder at the first request. A server may load the application in one process, and fork."""

    def __init__(self, folder: DataFolder, store: Store) -> None:
        self._folder, self._store = folder, store
        self._held: filelock.BaseFileLock | None = None
        self._logged: set[str] = set()
        self._lock = threading.Lock()

    def check(self) -> flask.Response | None:
        environ = flask.request.environ
        if environ.get("wsgi.multiprocess"):
            return self._refuse(ONE_PROCESS)
        with self._lock:
            if self._held is None:
                try:
                    self._held = self._folder.lock()
                except InputError as error:
                    return self._refuse(f"{error} {ONE_PROCESS}")
                take_over_process(self._store)
                if not environ.get("wsgi.multithread"):
                    log.warning("With one thread, every page waits for every upload. %s", ONE_PROCESS)
        return None

    def _refuse(self, text: str) -> flask.Response:
        if text not in self._logged:
            self._logged.add(text)
            log.error("%s", text)
        return flask.Response(text, 503, mimetype="text/plain")
