"""Signals from the columns of a data file."""

from collections.abc import Sequence
from typing import Any

from sysid_core.model.edits.circuits import connect_all
from sysid_core.model.edits.labels import relabelled
from sysid_core.model.edits.names import signal_names
from sysid_core.model.edits.new_parts import NewParts
from sysid_core.model.layout import placed
from sysid_core.model.naming import unused
from sysid_core.model.network import Network
from sysid_core.model.units import split_column


def nodes_from_columns(
    network: Network, outputs: Sequence[str], inputs: Sequence[str] = (), *, link: bool = False
) -> Network:
    """Append a measured node or an input for each data column that no signal reads yet.

    "Level (m)" gives the name "Level" and the unit "m". With ``link``, each new input drives each new node.
    """
    read = {signal.data_column for signal in (*network.nodes, *network.inputs)}
    taken, new = signal_names(network), NewParts(network)

    def signals(columns: Sequence[str]) -> list[dict[str, Any]]:
        found = []
        for column in columns:
            if column not in read:
                stem, unit = split_column(column)
                found.append({"name": (name := unused(stem, taken)), "column": column, "unit": unit})
                taken.add(name)
                read.add(column)
        return found

    nodes = [new.node(signal["name"]) | signal for signal in signals(outputs)]
    drivers = signals(inputs)
    result = network.replace(
        nodes=[*network.nodes, *nodes], inputs=[*network.inputs, *drivers], bounds=network.bounds | new.bounds
    )
    pairs = [(u["name"], node["name"]) for node in nodes for u in drivers] if link else []
    return placed(relabelled(network, connect_all(result, pairs)))
