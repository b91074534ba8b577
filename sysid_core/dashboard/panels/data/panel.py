"""The Data tab: where the data comes from, and its files."""

from __future__ import annotations

import threading
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import ALL, Dash, Input, Output, State, ctx, html, no_update

from sysid_core import limits
from sysid_core.dashboard.panels.data import actions, column_mapping, prepare_tab, read_dialog
from sysid_core.dashboard.ui import session, widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.data.dataset import Dataset, Role
from sysid_core.data.options import Ambiguous
from sysid_core.data.summary import show_sample_time
from sysid_core.data.tables.axis import own_rows
from sysid_core.errors import InputError

_UPLOADS: dict[str, Role] = {
    "data-join": "join",
    "data-experiment": "experiment",
    "data-validation": "validation",
}
_ROLES = {"experiment": "Experiment", "join": "Joined", "validation": "Validation"}
_REMEDIES = {"excuse": {"bad_cells": "missing"}, "codes": {"sentinels": "all"}}
_ADD = {
    "join": ("Join on time", "Add a file's columns, matched by time to the last file."),
    "experiment": ("Experiment", "Add another run of the same system."),
    "validation": ("Validation", "Add a run that is not fitted, to test the model on."),
}


def install(app: Dash, page: Page) -> None:
    # Files that come as "data", which any drop does, are taken by the start panel.
    zones = {key: page.upload(key, multiple=True) for key in ("data", *_UPLOADS)}
    page.tab("side", "data", "Data", _layout(zones), order=5, opens=False)
    words = [html.Div("Data file…"), html.Small("Measurements. Or drop any file on the page.")]
    item = dmc.MenuItem(words, className="editor-example", **zones["data"])
    page.add("open", item, order=0)
    for module in (column_mapping, read_dialog, prepare_tab):
        module.install(app, page)
    for key, role in _UPLOADS.items():
        _install_upload(app, page, key, role)

    @app.callback(
        Output("data-files", "children"),
        Output("data-refused", "children"),
        Output("data-panel", "className"),
        Output("data-undo", "disabled"),
        page.changed("data", "model", actions.UPLOAD, tab="data"),
    )
    def draw(_: Any) -> tuple[Any, ...]:
        workspace = current()
        return (
            _files(workspace),
            _refusal(actions.refused(workspace)) or _stamp_question(workspace),
            "data-panel" if workspace.data.recipe else "data-panel no-files",
            not actions.can_undo(workspace),
        )

    @app.callback(
        Output("data-simulate-error", "children"),
        Input("data-simulate", "n_clicks"),
        [State(f"data-{name}", "value") for name in ("samples", "seed", "noise")],
        running=[(Output("data-simulate", "loading"), True, False)],
    )
    def simulate(_: Any, samples: Any, seed: Any, noise: Any) -> Any:
        try:
            actions.simulate(current(), samples, seed, noise)
        except InputError as error:
            return widgets.note(str(error), "error")
        return None

    app.clientside_callback(
        "() => null",
        Output("data-simulate-error", "children", allow_duplicate=True),
        page.changed("model", "data", tab="data"),
    )

    @app.callback(
        [Output(f"data-{name}", "value") for name in ("samples", "seed", "noise")],
        page.changed("data", tab="data"),
    )
    def show_simulation(_: Any) -> list[Any]:
        used = current().data.simulation or {}
        return [used.get(name, no_update) for name in ("samples", "seed", "noise_scale")]

    @app.callback(Input("data-undo", "n_clicks"), Input("prepare-undo", "n_clicks"))
    def undo(*_: Any) -> None:
        actions.undo(current())

    @app.callback(Input("data-to-prepare", "n_clicks"))
    def show_preparing(_: Any) -> None:
        session.show(tab="prepare")

    @app.callback(
        Input({"type": "data-action", "do": ALL, "on": ALL}, "n_clicks"),
    )
    def act(_: Any) -> None:
        if ctx.triggered_id and ctx.triggered[0]["value"]:
            _act(current(), ctx.triggered_id["do"], ctx.triggered_id["on"])


