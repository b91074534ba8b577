"""Standard errors of poles and gains, from the covariance of the parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from sysid_core import limits
from sysid_core.analysis.validation.poles_and_gains import spectrum, steady_gains
from sysid_core.errors import InputError
from sysid_core.model.dynamics import MARGIN
from sysid_core.model.network import Network
from sysid_core.model.state_space.connected import connected_parts
from sysid_core.model.state_space.realisation import Realisation

MODE_ERRORS = ("time_constant_stderr", "period_stderr", "damping_stderr")

_NEGLIGIBLE = 1e-9
"""A relative change this small, for a parameter that doubles, is rounding."""


class SystemErrors(NamedTuple):
    """`modes` has a row for each of the `poles`, with the MODE_ERRORS. `gains` is (nodes, inputs)."""

    poles: np.ndarray
    modes: np.ndarray
    gains: np.ndarray

    def of_modes(self, poles: np.ndarray) -> np.ndarray:
        """The rows for these poles, which may have been computed in another way. NaN where there is none."""
        found = np.full((len(poles), len(MODE_ERRORS)), np.nan)
        if len(self.poles):
            distance = np.abs(poles[:, None] - self.poles)
            same = distance.min(axis=1) <= MARGIN * np.abs(poles)
            found[same] = self.modes[distance.argmin(axis=1)[same]]
        return found


def system_errors(
    network: Network, values: Mapping[str, float], covariance: pd.DataFrame | None, step: float
) -> SystemErrors:
    """A name that `covariance` lacks counts as known. `step` is the sample time of a discrete network.

    The errors are NaN without a covariance, and in a connected part that is above the limit.
    """
    poles, modes = [np.zeros(0, dtype=complex)], [np.zeros((0, len(MODE_ERRORS)))]
    gains = np.full((len(network.nodes), len(network.inputs)), np.nan)
    for part in connected_parts(network) if covariance is not None else ():
        assert covariance is not None
        width = part.states + len(part.nodes) + len(part.inputs)
        if width**2 > limits.SENSITIVITIES:
            continue
        try:
            realisation = Realisation(network, part)
            if (1 + len(realisation.names)) * width**2 > limits.SENSITIVITIES:
                continue
            vector = realisation.vector({**dict.fromkeys(network.noise_names, 1.0), **values})
            model = realisation.evaluate(vector)
        except InputError:  # too large, or a coefficient has no derivative here, as sqrt(k) at k = 0
            continue
        own = covariance.reindex(index=realisation.names, columns=realisation.names, fill_value=0.0)
        spread = _Spread(own.to_numpy(dtype=float), np.where(vector == 0, 1.0, np.abs(vector)))
        found = spectrum(model.A)
        pole = found.poles[0]
        decays = pole.real < -found.blur if network.is_continuous else np.abs(pole) < 1 - MARGIN
        gains[list(part.nodes)] = 0.0
        restless = np.isin(found.loop, found.loop[~decays])
        gains[np.ix_(part.nodes, part.inputs)] = spread.of(steady_gains(realisation, model, restless))
        poles.append(pole)
        modes.append(spread.of(_mode_jets(found.poles, None if network.is_continuous else step)))
    return SystemErrors(np.concatenate(poles), np.concatenate(modes), gains)


def _mode_jets(poles: np.ndarray, step: float | None) -> np.ndarray:
    """(1 + P, poles, 3): the time constant -1/Re r, period 2π/Im r and damping -Re r/|r| of each rate r."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rate, slope = poles[0], poles[1:]
        if step:
            rate, slope = np.log(rate) / step, slope / rate / step
        values = [-1 / rate.real, 2 * np.pi / rate.imag, -rate.real / np.abs(rate)]
        slopes = [
            slope.real / rate.real**2,
            -2 * np.pi * slope.imag / rate.imag**2,
            rate.imag * (slope / rate).imag / np.abs(rate),
        ]
    return np.concatenate([np.stack(values, axis=-1)[None], np.stack(slopes, axis=-1)])


class _Spread(NamedTuple):
    covariance: np.ndarray
    sizes: np.ndarray

    def of(self, jet: np.ndarray) -> np.ndarray:
        """``√(gᵀ Σ g)`` for each entry. NaN where it depends on a parameter that has no standard error."""
        flat = jet.reshape(len(jet), jet[0].size)
        value, slopes = flat[0], flat[1:]
        slopes = np.where(np.abs(slopes) * self.sizes[:, None] <= _NEGLIGIBLE * np.abs(value), 0.0, slopes)
        with np.errstate(invalid="ignore", over="ignore"):
            variance = (slopes * (np.nan_to_num(self.covariance) @ slopes)).sum(axis=0)
        unknown = slopes[np.isnan(self.covariance.diagonal())].any(axis=0) | ~np.isfinite(value)
        return np.where(unknown, np.nan, np.sqrt(np.maximum(variance, 0.0))).reshape(jet.shape[1:])
