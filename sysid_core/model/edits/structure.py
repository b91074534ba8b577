"""Edits of the topology: adding, copying, renaming and removing nodes, inputs and links."""

from collections.abc import Iterable, Sequence
from typing import Any

from sysid_core.errors import InputError
from sysid_core.model.edits.equations import checked_order
from sysid_core.model.edits.fields import changed, find_link, find_signal, rebuilt, require
from sysid_core.model.edits.labels import relabelled
from sysid_core.model.edits.names import automatic_prefix, names_in, numbered, owners, signal_names
from sysid_core.model.edits.new_parts import NewParts
from sysid_core.model.edits.parameters import substitute, substituted
from sysid_core.model.edits.tables import inherited, tables_of
from sysid_core.model.elements import transfers, without
from sysid_core.model.layout import free_positions, placed, positions
from sysid_core.model.naming import Fresh, parameter_name
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node

Position = Sequence[float]


def add_node(
    network: Network,
    name: str | None = None,
    *,
    position: Position | None = None,
    order: int | None = None,
    measured: bool = True,
    column: str | None = None,
) -> Network:
    """Append a node with parameters and noise levels of its own, as the network's kind has them.

    In a physical domain it is a store, such as a heat capacity. Otherwise it has order 1 and, if measured,
    a free offset.
    """
    new = NewParts(network)
    name = name or numbered(new.physics.stem if new.physics else "y", signal_names(network))
    node = new.node(name, None if order is None else checked_order(order, 0), measured)
    node |= {"position": position or free_positions(network, 1)[0], "column": column}
    return relabelled(
        network, network.replace(nodes=[*network.nodes, node], bounds=network.bounds | new.bounds)
    )


def add_input(
    network: Network, name: str | None = None, *, position: Position | None = None, column: str | None = None
) -> Network:
    signal = {
        "name": name or numbered("u", signal_names(network)),
        "position": position or free_positions(network, 1)[0],
        "column": column,
    }
    return network.replace(inputs=[*network.inputs, signal])


def check_new_link(network: Network, source: str, target: str) -> None:
    require(network, [source])
    if not isinstance(find_signal(network, target), Node):
        raise InputError(f"{target} is an input, and links end at nodes. Link from the input instead.")
    for link in network.links:
        if (link.source, link.target) == (source, target):
            advice = "change it" if network.is_continuous else "give it more coefficients"
            raise InputError(f"The link {link.label} exists already. Select it to {advice}.")


def add_link(
    network: Network,
    source: str,
    target: str,
    *,
    delay: float | str | None = None,
    order: int = 1,
    exchange: bool = False,
) -> Network:
    """Append a link with free coefficients. By default its delay is one sample, or 0 in continuous time."""
    check_new_link(network, source, target)
    fresh = Fresh(network)
    b = [fresh(f"b{i + 1}", source, target) for i in range(checked_order(order, 1))]
    link = {"from": source, "to": target, "exchange": exchange, "b": b} | (
        {} if delay is None else {"delay": delay}
    )
    return network.replace(links=[*network.links, link])


def reverse_link(network: Network, index: int) -> Network:
    """Turn a link round. It keeps its index, delay and order, and gets new parameters.

    An exchange between nodes has no direction, so it stays as it is.
    """
    link = find_link(network, index)
    if link.exchange and isinstance(find_signal(network, link.source), Node):
        return network
    result = add_link(
        remove(network, links=[index]), link.target, link.source, delay=link.delay, order=len(link.b)
    )
    *others, new = result.links
    return result.replace(links=[*others[:index], new, *others[index:]])


def remove(network: Network, signals: Iterable[str] = (), links: Iterable[int] = ()) -> Network:
    """Remove nodes, inputs and links, and every link of a removed signal."""
    names, indexes = {signals} if isinstance(signals, str) else set(signals), set(links)
    require(network, names)
    for index in indexes:
        find_link(network, index)
    kept = [k for i, k in enumerate(network.links) if i not in indexes and names.isdisjoint(owners(k))]

    def closed(node: Node) -> Node:
        """What a transfer carried away stays in its compartment."""
        gone = [link for link in transfers(network, node) if link not in kept]
        return node.replace(a=[without(node.a[0], gone)]) if gone else node

    return rebuilt(
        network,
        nodes=[closed(node) for node in network.nodes if node.name not in names],
        inputs=[signal for signal in network.inputs if signal.name not in names],
        links=kept,
    )


def rename(network: Network, old: str, new: str, *, keep_column: bool = False) -> Network:
    """Rename a node or an input, and the parameters that were named after it.

    With ``keep_column``, a signal that read the column of its old name goes on reading it.
    """
    signal, new = find_signal(network, old), new.strip()
    if new == old:
        return network
    if new in signal_names(network):
        raise InputError(f"The name {new!r} is taken. Each node and input needs its own.")

    def name(current: str) -> str:
        return new if current == old else current

    fresh, renamed = Fresh(network), {}
    parts: list[Node | Link] = [*network.nodes, *network.links]
    for part in parts:
        for used in names_in(part) if old in owners(part) else ():
            prefix, after = automatic_prefix(used, part), [name(owner) for owner in owners(part)]
            if prefix and used not in renamed and used != parameter_name(prefix, *after):
                renamed[used] = fresh(prefix, *after)
    result = substitute(network, renamed)
    own = {"name": new, "column": signal.data_column if keep_column else signal.column}
    return result.replace(
        inputs=[changed(u, **own) if u.name == old else u for u in result.inputs],
        nodes=[changed(n, **own) if n.name == old else n for n in result.nodes],
        links=[
            changed(k) | {"from": name(k.source), "to": name(k.target)} if old in owners(k) else k
            for k in result.links
        ],
    )


def duplicate(network: Network, names: Iterable[str]) -> Network:
    """Copy signals and the links between them, below the originals.

    A parameter that only the originals use is copied. One that they share with the rest stays shared.
    """
    names = list(names)
    require(network, names)
    taken, copies = signal_names(network), {}
    for name in dict.fromkeys(names):
        copies[name] = numbered(name.rstrip("0123456789"), taken)
        taken.add(copies[name])
    if not copies:
        return network
    parts: list[Node | Link] = [*network.nodes, *network.links]
    inside = [part for part in parts if copies.keys() >= set(owners(part))]
    outside = {name for part in parts if not copies.keys() >= set(owners(part)) for name in names_in(part)}
    fresh, renamed = Fresh(network), {}
    for part in inside:
        for used in names_in(part):
            if used not in outside and used not in renamed:
                prefix = automatic_prefix(used, part)
                renamed[used] = fresh(prefix, *(copies[o] for o in owners(part))) if prefix else fresh(used)
    where = positions(network)
    drop = free_positions(network, 1, below=True)[0][1] - min(where[name][1] for name in copies)

    def copy(name: str) -> dict[str, Any]:
        return {"name": copies[name], "column": None, "position": (where[name][0], where[name][1] + drop)}

    network = placed(network)
    nodes = [
        changed(n, **substituted(n, renamed), **copy(n.name), subsystem=None)
        for n in inside
        if isinstance(n, Node)
    ]
    links = [
        changed(k, **substituted(k, renamed)) | {"from": copies[k.source], "to": copies[k.target]}
        for k in inside
        if isinstance(k, Link)
    ]
    return network.replace(
        inputs=[*network.inputs, *(changed(u, **copy(u.name)) for u in network.inputs if u.name in copies)],
        nodes=[*network.nodes, *nodes],
        links=[*network.links, *links],
        **inherited(tables_of(network), {new: old for old, new in renamed.items()}),
    )
