"""How well a fitted model explains the data that it was fitted to, and data that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from sysid_core.analysis.validation.prediction import Predictor, experiments_for
from sysid_core.analysis.validation.residuals import LAGS, ResidualTest, examine
from sysid_core.analysis.validation.system import System
from sysid_core.data.experiments import Experiments
from sysid_core.engine.problem.prepare import Data
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError, listed
from sysid_core.model.network import Network
from sysid_core.model.parts import Input

_SOURCES = 8


@dataclass(frozen=True, eq=False)
class Comparison:
    """A model against one set of data. The tables have a column for each node with measurements.

    Attributes:
        prediction: One step ahead, from all earlier measurements (a Kalman filter).
        simulation: From the inputs alone, after the first rows have set the state.
        prediction_fit: ``100 (1 - |y - ŷ| / |y - mean(y)|)`` by node: 100 is exact, and 0 is no better
            than the mean. None for a constant column.
        simulation_fit: The same for the simulation; also None for an unstable model.
        residuals: The tests of each measured node's prediction errors.
    """

    measured: pd.DataFrame
    prediction: pd.DataFrame
    simulation: pd.DataFrame
    prediction_fit: dict[str, float | None]
    simulation_fit: dict[str, float | None]
    residuals: dict[str, ResidualTest]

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


@dataclass(frozen=True, eq=False)
class Validation:
    system: System
    estimation: Comparison
    held_out: Comparison | None
    notes: tuple[str, ...]

    @property
    def comparisons(self) -> dict[str, Comparison]:
        return {"estimation": self.estimation} | ({"held-out": self.held_out} if self.held_out else {})

    @property
    def passed(self) -> bool | None:
        """Whether the residual tests pass, on the held-out data if there is any. None without a test."""
        tests = [test.passed for test in (self.held_out or self.estimation).residuals.values()]
        return None if all(passed is None for passed in tests) else False not in tests

    @property
    def verdict(self) -> str:
        where = "held-out" if self.held_out else "estimation"
        if self.passed is None:
            return f"The residuals cannot be tested on the {where} data."
        if self.passed:
            return (
                f"The model passes the residual tests on the {where} data: its errors look like pure noise."
            )
        failed = [name for name, test in self.comparisons[where].residuals.items() if test.passed is False]
        return (
            f"On the {where} data, the errors of {listed(failed)} hold a pattern that the model misses. "
            "It may still be useful, but its standard errors are likely too small."
        )

    def to_pandas(self) -> pd.DataFrame:
        """The fit percentages, one row per node."""
        columns = {}
        for label, comparison in self.comparisons.items():
            columns[f"one-step, {label}"] = comparison.prediction_fit
            columns[f"simulation, {label}"] = comparison.simulation_fit
        return pd.DataFrame(columns, dtype=float).rename_axis("node")

    def to_dict(self) -> dict[str, Any]:
        """The summary that `sysid validate --json` prints."""
        return {
            "passed": self.passed,
            "verdict": self.verdict,
            "estimation": self.estimation.to_dict(),
            "held_out": self.held_out.to_dict() if self.held_out else None,
            **self.system.to_dict(),
            "notes": list(self.notes),
        }


def validate(result: FitResult, data: Data, held_out: Data | None = None) -> Validation:
    """Compare a fitted model with the data that it was fitted to, and with `held_out` data."""
    system = System.from_result(result, data)
    predictor = Predictor(result.network, result.values)
    notes = list(system.notes)
    stable = not system.unstable
    if not stable:
        notes.append("The model is unstable, so free simulation runs away. Judge it by one-step prediction.")
    estimation, unseen = _compare(predictor, data, fitted=True, stable=stable), None
    if held_out is not None and len(held_out):
        other = System.from_result(result, held_out).sample_time
        if other and system.sample_time and abs(other / system.sample_time - 1) > 0.01:
            raise InputError(
                f"The held-out data has a sample time of {other:g}, and the model of {system.sample_time:g}. "
                "Resample one of them."
            )
        try:
            unseen = _compare(predictor, held_out, fitted=False, stable=stable)
        except InputError as error:
            raise InputError(f"Held-out data: {error}") from None
    return Validation(system, estimation, unseen, tuple(notes))


def _compare(predictor: Predictor, data: Data, *, fitted: bool, stable: bool) -> Comparison:
    network = predictor.network
    from_rest = fitted and network.initial == "zero"  # a held-out range seldom begins at rest
    found = experiments_for(network, data, 0 if from_rest else network.max_lag)
    starts = np.cumsum([0, *map(len, found.indexes)])
    measured, predicted, simulated, errors = np.full((4, starts[-1], len(network.nodes)), np.nan)
    inputs = np.full((starts[-1], len(network.inputs)), np.nan)
    compared = [i for i, node in enumerate(network.nodes) if node.column and not node.measured]
    measured[:, compared] = found.references.T
    for piece in found.pieces:
        rows = slice(first := starts[piece.table] + piece.first_row, first + piece.outputs.shape[1])
        at_rest = from_rest and not piece.first_row
        if piece.outputs.shape[1] <= predictor.first_row(at_rest):
            continue
        prediction = predictor.predict(piece, at_rest)
        measured[rows, predictor.measured], inputs[rows] = piece.outputs.T, piece.inputs.T
        # Until the filter has found the state, its guesses say nothing about the model.
        guessing = prediction.spread > 3 * np.nanmedian(prediction.spread, axis=0)
        guessing[network.max_lag + len(prediction.state) :] = False
        predicted[rows] = np.where(guessing, np.nan, prediction.mean)
        errors[rows] = (measured[rows] - predicted[rows]) / prediction.spread
        if stable:
            simulated[rows] = predictor.simulate(piece, at_rest, prediction.state)

    shown = {n.name: i for i, n in enumerate(network.nodes) if np.isfinite(measured[:, i]).any()}
    index = _index(found)

    def table(values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values[:, list(shown.values())], index=index, columns=list(shown))

    def fits(values: np.ndarray) -> dict[str, float | None]:
        return {name: fit_percent(measured[:, i], values[:, i], starts[1:-1]) for name, i in shown.items()}

    def apart(signal: np.ndarray) -> np.ndarray:
        """No lag may reach from one table into the next."""
        return np.insert(signal, np.repeat(starts[1:-1], LAGS), np.nan)

    signals = {signal.name: (apart(inputs[:, i]), 0) for i, signal in enumerate(network.inputs)}
    signals |= {network.nodes[i].name: (apart(measured[:, i]), 1) for i in predictor.measured}
    residuals = {}
    for i in predictor.measured:
        node = network.nodes[i]
        sources = {name: signals[name] for name in _sources(network, node.name) if name in signals}
        order = sum(isinstance(a, str) for a in node.a) if fitted else 0
        residuals[node.name] = examine(apart(errors[:, i]), sources, order, len(predictor.measured))
    tables = map(table, (measured, predicted, simulated))
    return Comparison(next(tables), next(tables), next(tables), fits(predicted), fits(simulated), residuals)


def influences(network: Network) -> nx.MultiDiGraph:
    """An edge from each signal to the nodes that it acts on. An exchange between nodes acts both ways."""
    nodes = {node.name for node in network.nodes}
    back = [(link.target, link.source) for link in network.links if link.exchange and link.source in nodes]
    if not back:
        return network.graph
    graph = nx.MultiDiGraph(network.graph)
    graph.add_edges_from(back)
    return graph


def _sources(network: Network, name: str) -> list[str]:
    """The signals to test a node against: its own sources, then the inputs, nearest first."""
    graph = network.graph
    upstream = (source for _, source in islice(nx.bfs_edges(graph, name, reverse=True), 100))
    near = [source for source in upstream if isinstance(graph.nodes[source]["part"], Input)]
    others = (signal.name for signal in network.inputs[:_SOURCES])
    ranked = dict.fromkeys(chain(graph.predecessors(name), near, others))
    return [source for source in ranked if source != name][: max(_SOURCES, graph.in_degree(name))]


def _index(found: Experiments) -> pd.Index:
    if len(found.indexes) == 1:
        return found.indexes[0]
    return pd.concat({i: pd.Series(0, index=index) for i, index in enumerate(found.indexes)}).index


def fit_percent(measured: np.ndarray, modelled: np.ndarray, breaks: np.ndarray) -> float | None:
    """The normalised RMS fit. Each table, split at `breaks`, is measured against its own mean."""
    missed = total = 0.0
    for y, model in zip(np.split(measured, breaks), np.split(modelled, breaks), strict=True):
        both = ~np.isnan(y - model)
        if both.any():
            missed += ((y - model)[both] ** 2).sum()
            total += ((y[both] - y[both].mean()) ** 2).sum() if np.ptp(y[both]) else 0.0
    return float(100 * (1 - np.sqrt(missed / total))) if total and np.isfinite(missed) else None
