"""Where the noise of the nodes gets to. A sensor that no noise reaches has no likelihood."""

import networkx as nx

from sysid_core.model.naming import Fresh
from sysid_core.model.network import Network


def has_exact_dynamics(network: Network) -> bool:
    """Whether a node has no noise, and its equation holds samples that are not known exactly."""
    uncertain = {node.name for node in network.nodes if not node.measured or node.has_sensor_noise}
    readers = uncertain | {link.target for link in network.links if link.source in uncertain}
    return any(not node.noise and node.name in readers for node in network.nodes)


def flow_graph(network: Network) -> nx.DiGraph:
    """An edge from each node to those that it acts on, weighted by the delay in samples."""
    graph = nx.empty_graph([node.name for node in network.nodes], nx.DiGraph)
    between = [link for link in network.links if link.source in graph]
    for link in sorted(between, key=lambda link: -link.delay):
        graph.add_edge(link.source, link.target, weight=link.delay)
        if link.exchange:
            graph.add_edge(link.target, link.source, weight=0)
    return graph


def noise_arrivals(network: Network) -> dict[str, int]:
    """For each node that noise reaches, after how many samples it does.

    In discrete time, noise that has passed an exact sensor is known, and no longer counts.
    """
    graph, noisy = flow_graph(network), {node.name for node in network.nodes if node.noise}
    if not network.is_continuous:
        exact = [node.name for node in network.nodes if node.measured and not node.sensor_noise]
        graph.remove_edges_from(list(graph.out_edges(exact)))
    return nx.multi_source_dijkstra_path_length(graph, noisy) if noisy else {}


def unreached_sensors(network: Network) -> set[str]:
    """The nodes that are measured exactly, and that no noise reaches."""
    exact = {node.name for node in network.nodes if node.measured and not node.sensor_noise}
    return exact.difference(noise_arrivals(network))


def with_needed_noise(network: Network) -> Network:
    """The network with a free noise level on each of those sensors."""
    if not (unreached := unreached_sensors(network)):
        return network
    fresh = Fresh(network)
    return network.replace(
        nodes=[
            n.replace(sensor_noise=fresh("sensor", n.name)) if n.name in unreached else n
            for n in network.nodes
        ]
    )
