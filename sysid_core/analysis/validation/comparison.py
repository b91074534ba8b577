"""A model against one set of data: its predictions, its simulation and the tests of its errors."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from sysid_core.analysis.validation.clock import times_of
from sysid_core.analysis.validation.filtering import Filter
from sysid_core.analysis.validation.forecast import Forecast
from sysid_core.analysis.validation.prediction import Predictor, experiments_for
from sysid_core.analysis.validation.residuals import LAGS, ResidualTest, examine
from sysid_core.analysis.validation.system import System
from sysid_core.data.experiments import Experiment, Experiments
from sysid_core.engine.kalman_fit.prepare import by_blocks
from sysid_core.engine.settings import Objective
from sysid_core.model.expression import read_expression
from sysid_core.model.network import Network
from sysid_core.model.parts import Input
from sysid_core.time_units import known_unit

_SOURCES = 8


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
        errors: Each measurement less its one-step prediction, in standard deviations of that difference.
            Under a right model they are independent, however uneven the stamps.
        times: Each row's stamp in the system's unit, if the rows have stamps.
    """

    measured: pd.DataFrame
    prediction: pd.DataFrame
    simulation: pd.DataFrame
    prediction_fit: dict[str, float | None]
    simulation_fit: dict[str, float | None]
    residuals: dict[str, ResidualTest]
    errors: pd.DataFrame
    horizon: int = 1
    times: np.ndarray | None = None

    @property
    def steps(self) -> str:
        """What its prediction is called."""
        return "one-step" if self.horizon == 1 else f"{self.horizon}-step"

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
    *,
    fitted: bool,
) -> Comparison:
    """Each table has its system. `fitted` says whether the systems were fitted to these tables."""
    network = _for_data(systems[0], fitted)
    found = experiments_for(network, tables, 0 if network.initial == "zero" else network.max_lag)
    starts = np.cumsum([0, *map(len, found.indexes)])
    measured, predicted, simulated, errors = np.full((4, starts[-1], len(network.nodes)), np.nan)
    inputs = np.full((starts[-1], len(network.inputs)), np.nan)
    sensors = np.flatnonzero([node.measured for node in network.nodes])
    measured[:, [i for i, n in enumerate(network.nodes) if n.column and not n.measured]] = found.references.T
    forecast = _forecaster(network, systems, objective, horizon)
    for piece in found.pieces:
        rows = slice(first := starts[piece.table] + piece.first_row, first + piece.outputs.shape[1])
        if piece.first_row and piece.outputs.shape[1] <= network.max_lag:
            continue
        system = systems[piece.table]
        unknown = 0 if fitted else _within_dead_time(piece, system)
        outputs = np.where(np.arange(piece.outputs.shape[1]) < unknown, np.nan, piece.outputs)
        own = forecast(replace(piece, outputs=outputs))
        for values in own:
            values[:unknown] = np.nan
        measured[rows, sensors], inputs[rows] = piece.outputs.T, piece.inputs.T
        predicted[rows], simulated[rows] = own.ahead, np.nan if system.unstable else own.simulation
        with np.errstate(divide="ignore", invalid="ignore"):
            errors[rows] = np.where(own.spread > 0, (measured[rows] - own.mean) / own.spread, np.nan)

    shown = {n.name: i for i, n in enumerate(network.nodes) if np.isfinite(measured[:, i]).any()}
    index, breaks = _index(found), starts[1:-1]

    def table(values: np.ndarray, columns: Mapping[str, int] = shown) -> pd.DataFrame:
        return pd.DataFrame(values[:, list(columns.values())], index=index, columns=list(columns))

    def fits(values: np.ndarray) -> dict[str, float | None]:
        return {name: fit_percent(measured[:, i], values[:, i], breaks) for name, i in shown.items()}

    return Comparison(
        measured=table(measured),
        prediction=table(predicted),
        simulation=table(simulated),
        prediction_fit=fits(predicted),
        simulation_fit=fits(simulated),
        residuals=_tests(network, inputs, measured, errors, breaks, fitted),
        errors=table(errors, {network.nodes[i].name: i for i in sensors.tolist()}),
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


def _within_dead_time(piece: Experiment, system: System) -> int:
    """How many of the first rows still feel inputs from before the stretch."""
    if piece.times is None:
        return 0
    delays = (read_expression(link.delay).value(system.values) for link in system.network.links)
    return int(np.searchsorted(piece.times, piece.times[0] + max(delays, default=0.0)))


def _tests(
    network: Network,
    inputs: np.ndarray,
    measured: np.ndarray,
    errors: np.ndarray,
    breaks: np.ndarray,
    fitted: bool,
) -> dict[str, ResidualTest]:
    sensors = {node.name: i for i, node in enumerate(network.nodes) if node.measured}
    signals = {signal.name: (inputs[:, i], 0) for i, signal in enumerate(network.inputs)}
    signals |= {name: (measured[:, i], 1) for name, i in sensors.items()}
    graph, tests = influences(network), {}
    for name, i in sensors.items():
        node = network.nodes[i]
        # In continuous time rows are no clock, so the lags count the node's own samples.
        own = np.isfinite(measured[:, i]) if network.is_continuous else None
        sources = {
            source: (_by_lag(signals[source][0], breaks, own), signals[source][1])
            for source in _sources(network, graph, name)
            if source in signals
        }
        # Only a node with noise of its own can whiten its errors by its coefficients.
        order = sum(isinstance(a, str) for a in node.a) if fitted and node.noise else 0
        tests[name] = examine(
            _by_lag(errors[:, i], breaks, own), sources, order, len(sensors), network.is_continuous
        )
    return tests


def _by_lag(signal: np.ndarray, breaks: np.ndarray, rows: np.ndarray | None) -> np.ndarray:
    """The signal with a gap between tables that no lag crosses.

    With `rows`, only those are kept, each as the mean of the signal since the one before.
    """
    parts = np.split(signal, breaks)
    if rows is not None:
        parts = list(map(_means_up_to, parts, np.split(rows, breaks)))
    gap = np.full(LAGS, np.nan)
    return np.concatenate([piece for part in parts for piece in (gap, part)][1:])


def _means_up_to(signal: np.ndarray, rows: np.ndarray) -> np.ndarray:
    group, known, count = np.cumsum(rows) - rows, np.isfinite(signal), int(rows.sum())
    sums, sizes = (np.bincount(group[known], x, count + 1)[:count] for x in (signal[known], None))
    return np.divide(sums, sizes, out=np.full(count, np.nan), where=sizes > 0)


def influences(network: Network) -> nx.MultiDiGraph:
    """An edge from each signal to the nodes that it acts on. An exchange between nodes acts both ways."""
    nodes = {node.name for node in network.nodes}
    back = [(link.target, link.source) for link in network.links if link.exchange and link.source in nodes]
    if not back:
        return network.graph
    graph = nx.MultiDiGraph(network.graph)
    graph.add_edges_from(back)
    return graph


def _sources(network: Network, graph: nx.MultiDiGraph, name: str) -> list[str]:
    """The signals to test a node against: its own sources, then the inputs, nearest first."""
    upstream = (source for _, source in islice(nx.bfs_edges(graph, name, reverse=True), 100))
    near = [source for source in upstream if isinstance(graph.nodes[source]["part"], Input)]
    others = (signal.name for signal in network.inputs[:_SOURCES])
    ranked = dict.fromkeys(chain(graph.predecessors(name), near, others))
    return [source for source in ranked if source != name][: max(_SOURCES, graph.in_degree(name))]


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
