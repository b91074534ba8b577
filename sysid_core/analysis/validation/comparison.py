"""A model against one set of data: its predictions, its simulation and the tests of its errors."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sysid_core.analysis.residuals.error_models import error_model
from sysid_core.analysis.residuals.errors import Samples
from sysid_core.analysis.residuals.examine import ResidualTest, examine
from sysid_core.analysis.residuals.left_out import without
from sysid_core.analysis.residuals.wording import ALL_NODES
from sysid_core.analysis.validation.clock import times_of
from sysid_core.analysis.validation.filtering import Filter
from sysid_core.analysis.validation.forecast import Forecast
from sysid_core.analysis.validation.prediction import Predictor, experiments_for
from sysid_core.analysis.validation.system import System
from sysid_core.data.experiments import Experiment, Experiments
from sysid_core.engine.kalman_fit.prepare import by_blocks
from sysid_core.engine.linalg.threads import one_blas_thread
from sysid_core.engine.result import FitResult
from sysid_core.engine.settings import Objective
from sysid_core.model.expression import read_expression
from sysid_core.model.naming import unused
from sysid_core.model.network import Network
from sysid_core.time_units import known_unit


@dataclass(frozen=True, eq=False)
class Comparison:
    """A model against one set of data. The tables have a column for each node with measurements.

    Attributes:
        prediction: From the measurements up to `horizon` rows before (a Kalman filter).
        simulation: From the inputs alone, once the first state is set.
        prediction_fit: ``100 (1 - |y - ŷ| / |y - mean(y)|)`` by node: 100 is exact, and 0 is no better
            than the mean. None for a constant column.
        simulation_fit: The same for the simulation; also None for an unstable model.
        residuals: The tests of each measured node's `errors`.
        together: The test of all nodes' errors together, where there are several.
        errors: Each measurement less its prediction from all measurements before it, in standard deviations
            of that difference. Under a right model they are independent, however uneven the stamps.
        outliers: Marks the readings that the tests reject, and those that the fit dropped.
        times: Each row's stamp in the system's unit, if the rows have stamps.
    """

    measured: pd.DataFrame
    prediction: pd.DataFrame
    simulation: pd.DataFrame
    prediction_fit: dict[str, float | None]
    simulation_fit: dict[str, float | None]
    residuals: dict[str, ResidualTest]
    together: ResidualTest | None
    errors: pd.DataFrame
    outliers: pd.DataFrame
    horizon: int = 1
    times: np.ndarray | None = None

    @property
    def steps(self) -> str:
        """What its prediction is called."""
        return "one-step" if self.horizon == 1 else f"{self.horizon}-step"

    @property
    def tests(self) -> dict[str, ResidualTest]:
        """The nodes' tests, and that of all together."""
        return self.residuals | ({unused(ALL_NODES, self.residuals): self.together} if self.together else {})

    def to_dict(self) -> dict[str, Any]:
        return {
            name: {
                "prediction_fit": self.prediction_fit[name],
                "simulation_fit": self.simulation_fit[name],
                "residuals_pass": test.passed if (test := self.residuals.get(name)) else None,
                "verdict": test.verdict if test else "Hidden: the fit did not use its column.",
            }
            for name in self.measured
        }


