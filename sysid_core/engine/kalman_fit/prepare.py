"""Which networks are fitted by blocks, and their cost."""

from __future__ import annotations

import numpy as np

from sysid_core import limits, memory
from sysid_core.data.experiments import Experiments
from sysid_core.engine import tuning
from sysid_core.engine.kalman_filter.noise_paths import has_exact_dynamics, with_needed_noise
from sysid_core.engine.kalman_fit.cost import BlockCost
from sysid_core.engine.kalman_fit.variables import Variables
from sysid_core.engine.problem.joined_experiments import check_samples
from sysid_core.engine.problem.prepare import Data, experiments_of
from sysid_core.engine.run_channel import Channel
from sysid_core.engine.settings import Objective
from sysid_core.errors import InputError
from sysid_core.model.network import Network
from sysid_core.model.state_space.connected import connected_parts

_SPARSE_HAS_NO_LIMIT = (
    "A discrete network with affine coefficients and white noise on every node has no such limit."
)


def by_blocks(network: Network, objective: Objective) -> bool:
    """The sparse form holds discrete, affine networks. It must fake a noise of zero, which pins θ."""
    if not network.is_arx:
        return True
    return objective == "ml" and has_exact_dynamics(network) and suits_the_filter(network)


def suits_the_filter(network: Network) -> bool:
    """Whether filtering a network that the sparse form holds too is affordable."""
    states = max(part.all_states for part in connected_parts(network))
    values = len(network.parameters + network.noise_names)
    within_limits = states <= limits.BLOCK_STATES and values <= limits.BLOCK_VALUES
    return (
        within_limits
        and len(network.nodes) <= limits.BLOCK_NODES
        and states**3 * values <= tuning.FILTER_WORK
    )


def prepare_blocks(
    network: Network,
    data: Data,
    objective: Objective,
    guess: dict[str, float],
    channel: Channel,
    skip_rows: int = 0,
) -> BlockCost:
    """The cost's network may have more noise levels than the user's: see `with_needed_noise`."""
    if objective != "ml":
        raise InputError(
            "The paper's cost exists only for discrete networks with affine coefficients and without bounds, "
            "priors, sensor offsets, coloured noise or per-experiment parameters. Choose maximum likelihood."
        )
    check_size(network)
    return blocks_of(network, experiments_of(network, data, skip_rows), guess, channel, skip_rows)


def blocks_of(
    network: Network, experiments: Experiments, guess: dict[str, float], channel: Channel, skip_rows: int
) -> BlockCost:
    """The same from data that is extracted already, for a network that has passed `check_size`."""
    _check_values(network, len(experiments.indexes))
    pieces, measured = experiments.pieces, [node.measured for node in network.nodes]
    samples = np.full(
        (len(measured) + len(network.inputs) + 1, sum(p.outputs.shape[1] for p in pieces)), np.nan
    )
    samples[np.flatnonzero(measured)] = np.hstack([piece.outputs for piece in pieces])
    samples[len(measured) : -1] = np.hstack([piece.inputs for piece in pieces])
    check_samples(network, samples)

    users_levels, network = network.noise_names, with_needed_noise(network)
    parameters = Variables(network, experiments, guess, users_levels)
    cost = BlockCost(network, experiments, parameters, channel, skip_rows)
    if cost.observations < max(len(parameters.names), 1):
        raise InputError(
            f"Too few rows: the data gives {cost.observations} usable measurements for "
            f"{len(parameters.names)} unknown values. Use more rows, lower the orders, or tie or fix some "
            "parameters."
        )
    # The filter tells what one block needs. The slopes of all blocks are kept, at two points.
    memory.expect(48 * sum(record.observations * (len(places) + 2) for record, places in cost.blocks))
    return cost


def _check_values(network: Network, experiments: int) -> None:
    count = len(network.parameters + network.noise_names) + len(network.per_experiment) * (experiments - 1)
    if count > limits.BLOCK_VALUES:
        raise InputError(
            f"This network has {count:,} values to estimate, and the limit for a physical model is "
            f"{limits.BLOCK_VALUES:,}. Tie or fix parameters, or fit its parts or experiments one by one."
        )


def check_size(network: Network) -> None:
    if len(network.nodes) > limits.BLOCK_NODES:
        raise InputError(
            f"This network has {len(network.nodes):,} nodes, and the limit for a physical model is "
            f"{limits.BLOCK_NODES:,}. Fit its parts one by one. {_SPARSE_HAS_NO_LIMIT}"
        )
    for part in connected_parts(network):
        if part.all_states > limits.BLOCK_STATES:
            raise InputError(
                f"The nodes that are linked to {network.nodes[part.nodes[0]].name!r} have "
                f"{part.all_states:,} states, and the limit for one block is {limits.BLOCK_STATES:,}. Use a "
                "coarser grid, or cut the network at a measured node by making that column an input. "
                + _SPARSE_HAS_NO_LIMIT
            )
