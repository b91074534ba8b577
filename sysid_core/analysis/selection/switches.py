"""What a search may add whole or take away: offsets, sensor offsets, dead times and slow disturbances."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any, Literal, NamedTuple

import networkx as nx

from sysid_core.analysis.selection.noise_choices import alike, described_names
from sysid_core.errors import listed
from sysid_core.model.edits.disturbances import slow_disturbance_of, with_slow_disturbance
from sysid_core.model.edits.fields import update_parts
from sysid_core.model.edits.labels import relabelled
from sysid_core.model.edits.names import PREFIXES, use_counts
from sysid_core.model.naming import Fresh
from sysid_core.model.network import Network


class Switch(NamedTuple):
    """A field of a node, or of the link at an index, and the value that it has when it is switched."""

    part: str | int
    field: Literal["delay", "offset", "sensor_offset", "drift"]
    value: float | str
    label: str


def in_words(switched: Iterable[Switch]) -> list[str]:
    """Their labels, with one line for all the parts that get the same change.

    >>> in_words(Switch(name, "offset", "c", f"{name}: with an offset") for name in "xy")
    ['x and y: with an offset']
    """
    parts: dict[str, list[str]] = {}
    for switch in switched:
        part, _, change = switch.label.rpartition(": ")
        parts.setdefault(change, []).append(part)
    return [f"{listed(names, 6)}: {change}" for change, names in parts.items()]


def dead_times(network: Network) -> Iterator[Switch]:
    """A known one stays, and so does a name that is tied, has a prior or is part of a derived quantity."""
    fresh, counts = Fresh(network), use_counts(network)
    kept = described_names(network.replace(bounds={})) if network.is_continuous else set()
    inputs = {signal.name for signal in network.inputs if network.is_continuous}
    stores = {node.name for node in network.nodes if node.a}
    for index, link in enumerate(network.links):
        is_open = not link.delay or (counts[link.delay] == 1 and link.delay not in kept)
        if link.source in inputs and link.target in stores and is_open:
            value = 0 if link.delay else fresh("dead", link.source, link.target)
            yield Switch(index, "delay", value, f"{link.label}: {'with a' if value else 'no'} dead time")


def offsets(network: Network) -> Iterator[Switch]:
    """Those that measured nodes lack. One that the user drew stays, since it does little harm."""
    fresh = Fresh(network)
    for node in (node for node in network.nodes if node.measured):
        if not node.offset:
            yield Switch(
                node.name, "offset", fresh(PREFIXES["offset"], node.name), f"{node.name}: with an offset"
            )
        if not node.sensor_offset:
            name = fresh(PREFIXES["sensor_offset"], node.name)
            yield Switch(node.name, "sensor_offset", name, f"{node.name}: with a sensor offset")


def is_redundant(switch: Switch, network: Network, switched: Iterable[Switch]) -> bool:
    """Whether this is a sensor offset for which the offsets of its node, and of those that it drives, do."""
    if switch.field != "sensor_offset" or network.initial == "zero" or network.is_continuous:
        return False
    free = {node.name for node in network.nodes if isinstance(node.offset, str)}
    free.update(str(each.part) for each in switched if each.field == "offset")
    driven = set(network.graph.successors(switch.part))
    return free >= {switch.part, *driven} or not (driven or network.graph.nodes[switch.part]["part"].offset)


def mimicking(switch: Switch, network: Network, switched: Collection[Switch]) -> list[Switch]:
    """The added offsets that may stand in for this sensor offset: of its node, and of those downstream."""
    if switch.field != "sensor_offset" or switch in switched:
        return []
    reached = {switch.part, *nx.descendants(network.graph, switch.part)}
    return [each for each in switched if each.field == "offset" and each.part in reached]


def slow_disturbances(network: Network) -> Iterator[Switch]:
    """In continuous time. The many hidden cells of a rod get none: one on a measured node does as well."""
    for group in alike(network) if network.is_continuous else ():
        for node in group:
            if (node.measured or len(group) == 1) and not slow_disturbance_of(network, node.name):
                yield Switch(node.name, "drift", 1, f"{node.name}: with a slow disturbance")


def with_switches(network: Network, switched: Sequence[Switch]) -> Network:
    if not switched:
        return network
    nodes, links = dict[str, dict[str, Any]](), dict[int, dict[str, Any]]()
    for part, field, value, _ in switched:
        if isinstance(part, int):
            links[part] = {field: value}
        elif field != "drift":
            nodes.setdefault(part, {})[field] = value
    delays = [str(each.value) for each in switched if each.field == "delay" and each.value]
    bounds = network.bounds | dict.fromkeys(delays, (0.0, None))
    result = relabelled(network, update_parts(network, nodes, links, bounds=bounds))
    return reduce(
        with_slow_disturbance, [str(each.part) for each in switched if each.field == "drift"], result
    )