def _install_upload(app: Dash, page: Page, key: str, role: Role) -> None:
    @app.callback(page.uploaded(key), running=[(Output("data-reading", "hidden"), False, True)])
    def take(_: Any) -> None:
        session.show(tab="data")
        cancelled = current().memory[actions.CANCEL] = threading.Event()
        if sources := actions.sources_of(session.take_uploads(key)):
            actions.upload(current(), sources, role, cancelled)


def _act(workspace: Workspace, action: Any, position: int) -> None:
    failure = actions.refused(workspace)
    if action == "dismiss":
        actions.dismiss(workspace)
    elif action == "stamps":
        actions.answer_stamps(workspace, position)
    elif action == "choose" and failure and isinstance(failure.error, Ambiguous):
        options = failure.sources[failure.position].options
        for option, value, _ in failure.error.offers[position : position + 1]:
            actions.answer(workspace, options.replace(**{option: value}))
    elif action != "choose" and 0 <= position < len((dataset := actions.recipe(workspace)).sources):
        source = dataset.sources[position]
        if action == "remove":
            dataset = dataset.without(position)
        elif action in _REMEDIES:
            dataset = dataset.replace_source(
                position, replace(source, options=source.options.replace(**_REMEDIES[action]))
            )
        else:
            dataset = dataset.replace_source(position, source.with_role(action))
        actions.commit(workspace, dataset)


def _action(action: str, position: int = 0) -> dict[str, Any]:
    return {"type": "data-action", "do": action, "on": position}


def _layout(zones: dict[str, dict[str, Any]]) -> html.Div:
    drop = html.Button(
        [
            widgets.icon("upload"),
            html.Strong("Upload data"),
            html.Span(f"Text, workbook, MAT or Parquet, to {limits.UPLOAD_BYTES // limits.MEGABYTE} MB"),
        ],
        className="data-drop",
        title="Choose files, or drop them anywhere on the page. They replace the present data.",
        **zones["data"],
    )
    add = [
        html.Button([widgets.icon("plus"), label], title=hint, className="data-link", **zones[f"data-{role}"])
        for role, (label, hint) in _ADD.items()
    ]
    numbers = [
        dmc.NumberInput(id="data-samples", label="Samples", value=500, min=2, step=100, allowDecimal=False),
        dmc.NumberInput(id="data-noise", label="Noise ×", value=1, min=0, step=0.1),
        dmc.NumberInput(id="data-seed", label="Seed", value=0, min=0, allowDecimal=False),
        dmc.Button("Simulate", id="data-simulate", variant="default"),
    ]
    return html.Div(
        [
            html.Div(
                [
                    drop,
                    dmc.ActionIcon(
                        widgets.icon("undo"),
                        id="data-undo",
                        variant="default",
                        size="lg",
                        **{"aria-label": "Undo the last change to the data"},
                    ),
                ],
                className="data-top",
            ),
            html.Div(
                widgets.note(
                    ["Reading the file…", html.Button("Cancel", className="job-cancel cancel-upload")]
                ),
                id="data-reading",
                hidden=True,
                role="status",
            ),
            html.Div(id="data-refused", role="alert"),
            html.Div(id="data-files"),
            html.Div(
                [
                    html.Div(add, id="data-add"),
                    html.Button("Plot and prepare", id="data-to-prepare", className="data-link"),
                ],
                className="data-links",
            ),
            column_mapping.layout(),
            widgets.section(
                "Simulate from the drawing",
                html.Div(numbers, className="data-simulate"),
                html.Div(id="data-simulate-error", role="alert"),
                hint="Random ±1 inputs, with the starting values as the truth. It replaces the data.",
            ),
        ],
        id="data-panel",
        className="data-panel no-files",
    )


