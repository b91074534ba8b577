"""Identifiability while drawing: a badge, marks, and the reasons with their fixes."""

import secrets
import threading
from dataclasses import dataclass, field
from typing import Any

from sysid_core.analysis.design.identifiability import LOCAL, Issue, about_priors, diagnose, resting_on_priors
from sysid_core.dashboard.panels.editor.markup import Tree, button, counted, tag
from sysid_core.dashboard.workspace.state import Mark, same_model
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.engine.information.identifiability import ambiguities
from sysid_core.errors import InputError, listed
from sysid_core.model.network import Network

FIXES_TOPIC = "editor-fixes"
_EXPLAINED = 3
# Each fix is tested before it is offered, which above this many nodes would hold the verdict up.
_FIXED_UNASKED = 40


@dataclass(frozen=True)
class _Checked:
    token: str
    network: Network
    issues: tuple[Issue, ...]
    asked: set[int] = field(default_factory=set)


def verdict(workspace: Workspace) -> dict[str, Any] | None:
    """Check the present drawing and mark it. None if it has changed meanwhile, so that another check is due.

    The workspace is not locked during the check, so edits go on.
    """
    network, lock = workspace.network, workspace.memory.setdefault("editor-checking", threading.Lock())
    # A check that is overtaken while it waits gives its thread back, or quick edits could use them all up.
    while not lock.acquire(timeout=0.1):
        if not same_model(network, workspace.network):
            return None
    try:
        checked = workspace.memory.get("editor-checked")
        if checked is None or not same_model(checked.network, network):
            checked = _Checked(secrets.token_hex(4), network, diagnose(network))
        if not same_model(network, workspace.network):
            return None
        workspace.memory["editor-checked"] = checked
        workspace.set_marks("identifiability", _marks(checked))
        return {"badge": _badge(checked), "issues": _explanation(checked)}
    except InputError as error:
        workspace.set_marks("identifiability", [])
        return {"badge": _chip("Identifiability not tested", "info", str(error)), "issues": None}
    finally:
        lock.release()


def find_fixes(workspace: Workspace, token: str, issue: int) -> None:
    """Have the next verdict include the fixes for an issue."""
    if (checked := workspace.memory.get("editor-checked")) and checked.token == token:
        checked.asked.add(issue)
        workspace.notify("Looking for fixes. You can go on editing.")
        workspace.touch(FIXES_TOPIC)


def mend(workspace: Workspace, token: str, issue: int, fix: int) -> None:
    """Apply a fix that `verdict` offered, and keep any moves made since."""

    def edit(network: Network) -> Network:
        checked = workspace.memory.get("editor-checked")
        if checked is None or checked.token != token or not same_model(checked.network, network):
            raise InputError("The drawing has changed since that fix was offered. Choose from the new ones.")
        mended = checked.issues[issue].fixes[fix].network
        points = {signal.name: signal.position for signal in (*network.nodes, *network.inputs)}
        moved = {
            kind: [s.replace(position=points.get(s.name, s.position)) for s in getattr(mended, kind)]
            for kind in ("nodes", "inputs")
        }
        return mended.replace(**moved)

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
    if by_prior := resting_on_priors(network):
        return _chip("Identifiable with priors", "info", f"{about_priors(network, by_prior)} {LOCAL}")
    meaning = "With enough rich data, every parameter can be determined."
    return _chip("Identifiable", "good", " ".join([meaning, LOCAL, *found.notes]))


def _explanation(checked: _Checked) -> Tree | None:
    if not checked.issues:
        return None

    def explained(number: int, issue: Issue) -> Tree:
        command = {"do": "mend", "token": checked.token, "issue": number}
        if len(checked.network.nodes) > _FIXED_UNASKED and number not in checked.asked:
            buttons = [button("Look for fixes", command | {"do": "find_fixes"})]
        else:
            buttons = [
                button(fix.label, command | {"fix": i}, "button" if i else "button.primary")
                for i, fix in enumerate(issue.fixes)
            ] or [
                tag(
                    "span.muted", "No single edit settles this. Measure more nodes, or fix or tie parameters."
                )
            ]
        return tag("div", tag("p", *_with_parameters(issue)), tag("div.editor-actions", *buttons))

    first, *others = (explained(i, issue) for i, issue in enumerate(checked.issues[:_EXPLAINED]))
    title = counted(len(checked.issues) - 1, "more issue")
    rest = tag("p", "The rest are explained once these are settled.") if checked.issues[_EXPLAINED:] else None
    more = tag("details", tag("summary", title), *others, rest) if others else None
    close = tag("button.editor-close", "×", aria_label="Close the explanation", data_toggle="issues")
    unfold = tag("button.editor-button.editor-unfold", "More", data_toggle="brief")
    return tag("div.editor-issues", tag("div", first, more), unfold, close, role="status")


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
