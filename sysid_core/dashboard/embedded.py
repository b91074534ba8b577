"""The dashboard inside another program: one workspace, in memory, served from a thread."""

import secrets
import threading
from contextlib import ExitStack
from dataclasses import replace

from sysid_core.analysis.storage.project import Project
from sysid_core.dashboard.app import create_app
from sysid_core.dashboard.http_server import HttpServer, listen
from sysid_core.dashboard.panels.data.actions import state_of
from sysid_core.dashboard.panels.projects import project_of
from sysid_core.dashboard.server import FITS_AT_ONCE, address, entrance
from sysid_core.dashboard.warm_up.background import WarmUp
from sysid_core.dashboard.web.prefix import checked_prefix
from sysid_core.dashboard.web.security import Guard
from sysid_core.dashboard.workspace.jobs import Pool
from sysid_core.dashboard.workspace.lazy_value import Kept
from sysid_core.dashboard.workspace.state import Context, Work
from sysid_core.dashboard.workspace.workspace import Workspace

HOST = "127.0.0.1"


class Embedded:
    """It demands a token even on loopback, since a notebook's machine often has other users."""

    def __init__(self, project: Project, port: int, prefix: str | None) -> None:
        data = replace(state_of(project.data, project.truth), simulation=project.simulation)
        context = Context(Kept(data), project.objective, project.settings)
        self._workspace = Workspace(Work(Kept(project.network), context), pool=Pool(FITS_AT_ONCE))
        if project.result:
            self._workspace.add_result(project.result, "From Python")
        with ExitStack() as undone:
            listener = undone.enter_context(listen(HOST, port))
            port = listener.getsockname()[1]
            path = checked_prefix(prefix and prefix.replace("{port}", str(port)))
            guard = Guard(secrets.token_urlsafe(24), path, name=str(port), lasting=False)
            self._server = HttpServer(create_app(self, guard).server, listener, guard)
            undone.pop_all()
        self.url = address(HOST, port, guard) if prefix is None else entrance(guard)
        self._warm_up = WarmUp()
        self._thread = threading.Thread(target=self._server.run, daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def workspace(self, workspace_id: str) -> Workspace:
        return self._workspace

    def project(self) -> Project:
        return project_of(self._workspace)

    def stop(self) -> None:
        self._workspace.stop_all()
        self._warm_up.stop()
        self._server.stop()
        self._thread.join()
