"""Edits in a circuit's terms: the kind of a network, of a node, of a link and of the noise."""

from collections.abc import Iterable
from functools import reduce
from typing import Any, get_args

from sysid_core.errors import InputError, listed
from sysid_core.model.cues import FLOWS, POTENTIALS
from sysid_core.model.domains import DOMAINS, kind_of, physics_of
from sysid_core.model.edits.disturbances import with_disturbance, with_slow_disturbance
from sysid_core.model.edits.fields import find_link, find_nodes, find_signal, require, update_parts
from sysid_core.model.edits.labels import relabelled
from sysid_core.model.edits.names import owners
from sysid_core.model.edits.new_parts import NewParts, Noise
from sysid_core.model.edits.structure import add_link, check_new_link, remove, reverse_link
from sysid_core.model.elements import (
    LinkKind,
    is_slow_disturbance,
    link_kind,
    link_kinds,
    total,
)
from sysid_core.model.expression import names_of
from sysid_core.model.network import Network
from sysid_core.model.parts import Input, Node

KINDS = (*DOMAINS, "continuous", "discrete")


def keeps_equations(network: Network, kind: str) -> bool:
    """Whether the equations already are of this kind, so that `set_kind` only gives them its words."""
    if kind == kind_of(network) or (kind == "continuous" and network.is_continuous):
        return True
    physics = next((physics for key, physics in DOMAINS.items() if key == kind), None)
    return bool(
        physics
        and kind_of(network) == "continuous"
        and all(len(node.a) in (0, physics.order) for node in network.nodes)
        and any(link.exchange for link in network.links)
    )


def set_kind(network: Network, kind: str) -> Network:
    """Make the network one of KINDS. Its signals and what is linked to what stay, with new equations.

    A slow disturbance stays one: a filter in discrete time, and a hidden node in continuous time.
    """
    if kind not in KINDS:
        raise InputError(f"A network is one of {listed(KINDS)}.")
    domain = next((key for key in DOMAINS if key == kind), None)
    if keeps_equations(network, kind):
        return relabelled(network, network.replace(domain=domain))
    usual = physics.time_unit if (physics := physics_of(network)) else None
    stated = network.time_unit if network.sample_time or network.time_unit != usual else None
    result = Network(
        title=network.title,
        time="discrete" if kind == "discrete" else "continuous",
        domain=domain,
        initial=network.initial,
        sample_time=network.sample_time,
        time_unit=stated or (DOMAINS[domain].time_unit if domain else None),
        inputs=[signal.replace(hold="step") for signal in network.inputs],
    )
    drifts = [node.name for node in network.nodes if is_slow_disturbance(network, node.name)]
    disturbed = [link.target for link in network.links if link.source in drifts]
    disturbed += [node.name for node in network.nodes if node.d]
    network = remove(network, drifts)
    new, kept = NewParts(result), {"column", "unit", "position", "subsystem"}
    nodes = [
        new.node(node.name, measured=node.measured) | node.model_dump(include=kept) for node in network.nodes
    ]
    result = result.replace(nodes=nodes, bounds=new.bounds)
    pairs = dict.fromkeys((link.source, link.target) for link in network.links if link.source != link.target)
    if domain:
        pairs = dict.fromkeys(pair for pair in pairs if pair[::-1] not in pairs or pair < pair[::-1])
    else:
        names = {node.name for node in network.nodes}
        pairs |= dict.fromkeys(
            (k.target, k.source) for k in network.links if k.exchange and k.source in names
        )
    result = relabelled(Network(), connect_all(result, pairs))
    if result.is_continuous:
        return reduce(with_slow_disturbance, disturbed, result)
    return with_disturbance(result, disturbed, "slow")


def emptied(network: Network) -> Network:
    """A blank network of the same kind."""
    return set_kind(Network(), kind_of(network))


def usual_kind(network: Network, source: str, target: str) -> LinkKind:
    """What a new link is, until the user says otherwise.

    From an input, its other links tell whether it is a potential or a flow, or else its unit or its name.
    """
    signal, node = (network.graph.nodes[name]["part"] for name in (source, target))
    if not (physics := physics_of(network)) or not network.domain or len(node.a) < physics.order:
        return "gain"
    if isinstance(signal, Node):
        return "exchange" if len(signal.a) >= physics.order else "gain"
    if others := [link for link in network.links if link.source == source]:
        return link_kind(network, others[0])
    potential, flow = (
        max(cues[network.domain].score(text, signal.unit) for text in (signal.name, signal.data_column))
        for cues in (POTENTIALS, FLOWS)
    )
    return "exchange" if potential > flow else "flow"


