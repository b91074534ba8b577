"""What a callback can do for the browser that called it."""

import re
import time

import flask
from dash import dcc, set_props

from sysid_core.dashboard.workspace.workspace import Workspace

LOCAL_HOSTS = ("127.0.0.1", "localhost", "::1")


def current() -> Workspace:
    """This browser's workspace."""
    if "workspace" not in flask.g:
        if not (workspace_id := flask.g.get("workspace_id")):
            flask.abort(401, "This browser has no workspace. Allow cookies for this page, and reload it.")
        flask.g.workspace = flask.current_app.extensions["sysid-store"].workspace(workspace_id)
        flask.g.clock = flask.g.workspace.feed.clock
    return flask.g.workspace


def show(tab: str | None = None, view: str | None = None) -> None:
    """Switch to a tab, a view, or both."""
    set_props("show-request", {"data": {"tab": tab, "view": view, "at": time.time()}})


def safe_filename(name: str) -> str:
    stem, dot, ending = re.sub(r"[^\w.() -]+", "_", name).strip(". _-").rpartition(".")
    return f"{stem[:100]}{dot}{ending[:100]}" or "download"


def download(filename: str, content: bytes | str) -> None:
    """Have the browser save a file."""
    content = content.encode() if isinstance(content, str) else content
    set_props("download", {"data": dcc.send_bytes(content, safe_filename(filename)) | {"at": time.time()}})


def take_uploads(key: str) -> list[tuple[str, bytes]]:
    """The name and content of each file just uploaded through `Page.upload(key)`."""
    if (upload := current().inbox.take(key)) is None:
        return []
    flask.g.held.callback(upload.claim.release)
    return upload.files