def _files(workspace: Workspace) -> Any:
    data = workspace.data
    if not data.recipe:
        text = data.label if data.tables else "No data yet. Upload a file, or simulate below."
        return html.Div(
            html.Strong(text) if data.tables else html.Span(text, className="muted"), className="data-file"
        )
    dataset = actions.recipe(workspace)
    return [_file(dataset, position) for position in range(len(dataset.sources))]


def _file(dataset: Dataset, position: int) -> html.Div:
    source = dataset.sources[position]
    table = source.table
    step, notes = show_sample_time(table), len(source.notes)
    facts = [f"{sum(map(own_rows, source.tables)):,} rows", f"every {step}" if step else _without_step(table)]
    facts[0] += f" in {source.count:,} runs" * (source.count > 1)
    details = html.Button(
        "Preview" + f" · {notes} note{'s' * (notes > 1)}" * bool(notes),
        id=read_dialog.opener(position),
        className="data-link",
        title="See how the file was read, and overrule it",
    )
    cell = next((cell for each in source.tables for cell in each.attrs["bad_cells"]), None)
    bad = cell and [
        html.Span(
            f"Row {cell['row']} of {widgets.shortened(cell['column'], 24)} "
            f"holds {cell['text']!r}, not a number.",
            className="data-warning",
        ),
        html.Button("Read as missing", id=_action("excuse", position), className="data-link"),
    ]
    roles = [
        dmc.MenuItem(label, id=_action(role, position), disabled=role == "join" and not position)
        for role, label in _ROLES.items()
    ]
    role = html.Button(
        [_ROLES[source.role], widgets.icon("down")], className="data-link", title="What the file is for"
    )
    remove = html.Button(
        widgets.icon("close"),
        id=_action("remove", position),
        className="data-link",
        title=f"Remove {source.name}",
    )
    return html.Div(
        [
            html.Strong(source.name, title=source.name),
            html.Div([dmc.Menu([dmc.MenuTarget(role), dmc.MenuDropdown(roles)]), remove]),
            html.Span(" · ".join(facts), className="muted"),
            details,
            *(bad or ()),
            *_error_code(table, position),
        ],
        className="data-file",
    )


def _error_code(table: pd.DataFrame, position: int) -> list[Any]:
    for column, code in table.attrs.get("error_codes", {}).items():
        text = f"{code:.10g} in {widgets.shortened(column, 24)} looks like an error code."
        return [
            html.Span(text, className="data-warning"),
            html.Button("Read as missing", id=_action("codes", position), className="data-link"),
        ]
    return []


def _without_step(table: pd.DataFrame) -> str:
    return "uneven stamps" if table.attrs.get("own_stamps") else "no time column"


def _choices(doubt: Ambiguous, action: str) -> list[html.Button]:
    return [
        html.Button([html.Strong(value), f": {meaning}"], id=_action(action, number), className="data-choice")
        for number, (_, value, meaning) in enumerate(doubt.offers)
    ]


def _stamp_question(workspace: Workspace) -> Any:
    if not (asked := actions.stamp_question(workspace)):
        return None
    text = f"{asked[1].cause} A continuous network uses them as they are. For this discrete one, choose:"
    return widgets.note([html.Div(text), *_choices(asked[1], "stamps")], "warning")


def _refusal(failure: actions.Refused | None) -> Any:
    if failure is None:
        return None
    error = failure.error
    buttons = _choices(error, "choose") if isinstance(error, Ambiguous) else []
    links = [
        html.Button("Reading options…", id=read_dialog.opener(read_dialog.REFUSED), className="data-link"),
        html.Button("Dismiss", id=_action("dismiss"), className="data-link"),
    ]
    text = error.cause if isinstance(error, Ambiguous) else f"{error} Your data is unchanged."
    return widgets.note(
        [html.Div(text), *buttons, html.Div(links, className="data-links")], "warning" if buttons else "error"
    )