def compare(
    systems: Sequence[System],
    tables: Sequence[pd.DataFrame],
    objective: Objective,
    horizon: int,
    result: FitResult | None = None,
) -> Comparison:
    """Each table has its system. `result` is their fit, if it was to these tables."""
    network = _for_data(systems[0], result is not None)
    lag = 0 if network.initial == "zero" else network.max_lag
    everything = samples = Samples(network, found := experiments_for(network, tables, lag))
    if result is None:
        pieces = [_after_dead_time(piece, systems[piece.table]) for piece in found.pieces]
        samples = Samples(network, replace(found, pieces=pieces))
    elif result.dropped:
        samples = Samples(network, experiments_for(network, without(samples, result.dropped), lag))
    measured = everything.outputs.T.copy()
    measured[:, [i for i, n in enumerate(network.nodes) if n.column and not n.measured]] = found.references.T
    predicted, simulated = np.full((2, *measured.shape), np.nan)
    forecast = _forecaster(network, systems, objective, horizon)
    for piece in samples.pieces:
        rows, system = samples.rows(piece), systems[piece.table]
        ahead, simulation = forecast(piece)
        unknown = 0 if result else _within_dead_time(piece, system)
        ahead[:unknown] = simulation[:unknown] = np.nan
        predicted[rows], simulated[rows] = ahead, np.nan if system.unstable else simulation
    signals = result.signals.to_numpy() if result and result.signals.shape == measured.shape else predicted
    with one_blas_thread():
        model = error_model(samples, objective, [system.values for system in systems], signals.T)
        examination = examine(model, result)
    errors, faulty = examination.errors, examination.faulty
    dropped = (np.isnan(samples.outputs) & ~np.isnan(everything.outputs) & (result is not None)).T

    shown = {n.name: i for i, n in enumerate(network.nodes) if np.isfinite(measured[:, i]).any()}
    sensors = {network.nodes[i].name: i for i in samples.measured.tolist()}
    index, breaks, kept = _index(found), samples.starts[1:-1], np.where(dropped, np.nan, measured)

    def table(values: np.ndarray, columns: Mapping[str, int] = shown) -> pd.DataFrame:
        return pd.DataFrame(values[:, list(columns.values())], index=index, columns=list(columns))

    def fits(values: np.ndarray) -> dict[str, float | None]:
        return {name: fit_percent(kept[:, i], values[:, i], breaks) for name, i in shown.items()}

    return Comparison(
        measured=table(measured),
        prediction=table(predicted),
        simulation=table(simulated),
        prediction_fit=fits(predicted),
        simulation_fit=fits(simulated),
        residuals=examination.nodes,
        together=examination.together,
        errors=table(errors.size.T, sensors),
        outliers=table((faulty.outliers | faulty.stuck).T | dropped),
        horizon=horizon,
        times=_times(found, tables, systems[0].unit),
    )


def _for_data(system: System, fitted: bool) -> Network:
    """A held-out range seldom begins at rest, and its stamps must count in the unit of the fit."""
    network = system.network
    if not fitted and network.initial == "zero":
        network = network.replace(initial="unknown")
    if network.is_continuous and not network.time_unit and known_unit(system.time_unit):
        network = network.replace(time_unit=system.time_unit)
    return network


def _forecaster(
    network: Network, systems: Sequence[System], objective: Objective, horizon: int
) -> Callable[[Experiment], Forecast]:
    """The engine's filter is dense. What was fitted in the sparse form may be too large for it."""
    if by_blocks(network, objective):
        dense = Filter(network)
        return lambda piece: dense.forecast(piece, systems[piece.table].values, horizon)
    sparse = Predictor(network, systems[0].values)
    return lambda piece: sparse.forecast(piece, network.initial == "zero" and not piece.first_row, horizon)


def _after_dead_time(piece: Experiment, system: System) -> Experiment:
    early = np.arange(piece.outputs.shape[1]) < _within_dead_time(piece, system)
    return replace(piece, outputs=np.where(early, np.nan, piece.outputs))


def _within_dead_time(piece: Experiment, system: System) -> int:
    """How many of the first rows still feel inputs from before the stretch."""
    if piece.times is None:
        return 0
    delays = (read_expression(link.delay).value(system.values) for link in system.network.links)
    return int(np.searchsorted(piece.times, piece.times[0] + max(delays, default=0.0)))


def _index(found: Experiments) -> pd.Index:
    if len(found.indexes) == 1:
        return found.indexes[0]
    return pd.concat({i: pd.Series(0, index=index) for i, index in enumerate(found.indexes)}).index


def _times(found: Experiments, tables: Sequence[pd.DataFrame], unit: str) -> np.ndarray | None:
    each = [times_of(index, table.attrs, unit) for index, table in zip(found.indexes, tables, strict=True)]
    known = [times for times in each if times is not None]
    return np.concatenate(known) if len(known) == len(each) else None


def fit_percent(measured: np.ndarray, modelled: np.ndarray, breaks: np.ndarray) -> float | None:
    """The normalised RMS fit. Each table, split at `breaks`, is measured against its own mean."""
    missed = total = 0.0
    for y, model in zip(np.split(measured, breaks), np.split(modelled, breaks), strict=True):
        both = ~np.isnan(y - model)
        if both.any():
            missed += ((y - model)[both] ** 2).sum()
            total += ((y[both] - y[both].mean()) ** 2).sum() if np.ptp(y[both]) else 0.0
    return float(100 * (1 - np.sqrt(missed / total))) if total and np.isfinite(missed) else None
