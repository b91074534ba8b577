"""Which parameters belong to which node."""

from collections import defaultdict

from sysid_core.model.expression import names_of
from sysid_core.model.network import Network


def node_parameters(network: Network) -> dict[str, frozenset[str]]:
    """For each node, those in its own equation, and for a hidden one those of the links out of it too."""
    hidden = {node.name for node in network.nodes if not node.measured}
    coefficients: dict[str, list[float | str]] = defaultdict(list)
    for node in network.nodes:
        coefficients[node.name] += (node.capacity, *node.a, node.offset, *node.filter_coefficients)
    for link in network.links:
        for end in (link.target, link.source)[: 1 + (link.exchange or link.source in hidden)]:
            coefficients[end] += (*link.b, link.delay)
    return {node.name: frozenset().union(*map(names_of, coefficients[node.name])) for node in network.nodes}
