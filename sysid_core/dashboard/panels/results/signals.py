"""The Signals tab."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import Dash, Input, Output, State, ctx, html
from dash.exceptions import PreventUpdate

from sysid_core.analysis.residuals.errors import Samples
from sysid_core.analysis.residuals.left_out import marked
from sysid_core.analysis.validation.prediction import experiments_for
from sysid_core.dashboard.panels.results import figures, views
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.state import RunRecord
from sysid_core.engine.result import FitResult

FIRST_SHOWN = 5
MOST_SHOWN = 10


def install(app: Dash, page: Page) -> None:
    page.tab("bottom", "signals", "Signals", _layout(), order=20)
    changed = page.changed("result", tab="signals")

    @app.callback(
        Output("signals", "className"),
        Output("signals-notes", "children"),
        Output("signals-nodes", "data"),
        Output("signals-nodes", "value"),
        Output("signals-experiment", "data"),
        Output("signals-experiment", "value"),
        Output("signals-experiment", "display"),
        changed,
        State("signals-nodes", "data"),
        State("signals-nodes", "value"),
    )
    def offer(_: Any, offered: list[str] | None, chosen: list[str] | None) -> tuple[Any, ...]:
        workspace = current()
        run = workspace.run
        if run is None or (result := run.result) is None or result.status == "diverged":
            return "no-run no-numbers", None, [], [], [], None, "none"
        names = first_to_last(result)
        count = len(run.data.tables)
        return (
            "is-stale" if workspace.stale else "",
            [widgets.note(text, "warning") for text in cautions(result, workspace.stale)],
            names,
            chosen if chosen and offered == names else names[:FIRST_SHOWN],
            [{"value": str(i), "label": f"Experiment {i + 1}"} for i in range(count)],
            "0",
            "block" if count > 1 else "none",
        )

    @app.callback(
        Output("signals-graph", "figure"),
        Output("signals-graph", "style"),
        changed,
        Input("signals-nodes", "value"),
        Input("signals-experiment", "value"),
        Input("signals-graph", "relayoutData"),
    )
    def draw(
        _: Any, chosen: list[str] | None, experiment: str | None, zoom: dict[str, Any] | None
    ) -> tuple[Any, Any]:
        window = None
        if list(ctx.triggered_prop_ids) == ["signals-graph.relayoutData"]:
            if zoom and "xaxis.range[0]" in zoom and "xaxis.range[1]" in zoom:
                window = zoom["xaxis.range[0]"], zoom["xaxis.range[1]"]
            elif not any(key.startswith("xaxis.") for key in zoom or ()):
                raise PreventUpdate
        run = current().run
        result = run.result if run else None
        names = [name for name in chosen or () if result and name in result.signals][:MOST_SHOWN]
        if run is None or result is None or not names:
            return theme.blank("Choose the nodes to plot"), {"height": 200}
        number = min(int(experiment or 0), len(run.data.tables) - 1)
        noted, outliers = run.data.tables[number].attrs, rejected(run, result, names)
        figure = figures.signals(result, recorded(run, names), number, window, noted, outliers)
        return figure, {"height": 70 + figures.ROW_HEIGHT * max(len(names), 1.5)}


def first_to_last(result: FitResult) -> list[str]:
    """The nodes in order of interest: hidden ones with a column, other hidden ones, then the measured."""
    nodes = sorted(result.network.nodes, key=lambda n: (n.name not in result.reconstruction_rms, n.measured))
    return [node.name for node in nodes]


def recorded(run: RunRecord, names: list[str]) -> dict[str, np.ndarray]:
    """The data column of each node, row for row beside the result's signals; NaN where there is none."""
    nodes = [run.network.graph.nodes[name]["part"] for name in names]
    found = experiments_for(run.network, list(run.data.tables), 0, nodes)
    return dict(zip(names, found.references, strict=True))


def rejected(run: RunRecord, result: FitResult, names: list[str]) -> dict[str, np.ndarray]:
    """Each node's outliers, marked row for row beside the result's signals. Empty if there are none."""
    if not result.outliers:
        return {}
    samples = Samples(run.network, experiments_for(run.network, list(run.data.tables), 0))
    return {name: marked(samples, result.outliers, name) for name in names}


def cautions(result: FitResult, stale: bool) -> list[str]:
    due = {
        views.STALE: stale,
        "The fit did not converge, so the reconstructions are not final.": result.status != "converged",
        "Some parameters are not determined by the data, so the scale or shape of a hidden signal may be "
        "arbitrary.": result.undetermined and not all(node.measured for node in result.network.nodes),
    }
    return [text for text, applies in due.items() if applies]


def _layout() -> html.Div:
    nodes: dict[str, Any] = {"aria-label": "Nodes to plot", "searchable": True, "limit": 100}
    experiment: dict[str, Any] = {"aria-label": "Experiment", "allowDeselect": False}
    head = [
        dmc.MultiSelect(
            id="signals-nodes", maxValues=MOST_SHOWN, hidePickedOptions=True, maw="36rem", **nodes
        ),
        dmc.Select(id="signals-experiment", display="none", **experiment),
        html.Span("Drag across a plot to zoom in; double-click to zoom out.", className="muted"),
    ]
    return html.Div(
        [
            widgets.empty("No signals yet", "After a fit, measured and reconstructed signals appear here."),
            html.Div(head, className="result-head"),
            html.Div(id="signals-notes"),
            theme.graph("signals-graph", config=theme.CONFIG | {"doubleClick": "autosize"}),
        ],
        id="signals",
        className="no-run no-numbers",
    )
