"""Edits of the equations: orders, coefficients, what is measured, and nodes that share their dynamics."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from sysid_core import limits
from sysid_core.errors import InputError
from sysid_core.model.domains import physics_of
from sysid_core.model.edits.fields import find_link, find_nodes, update_link, update_parts, update_signal
from sysid_core.model.edits.names import FILTERS, PREFIXES, owners, use_counts
from sysid_core.model.edits.new_parts import NewParts
from sysid_core.model.edits.tables import inherited, replaced, tables_of
from sysid_core.model.elements import transfers
from sysid_core.model.expression import names_of, read_expression
from sysid_core.model.naming import Fresh
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node


def checked_order(order: object, least: int) -> int:
    if not isinstance(order, int | float) or not least <= order <= limits.LAG or order != int(order):
        raise InputError(f"The number of coefficients must be a whole number from {least} to {limits.LAG:,}.")
    return int(order)


def set_order(network: Network, names: str | Iterable[str], order: int) -> Network:
    """Set the length of the nodes' ``a``. Nodes with the same dynamics keep them so.

    In continuous time a node of order 0 is static, and loses its noise.
    """
    order, fresh = checked_order(order, 0), Fresh(network)
    grown: dict[object, list[float | str]] = {}
    silent: dict[str, Any] = {"noise": 0.0} if network.is_continuous and not order else {}
    changes = {}
    for node in find_nodes(network, names):
        key = node.a if any(isinstance(a, str) for a in node.a) else node.name
        if key not in grown:
            grown[key] = [
                *node.a[:order],
                *(fresh(f"a{i + 1}", node.name) for i in range(len(node.a), order)),
            ]
        changes[node.name] = {"a": grown[key]} | silent
    return update_parts(network, changes)


def set_link_order(
    network: Network, links: int | Iterable[int], order: int, delay: float | str | None = None
) -> Network:
    """Set how many coefficients links have, and their delay if one is given. Tied links stay tied.

    The longest lags come and go, or in continuous time the highest derivatives.
    """
    order, fresh = checked_order(order, 1), Fresh(network)
    grown: dict[object, list[float | str]] = {}
    changes = {}
    for index in links if isinstance(links, Iterable) else [links]:
        link = find_link(network, index)
        key = link.b if any(map(names_of, link.b)) else index
        if key not in grown:
            added = [fresh(f"b{i + 1}", *owners(link)) for i in range(len(link.b), order)]
            grown[key] = [*added, *link.b[-order:]] if network.is_continuous else [*link.b[:order], *added]
        changes[index] = {"b": grown[key], "delay": link.delay if delay is None else delay}
    return update_parts(network, {}, changes)


def set_coefficient(network: Network, part: str | int, position: int, value: float | str | None) -> Network:
    """Set one of a node's ``a`` or a link's ``b``. None makes it a free parameter of its own."""
    found = find_nodes(network, part)[0] if isinstance(part, str) else find_link(network, part)
    field = "a" if isinstance(found, Node) else "b"
    values = list(getattr(found, field))
    if not 0 <= position < len(values):
        raise InputError("That coefficient is no longer in the equation.")
    if value is None:
        if _is_private(values[position], use_counts(network)):
            return network
        value = Fresh(network)(f"{field}{position + 1}", *owners(found))
    values[position] = value
    if isinstance(part, str):
        return update_signal(network, part, a=values)
    return update_link(network, part, b=values)


def set_option(network: Network, names: str | Iterable[str], field: str, free: bool) -> Network:
    """Give nodes a free value of their own in a field that PREFIXES names, or take it away."""
    fresh, counts = Fresh(network), use_counts(network)
    none = {"sensor_noise": None, "capacity": 1.0}.get(field, 0.0)
    changes = {
        node.name: {field: fresh(PREFIXES[field], node.name) if free else none}
        for node in find_nodes(network, names)
        if not (free and _is_private(getattr(node, field), counts))
    }
    return update_parts(network, changes)


def _is_private(value: float | str | None, counts: Counter[str]) -> bool:
    """Whether the value is a single parameter that nothing else uses."""
    return isinstance(value, str) and counts[value] == 1


def set_measured(network: Network, names: str | Iterable[str], measured: bool) -> Network:
    """Mark nodes as measured or hidden.

    A hidden node's level cannot be told from the offsets downstream, so it loses a free offset of its
    own where those take it over: the measured signals are then modelled as before. It gets one again
    when it is measured, unless the other measured nodes do without.

    Its gains and its noise level are kept, although its scale may now be arbitrary. A gain that was
    fixed here would be wrong once the node is measured again, so that is left to the user, to whom
    the identifiability check offers it.

    In a physical domain an offset is a real flow, so it neither comes nor goes. In continuous time a node
    that becomes measured gets sensor noise, unless the others do without. So does any node that has no noise
    of its own.
    """
    nodes = [node for node in find_nodes(network, names) if node.measured != measured]
    changes: dict[str, dict[str, Any]] = {node.name: {"measured": measured} for node in nodes}
    counts = use_counts(network)
    if measured:
        new = NewParts(network)
        usual = network.is_continuous and new.usual_noise != "disturbances"
        for node in nodes:
            if not node.sensor_noise and (usual or not node.noise):
                changes[node.name]["sensor_noise"] = new.fresh("sensor", node.name)
    if physics_of(network):
        return update_parts(network, changes)
    if measured:
        others, fresh = [node for node in network.nodes if node.measured], Fresh(network)
        if all(_is_private(other.offset, counts) for other in others):
            for node in nodes:
                own_noise = _is_private(node.noise, counts)
                if not node.offset and (others or own_noise):
                    changes[node.name]["offset"] = fresh("c", node.name)
    else:
        seen = {node.name: node for node in network.nodes if node.measured and node.name not in changes}
        exposed = _upstream(network, [n for n in seen if not _is_private(seen[n].offset, counts)], set(seen))
        for node in nodes:
            if _is_private(node.offset, counts) and node.name not in exposed:
                changes[node.name]["offset"] = 0.0
    return update_parts(network, changes)


def _upstream(network: Network, targets: list[str], barriers: set[str]) -> set[str]:
    """The signals that reach a target without passing a barrier."""
    drivers: dict[str, set[str]] = defaultdict(set)
    for link in network.links:
        if link.source not in barriers:
            drivers[link.target].add(link.source)
        if link.exchange and link.target not in barriers:
            drivers[link.source].add(link.target)
    found: set[str] = set()
    waiting = list(targets)
    while waiting:
        sources = drivers[waiting.pop()] - found
        found |= sources
        waiting += sources
    return found


def make_identical(network: Network, names: Sequence[str]) -> Network:
    """Give nodes the equation of the first: its dynamics, offset and noise, and those of matching links."""
    nodes = find_nodes(network, names)
    if len(nodes) < 2:
        raise InputError("Select at least two nodes to make them identical.")
    _refuse_transfers(network, nodes)
    sensed = next((node for node in nodes if node.measured), Node(name=nodes[0].name))
    shared = {
        "capacity": nodes[0].capacity,
        "a": nodes[0].a,
        "noise": nodes[0].noise,
        "offset": next((node.offset for node in nodes if node.offset), 0.0),
        "c": nodes[0].c,
        "d": nodes[0].d,
        **{field: getattr(sensed, field) for field in ("sensor_noise", "sensor_c", "sensor_d")},
    }
    models: dict[object, Link] = {}
    links = {}
    for index, role in _link_roles(network, nodes):
        model = models.setdefault((role, network.links[index].exchange), network.links[index])
        links[index] = {"b": model.b, "delay": model.delay}
    return update_parts(network, {node.name: shared for node in nodes}, links)


def _refuse_transfers(network: Network, nodes: Iterable[Node]) -> None:
    """A transfer's rate stands in two nodes' equations, and must stay the same in both."""
    names = {node.name for node in nodes}
    for link in (link for node in network.nodes for link in transfers(network, node)):
        if not names.isdisjoint(owners(link)):
            raise InputError(
                f"{link.label} is one way, and its rate is in the equations of both its ends. "
                "Tie or free each element in the inspector instead."
            )


def _link_roles(network: Network, nodes: Sequence[Node]) -> list[tuple[int, tuple[str, int]]]:
    """Match the nodes' incoming links: the nth from an input, from an earlier node, from a later one.

    Earlier and later are counted round the list of nodes, so that the ends of a ring match the rest.
    """
    place, size = {node.name: i for i, node in enumerate(network.nodes)}, len(network.nodes)
    incoming: dict[str, list[tuple[int, int, str]]] = {node.name: [] for node in nodes}
    for index, link in enumerate(network.links):
        if link.target not in incoming:
            continue
        if link.source not in place or link.source == link.target:
            incoming[link.target].append((0, index, "self" if link.source in place else "input"))
            continue
        ahead = (place[link.source] - place[link.target]) % size
        side = "later" if 2 * ahead <= size else "earlier"
        incoming[link.target].append((min(ahead, size - ahead), index, side))
    one_each = all(sum(distance > 0 for distance, _, _ in links) <= 1 for links in incoming.values())
    roles = []
    for links in incoming.values():
        ranks: dict[str, int] = defaultdict(int)
        for distance, index, side in sorted(links):
            kind = "node" if one_each and distance else side
            ranks[kind] += 1
            roles.append((index, (kind, ranks[kind])))
    return roles


def make_independent(network: Network, names: Iterable[str]) -> Network:
    """Give nodes and their incoming links parameters of their own. Known values stay known.

    An affine sum becomes one new parameter. In any other expression each shared name is copied, with its
    bounds, prior and unit, so that 1/R stays a resistance.
    """
    nodes = {node.name: node for node in find_nodes(network, names)}
    _refuse_transfers(network, nodes.values())
    fresh, counts, start = Fresh(network), use_counts(network), dict(network.start)
    described = {*network.bounds, *network.priors, *network.units, *network.per_experiment}
    heirs: dict[str, str] = {}

    def own(value: float | str | None, prefix: str, part: Node | Link) -> float | str | None:
        if not isinstance(value, str) or not (
            shared := [name for name in names_of(value) if counts[name] > 1]
        ):
            return value
        affine = read_expression(value).affine
        if affine and described.isdisjoint(affine.names):
            name = fresh(prefix, *owners(part))
            counts.subtract(affine.names)
            if all(used in start for used in affine.names):
                start[name] = affine.value(start)
            return name
        copies = {name: fresh(name, *owners(part)) for name in shared}
        counts.subtract(shared)
        heirs.update({copy: name for name, copy in copies.items()})
        return replaced(value, copies)

    # Last first, because the one that is left keeps a shared name, which usually came from the first node.
    changes = {
        node.name: {
            "a": [own(a, f"a{i}", node) for i, a in enumerate(node.a, 1)],
            **{field: own(getattr(node, field), prefix, node) for field, prefix in PREFIXES.items()},
            **{
                field: [own(each, f"{prefix}{i}", node) for i, each in enumerate(getattr(node, field), 1)]
                for field, prefix in FILTERS.items()
            },
        }
        for node in reversed(nodes.values())
    }
    links = {
        index: {
            "b": [own(b, f"b{i}", link) for i, b in enumerate(link.b, 1)],
            "delay": own(link.delay, "delay", link),
        }
        for index, link in reversed(list(enumerate(network.links)))
        if link.target in nodes
    }
    return update_parts(network, changes, links, **inherited(tables_of(network) | {"start": start}, heirs))
