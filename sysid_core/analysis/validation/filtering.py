"""Forecasts by the engine's Kalman filter, for the networks that are fitted with it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sysid_core.analysis.residuals.kalman_errors import filter_values
from sysid_core.analysis.validation.forecast import Forecast, carried
from sysid_core.data.experiments import Experiment
from sysid_core.engine.kalman_filter.noise_paths import unreached_sensors, with_needed_noise
from sysid_core.engine.kalman_filter.predict_smooth import readings, smoothed
from sysid_core.engine.kalman_filter.record import Record
from sysid_core.engine.linalg.threads import one_blas_thread
from sysid_core.errors import InputError
from sysid_core.model.network import Network
from sysid_core.model.state_space.connected import connected_parts
from sysid_core.model.state_space.realisation import Realisation


class Filter:
    """The first state of a stretch is the one that suits all of it best, as in the fit."""

    def __init__(self, network: Network, skip_rows: int = 0) -> None:
        self._network, self._unreached = with_needed_noise(network), unreached_sensors(network)
        self._parts = [Realisation(self._network, part) for part in connected_parts(self._network)]
        self._skip_rows = skip_rows

    def forecast(self, piece: Experiment, values: Mapping[str, float], horizon: int) -> Forecast:
        tables = np.full((len(Forecast._fields), piece.outputs.shape[1], len(self._network.nodes)), np.nan)
        with one_blas_thread(), np.errstate(over="ignore", invalid="ignore"):
            for realisation in self._parts:
                record = Record(realisation, piece, self._skip_rows)
                if record.observations:
                    own = filter_values(record, values, self._unreached)
                    tables[:, :, list(realisation.part.nodes)] = _forecast(record, own, horizon)
        return Forecast(*tables)


def _forecast(record: Record, values: np.ndarray, horizon: int) -> Forecast:
    from sysid_core.model.state_space.stacks import follow

    model, lead = record.sampling.at(values, derivatives=False), record.lead
    F, step, drive = model.F[0], record.step[1:], model.drive[0, lead:]
    ahead = readings(record, values).states[1:]
    if not np.isfinite(ahead).all():
        raise InputError(
            "The prediction overflows: the model is unstable, and the measurements cannot correct it. "
            "Give its nodes noise, or bound its parameters so that it is stable."
        )
    path = np.ascontiguousarray(np.vstack([smoothed(record, values).states[0], drive]))
    path[0, record.realisation.part.states :] = 0.0  # a simulation has no noise to filter
    follow(np.ascontiguousarray(F), record.step, path)
    if horizon > 1:
        moves = F[step[1:]]
        ahead = carried(ahead, lambda x: (moves @ x[..., None])[..., 0] + drive[1:], horizon - 1)
    found = Forecast(*np.full((len(Forecast._fields), *record.outputs.shape), np.nan))
    for table, states in zip(found, (ahead, path[1:]), strict=True):
        table[lead:] = states @ model.sensors[0, : len(record.nodes)].T
        table[lead:] += model.direct[0, lead:] + model.sensor_offset[0]
        table[: record.first_rows] = np.nan
    found.ahead[: record.first_rows + horizon - 1] = np.nan
    return found
