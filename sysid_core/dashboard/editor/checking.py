"""Identifiability while drawing: a badge, marks, and the reasons with their fixes."""

import secrets
import threading
from dataclasses import dataclass
from typing import Any

from sysid_core.analysis.identifiability import LOCAL, Issue, diagnose
from sysid_core.dashboard.editor.drawing import is_drawn
from sysid_core.dashboard.inspector.markup import Tree, button, counted, tag
from sysid_core.dashboard.state import Mark, same_model
from sysid_core.dashboard.workspace import Workspace
from sysid_core.engine.fisher import ambiguities
from sysid_core.errors import InputError, listed
from sysid_core.model.layout import placed
from sysid_core.model.network import Network

_EXPLAINED = 3


@dataclass(frozen=True)
class _Checked:
    token: str
    network: Network
    issues: tuple[Issue, ...]


def verdict(workspace: Workspace) -> dict[str, Any] | None:
    """Check the present drawing and mark it. None if it has changed meanwhile, so that another check is due.

    The workspace is not locked during the check, so edits go on.
    """
    network = workspace.network
    with workspace.memory.setdefault("editor-checking", threading.Lock()):
        if not same_model(network, workspace.network):
            return None
        checked = workspace.memory.get("editor-checked")
        try:
            if checked is None or not same_model(checked.network, network):
                checked = _Checked(secrets.token_hex(4), network, diagnose(network))
            view = {"badge": _badge(checked), "issues": _explanation(checked)}
        except InputError as error:
            checked = _Checked("", network, ())
            view = {"badge": _chip("Identifiability not tested", "info", str(error)), "issues": None}
        else:
            workspace.memory["editor-checked"] = checked
        if not same_model(network, workspace.network):
            return None
        workspace.set_marks("identifiability", _marks(checked) if is_drawn(network) else [])
        return view


def mend(workspace: Workspace, token: str, issue: int, fix: int) -> None:
    """Apply a fix that `verdict` offered, and keep any moves made since."""

    def edit(network: Network) -> Network:
        checked = workspace.memory.get("editor-checked")
        if checked is None or checked.token != token or not same_model(checked.network, network):
            raise InputError("The drawing has changed since that fix was offered. Choose from the new ones.")
        mended = checked.issues[issue].fixes[fix].network
        points = {signal.name: signal.position for signal in (*network.nodes, *network.inputs)}
        moved = {
            field: [s.replace(position=points.get(s.name, s.position)) for s in getattr(mended, field)]
            for field in ("nodes", "inputs")
        }
        return placed(mended.replace(**moved))

    workspace.edit(edit)


def _chip(text: str, tone: str, title: str) -> Tree:
    return tag(f"button.editor-verdict.{tone}", text, title=title, data_toggle="issues")


def _badge(checked: _Checked) -> Tree | None:
    network = checked.network
    if not network.nodes:
        return None
    found = ambiguities(network)
    if found.names:
        return _chip("Not identifiable", "warning", f"Undetermined: {listed(found.names)}. Click for why.")
    if found.untested:
        return _chip("Not fully tested", "info", f"No ambiguity found; {listed(found.untested)} not tested.")
    if not network.parameters and not network.noise_names:
        return _chip("Nothing to estimate", "info", "Every value is known. Run reconstructs the signals.")
    meaning = "With enough rich data, every parameter can be determined."
    return _chip("Identifiable", "good", " ".join([meaning, LOCAL, *found.notes]))


def _explanation(checked: _Checked) -> Tree | None:
    if not checked.issues:
        return None

    def explained(number: int, issue: Issue) -> Tree:
        # Each fix is tested before it is offered, which takes too long for a network of overview size.
        fixes = issue.fixes if is_drawn(checked.network) else ()
        command = {"do": "mend", "token": checked.token, "issue": number}
        buttons = [
            button(fix.label, command | {"fix": i}, "button" if i else "button.primary")
            for i, fix in enumerate(fixes)
        ]
        return tag("div", tag("p", *_with_parameters(issue)), tag("div.editor-actions", *buttons))

    first, *others = (explained(i, issue) for i, issue in enumerate(checked.issues[:_EXPLAINED]))
    title = counted(len(checked.issues) - 1, "more issue")
    rest = tag("p", "The rest are explained once these are settled.") if checked.issues[_EXPLAINED:] else None
    more = tag("details", tag("summary", title), *others, rest) if others else None
    close = tag("button.editor-close", "×", aria_label="Close the explanation", data_toggle="issues")
    return tag("div.editor-issues", tag("div", first, more), close, role="status")


def _with_parameters(issue: Issue) -> list[Any]:
    """The reason, with each parameter's name set apart so that hovering it lights up its uses."""
    names = set(issue.parameters)
    parts: list[Any] = []
    for word in issue.reason.split(" "):
        name = word.rstrip(",.")
        parts += (
            [tag("b", name, data_parameter=name), word[len(name) :] + " "] if name in names else [word + " "]
        )
    return parts


def _marks(checked: _Checked) -> list[Mark]:
    links = dict.fromkeys(checked.network.links[i] for issue in checked.issues for i in issue.links)
    nodes = dict.fromkeys(name for issue in checked.issues for name in issue.nodes)
    return [
        *(Mark(node=name, text="?", tone="warning") for name in nodes),
        *(Mark(link=(link.source, link.target), text="?", tone="warning") for link in links),
    ]
