"""The server's side of one open page.

The page numbers its commands and sends each again until a reply acknowledges it. So none is lost when Dash
drops a request in favour of a newer one, and none is applied twice.
"""

from __future__ import annotations

import logging
import threading
from collections import deque
from collections.abc import Collection, Mapping
from typing import Any

from sysid_core.dashboard.panels.data.signal_units import other_units, with_data_units
from sysid_core.dashboard.panels.editor import colouring, finding, identifiability, neighbourhood
from sysid_core.dashboard.panels.editor.commands import COMMANDS
from sysid_core.dashboard.panels.editor.drawing import is_drawn
from sysid_core.dashboard.panels.editor.opening import open_network, set_timing
from sysid_core.dashboard.panels.editor.selection import Selection, renamed, signal_id
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError, listed
from sysid_core.model.dimensions import Dimensions
from sysid_core.model.edits.circuits import keeps_equations
from sysid_core.model.edits.labels import relabelled, retotalled
from sysid_core.model.layout import placed
from sysid_core.model.network import Network

_PAGES_KEPT = 16
_RECENT = 200
_FIND_COLUMNS = ("add_node", "add_input", "rename", "label", "kind")
_registry_lock = threading.Lock()


def data_columns(workspace: Workspace) -> list[str]:
    return list(dict.fromkeys(str(column) for table in workspace.data.tables for column in table.columns))


def _warn_of_unit_gains(workspace: Workspace, network: Network, names: Collection[str]) -> None:
    """A gain that was fixed to set a hidden node's scale is a wrong model once that node is measured."""
    measured = {node.name for node in network.nodes if node.measured}.intersection(names)
    if fixed := [f"{k.source} → {k.target}" for k in network.links if k.source in measured and k.b[0] == 1]:
        workspace.notify(
            f"The gain of {listed(fixed, 3)} is still fixed at 1. If that was only to set the scale of a "
            "hidden node, select the link and make it Free.",
            "warning",
        )


def _tell_of_side_effects(workspace: Workspace, before: Network, after: Network) -> None:
    if lost := [name for name in before.derived if name not in after.derived]:
        workspace.notify(
            f"The derived {listed(lost, 4)} went with that edit. Undo brings it back.", "warning"
        )
    if before.is_continuous and after.is_continuous:
        known = set(Dimensions(before).conflicts())
        if new := [text for text in Dimensions(after).conflicts() if text not in known]:
            workspace.notify(new[0], "warning")
        earlier = other_units(before, workspace.data)
        if differing := [
            f"{n} is in {u}" for n, u in other_units(after, workspace.data).items() if n not in earlier
        ]:
            workspace.notify(
                f"The file says that {differing[0]}. No value is converted to your unit.", "warning"
            )


class Conversation:
    def __init__(self, done: int = 0, selection: list[str] | None = None) -> None:
        self.lock = threading.Lock()
        self.done = done
        self.selection = selection or []
        self.errors: deque[tuple[int, str]] = deque(maxlen=_RECENT)
        self._opened: int | None = None
        self._renames: deque[tuple[int, str, str]] = deque(maxlen=_RECENT)

    @classmethod
    def of(cls, workspace: Workspace, request: Mapping[str, Any]) -> Conversation:
        """The conversation with the page that sent a request. After a restart it resumes from the request."""
        with _registry_lock:
            pages = workspace.memory.setdefault("editor-pages", {})
            page = request["page"]
            pages[page] = pages.pop(page, None) or cls(request["done"], request["selection"])
            if len(pages) > _PAGES_KEPT:
                del pages[next(iter(pages))]
            return pages[page]

    def hear(self, workspace: Workspace, commands: list[dict[str, Any]]) -> None:
        """Apply the commands that are new. One that is refused does not hold up the rest.

        The selection does not carry over to another network that was opened meanwhile.
        """
        opened = workspace.feed.revisions.get("opened", 0)
        if self._opened not in (None, opened):
            self.selection = []
        self._opened = opened
        for command in commands:
            if command["number"] <= self.done:
                continue
            self.done = command["number"]
            try:
                self._apply(workspace, **command)
            except InputError as error:
                self.errors.append((self.done, str(error)))
            except (ValueError, TypeError, LookupError, AttributeError):
                logging.getLogger(__name__).exception("The editor could not apply a command")
                self.errors.append((self.done, "That edit could not be made. The drawing is unchanged."))

    def _open_around(self, workspace: Workspace, value: str | None = None, steps: int = 1) -> None:
        """Draw the neighbourhood of the signal that best matches `value`, or with none, the whole network."""
        if value is None:
            neighbourhood.close(workspace)
            return
        with workspace.lock:
            name = finding.best_match(workspace.network, value)
            neighbourhood.open_around(workspace, name, steps)
        self.selection = [signal_id(name)]

    def _apply(
        self,
        workspace: Workspace,
        /,
        *,
        do: str,
        number: int,
        seen: int = 0,
        on: list[str] | None = None,
        **arguments: Any,
    ) -> None:
        """`seen` is the last command whose effect the page showed when this one was given."""
        if do in ("undo", "redo"):
            getattr(workspace, do)()
            return
        if do in ("mend", "find_fixes"):
            getattr(identifiability, do)(workspace, **arguments)
            return
        if do == "colour":
            colouring.choose(workspace, **arguments)
            return
        if do == "around":
            self._open_around(workspace, **arguments)
            return
        if do == "rename":
            arguments["columns"] = data_columns(workspace)
        for when, old, new in self._renames:
            if when > seen:
                on = renamed(on, old, new) if on else on
                arguments |= {key: new for key in ("source", "target") if arguments.get(key) == old}
                if old in arguments.get("to", ()):
                    arguments["to"] = {new if n == old else n: at for n, at in arguments["to"].items()}
        if do in ("move", "arrange") and neighbourhood.of(workspace):
            getattr(neighbourhood, do)(workspace, **arguments)
            return

        def edit(network: Network) -> Network:
            parts = Selection.find(network, self.selection if on is None else on)
            if on and not parts.ids and do != "select":
                raise InputError("That part is no longer in the drawing.")
            # Automatic positions are pinned first, so that an edit never rearranges the drawing.
            before = placed(network) if do != "select" and is_drawn(network) else network
            outcome = COMMANDS[do](before, parts, **arguments)
            after, self.selection = outcome if isinstance(outcome, tuple) else (outcome, self.selection)
            if do == "rename":
                self._renames.append((number, parts.signals[0], arguments["value"].strip()))
                self.selection = renamed(self.selection, *self._renames[-1][1:])
            if do == "measured" and not after.is_continuous:
                _warn_of_unit_gains(workspace, after, parts.nodes)
            if after is before or after == before:
                return network
            after = relabelled(before, retotalled(before, after))
            return with_data_units(after, workspace.data, overrule=False) if do in _FIND_COLUMNS else after

        with workspace.lock:
            before = workspace.network
            if (after := edit(before)) is before:
                return
            if do == "kind" and not keeps_equations(before, arguments["value"]):
                open_network(workspace, after)
                if before.nodes:
                    workspace.notify("The nodes and links have new equations. Undo brings the old ones back.")
                return
            if (after.sample_time, after.time_unit) != (before.sample_time, before.time_unit):
                set_timing(workspace, after)
            else:
                workspace.set_network(after)
            if do != "derived":
                _tell_of_side_effects(workspace, before, after)
