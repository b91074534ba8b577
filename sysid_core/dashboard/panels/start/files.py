"""Taking whatever files are dropped on the page: projects, networks and measurements."""

import re
import threading
from collections.abc import Sequence
from typing import Literal

from sysid_core.analysis.storage.archive import DOCUMENT
from sysid_core.analysis.storage.project import SUFFIX, Project
from sysid_core.dashboard.panels.data import actions
from sysid_core.dashboard.panels.editor.menu import open_file
from sysid_core.dashboard.panels.projects import open_project
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError

Kind = Literal["project", "network", "data"]

_HEAD = 4_000
_NETWORK = re.compile(rb'\{.*("sysid-network"|"(nodes|inputs|links)"\s*:\s*\[)|(<.*)?<graphml', re.DOTALL)
_ZIP_ENTRY = re.compile(rb"PK\x01\x02.{42}" + re.escape(DOCUMENT.encode()), re.DOTALL)


def kind_of(name: str, content: bytes) -> Kind:
    """By the content, since JSON can be a logger's lines, and a zip file a workbook."""
    if name.lower().endswith(SUFFIX) or (content.startswith(b"PK") and _ZIP_ENTRY.search(content)):
        return "project"
    head = content[:_HEAD].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return "network" if _NETWORK.match(head) else "data"


def take(
    workspace: Workspace, files: Sequence[tuple[str, bytes]], cancelled: threading.Event | None = None
) -> bool:
    """Open projects, then networks, and then read the rest as the data. Says whether there was data."""
    kinds: dict[Kind, list[tuple[str, bytes]]] = {"project": [], "network": [], "data": []}
    for name, content in files:
        kinds[kind_of(name, content)].append((name, content))
    for name, content in kinds["project"]:
        try:
            project = Project.load(content)
        except InputError as error:
            raise InputError(f"{name} was not opened, and your work is unchanged. {error}") from None
        open_project(workspace, project, name)
        workspace.notify(f"Opened {name}. Undo brings back what was here.", "good")
    for name, content in kinds["network"]:
        open_file(workspace, name, content, data_follows=bool(kinds["data"]))
    if kinds["data"]:
        actions.upload(workspace, actions.sources_of(kinds["data"]), None, cancelled)
    return bool(kinds["data"])
