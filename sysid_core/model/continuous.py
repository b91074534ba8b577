"""A continuous network at given values: its poles, a step that suits them, and its response."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from sysid_core.errors import InputError
from sysid_core.model.dynamics import MARGIN
from sysid_core.model.expression import read_expression
from sysid_core.model.network import Network
from sysid_core.model.state_space.connected import connected_parts
from sysid_core.model.state_space.realisation import Realisation
from sysid_core.model.state_space.sampled import sample
from sysid_core.model.state_space.timeline import Timeline

_STEPS_IN_FASTEST = 2
"""So many steps to the fastest time constant resolve it."""
_STEPS_IN_SLOWEST = (5, 50)
"""Fewer steps to the slowest time constant show no curve. With more, 500 samples barely see it settle."""
_ROUNDING = 1e-14
"""What rounding adds to a coefficient of the characteristic polynomial, once the fastest pole has size 1."""
_MOST_INTEGRATORS = 8


def poles(network: Network, values: Mapping[str, float]) -> np.ndarray:
    """The eigenvalues of A, per unit of time, part by part. Those of integrators are exactly 0."""
    found = [np.zeros(0, dtype=complex)]
    for part in connected_parts(network):
        realisation = Realisation(network, part)
        A = realisation.evaluate(realisation.vector(values), False).A[0]
        found.append(_with_integrators(np.linalg.eigvals(A)))
    return np.concatenate(found)


def _with_integrators(poles: np.ndarray) -> np.ndarray:
    """Rounding splits k poles at 0 by its k-th root, but leaves their polynomial as good as s^k.

    The slow poles of a stiff model can be smaller than that split, and their polynomial tells them apart.
    """
    order, largest = np.argsort(np.abs(poles)), np.abs(poles).max(initial=0)
    for count in range(min(len(poles), _MOST_INTEGRATORS) * bool(largest), 0, -1):
        if (np.abs(np.poly(poles[order[:count]] / largest)[1:]) < _ROUNDING).all():
            poles[order[:count]] = 0
            break
    return poles


def growth_rate(poles: np.ndarray) -> float:
    """The largest real part, as a share of its pole. Up to MARGIN, the network is not unstable."""
    return float(np.cos(np.angle(poles[poles != 0])).max()) if poles.any() else 0.0


def stable_poles(network: Network, values: Mapping[str, float]) -> np.ndarray:
    found = poles(network, values)
    if growth_rate(found) > MARGIN:
        raise InputError(
            f"The network is unstable: it has a pole with the real part {found.real.max():.6g}, so its "
            'signals would grow without bound. Change the starting values ("start"), for instance weaken '
            "the feedback."
        )
    return found


def natural_step(poles: np.ndarray, dead_time: float = 0.0) -> float:
    """A round sample time that shows these poles and the longest dead time; 1 if they set no scale of time.

    >>> natural_step(np.array([-1 / 35])), natural_step(np.array([-1.0, -0.1, 0.0]))
    (5.0, 0.5)
    """
    rates = np.abs(poles[poles != 0])
    if dead_time and dead_time * rates.min(initial=math.inf) > 1:
        rates = np.append(rates, 1 / dead_time)
    if not rates.size:
        return 1.0
    longest, shortest = (1 / (steps * rates.min()) for steps in _STEPS_IN_SLOWEST)
    step = min(max(1 / (_STEPS_IN_FASTEST * rates.max()), shortest), longest)
    mantissa, exponent = f"{step:.6e}".split("e")
    return float(f"{max(digit for digit in (1, 2, 5) if digit <= float(mantissa))}e{exponent}")


def sample_step(network: Network, values: Mapping[str, float]) -> float:
    """The time between the rows of a simulated experiment. A discrete network counts in samples."""
    if not network.is_continuous:
        return 1.0
    dead_time = max((read_expression(link.delay).value(values) for link in network.links), default=0.0)
    return network.sample_time or natural_step(poles(network, values), dead_time)


def respond(
    network: Network,
    values: Mapping[str, float],
    times: np.ndarray,
    inputs: np.ndarray,
    random: np.random.Generator,
    noise_scale: float,
) -> np.ndarray:
    """The nodes (rows × nodes) from rest, for the inputs (inputs × rows), with the nodes' own noise."""
    timeline, outputs = Timeline(inputs, times), np.empty((len(times), len(network.nodes)))
    for part in connected_parts(network):
        realisation = Realisation(network, part)
        model = sample(realisation, realisation.vector(values), timeline, derivatives=False)
        F, roots = model.F[0], noise_scale * _roots(model.Q[0])
        path, x = random.standard_normal((len(times), part.states)), np.zeros(part.states)
        with np.errstate(over="ignore", invalid="ignore"):
            for row, step, drive in zip(path, model.step.tolist(), model.drive[0], strict=True):
                row[:] = x = F[step] @ x + drive + roots[step] @ row  # held the noise, now holds the state
            outputs[:, part.nodes] = path @ model.C[0].T + model.direct[0]
    return outputs


def _roots(covariances: np.ndarray) -> np.ndarray:
    """R with R Rᵀ = Q, for each Q. They may be singular, and their states may differ widely in scale.

    It is the symmetric root, which is unique. So a seed gives the same data on every machine.
    """
    if not np.isfinite(covariances).all():
        return np.full_like(covariances, math.nan)
    scale = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2).clip(min=0))[..., None]
    safe = np.where(scale > 0, scale, 1.0)
    variances, directions = np.linalg.eigh(covariances / safe / safe.mT)
    return scale * directions * np.sqrt(variances.clip(min=0))[:, None] @ directions.mT
