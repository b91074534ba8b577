"""Forecasts by the engine's Kalman filter, for the networks that are fitted with it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sysid_core.analysis.validation.forecast import NOISE_FLOOR, Forecast, carried
from sysid_core.data.experiments import Experiment
from sysid_core.engine.kalman_filter.noise_paths import unreached_sensors, with_needed_noise
from sysid_core.engine.kalman_filter.record import Record
from sysid_core.engine.kalman_filter.signals import Signals, predicted, smoothed
from sysid_core.engine.linalg.threads import one_blas_thread
from sysid_core.errors import InputError
from sysid_core.model.network import Network
from sysid_core.model.state_space.connected import connected_parts
from sysid_core.model.state_space.realisation import Realisation
from sysid_core.model.state_space.sampled import sample


class Filter:
    """The first state of a stretch is the one that suits all of it best, as in the fit."""

    def __init__(self, network: Network) -> None:
        self._network, self._added = with_needed_noise(network), unreached_sensors(network)
        self._parts = [Realisation(self._network, part) for part in connected_parts(self._network)]

    def forecast(self, piece: Experiment, values: Mapping[str, float], horizon: int) -> Forecast:
        tables = np.full((len(Forecast._fields), piece.outputs.shape[1], len(self._network.nodes)), np.nan)
        with one_blas_thread():
            for realisation in self._parts:
                record = Record(realisation, piece)
                if record.observations:
                    tables[:, :, list(realisation.part.nodes)] = self._of_part(record, values, horizon)
        return Forecast(*tables)

    def _of_part(self, record: Record, values: Mapping[str, float], horizon: int) -> Forecast:
        """A fit gives an exact sensor that no noise reaches the level of its misses, so that is done here."""
        outputs = np.ma.masked_invalid(record.outputs)
        added = {str(n.sensor_noise): i for i, n in enumerate(record.nodes) if n.name in self._added}
        sizes = outputs.std(axis=0).filled(0.0)

        def at(levels: np.ndarray) -> Forecast:
            own = {name: levels[i] or 1.0 for name, i in added.items()}
            return _forecast(record, record.realisation.vector({**values, **own}), horizon)

        found = at(sizes)
        if added:
            misses = np.ma.masked_invalid(outputs - found.mean)
            found = at(np.maximum(np.sqrt((misses**2).mean(axis=0).filled(0.0)), NOISE_FLOOR * sizes))
        return found._replace(spread=np.maximum(found.spread, NOISE_FLOOR * sizes))


def _filtered(record: Record, values: np.ndarray) -> tuple[Signals, np.ndarray]:
    """The predictions, and the state that a simulation starts from."""
    filtered = predicted(record, values)
    if not np.isfinite(filtered.states).all():
        raise InputError(
            "The prediction overflows: the model is unstable, and the measurements cannot correct it. "
            "Give its nodes noise, or bound its parameters so that it is stable."
        )
    return filtered, smoothed(record, values).states[0]


def _forecast(record: Record, values: np.ndarray, horizon: int) -> Forecast:
    model, lead = sample(record.realisation, values, record.timeline, derivatives=False), record.lead
    F, step, drive = model.F[0], record.step[1:], model.drive[0, lead:]

    def read(states: np.ndarray) -> np.ndarray:
        return states @ model.C[0].T + model.direct[0, lead:] + model.sensor_offset[0]

    with np.errstate(over="ignore", invalid="ignore"):
        filtered, state = _filtered(record, values)
        path = np.empty_like(drive)
        for row, (which, pushed) in enumerate(zip(step.tolist(), drive, strict=True)):
            path[row] = state = F[which] @ state + pushed
        states = ahead = filtered.states[1:]
        if horizon > 1:
            moves = F[step[1:]]
            ahead = carried(states, lambda x: (moves @ x[..., None])[..., 0] + drive[1:], horizon - 1)
        found = Forecast(*np.full((len(Forecast._fields), *record.outputs.shape), np.nan))
        found.mean[lead:], found.ahead[lead:], found.simulation[lead:] = map(read, (states, ahead, path))
        found.spread[:] = np.hypot(filtered.deviation, model.sensor_noise[0])
    for table in found:
        table[: record.first_rows] = np.nan
    found.ahead[: record.first_rows + horizon - 1] = np.nan
    return found
