"""What went on inside a run: the local copies, a hidden signal and the duals, at every iteration."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sysid_core.analysis.validation.prediction import experiments_for
from sysid_core.engine.by_hand.solver import Solver
from sysid_core.engine.fit import fit
from sysid_core.engine.result import Callback, FitResult, Iteration
from sysid_core.engine.settings import Objective, Settings
from sysid_core.errors import InputError
from sysid_core.model.network import Network

ITERATIONS = 500
COPIES = 10
SAMPLES = 80

Progress = Callable[[float, float], None]
"""Called with the work done and its total. It may raise, to end the work."""


@dataclass(frozen=True, eq=False)
class Setup:
    """All that decides a fit's outcome."""

    network: Network
    tables: tuple[pd.DataFrame, ...]
    objective: Objective
    settings: Settings

    def with_settings(self, **changes: Any) -> Setup:
        return replace(self, settings=replace(self.settings, **changes))

    def starting_at(self, values: dict[str, float]) -> Setup:
        """One run from exactly these values, with no search."""
        started = replace(self, network=self.network.replace(start=values))
        return started.with_settings(search=False, use_start=True)

    def fit(self, cancel: threading.Event | None = None, callback: Callback | None = None) -> FitResult:
        """Fit, in no more iterations than can be shown."""
        settings = replace(self.settings, max_iterations=min(self.settings.max_iterations, ITERATIONS))
        return fit(self.network, self._data, self.objective, callback, settings=settings, cancel=cancel)

    def solver(self) -> Solver:
        return Solver(self.network, self._data, self.objective, settings=self.settings)

    @property
    def _data(self) -> pd.DataFrame | list[pd.DataFrame]:
        return self.tables[0] if len(self.tables) == 1 else list(self.tables)


@dataclass(frozen=True, eq=False)
class Trace:
    """One parameter and one signal through a run. Row k of an array is the state after k iterations.

    Each sub-step sets one of `consensus`, `estimates`, `local` and `duals`, in that order, so the
    state within an iteration is a mixture of two rows.

    Attributes:
        copies: The (node, source, lag) of each column of `local` and `duals`: the first of `copy_count`.
        signals: The nodes that have unknown samples, of which `signal` is one; it may be `hidden`.
        rows: The rows of the data that `estimates` and `reference` cover.
        reference: The signal's column in the data; NaN where there is none.
        signal_duals: The norm of λ.
        exact: Whether the replay ended where the run did. If not, as after iterations with added noise or on
            a piece of the data, `history` is the replay's own.
    """

    history: tuple[Iteration, ...]
    parameter: str | None
    copies: tuple[tuple[str, str, int], ...]
    copy_count: int
    consensus: np.ndarray
    local: np.ndarray
    duals: np.ndarray
    signals: tuple[str, ...]
    signal: str | None
    hidden: bool
    rows: np.ndarray
    estimates: np.ndarray
    reference: np.ndarray
    signal_duals: np.ndarray
    exact: bool

    @property
    def errors(self) -> np.ndarray | None:
        """For a hidden node, the RMS distance of each row of `estimates` from the reference."""
        known = np.isfinite(self.reference) & np.isfinite(self.estimates[0])
        if not (self.hidden and known.any()):
            return None
        with np.errstate(over="ignore"):
            return np.sqrt(((self.estimates - self.reference)[:, known] ** 2).mean(axis=1))


def most_shared(network: Network) -> str | None:
    """The parameter that has the most copies."""
    if not (network.is_arx and network.parameters):
        return next((name for name in network.parameters if name not in network.per_experiment), None)
    return network.parameters[int(np.argmax(np.bincount(network.terms.ties.indices)))]


def replay(
    setup: Setup,
    result: FitResult,
    parameter: str | None = None,
    signal: str | None = None,
    progress: Progress = lambda done, total: None,
) -> Trace:
    """Do a run's ADMM iterations again, with the ρ that each had, and record what a result does not keep.

    A parameter or signal that the network does not offer is replaced by one that it does.
    """
    if not (history := result.history[:ITERATIONS]):
        raise InputError(f"The run has no iterations to show. {result.message}")
    network = setup.network
    parameter = parameter if parameter in network.parameters else most_shared(network)
    again = setup.starting_at(result.start).with_settings(adaptive=False, penalty=history[0].penalty)
    solver = again.solver()
    state = solver.snapshot()
    columns = _uncertain_columns(setup)
    signal = signal if signal in columns else next(iter(columns), None)
    rows = _window(state.signals[signal].to_numpy(), columns[signal]) if signal else np.arange(0)
    every = np.flatnonzero(state.copies["parameter"] == parameter)
    kept = every[:COPIES]
    copies = tuple(state.copies[["node", "source", "lag"]].iloc[kept].itertuples(index=False, name=None))

    records = []
    for done in range(len(history) + 1):
        records.append(
            (
                state.parameters[parameter] if parameter else np.nan,
                state.copies["local"].to_numpy()[kept],
                state.copies["dual"].to_numpy()[kept],
                state.signals[signal].to_numpy()[rows] if signal else np.zeros(0),
                np.linalg.norm(list(state.signal_duals.values())),
            )
        )
        if done == len(history):
            break
        progress(done, len(history))
        solver.settings = replace(solver.settings, penalty=history[done].penalty or again.settings.penalty)
        try:
            solver.step()
        except ArithmeticError:
            break
        state = solver.snapshot()

    consensus, local, duals, estimates, signal_duals = map(np.array, zip(*records, strict=True))
    ends = [list(values.values()) for values in (state.parameters, history[-1].parameters)]
    exact = bool(np.allclose(ends[0], ends[1], rtol=1e-4, atol=1e-12))
    return Trace(
        history=(history if exact else solver.history)[: len(records) - 1],
        parameter=parameter,
        copies=copies,
        copy_count=len(every),
        consensus=consensus,
        local=local,
        duals=duals,
        signals=tuple(columns),
        signal=signal,
        hidden=any(node.name == signal and not node.measured for node in network.nodes),
        rows=rows,
        estimates=estimates,
        reference=columns[signal][rows] if signal else np.zeros(0),
        signal_duals=signal_duals,
        exact=exact,
    )


def _uncertain_columns(setup: Setup) -> dict[str, np.ndarray]:
    """The data's column for each node that has unknown samples, hidden nodes first."""
    network = setup.network
    found = experiments_for(network, list(setup.tables), network.max_lag, network.nodes)
    pairs = sorted(zip(network.nodes, found.references, strict=True), key=lambda pair: pair[0].measured)
    return {
        node.name: column
        for node, column in pairs
        if not node.measured or node.has_sensor_noise or np.isnan(column).any()
    }


def _window(estimate: np.ndarray, column: np.ndarray) -> np.ndarray:
    """The first rows that are reconstructed; where the column has gaps, those around its first one."""
    used = np.isfinite(estimate)
    first = max(int(np.argmax(used)), int(np.argmax(used & np.isnan(column))) - SAMPLES // 4)
    return np.arange(first, min(first + SAMPLES, len(estimate)))
