"""Simulated experiments."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sysid_core import limits, memory
from sysid_core.errors import InputError, listed
from sysid_core.model import continuous
from sysid_core.model.dynamics import MARGIN, Dynamics
from sysid_core.model.expression import read_expression
from sysid_core.model.network import Network
from sysid_core.model.plausible import plausible_values
from sysid_core.model.quantities import values_in
from sysid_core.model.state_space.noise_filters import coloured_noise
from sysid_core.time_units import known_unit

__all__ = ["plausible_values", "simulate"]

Inputs: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]


def simulate(
    network: Network,
    samples: int | None = None,
    seed: int | np.random.Generator | None = None,
    *,
    inputs: Inputs | None = None,
    noise_scale: float = 1.0,
    all_nodes: bool = False,
    times: ArrayLike | None = None,
    experiment: int = 1,
) -> pd.DataFrame:
    """Run the network from rest, with the values in `network.start` as the truth.

    The table holds what an experimenter would have, by data column: the inputs, the measured nodes
    (with their sensor noise and offset), and the hidden nodes that name a column. For a continuous
    network it begins with the time, and the samples have exactly the distribution that the model gives.

    Args:
        inputs: Signals by input name or column. An input that is not given is random ±1.
        noise_scale: Multiplies every noise level. A level that has no value is 1.
        all_nodes: Include every hidden node too.
        times: The stamps of a continuous network, in place of `samples`. By default they are
            `network.sample_time` apart, or else a step that suits the network's time constants.
        experiment: Whose values the per-experiment parameters take: ``ka[2]`` for 2, or else ``ka``.

    >>> from sysid_core.model.templates import chain
    >>> list(simulate(chain(2), 100, seed=1))
    ['u', 'y1', 'y2']
    """
    stamps = None if times is None else _stamps(network, times, samples)
    samples = _checked_request(network, samples if stamps is None else len(stamps), seed, noise_scale)
    if isinstance(experiment, bool) or not isinstance(experiment, numbers.Integral) or experiment < 1:
        raise InputError("The experiment must be a whole number, 1 or more.")
    given = dict.fromkeys(network.noise_names, 1.0) | network.start
    values = values_in(given, network.per_experiment, experiment)
    random = np.random.default_rng(seed)
    columns = _input_columns(network, samples, inputs, random)
    driving = np.array([columns[signal.data_column] for signal in network.inputs]).reshape(-1, samples)

    def level(noise: float | str | None) -> float:
        return noise_scale * (values[noise] if isinstance(noise, str) else noise or 0.0)

    step = network.sample_time if stamps is None else None
    if network.is_continuous:
        continuous.stable_poles(network, values)
        if stamps is None:
            step = continuous.sample_step(network, values | values_in(given, network.per_experiment, 1))
            stamps = _even_stamps(samples, step)
        outputs = continuous.respond(network, values, stamps, driving, random, noise_scale)
    else:
        dynamics = _stable_dynamics(network, values)
        noise = random.standard_normal((samples, len(network.nodes))) * [
            level(n.noise) for n in network.nodes
        ]
        for node, own in zip(network.nodes, noise.T, strict=True):
            if node.c or node.d:
                own[:] = level(node.noise) * coloured_noise(node.filters[0], values, samples, random)
        outputs = dynamics.respond(driving.T, noise + dynamics.offset)
    if not (np.abs(outputs) < 1e150).all():
        raise InputError('The simulated signals overflow. Lower the gains in the starting values ("start").')
    for node, signal in zip(network.nodes, outputs.T, strict=True):
        if node.measured and (node.sensor_c or node.sensor_d):
            signal += level(node.sensor_noise) * coloured_noise(node.filters[-1], values, samples, random)
        elif node.has_sensor_noise:
            signal += level(node.sensor_noise) * random.standard_normal(samples)
        if node.measured and node.sensor_offset:
            signal += read_expression(node.sensor_offset).value(values)
        if node.measured or node.column or all_nodes:
            if node.data_column in columns:
                raise InputError(
                    f"The node {node.name} shares the column {node.data_column!r} with another signal. "
                    "Give it a column of its own."
                )
            columns[node.data_column] = signal
    table = pd.DataFrame(np.array(list(columns.values())).reshape(-1, samples).T, columns=list(columns))
    table.attrs = {"sample_time": step, "time_unit": network.time_unit, "notes": []}
    return table if stamps is None else _with_time(table, stamps, known_unit(network.time_unit))


def _stable_dynamics(network: Network, values: Mapping[str, float]) -> Dynamics:
    dynamics = Dynamics.build(network, values)
    if (radius := dynamics.radius()) > 1 + MARGIN:
        raise InputError(
            f"The network is unstable: it has a pole of magnitude {radius:.6g}, so its signals would grow "
            'without bound. Change the starting values ("start"), for instance weaken the feedback.'
        )
    return dynamics


def _stamps(network: Network, times: ArrayLike, samples: int | None) -> np.ndarray:
    if not network.is_continuous:
        raise InputError(
            "Only a continuous network can be simulated at given times. Give a number of samples."
        )
    wrong = InputError(
        "The times must be a list of finite numbers that never fall, in the network's time unit."
    )
    try:
        given = np.asarray(times)
    except ValueError:
        raise wrong from None
    if given.dtype.kind not in "fiu" or given.ndim != 1:
        raise wrong
    stamps = given.astype(float)
    if not np.isfinite(stamps).all() or (np.diff(stamps) < 0).any():
        raise wrong
    if samples is not None and samples != len(stamps):
        raise InputError(f"There are {len(stamps):,} times for {samples} samples. Give only the times.")
    return stamps


def _even_stamps(samples: int, step: float) -> np.ndarray:
    """Dividing by the rate writes 0.3 where multiplying by the step writes 0.30000000000000004."""
    return np.arange(samples) / (1 / step) if step < 1 else np.arange(samples) * step


def _with_time(table: pd.DataFrame, stamps: np.ndarray, unit: str | None) -> pd.DataFrame:
    """The time as the first column and as the index, as `read_table` leaves it."""
    column = f"time ({unit})" if unit else "time"
    if column in table.columns:
        raise InputError(f"A signal has the column {column!r}, which the time needs. Give it another column.")
    table.insert(0, column, stamps)
    table.index = pd.Index(stamps)
    table.attrs |= {"time_column": column, "time_unit": unit, "own_stamps": True}
    return table


def _checked_request(network: Network, samples: int | None, seed: object, noise_scale: float) -> int:
    """The number of samples, once the request is known to be sound."""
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
    memory.expect(32 * int(samples) * (len(network.nodes) + len(network.inputs)))
    return int(samples)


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