def connect(network: Network, source: str, target: str, kind: LinkKind | None = None) -> Network:
    """Append a link as the network's kind has them: a resistor, say, with a positive resistance."""
    if not network.is_continuous:
        return add_link(network, source, target)
    require(network, [source, target])
    from_input = isinstance(find_signal(network, source), Input)
    if physics_of(network) and not from_input and isinstance(find_signal(network, target), Input):
        source, target = target, source  # a resistor has no direction
    check_new_link(network, source, target)
    kind = kind or usual_kind(network, source, target)
    return relabelled(network, _linked(network, [(source, target, kind)]))


def connect_all(network: Network, pairs: Iterable[tuple[str, str]]) -> Network:
    return _linked(network, [(*pair, usual_kind(network, *pair)) for pair in pairs])


def _linked(network: Network, wanted: list[tuple[str, str, LinkKind]]) -> Network:
    new, links = NewParts(network), []
    changes: dict[str, dict[str, Any]] = {}
    exchanges = {frozenset(owners(link)) for link in network.links if link.exchange}
    for source, target, kind in wanted:
        signal = network.graph.nodes[source]["part"]
        if kind not in link_kinds(network, source):
            raise InputError(f"A link from {source} cannot be of the kind {kind!r}.")
        if kind == "exchange" and {source, target} in exchanges:
            raise InputError(f"{source} and {target} exchange already, and an exchange acts both ways.")
        links.append(link := new.link(source, target, kind))
        if isinstance(signal, Node) and kind == "transfer":
            changes[source] = {"a": [total([signal.a[0], link["b"][0]])]}
        elif isinstance(signal, Input) and kind != "gain" and not network.graph.out_degree(source):
            # A temperature drifts between its samples, and a heater is switched.
            changes[source] = {"hold": "linear" if kind == "exchange" else "step"}
    result = network.replace(links=[*network.links, *links], bounds=network.bounds | new.bounds)
    return update_parts(result, changes)


def set_link_kind(network: Network, index: int, kind: LinkKind) -> Network:
    """Replace a link by one of another kind, with new parameters. It keeps its index and its dead time."""
    link = find_link(network, index)
    if kind == link_kind(network, link):
        return network
    rest = remove(network, links=[index])
    result = _in_place(relabelled(rest, _linked(rest, [(link.source, link.target, kind)])), index)
    result = update_parts(result, {}, {index: {"delay": link.delay}})
    timing = names_of(link.delay)
    kept = {
        field: getattr(result, field) | {n: v for n, v in getattr(network, field).items() if n in timing}
        for field in ("start", "bounds", "priors", "units")
    }
    numbered = [name for name in network.per_experiment if name in (*timing, *result.per_experiment)]
    return result.replace(**kept, per_experiment=numbered)


def reverse(network: Network, index: int) -> Network:
    """Turn a link round, with new parameters."""
    link = find_link(network, index)
    if link.exchange:
        raise InputError("An exchange acts both ways, so it has no direction to reverse.")
    if not network.is_continuous or len(link.b) > 1:
        return reverse_link(network, index)
    rest = remove(network, links=[index])
    check_new_link(rest, link.target, link.source)
    turned = _linked(rest, [(link.target, link.source, link_kind(network, link))])
    return _in_place(relabelled(rest, turned), index)


def _in_place(network: Network, index: int) -> Network:
    """With the last link moved to this index."""
    *others, new = network.links
    return network.replace(links=[*others[:index], new, *others[index:]])


def set_static(network: Network, name: str, static: bool) -> Network:
    """Make a node the plain sum of its links, or give it the dynamics of a new node."""
    node, new = find_nodes(network, name)[0], NewParts(network)
    if static == (not node.a):
        return network
    fields = {"capacity": 1.0, "a": []} if static else new.dynamics(name)
    levels = new.noise(name, new.usual_noise, static)
    fields |= levels | {"sensor_noise": node.sensor_noise or levels["sensor_noise"]}
    return relabelled(network, update_parts(network, {name: fields}, bounds=network.bounds | new.bounds))


def set_noise(network: Network, names: Iterable[str], noise: Noise) -> Network:
    """Say where the noise enters these nodes. Levels that they have already are kept."""
    if noise not in get_args(Noise):
        raise InputError(f"The noise is one of {listed(get_args(Noise))}.")
    new, changes = NewParts(network), {}
    for node in find_nodes(network, names):
        levels = new.noise(node.name, noise, static=not node.a)
        changes[node.name] = {
            field: level and (getattr(node, field) or level) for field, level in levels.items()
        }
    return relabelled(network, update_parts(network, changes))
