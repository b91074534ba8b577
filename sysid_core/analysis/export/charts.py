"""The validation plots as plain data, which the page and the report each draw in their own way."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import networkx as nx
import numpy as np
import pandas as pd

from sysid_core.analysis.residuals.correlations import Correlation
from sysid_core.analysis.residuals.sources import influences
from sysid_core.analysis.validation.comparison import Comparison
from sysid_core.analysis.validation.system import System
from sysid_core.model.network import Network

MEASURED, PREDICTED, SIMULATED, FAULT = "#868e9c", "#4c6ef5", "#e8790c", "#e5484d"


@dataclass(frozen=True, eq=False)
class Curve:
    """A curve with no name stays out of the legend. A band reaches from -y to y."""

    name: str
    x: np.ndarray
    y: np.ndarray
    color: str = PREDICTED
    kind: Literal["line", "wide", "steps", "bars", "band", "crosses", "dots", "guide"] = "line"


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    log_x: bool = False
    square: bool = False


def percent(fit: float | None) -> str:
    """Rounded down, so that only an exact fit reads 100%."""
    return "–" if fit is None else "below −999%" if fit < -999 else f"{np.floor(10 * fit + 1e-6) / 10:.1f}%"


def unit_ratio(above: str | None, below: str | None) -> str:
    """The unit of a gain, if it has one that is known."""
    return f"{above} per {below}" if above and below and above != below else ""


def is_scattered(values: np.ndarray) -> bool:
    """Whether over a tenth of the samples have no neighbour, so that a line would not show them."""
    there = np.pad(np.isfinite(values), 1)
    return bool(10 * (there[1:-1] & ~there[:-2] & ~there[2:]).sum() > there.sum())


def comparison_chart(comparison: Comparison, node: str, system: System, title: str) -> Chart:
    x, label = _time_axis(comparison, system)
    predicted = f"{comparison.steps.capitalize()} prediction ({percent(comparison.prediction_fit[node])})"
    simulated = f"Free simulation ({percent(comparison.simulation_fit[node])})"
    measured, rejected = comparison.measured[node].to_numpy(), comparison.outliers[node].to_numpy()
    curves = (
        Curve("Measured", x, measured, MEASURED, "dots" if is_scattered(measured) else "wide"),
        Curve(predicted, x, comparison.prediction[node].to_numpy(), PREDICTED),
        Curve(simulated, x, comparison.simulation[node].to_numpy(), SIMULATED),
        Curve("Outliers", x[rejected], measured[rejected], FAULT, "crosses"),
    )
    unit = system.network.graph.nodes[node]["part"].unit
    drawn = tuple(curve for curve in curves if np.isfinite(curve.y).any())
    return Chart(title, label, f"{node} ({unit})" if unit else node, drawn)


def _time_axis(comparison: Comparison, system: System) -> tuple[np.ndarray, str]:
    index, times = comparison.measured.index, comparison.times
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy(), "Time"
    if index.nlevels > 1 and times is not None:
        steps = np.where(np.diff(index.get_level_values(0)) == 0, np.diff(times), 0.0)
        return np.append(0.0, steps.cumsum()), f"Time ({system.unit}; the experiments follow each other)"
    if index.nlevels > 1:
        return np.arange(len(index)), "Sample (the experiments follow each other)"
    if times is not None:
        return times, f"Time ({system.unit})"
    return (index.to_numpy() if index.dtype.kind in "iu" else np.arange(len(index))), "Sample"


def correlation_chart(correlation: Correlation, title: str) -> Chart:
    lags, values, band = correlation.lags, correlation.values, correlation.band
    outside = correlation.flagged
    curves = (
        Curve(
            "a right model",
            np.r_[lags[0] - 0.5, lags, lags[-1] + 0.5],
            np.pad(band, 1, "edge"),
            MEASURED,
            "band",
        ),
        Curve("", lags[~outside], values[~outside], PREDICTED, "bars"),
        Curve("", lags[outside], values[outside], FAULT, "bars"),
    )
    return Chart(title, "Lag (samples)", "Correlation", curves)


def pole_chart(system: System) -> Chart:
    poles = system.poles
    crosses = Curve("", poles.real, poles.imag, PREDICTED if system.stable else FAULT, "crosses")
    if not system.network.is_continuous:
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 181))
        guide = Curve("", circle.real, circle.imag, MEASURED, "guide")
        return Chart("Poles and the unit circle", "Real", "Imaginary", (guide, crosses), square=True)
    reach = 1.1 * np.abs(poles.imag).max(initial=0.0) or system.radius / 4 or 1.0
    guide = Curve("", np.zeros(2), np.array([-reach, reach]), MEASURED, "guide")
    return Chart("Poles and the imaginary axis", f"Real (per {_one(system)})", "Imaginary", (guide, crosses))


def _one(system: System) -> str:
    return system.unit.removesuffix("s") if system.unit in ("samples", "time units", "years") else system.unit


def response_charts(system: System, source: str, node: str) -> list[Chart]:
    """The step response, and the two halves of the Bode plot."""
    step, bode = system.step(source, node), system.bode(source, node)
    frequency = bode.index.to_numpy()
    per = _one(system)
    label = "Frequency (Hz)" if per == "s" else f"Frequency (cycles per {per})"
    decibels = 20 * np.log10(bode["magnitude"].where(bode["magnitude"] > 0).to_numpy())
    steps = Curve("", step.index.to_numpy(), step.to_numpy(), kind="steps" if len(step) < 80 else "line")
    above, below = (system.network.graph.nodes[name]["part"].unit for name in (node, source))
    title = "Step response" + (f" ({ratio})" if (ratio := unit_ratio(above, below)) else "")
    return [
        Chart(title, f"Time ({system.unit})", node, (steps,)),
        Chart("Bode magnitude", label, "dB", (Curve("", frequency, decibels),), log_x=True),
        Chart("Bode phase", label, "Degrees", (Curve("", frequency, bode["phase"].to_numpy()),), log_x=True),
    ]


def connected_pairs(network: Network, most: int) -> list[tuple[str, str]]:
    """Inputs with the measured nodes that they reach, nearest first."""
    found, graph = [], influences(network)
    for signal in network.inputs[:most]:
        distances = nx.single_source_shortest_path_length(graph, signal.name)
        reached = [n.name for n in network.nodes if n.measured and n.name in distances]
        found += [(distances[name], signal.name, name) for name in reached]
    return [(source, node) for _, source, node in sorted(found, key=lambda pair: pair[0])[:most]]
