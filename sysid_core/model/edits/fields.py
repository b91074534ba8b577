"""Finding the parts of a network, and changing their fields."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sysid_core.errors import InputError, listed
from sysid_core.model.edits.names import signal_names
from sysid_core.model.edits.tables import TABLES, in_use, tables_of
from sysid_core.model.network import Network
from sysid_core.model.parts import Input, Link, Node, Part


def rebuilt(network: Network, **changes: Any) -> Network:
    """A changed copy, without what it said about names that are no longer used."""
    tables = tables_of(network) | {field: changes.pop(field) for field in TABLES if field in changes}
    if not any(tables[field] for field in TABLES if field != "start"):
        result = network.replace(**changes, **tables)
        start = in_use(tables, result)["start"]
        return result if len(start) == len(result.start) else result.model_copy(update={"start": start})
    bare = network.replace(**changes, **tables_of(Network()))
    return bare.replace(**in_use(tables, bare))


def changed(part: Part, **changes: Any) -> dict[str, Any]:
    """A part's fields with changes. The network validates them, so that an error names the part."""
    return part.model_dump(by_alias=True) | changes


def _changed_node(node: Node, changes: Mapping[str, Any]) -> dict[str, Any]:
    """A noise that is taken away takes its filter along."""
    fields = changed(node, **changes)
    for level, filters in (("noise", ("c", "d")), ("sensor_noise", ("sensor_c", "sensor_d"))):
        if level in changes and not changes[level]:
            fields |= {name: () for name in filters if name not in changes}
    return fields


def require(network: Network, names: Iterable[str]) -> None:
    known = signal_names(network)
    if missing := [repr(name) for name in names if name not in known]:
        raise InputError(f"The network has no node or input named {listed(missing)}.")


def find_signal(network: Network, name: str) -> Node | Input:
    require(network, [name])
    signals: list[Node | Input] = [*network.nodes, *network.inputs]
    return next(signal for signal in signals if signal.name == name)


def find_nodes(network: Network, names: Iterable[str]) -> list[Node]:
    wanted = list(dict.fromkeys([names] if isinstance(names, str) else names))
    require(network, wanted)
    nodes = {node.name: node for node in network.nodes}
    if inputs := [repr(name) for name in wanted if name not in nodes]:
        raise InputError(f"This applies to nodes only, and not to the input {listed(inputs)}.")
    return [nodes[name] for name in wanted]


def find_link(network: Network, index: int) -> Link:
    if not 0 <= index < len(network.links):
        raise InputError("That link is no longer in the network.")
    return network.links[index]


def update_parts(
    network: Network,
    signals: Mapping[str, Mapping[str, Any]],
    links: Mapping[int, Mapping[str, Any]] | None = None,
    **changes: Any,
) -> Network:
    """Change the fields of several parts in one step."""
    require(network, signals)
    links = links or {}
    return rebuilt(
        network,
        nodes=[_changed_node(n, signals[n.name]) if n.name in signals else n for n in network.nodes],
        inputs=[changed(u, **signals[u.name]) if u.name in signals else u for u in network.inputs],
        links=[changed(k, **links[i]) if i in links else k for i, k in enumerate(network.links)],
        **changes,
    )


def update_signal(network: Network, name: str, /, **fields: Any) -> Network:
    """Set fields of a node or an input, as the network file names them."""
    return update_parts(network, {name: fields})


def update_link(network: Network, index: int, /, **fields: Any) -> Network:
    """Set a link's ``delay``, ``b`` or ``exchange``."""
    find_link(network, index)
    return update_parts(network, {}, {index: fields})


def move(network: Network, positions: Mapping[str, Sequence[float]]) -> Network:
    return update_parts(network, {name: {"position": position} for name, position in positions.items()})


def set_subsystem(network: Network, names: Iterable[str], subsystem: str | int | None) -> Network:
    """Put nodes in one multi-output subsystem, or with None take them out of theirs."""
    existing = (node.subsystem for node in network.nodes if node.subsystem is not None)
    subsystem = next((other for other in existing if str(other) == subsystem), subsystem)
    return update_parts(network, {node.name: {"subsystem": subsystem} for node in find_nodes(network, names)})
