"""What a new file leads to. In the drawing's place: its signals, and three ways to a model."""

import threading
from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props

from sysid_core.dashboard.panels.data import actions, arrival, figures
from sysid_core.dashboard.panels.data.labels import choices
from sysid_core.dashboard.panels.editor import template_dialog
from sysid_core.dashboard.panels.editor.opening import open_network
from sysid_core.dashboard.panels.start import files, finding, guesses
from sysid_core.dashboard.ui import session, theme, widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.columns import unmapped
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError
from sysid_core.model.network import Network
from sysid_core.model.templates import TEMPLATES

_PICKS = ("start-plotted", "start-inputs", "start-outputs")
_MOST_PLOTTED = 8
_PHYSICAL = [key for key, template in TEMPLATES.items() if template.continuous]


def install(app: Dash, page: Page) -> None:
    page.add("canvas", _layout(page), order=90)
    page.add("hidden", dcc.Store(id="start-shown"))

    @app.callback(page.uploaded("data"), running=[(Output("data-reading", "hidden"), False, True)])
    def take(_: Any) -> None:
        workspace = current()
        cancelled = workspace.memory[actions.CANCEL] = threading.Event()
        if files.take(workspace, session.take_uploads("data"), cancelled):
            session.show(tab="data", view="fit")

    @app.callback(
        Output("start-shown", "data"),
        page.changed(arrival.TOPIC, *arrival.ENDED_BY),
        State("start-shown", "data"),
    )
    def offer(_: Any, shown: list[Any] | None) -> Any:
        workspace = current()
        revisions = workspace.feed.revisions
        now = [workspace.feed.epoch, revisions.get(arrival.TOPIC), revisions.get("data")]
        if (state := now if arrival.is_new(workspace) else None) == shown:
            return no_update
        set_props("start", {"hidden": state is None})
        if state:
            _fill(workspace)
        return state

    @app.callback(
        Output("start-plot", "children"), Input("start-shown", "data"), Input("start-plotted", "value")
    )
    def plot(shown: list[Any] | None, columns: list[str]) -> Any:
        if not (shown and (tables := current().data.tables)):
            return None
        table = tables[0]
        figure = figures.signals(
            table, [name for name in columns if name in table], np.zeros(len(table), bool)
        )
        return theme.graph("start-graph", figure, height="100%")

    @app.callback(Input({"start-template": ALL}, "n_clicks"))
    def choose_template(_: list[int]) -> None:
        template_dialog.ask(current(), ctx.triggered_id["start-template"])

    @app.callback(
        Output("start-error", "children"),
        Input("start-find", "n_clicks"),
        Input("start-inputs", "value"),
        Input("start-outputs", "value"),
    )
    def find(_: int, inputs: list[str], outputs: list[str]) -> Any:
        try:
            if "start-find.n_clicks" in ctx.triggered_prop_ids:
                finding.find_model(current(), inputs, outputs)
        except InputError as error:
            return widgets.note(str(error), "error")
        return None

    @app.callback(Input("start-blank", "n_clicks"))
    def draw(_: int) -> None:
        open_network(current(), Network())

    @app.callback(Input("start-keep", "n_clicks"), Input("start-close", "n_clicks"))
    def keep(*_: int) -> None:
        arrival.dismiss(current())


def _fill(workspace: Workspace) -> None:
    signals = template_dialog.own_signals(workspace)
    guess = guesses.guess(signals)
    for pick, value in zip(_PICKS, (guess.plotted, guess.inputs, guess.outputs), strict=True):
        set_props(pick, {"data": choices(signals.columns, value), "value": value})
    for key in _PHYSICAL:
        set_props({"start-template": key}, {"variant": "filled" if key == guess.template else "default"})
    hint = "Parameters in real units."
    if guess.template:
        hint += f" The columns suggest: {TEMPLATES[guess.template].title}."
    drawn, lacking = bool(workspace.network.nodes), unmapped(workspace)
    about = "Nodes and links of your own, or a circuit."
    if drawn and lacking:
        about = "To keep the present one, choose its columns."
    elif drawn:
        about = "The present one has its columns: press Run."
    set_props("start-title", {"children": workspace.data.label})
    set_props("start-template-hint", {"children": hint})
    set_props("start-drawing-hint", {"children": about})
    set_props("start-find", {"variant": "default" if guess.template or not guess.outputs else "filled"})
    set_props("start-keep", {"disabled": not drawn, "variant": "default" if lacking else "filled"})


def _layout(page: Page) -> html.Div:
    def pick(id: str, **properties: Any) -> dmc.MultiSelect:
        return dmc.MultiSelect(id=id, value=[], searchable=True, limit=200, **properties)

    def way(title: str, hint: html.P, *children: Any) -> html.Section:
        return html.Section([html.H3(title), hint, *children])

    templates = [
        dmc.Button(TEMPLATES[key].title, id={"start-template": key}, variant="default", size="compact-sm")
        for key in _PHYSICAL
    ]
    roles = [
        pick("start-inputs", label="Inputs"),
        pick("start-outputs", label="Outputs"),
        dmc.Button("Find a model", id="start-find"),
    ]
    drawing = [
        dmc.Button("New drawing", id="start-blank", variant="default", size="compact-sm"),
        dmc.Button("Keep the drawing", id="start-keep", variant="default", size="compact-sm"),
    ]
    ways = [
        way(
            "A physical template",
            html.P(id="start-template-hint"),
            html.Div(templates, className="start-buttons"),
        ),
        way(
            "A model from the columns",
            html.P("The best orders, delays and noise, fitted."),
            html.Div(roles, className="start-roles"),
            html.Div(id="start-error", role="alert"),
            page.job_status(finding.JOB),
        ),
        way("A drawing", html.P(id="start-drawing-hint"), html.Div(drawing, className="start-buttons")),
    ]
    back: dict[str, Any] = {"aria-label": "Back to the drawing", "title": "Back to the drawing"}
    close = html.Button(widgets.icon("close"), id="start-close", className="data-link", **back)
    plotted = pick("start-plotted", maxValues=_MOST_PLOTTED, **{"aria-label": "Signals to plot"})
    signals = [html.H2(id="start-title"), plotted, html.Div(id="start-plot")]
    choice = [html.Div([html.H2("Choose a model"), close], className="start-head"), *ways]
    return html.Div(
        [html.Div(signals, className="start-signals"), html.Div(choice, className="start-ways")],
        id="start",
        hidden=True,
    )
