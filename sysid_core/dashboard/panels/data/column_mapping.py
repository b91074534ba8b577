"""Which column each signal reads, and making signals from columns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update

from sysid_core.dashboard.panels.data import arrival, in_order
from sysid_core.dashboard.panels.data.labels import choices, measurements
from sysid_core.dashboard.panels.data.signal_units import with_data_units
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.columns import is_hidden, matches
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.data.tables.columns import numeric_columns
from sysid_core.errors import listed
from sysid_core.model import edits
from sysid_core.model.network import Network
from sysid_core.model.parts import Node

_MOST_ROWS = 40


def assign(workspace: Workspace, columns: Mapping[str, str | None]) -> None:
    workspace.edit(lambda network: with_data_units(edits.set_columns(network, columns), workspace.data))
    workspace.touch("model")


def layout() -> Any:
    make = html.Button("Make nodes from these columns…", id="data-make", className="data-link")
    return html.Div(
        [widgets.section("Columns", make, html.Div(id="data-mapping")), dcc.Store(id="data-mapped")],
        id="data-columns",
    )


def install(app: Dash, page: Page) -> None:
    page.add("hidden", _dialog())

    @app.callback(
        Output("data-mapping", "children"),
        Output("data-mapped", "data"),
        Output("data-columns", "hidden"),
        page.changed("data", "model", "opened", arrival.TOPIC, tab="data"),
    )
    def draw(_: Any) -> tuple[Any, ...]:
        workspace = current()
        network, data = workspace.network, workspace.data
        return (*_rows(network, data, arrival.is_new(workspace)), False) if data.tables else (None, [], True)

    @app.callback(Input({"type": "data-column", "row": ALL}, "value"), State("data-mapped", "data"))
    def choose(values: list[str | None], shown: list[list[str | None]] | None) -> None:
        if len(values) != len(shown or ()):
            return
        changed = {str(name): new for (name, old), new in zip(shown or (), values, strict=True) if new != old}
        if changed:
            assign(current(), changed)

    @app.callback(Input({"type": "data-in-order", "of": ALL}, "value"))
    def choose_run(values: list[str | None]) -> None:
        workspace = current()
        for run in in_order.runs(workspace.network, workspace.data) if any(values) else ():
            if _key(run) in values:
                assign(workspace, run.mapping)

    @app.callback(
        Output("data-make-dialog", "opened"),
        [Output(f"data-make-{role}", part) for part in ("data", "value") for role in ("outputs", "inputs")],
        Output("data-make-new", "checked"),
        Input("data-make", "n_clicks"),
    )
    def open_dialog(_: Any) -> tuple[Any, ...]:
        workspace = current()
        offered = choices(numeric_columns(workspace.data.tables[0]) if workspace.data.tables else ())
        unrelated = not any(matches(workspace.network, workspace.data).values())
        return True, offered, offered, [], [], unrelated

    @app.callback(
        Output("data-make-outputs", "value", allow_duplicate=True),
        Input("data-make-all", "n_clicks"),
        State("data-make-outputs", "data"),
        State("data-make-inputs", "value"),
    )
    def choose_the_rest(_: Any, offered: list[dict[str, str]], inputs: list[str]) -> list[str]:
        return measurements(choice["value"] for choice in offered if choice["value"] not in inputs)

    @app.callback(
        Output("data-make-dialog", "opened", allow_duplicate=True),
        Output("data-make-error", "children"),
        Input("data-make-go", "n_clicks"),
        Input("data-make-outputs", "value"),
        State("data-make-inputs", "value"),
        State("data-make-link", "checked"),
        State("data-make-new", "checked"),
    )
    def make(_: Any, outputs: list[str], inputs: list[str], link: bool, new: bool) -> tuple[Any, Any]:
        if "data-make-go.n_clicks" not in ctx.triggered_prop_ids:
            return no_update, None
        if not (outputs or inputs) or set(outputs) & set(inputs):
            return no_update, widgets.note("Choose some columns, each as an input or as a node.", "error")
        workspace = current()
        workspace.edit(
            lambda network: with_data_units(
                edits.nodes_from_columns(
                    edits.emptied(network) if new else network, outputs, inputs, link=link
                ),
                workspace.data,
                overrule=False,
            )
        )
        workspace.touch("opened")
        return False, None


def _rows(network: Network, data: WorkingData, choosing: bool) -> tuple[Any, list[list[str | None]]]:
    """The selects, and the signal and column that each starts with."""
    signals = in_order.ordered(network)
    if not signals:
        return html.P("The drawing is empty. Draw it, or start from the columns.", className="muted"), []
    found = matches(network, data)
    lacking = [signal for signal in signals if not found[signal.name] and not is_hidden(signal)]
    shown = signals if len(signals) <= _MOST_ROWS else lacking[:_MOST_ROWS]
    columns = numeric_columns(data.tables[0])
    rows = []
    for number, signal in enumerate(shown):
        role = "hidden" if is_hidden(signal) else "measured" if isinstance(signal, Node) else "input"
        name: dict[str, Any] = {"data-signal": signal.name, "title": signal.name}
        select = dmc.Select(
            id={"type": "data-column", "row": number},
            data=choices(columns, [found[signal.name]]),
            value=found[signal.name],
            placeholder="Optional, to compare with" if is_hidden(signal) else "Choose a column",
            error=not (choosing or found[signal.name] or is_hidden(signal)),
            searchable=True,
            allowDeselect=is_hidden(signal),
            limit=200,
            nothingFoundMessage="No such column",
            **{"aria-label": f"Column for {signal.name}"},
        )
        rows.append(
            html.Div(
                [
                    html.Div([html.Strong(widgets.shortened(signal.name, 16)), html.Small(role)], **name),
                    select,
                ],
                className="data-row",
            )
        )
    if lacking and choosing:
        verdict = html.P("These are needed only if you keep the present drawing.", className="muted")
    elif lacking:
        names = widgets.shortened(listed((signal.name for signal in lacking), 5), 120)
        verdict = html.P(f"Still without a column: {names}.", className="data-warning")
    else:
        verdict = html.P("Every input and measured node has its column.", className="muted")
    return [verdict, *_in_order(in_order.runs(network, data)), *rows], [
        [signal.name, found[signal.name]] for signal in shown
    ]


def _key(run: in_order.Run) -> str:
    return repr((run.columns[0], run.columns[-1], run.numbered))


def _in_order(runs: list[in_order.Run]) -> list[dmc.Select]:
    """One choice that fills every select below it."""
    if not runs:
        return []
    groups: dict[str, list[dict[str, str]]] = {}
    for run in runs:
        ends = " to ".join(widgets.shortened(name, 24) for name in (run.columns[0], run.columns[-1]))
        title = "Columns that are numbered alike" if run.numbered else "Neighbours in the file"
        groups.setdefault(title, []).append({"value": _key(run), "label": ends})
    data: Any = [{"group": title, "items": items} for title, items in groups.items()]
    select = dmc.Select(
        id={"type": "data-in-order", "of": 0},
        data=data,
        value=None,
        placeholder="Assign columns in order…",
        searchable=True,
        className="data-in-order",
        **{"aria-label": "Assign columns in order"},
    )
    return [select]


def _dialog() -> dmc.Modal:
    fields = [
        dmc.MultiSelect(
            id="data-make-inputs",
            label="Inputs",
            description="What drives the system.",
            searchable=True,
            limit=200,
        ),
        dmc.MultiSelect(
            id="data-make-outputs",
            label="Measured nodes",
            description="What responds.",
            searchable=True,
            limit=200,
        ),
        html.Div(html.Button("Take all other columns as nodes", id="data-make-all", className="data-link")),
        dmc.Checkbox(id="data-make-link", label="Link every input to every node", checked=True),
        dmc.Checkbox(id="data-make-new", label="Replace the drawing (Undo brings it back)", checked=False),
        html.Div(id="data-make-error", role="alert"),
        dmc.Group(dmc.Button("Make nodes", id="data-make-go"), justify="flex-end"),
    ]
    return dmc.Modal(
        dmc.Stack(fields, gap="sm"), id="data-make-dialog", title="Make nodes from columns", size="lg"
    )
