"""The figures of the Checks tab: what fits claim beside the truth, and the pattern in one's errors."""

from collections.abc import Mapping, Sequence
from typing import Any

from sysid_core.analysis.export.estimates import units_of
from sysid_core.analysis.residuals.correlations import Correlation
from sysid_core.analysis.residuals.examine import ResidualTest
from sysid_core.analysis.teaching import confidence
from sysid_core.dashboard.panels.learn.sweep_figures import Figure, axis_title
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.engine.result import FitResult

_VERDICTS = {
    True: ("passes its checks", theme.GREEN, "circle"),
    False: ("fails its checks", theme.RED, "x"),
    None: ("not checked", theme.GREY, "square"),
}


def claims(result: FitResult, earlier: Sequence[FitResult], truth: Mapping[str, float] | None) -> Figure:
    """Each fit's 95% region, over the first two parameters. Those of earlier fits are dotted."""
    if len(names := confidence.determined(result)[:2]) < 2:
        return theme.blank("A region needs two parameters with standard errors")

    def at(values: Mapping[str, float]) -> Figure:
        return {"x": [values[names[0]]], "y": [values[names[1]]], "mode": "markers"}

    traces, named = [], set()
    for fit in (result, *(each for each in earlier if set(names) <= set(confidence.determined(each)))):
        label, color, symbol = _VERDICTS[fit.checks_passed]
        x, y = confidence.region(fit, names).tolist()
        line = {"color": color, "dash": "solid" if fit is result else "dot"}
        fill = {"fill": "toself", "fillcolor": theme.faded(color, 0.18 if fit is result else 0.04)}
        outline = {"x": x, "y": y, "mode": "lines", "line": line, "hoverinfo": "skip", "showlegend": False}
        marker = {"marker": {"color": color, "symbol": symbol, "size": 9}, "showlegend": label not in named}
        traces += [outline | fill, at(fit.parameters) | marker | {"name": label}]
        named.add(label)
    if truth and set(names) <= set(truth):
        star = {"symbol": "star", "size": 16, "color": theme.ORANGE}
        traces.append(at(truth) | {"name": "truth", "marker": star})
    units = units_of(result.network)
    across, up = (
        {"title": {"text": axis_title(name, units, 30)}, "range": _around(traces, axis)}
        for name, axis in zip(names, "xy", strict=True)
    )
    margin = {"l": 56, "r": 14, "t": 28, "b": 40}
    return theme.figure(
        traces, xaxis=across, yaxis=up, showlegend=True, legend=theme.TOP_LEGEND, margin=margin
    )


def _around(traces: Sequence[Figure], axis: str) -> list[float]:
    """Plotly would leave no room around a line."""
    values = [value for trace in traces for value in trace[axis]]
    room = 0.25 * (max(values) - min(values))
    return [min(values) - room, max(values) + room]


def patterns(test: ResidualTest) -> Figure:
    """The errors against their own past, and against the signal that they follow most."""
    rows = {"their past": test.auto} if test.auto else {}
    if test.cross:
        signal = min(test.cross, key=lambda name: test.cross[name].p_value)
        rows[theme.plain(widgets.shortened(signal, 14))] = test.cross[signal]
    traces: list[Figure] = []
    layout: dict[str, Any] = {}
    titles = []
    for place, (label, correlation) in enumerate(rows.items()):
        number = str(place + 1) if place else ""
        traces += [trace | {"yaxis": f"y{number}"} for trace in _bars(correlation)]
        top = 1 - 0.58 * place
        layout[f"yaxis{number}"] = {"domain": [top - 0.42 if len(rows) > 1 else 0, top], "nticks": 4}
        layout[f"yaxis{number}"]["title"] = {"text": "correlation"}
        titles.append(
            {"text": f"Errors against {label}", "showarrow": False, "xref": "paper", "x": 0}
            | {"xanchor": "left", "yref": "paper", "y": top, "yanchor": "bottom"}
        )
    across = {"title": {"text": "lag"}, "anchor": f"y{len(rows)}" if len(rows) > 1 else "y"}
    margin = {"l": 52, "r": 6, "t": 22, "b": 36}
    return theme.figure(traces, xaxis=across, annotations=titles, showlegend=False, margin=margin, **layout)


def _bars(correlation: Correlation) -> list[Figure]:
    lags, band = correlation.lags.tolist(), correlation.band
    shade = {"fill": "toself", "fillcolor": theme.faded(theme.GREY, 0.2), "mode": "none", "hoverinfo": "skip"}
    colors = [theme.RED if flagged else theme.BLUE for flagged in correlation.flagged]
    return [
        {"x": lags + lags[::-1], "y": [*band.tolist(), *(-band[::-1]).tolist()], **shade},
        {"type": "bar", "x": lags, "y": correlation.values.tolist(), "marker": {"color": colors}}
        | {"hovertemplate": "lag %{x}: %{y:.2f}<extra></extra>"},
    ]
