"""The same network with noise on every node, as a way into the right basin.

A node without noise must follow its equation over the whole record, and a resonance that is slightly off
then fits no better than none. With noise, the filter follows the data, and the cost has far fewer optima.
The added levels sink by themselves as the fit improves.
"""

from __future__ import annotations

import numpy as np

from sysid_core.engine.kalman_fit.cost import BlockCost, BlockPoint
from sysid_core.engine.kalman_fit.node_parameters import node_parameters
from sysid_core.engine.kalman_fit.variables import Variables
from sysid_core.model.naming import Fresh


def relaxed(cost: BlockCost) -> BlockCost | None:
    """None if every node has noise already. Nodes that are tied to each other share their added level."""
    network, fresh = cost.network, Fresh(cost.network)
    used = node_parameters(network)
    levels: dict[tuple[int, frozenset[str]], str] = {}
    nodes = list(network.nodes)
    for i, node in enumerate(nodes):
        if node.a and not node.noise:
            level = levels.setdefault((len(node.a), used[node.name]), fresh("noise", node.name))
            nodes[i] = node.replace(noise=level)
    if not levels:
        return None
    network = network.replace(nodes=nodes)
    parameters = Variables(network, cost.experiments, cost.parameters.guess, cost.parameters.users_levels)
    return BlockCost(network, cost.experiments, parameters, cost.channel, cost.skip_rows)


def without_added(point: BlockPoint, cost: BlockCost) -> np.ndarray:
    """The variables of `cost` at a point of its relaxation."""
    place = {name: i for i, name in enumerate(point.cost.parameters.names)}
    return point.variables[[place[name] for name in cost.parameters.names]]


def carried(point: BlockPoint, cost: BlockCost) -> BlockPoint | None:
    """The cost at those variables."""
    found = cost.evaluate(without_added(point, cost))
    return found and cost.match_noise(found)
