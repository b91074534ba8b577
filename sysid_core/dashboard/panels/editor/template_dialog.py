"""A template's dialog: its options, with the columns of the uploaded file to choose from."""

from collections.abc import Mapping
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, set_props

from sysid_core.dashboard.panels.data.labels import choices
from sysid_core.dashboard.panels.data.signal_units import with_data_units
from sysid_core.dashboard.panels.editor.opening import has_own_data, open_network
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.columns import unmapped
from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.data.tables.columns import numeric_columns
from sysid_core.errors import InputError, listed
from sysid_core.model.templates import TEMPLATES, Option, Template

_SAMPLES = 500
_SAMPLES_OF_LARGE = 200
_LARGE = 300
_BETWEEN_COLUMNS = "\n"


def own_signals(workspace: Workspace) -> pd.DataFrame:
    """The columns of the uploaded data that can be signals."""
    if not has_own_data(workspace) or not workspace.data.tables:
        return pd.DataFrame()
    return workspace.data.tables[0][numeric_columns(workspace.data.tables[0])]


def open_template(workspace: Workspace, key: str, typed: Mapping[str, object], simulate: bool) -> None:
    template = TEMPLATES[key]
    lists = {option.name for option in template.options if option.kind == "columns"}
    given: dict[str, Any] = {
        name: str(text).split(_BETWEEN_COLUMNS) if name in lists else text for name, text in typed.items()
    }
    if spare := _without_position(template, given):
        given["columns"] = given["columns"][: -len(spare)]
    network = template.build(**given)
    if simulate:
        samples = _SAMPLES_OF_LARGE if len(network.nodes) > _LARGE else _SAMPLES
        workspace.open(network, WorkingData.simulated(network, samples))
        return
    if network.is_continuous and has_own_data(workspace):
        # The example's values say nothing about this data, and would look like results on the drawing.
        network = with_data_units(network.replace(start={}), workspace.data)
    open_network(workspace, network)
    if spare:
        workspace.notify(f"Left out, for want of a position: {listed(spare, 4)}.", "warning")
    if workspace.data.tables and (lacking := unmapped(workspace)):
        workspace.notify(f"Choose the columns of {listed(lacking, 4)} in the Data tab.")


def _without_position(template: Template, given: Mapping[str, Any]) -> list[str]:
    """The last columns of a rod that has fewer positions: the guess takes every sensor in the file."""
    option = next((option for option in template.options if option.name == "positions"), None)
    count = len(option.read(given.get("positions"))) if option else 0
    return given.get("columns", [])[count:] if count else []


def _field(option: Option, value: object, columns: list[str]) -> Any:
    shared: dict[str, Any] = {"name": option.name, "label": option.label, "description": option.help}
    from_file: dict[str, Any] = {"data": choices(columns), "searchable": True, "limit": 200}
    match option.kind:
        case "integer" | "number":
            return dmc.NumberInput(value=value, step=1 if option.kind == "integer" else 0.1, **shared)
        case "choice" | "flag":
            return dmc.Select(
                value=value, data=option.choices or ("no", "yes"), allowDeselect=False, **shared
            )
        case "column":
            shared["description"] = None
            return dmc.Select(value=value or None, placeholder="Choose a column", **from_file, **shared)
        case "columns":
            shared["hiddenInputValuesDivider"] = _BETWEEN_COLUMNS
            return html.Div(dmc.MultiSelect(value=value or [], **from_file, **shared), className="wide")
    if option.default and not value:  # the file does not tell, and the example's value would be wrong
        shared |= {"placeholder": f"Such as {option.default}", "withAsterisk": True}
        shared["inputProps"] = {"data-autofocus": True}
    return dmc.TextInput(value=value, **shared)


def fields(key: str, signals: pd.DataFrame) -> list[Any]:
    """Columns are asked for only where there is a file, and then first."""
    template, columns = TEMPLATES[key], [str(name) for name in signals.columns]
    guess = template.guess(signals) if columns else {}
    groups: tuple[list[Any], list[Any]] = ([], [])
    for option in template.options:
        is_column = option.kind in ("column", "columns")
        if columns or not is_column:
            groups[not is_column].append(_field(option, guess.get(option.name, option.default), columns))
    words = "The columns are guessed from their names. Check them."
    if "positions" in guess:
        words += " Any after the last position are left out."
    hint = html.P(words, className="muted wide")
    return [
        html.P(template.description, className="muted"),
        *([html.Div([*groups[0], hint], className="editor-dialog-columns")] if groups[0] else []),
        html.Div(groups[1], className="editor-dialog-settings"),
    ]


def ask(workspace: Workspace, key: str) -> None:
    """Open a template's dialog; or the template itself, if there is nothing to ask."""
    template, own = TEMPLATES[key], has_own_data(workspace)
    if not template.options and not own:
        open_template(workspace, key, {}, simulate=True)
        return
    effect = "This replaces the data that you uploaded." if own else "So that it is ready to run."
    set_props("editor-template", {"data": key})
    set_props("editor-dialog-options", {"children": fields(key, own_signals(workspace))})
    set_props("editor-dialog-simulate", {"checked": not own, "description": effect})
    set_props("editor-dialog-error", {"children": None})
    set_props("editor-dialog", {"opened": True, "title": template.title})


def _dialog() -> dmc.Modal:
    buttons = [
        dmc.Button("Cancel", id="editor-dialog-cancel", variant="default"),
        dmc.Button("Create", id="editor-dialog-create"),
    ]
    body = [
        html.Div(id="editor-dialog-options"),
        dmc.Checkbox(id="editor-dialog-simulate", label="Simulate data from it", checked=True),
        html.Div(id="editor-dialog-error", role="alert"),
        dmc.Group(buttons, justify="flex-end", gap="xs"),
    ]
    return dmc.Modal(dmc.Stack(body, gap="sm"), id="editor-dialog", size="38rem")


def install(app: Dash, page: Page) -> None:
    page.add("hidden", _dialog(), dcc.Store(id="editor-template"), dcc.Store(id="editor-dialog-answer"))

    @app.callback(Input({"editor-template": ALL}, "n_clicks"))
    def choose(_: list[int]) -> None:
        ask(current(), ctx.triggered_id["editor-template"])

    # The fields tell Dash of a change only after a delay, so a quick Enter would get the values before it.
    app.clientside_callback(
        """(clicks) => {
            const inputs = [...document.querySelectorAll("#editor-dialog-options input[name]")];
            const simulate = document.getElementById("editor-dialog-simulate").checked;
            const typed = Object.fromEntries(inputs.map((input) => [input.name, input.value]));
            return {clicks, simulate, typed};
        }""",
        Output("editor-dialog-answer", "data"),
        Input("editor-dialog-create", "n_clicks"),
    )

    @app.callback(
        Input("editor-dialog-answer", "data"),
        State("editor-template", "data"),
        running=[(Output("editor-dialog-create", "loading"), True, False)],
    )
    def create(answer: dict[str, Any], key: str) -> None:
        try:
            open_template(current(), key, answer["typed"], answer["simulate"])
        except InputError as error:
            set_props("editor-dialog-error", {"children": widgets.note(str(error), "error")})
        else:
            set_props("editor-dialog", {"opened": False})

    app.clientside_callback(
        "() => false", Output("editor-dialog", "opened"), Input("editor-dialog-cancel", "n_clicks")
    )
