"""Which signals of the drawing have a column in the data."""

from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.data.tables.columns import Finder
from sysid_core.model.network import Network
from sysid_core.model.parts import Node, Signal


def matches(network: Network, data: WorkingData) -> dict[str, str | None]:
    """Each signal's column in the first table, as a fit would find it; None where there is none."""
    finder = Finder(data.tables[0].columns if data.tables else ())
    found = {
        signal.name: finder.candidates(signal.data_column) for signal in (*network.inputs, *network.nodes)
    }
    return {name: finder.names[places[0]] if len(places) == 1 else None for name, places in found.items()}


def is_hidden(signal: Signal) -> bool:
    return isinstance(signal, Node) and not signal.measured


def unmapped(workspace: Workspace) -> list[str]:
    """The inputs and measured nodes that have no column. Every poll asks, so the answer is kept."""
    revisions = workspace.feed.revisions
    key = revisions.get("model"), revisions.get("data")
    known = workspace.memory.get("unmapped")
    if known is None or known[0] != key:
        network = workspace.network
        found = matches(network, workspace.data)
        names = [s.name for s in (*network.inputs, *network.nodes) if not (found[s.name] or is_hidden(s))]
        known = workspace.memory["unmapped"] = key, names
    return known[1]
