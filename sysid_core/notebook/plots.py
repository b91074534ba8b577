"""What the `plot` methods return: the page's own figures, as Plotly's objects."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import plotly.graph_objects as go

from sysid_core.analysis.design.identifiability import CheckResult
from sysid_core.analysis.export import charts
from sysid_core.analysis.residuals.errors import Samples
from sysid_core.analysis.residuals.left_out import marked
from sysid_core.analysis.validation.prediction import experiments_for
from sysid_core.analysis.validation.validation import Validation
from sysid_core.dashboard.panels.results import figures as result_figures
from sysid_core.dashboard.panels.results import signals
from sysid_core.dashboard.panels.run import live_figures
from sysid_core.dashboard.panels.validation import against_data, views
from sysid_core.dashboard.ui import theme
from sysid_core.data.arrangement.frames import as_frames
from sysid_core.engine.problem.prepare import Data
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError, listed
from sysid_core.model.network import Network
from sysid_core.notebook import figures

HEIGHT = 340


def network(shown: Network) -> go.Figure:
    return _figure(figures.network(shown))


def check(shown: CheckResult) -> go.Figure:
    return _figure(figures.predicted_errors(shown))


def result(
    shown: FitResult, data: Data | None, kind: str, nodes: str | Iterable[str] | None, experiment: int
) -> go.Figure:
    _require(kind, ("signals", "correlations", "residuals", "penalty", "parameters"), "kind of plot")
    if kind == "signals":
        return _signals(shown, data, nodes, experiment)
    if kind == "correlations":
        return _figure(result_figures.correlations(shown) or theme.blank("Two standard errors are needed"))
    track = live_figures.Track("", [*shown.history, *shown.polish], shown.undetermined, idle=False)
    return _figure(getattr(live_figures, kind)(track)).update_xaxes(title="iteration", automargin=True)


def validation(shown: Validation, node: str | None, kind: str, held_out: bool | None) -> go.Figure:
    _require(kind, ("prediction", "autocorrelation", "poles"), "kind of plot")
    if kind == "poles":
        return _chart(charts.pole_chart(shown.system))
    if held_out and not shown.held_out:
        raise InputError("This validation has no held-out data. Give validate some.")
    comparison = shown.held_out if shown.held_out and held_out is not False else shown.estimation
    names = [name for name in against_data.worst_first(shown) if name in comparison.measured]
    node = names[0] if node is None else _require(node, names, "node with measurements called")
    if kind == "prediction":
        title = f"{node}, {'estimation' if comparison is shown.estimation else 'held-out'} data"
        return _chart(charts.comparison_chart(comparison, node, shown.system, title))
    if (test := comparison.residuals.get(node)) is None or test.auto is None:
        raise InputError(f"The errors of {node!r} were not tested: it is hidden, or has too few samples.")
    return _chart(charts.correlation_chart(test.auto, f"Autocorrelation of the errors of {node}"))


def _signals(
    shown: FitResult, data: Data | None, nodes: str | Iterable[str] | None, experiment: int
) -> go.Figure:
    names = signals.first_to_last(shown)
    if nodes is None:
        names = names[: signals.FIRST_SHOWN]
    else:
        names = [_require(name, names, "node") for name in ([nodes] if isinstance(nodes, str) else nodes)]
    index = shown.signals.index
    _require(
        experiment,
        range(1, 1 + (index.get_level_values(0).nunique() if index.nlevels > 1 else 1)),
        "experiment",
    )
    parts = [shown.network.graph.nodes[name]["part"] for name in names]
    noted, outliers = shown.signals.attrs, {}
    if data is None:  # a result holds only the readings that it took as exact
        exact = shown.signals[names].where(shown.signal_std[names] == 0)
        columns = [
            exact[node.name].to_numpy()
            if node.measured and not node.has_sensor_noise
            else np.full(len(index), np.nan)
            for node in parts
        ]
    else:
        tables = as_frames(data)
        columns = list(experiments_for(shown.network, tables, 0, parts).references)
        if experiment > len(tables) or any(len(column) != len(index) for column in columns):
            raise InputError("This is not the data that was fitted: its rows differ. Give that, or none.")
        noted = tables[experiment - 1].attrs
        if shown.outliers:
            samples = Samples(shown.network, experiments_for(shown.network, tables, 0))
            outliers = {name: marked(samples, shown.outliers, name) for name in names}
    recorded = dict(zip(names, columns, strict=True))
    if not recorded:
        raise InputError("Name at least one node to plot.")
    figure = result_figures.signals(shown, recorded, experiment - 1, None, noted, outliers)
    return _figure(figure, 70 + result_figures.ROW_HEIGHT * max(len(recorded), 1.5))


def _require(given: Any, choices: Collection[Any], what: str) -> Any:
    if given not in choices:
        raise InputError(f"There is no {what} {given!r}. Choose from {listed(map(repr, choices))}.")
    return given


def _chart(chart: charts.Chart) -> go.Figure:
    title = {"text": theme.plain(chart.title), "y": 1, "yref": "container", "yanchor": "top", "pad": {"t": 8}}
    legend = {"x": 0, "xanchor": "left", "yref": "paper", "y": 1, "yanchor": "bottom"}
    return _figure(views.figure(chart)).update_layout(title=title, legend=legend, margin={"t": 60})


def _figure(figure: dict[str, Any], height: float = HEIGHT) -> go.Figure:
    return go.Figure(figure["data"], {"height": height} | figure["layout"])
