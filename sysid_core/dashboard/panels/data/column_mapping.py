"""Which column each signal reads, and making signals from columns."""

from __future__ import annotations

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update

from sysid_core.dashboard.panels.data.labels import choices, measurements
from sysid_core.dashboard.panels.data.signal_units import with_data_units
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.data.tables.columns import Finder, numeric_columns
from sysid_core.errors import listed
from sysid_core.model import edits
from sysid_core.model.network import Network
from sysid_core.model.parts import Node, Signal

_MOST_ROWS = 40


def matches(network: Network, data: WorkingData) -> dict[str, str | None]:
    """Each signal's column in the first table, as a fit would find it; None where there is none."""
    finder = Finder(data.tables[0].columns if data.tables else ())
    found = {
        signal.name: finder.candidates(signal.data_column) for signal in (*network.inputs, *network.nodes)
    }
    return {name: finder.names[places[0]] if len(places) == 1 else None for name, places in found.items()}


def _is_hidden(signal: Signal) -> bool:
    return isinstance(signal, Node) and not signal.measured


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
        page.changed("data", "model", tab="data"),
    )
    def draw(_: Any) -> tuple[Any, ...]:
        workspace = current()
        network, data = workspace.network, workspace.data
        return (*_rows(network, data), False) if data.tables else (None, [], True)

    @app.callback(Input({"type": "data-column", "row": ALL}, "value"), State("data-mapped", "data"))
    def choose(values: list[str | None], shown: list[list[str | None]] | None) -> None:
        if len(values) != len(shown or ()):
            return
        changed = {str(name): new for (name, old), new in zip(shown or (), values, strict=True) if new != old}
        if changed:
            current().edit(
                lambda network: with_data_units(edits.set_columns(network, changed), current().data)
            )
            current().touch("model")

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


def _rows(network: Network, data: WorkingData) -> tuple[Any, list[list[str | None]]]:
    """The selects, and the signal and column that each starts with."""
    signals = (*network.inputs, *network.nodes)
    if not signals:
        return html.P("The drawing is empty. Draw it, or start from the columns.", className="muted"), []
    found = matches(network, data)
    lacking = [signal for signal in signals if not found[signal.name] and not _is_hidden(signal)]
    shown = signals if len(signals) <= _MOST_ROWS else tuple(lacking[:_MOST_ROWS])
    columns = numeric_columns(data.tables[0])
    rows = []
    for number, signal in enumerate(shown):
        role = "hidden" if _is_hidden(signal) else "measured" if isinstance(signal, Node) else "input"
        name: dict[str, Any] = {"data-signal": signal.name, "title": signal.name}
        select = dmc.Select(
            id={"type": "data-column", "row": number},
            data=choices(columns, [found[signal.name]]),
            value=found[signal.name],
            placeholder="Optional, to compare with" if _is_hidden(signal) else "Choose a column",
            error=not found[signal.name] and not _is_hidden(signal),
            searchable=True,
            allowDeselect=_is_hidden(signal),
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
    if lacking:
        names = widgets.shortened(listed((signal.name for signal in lacking), 5), 120)
        verdict = html.P(f"Still without a column: {names}.", className="data-warning")
    else:
        verdict = html.P("Every input and measured node has its column.", className="muted")
    return [verdict, *rows], [[signal.name, found[signal.name]] for signal in shown]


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
