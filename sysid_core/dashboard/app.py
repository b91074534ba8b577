"""Puts the dashboard together."""

import mimetypes
from pathlib import Path
from typing import Any, Protocol

import flask
from dash import Dash
from werkzeug.exceptions import HTTPException

from sysid_core.dashboard.panels import export, more, orders, projects
from sysid_core.dashboard.panels.data import panel as data
from sysid_core.dashboard.panels.editor import panel as editor
from sysid_core.dashboard.panels.explore import panel as explore
from sysid_core.dashboard.panels.learn import panel as learn
from sysid_core.dashboard.panels.outcome import panel as outcome
from sysid_core.dashboard.panels.results import panel as results
from sysid_core.dashboard.panels.run import run_bar
from sysid_core.dashboard.panels.solver import panel as solver
from sysid_core.dashboard.panels.start import panel as start
from sysid_core.dashboard.panels.validation import panel as validation
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.web import frame, routes
from sysid_core.dashboard.web.prefix import mounted
from sysid_core.dashboard.web.security import Guard
from sysid_core.dashboard.workspace.jobs import explain
from sysid_core.dashboard.workspace.workspace import Workspace

PANELS = (
    run_bar,
    solver,
    results,
    editor,
    data,
    validation,
    outcome,
    orders,
    export,
    projects,
    start,
    explore,
    learn,
    more,
)

# Windows takes these from its registry, where other programs leave wrong ones, and browsers then refuse.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml", ".json": "application/json"}


class Workspaces(Protocol):
    def workspace(self, workspace_id: str) -> Workspace: ...


def assets_folder() -> Path:
    """A wheel has the assets beside this file, and a checkout at its top."""
    here = Path(__file__).resolve().parent
    return here / "assets" if (here / "assets").is_dir() else here.parents[1] / "assets"


def create_app(store: Workspaces, guard: Guard | None = None) -> Dash:
    guard = guard or Guard()
    for ending, kind in _TYPES.items():
        mimetypes.add_type(kind, ending)
    server: Any = flask.Flask(__name__, static_folder=None)
    server.extensions["sysid-store"] = store
    server.wsgi_app = mounted(server.wsgi_app, guard.prefix)
    guard.install(server)
    app = Dash(
        __name__,
        server=server,
        routes_pathname_prefix="/",
        requests_pathname_prefix=guard.prefix,
        title="sysid",
        update_title=None,
        assets_folder=str(assets_folder()),
        prevent_initial_callbacks=True,
        suppress_callback_exceptions=True,
        on_error=_report,
        shared_storage=None,
        enable_mcp=False,
        add_log_handler=False,
    )
    app.index_string = app.index_string.replace("<html>", '<html lang="en" data-view="fit">').replace(
        "{%favicon%}", f'<link rel="icon" href="{guard.prefix}assets/icon.svg">'
    )
    page = Page()
    for panel in PANELS:
        panel.install(app, page)
    frame.install(app, page)
    routes.install(server, set(page.uploads))
    return app


def _report(error: Exception) -> None:
    """An error in a callback becomes a message, and the page stays as it is."""
    if isinstance(error, HTTPException):
        raise error
    current().notify(explain(error), "error")
