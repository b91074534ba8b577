"""Simulated experiments, and values to simulate with."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import TypeAlias

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse.linalg import lsqr

from sysid_core import limits
from sysid_core.errors import InputError, listed
from sysid_core.model.dynamics import MARGIN, Dynamics
from sysid_core.model.network import Network

Inputs: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]


def simulate(
    network: Network,
    samples: int,
    seed: int | np.random.Generator | None = None,
    *,
    inputs: Inputs | None = None,
    noise_scale: float = 1.0,
    all_nodes: bool = False,
) -> pd.DataFrame:
    """Run the network from rest, with the values in `network.start` as the truth.

    The table holds what an experimenter would have, by data column: the inputs, the measured nodes
    (with their sensor noise), and the hidden nodes that name a column.

    Args:
        inputs: Signals by input name or column. An input that is not given is random ±1.
        noise_scale: Multiplies every noise level. A level that has no value is 1.
        all_nodes: Include every hidden node too.

    >>> from sysid_core.model.templates import chain
    >>> list(simulate(chain(2), 100, seed=1))
    ['u', 'y1', 'y2']
    """
    _check_request(network, samples, seed, noise_scale)
    dynamics = Dynamics.build(network, network.start)
    if (radius := dynamics.radius()) > 1 + MARGIN:
        raise InputError(
            f"The network is unstable: it has a pole of magnitude {radius:.6g}, so its signals would grow "
            'without bound. Change the starting values ("start"), for instance weaken the feedback.'
        )
    random = np.random.default_rng(seed)
    columns = _input_columns(network, samples, inputs, random)
    driving = np.array([columns[signal.data_column] for signal in network.inputs]).reshape(-1, samples)

    def level(noise: float | str | None) -> float:
        return noise_scale * (network.start.get(noise, 1.0) if isinstance(noise, str) else noise or 0.0)

    noise = random.standard_normal((samples, len(network.nodes))) * [level(n.noise) for n in network.nodes]
    outputs = dynamics.respond(driving.T, noise + dynamics.offset)
    if not (np.abs(outputs) < 1e150).all():
        raise InputError('The simulated signals overflow. Lower the gains in the starting values ("start").')
    for node, signal in zip(network.nodes, outputs.T, strict=True):
        if node.has_sensor_noise:
            signal += level(node.sensor_noise) * random.standard_normal(samples)
        if node.measured or node.column or all_nodes:
            if node.data_column in columns:
                raise InputError(
                    f"The node {node.name} shares the column {node.data_column!r} with another signal. "
                    "Give it a column of its own."
                )
            columns[node.data_column] = signal
    table = pd.DataFrame(np.array(list(columns.values())).reshape(-1, samples).T, columns=list(columns))
    table.attrs = {"sample_time": network.sample_time, "time_unit": network.time_unit, "notes": []}
    return table


def _check_request(network: Network, samples: int, seed: object, noise_scale: float) -> None:
    if not network.nodes:
        raise InputError("The network has no nodes, so there is nothing to simulate.")
    if isinstance(samples, bool) or not isinstance(samples, numbers.Integral) or samples < 1:
        raise InputError("The number of samples must be a whole number, 1 or more.")
    if int(samples) * (len(network.nodes) + len(network.inputs)) > limits.SIMULATED_VALUES:
        raise InputError(
            f"Samples × signals is above the limit of {limits.SIMULATED_VALUES:,}. Ask for fewer samples."
        )
    if isinstance(seed, numbers.Real) and (not isinstance(seed, numbers.Integral) or seed < 0):
        raise InputError("The seed must be a whole number, 0 or more.")
    if not 0 <= noise_scale < np.inf:
        raise InputError("The noise scale must be a finite number, 0 or more.")


def _input_columns(
    network: Network, samples: int, given: Inputs | None, random: np.random.Generator
) -> dict[str, np.ndarray]:
    names = list(dict.fromkeys(signal.data_column for signal in network.inputs))
    columns = dict(zip(names, random.integers(0, 2, (len(names), samples)) * 2.0 - 1, strict=True))
    if given is None:
        return columns
    known = {name: name for name in names} | {signal.name: signal.data_column for signal in network.inputs}
    unknown = [key for key in given if key not in known]
    if unknown and (isinstance(given, Mapping) or len(unknown) == len(given.columns)):
        raise InputError(f"The network has no input named {listed(unknown)}.")
    for key in (key for key in given if key in known):
        try:
            signal = np.broadcast_to(np.asarray(given[key], dtype=float), samples)
        except (TypeError, ValueError):
            raise InputError(f"The input {key} must be one number, or {samples} numbers.") from None
        if not np.isfinite(signal).all():
            raise InputError(f"The input {key} has missing or infinite values. Fill them first.")
        columns[known[key]] = signal
    return columns


def plausible_values(network: Network, seed: int = 0) -> dict[str, float]:
    """`network.start`, completed: generic values that make the network stable, and noise levels of 1.

    Where no stable completion is found (the given values may rule one out), the least unstable.
    """
    values = {name: network.start.get(name, 1.0) for name in (*network.parameters, *network.noise_names)}
    free = [i for i, name in enumerate(network.parameters) if name not in network.start]
    if not free:
        return values
    random, terms = np.random.default_rng(seed), network.terms
    names, ties = [network.parameters[i] for i in free], terms.ties[:, free]
    scale = np.sqrt(ties.power(2).sum(axis=0))
    fixed = terms.coefficients(values | dict.fromkeys(names, 0.0))

    def completed(guess: np.ndarray) -> dict[str, float]:
        return values | dict(zip(names, guess.tolist(), strict=True))

    best, smallest = np.zeros(len(free)), np.inf
    for attempt in range(12 if len(terms.lag) > 2_000 else 200):
        if attempt < 12:
            wanted = _wanted_coefficients(network, random, 0.7**attempt)
            guess = lsqr(ties / scale, wanted - fixed)[0] / scale * random.uniform(0.95, 1.05, len(free))
        else:  # known coefficients are unstable by themselves: look for feedback that holds them
            guess = best + random.standard_normal(len(free)) * random.choice([0.03, 0.2, 1.0]) / scale
        if (radius := Dynamics.build(network, completed(guess)).radius()) < smallest:
            best, smallest = guess, radius
        if smallest < 0.97 or (attempt >= 11 and smallest <= 1 + MARGIN):
            break
    return completed(best)


def _wanted_coefficients(network: Network, random: np.random.Generator, coupling: float) -> np.ndarray:
    """A value for each term: well-damped nodes, and links in loops weak enough to keep them so."""
    terms, nodes = network.terms, len(network.nodes)
    wanted = -random.uniform(0.5, 1.0, len(terms.lag))
    loop = np.full(nodes + len(network.inputs) + 1, -1)
    between = (terms.signal < nodes) & (terms.signal != terms.equation)
    graph = nx.DiGraph(zip(terms.signal[between].tolist(), terms.equation[between].tolist(), strict=True))
    for number, members in enumerate(nx.strongly_connected_components(graph)):
        loop[list(members)] = number
    bounds = np.searchsorted(terms.equation, np.arange(nodes + 1))
    for i, node in enumerate(network.nodes):
        own, links = bounds[i] + len(node.a) + 1, bounds[i + 1]
        poles = random.uniform(0.2, 0.5, min(len(node.a), 4)) * [1, -1, 1, -1][: len(node.a)]
        poles[:1] += 0.25
        wanted[bounds[i] : own] = random.uniform(-0.1, 0.1, len(node.a) + 1) / (len(node.a) + 1)
        wanted[bounds[i] : bounds[i] + len(poles) + 1] = np.poly(poles)
        sources = terms.signal[own:links]
        feedback = (sources == i) | ((loop[sources] == loop[i]) & (loop[i] >= 0))
        weak = 0.8 * coupling * np.prod(1 - poles) / max(feedback.sum(), 1)
        wanted[own:links] *= np.where(feedback, weak, np.where(sources < nodes, 0.6, 1.0))
    return wanted
