"""Finding a signal by a part of its name or of its column's."""

from typing import Any

from sysid_core.dashboard.panels.editor.colouring import colouring
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError
from sysid_core.model.network import Network
from sysid_core.model.parts import Input, Node

LISTED = 7


def matching(network: Network, text: str) -> list[Node | Input]:
    """The exact name first, then names that begin so, then the rest. Case is ignored."""
    wanted = text.strip().casefold()
    signals: list[Node | Input] = [*network.nodes, *network.inputs]
    found = [s for s in signals if wanted in s.name.casefold() or wanted in s.data_column.casefold()]
    return sorted(
        found,
        key=lambda s: (s.name != text, s.name.casefold() != wanted, not s.name.casefold().startswith(wanted)),
    )


def best_match(network: Network, text: str) -> str:
    if not (found := matching(network, text)):
        raise InputError(f"No node or input has {text.strip()[:40]!r} in its name.")
    return found[0].name


def suggestions(workspace: Workspace, text: str) -> dict[str, Any]:
    """What the search box lists. While it is empty and the nodes are coloured, that is the worst of them."""
    found, colours = matching(workspace.network, text), colouring(workspace)
    note = f"{len(found) - LISTED:,} more" if len(found) > LISTED else "" if found else "Nothing is named so."
    if colours and colours.values and not text.strip():
        found.sort(key=lambda signal: -colours.values.get(signal.name, -1))
        note = f"The largest {colours.measure.title.lower()} first"

    def about(signal: Node | Input) -> str:
        kind = ("measured" if signal.measured else "hidden") if isinstance(signal, Node) else "input"
        return (colours.text(signal.name) if colours else "") or kind

    return {
        "text": text,
        "matches": [[signal.name, about(signal)] for signal in found[:LISTED]],
        "note": note,
    }
