"""The Solver tab: the objective, the presets, and every setting."""

from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, html, no_update

from sysid_core.dashboard.panels.solver import fields
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.engine.settings import PRESETS, Settings
from sysid_core.errors import InputError

_PROPERTY = {
    name: "checked" if isinstance(getattr(Settings(), name), bool) else "value" for name in fields.NAMES
}


def install(app: Dash, page: Page) -> None:
    page.tab("side", "solver", "Solver", _layout(), order=30)

    @app.callback(
        Output("solver-objective", "value"),
        Output("solver-preset", "value"),
        Output("solver-preset-hint", "children"),
        *(Output(f"solver-{name}", field) for name, field in _PROPERTY.items()),
        page.changed("settings", tab="solver"),
        State("solver-objective", "value"),
        State("solver-preset", "value"),
        State("solver-preset-hint", "children"),
        *(State(f"solver-{name}", field) for name, field in _PROPERTY.items()),
    )
    def show(_: Any, *present: Any) -> list[Any]:
        workspace = current()
        preset = fields.preset_of(workspace.settings)
        values: list[Any] = [workspace.objective, preset, fields.PRESET_HINTS[preset]]
        values += [fields.shown(workspace.settings, name) for name in fields.NAMES]
        return [no_update if new == old else new for new, old in zip(values, present, strict=True)]

    @app.callback(Input("solver-objective", "value"))
    def choose_objective(objective: Any) -> None:
        workspace = current()
        if objective in fields.OBJECTIVES and objective != workspace.objective:
            workspace.set_solver(objective=objective)
            if workspace.live:
                workspace.notify("The new objective applies from the next run.")

    @app.callback(Input("solver-preset", "value"))
    def choose_preset(preset: str) -> None:
        current().set_solver(settings=PRESETS.get(preset))

    for name in fields.NAMES:
        _install_setting(app, name)


def _install_setting(app: Dash, name: str) -> None:
    @app.callback(Output(f"solver-{name}-error", "children"), Input(f"solver-{name}", _PROPERTY[name]))
    def change(entry: str | bool) -> str:
        workspace = current()
        try:
            with workspace.lock:
                if entry != fields.shown(workspace.settings, name):
                    workspace.set_solver(settings=fields.changed(workspace.settings, name, entry))
        except InputError as error:
            return f"{error} It stays at {fields.shown(workspace.settings, name)}."
        return ""


def _layout() -> list[Any]:
    objectives: Any = [{"value": value, "label": label} for value, label in fields.OBJECTIVES.items()]
    presets: Any = [
        {"value": n, "label": n.title(), "disabled": n not in PRESETS} for n in fields.PRESET_HINTS
    ]
    hint: dict[str, Any] = {"size": "xs", "c": "var(--muted)", "mt": 6}
    return [
        widgets.section(
            "Objective",
            dmc.SegmentedControl(id="solver-objective", data=objectives, value="ml", fullWidth=True),
            dmc.Text(fields.OBJECTIVE_HINT, **hint),
        ),
        widgets.section(
            "Preset",
            dmc.SegmentedControl(id="solver-preset", data=presets, value="default", fullWidth=True),
            dmc.Text(id="solver-preset-hint", **hint),
        ),
        *(
            widgets.section(title, *(_setting(name, *words) for name, words in group.items()))
            for title, group in fields.GROUPS.items()
        ),
    ]


def _setting(name: str, label: str, explanation: str) -> html.Div:
    value: Any = fields.shown(Settings(), name)
    key = f"solver-{name}"
    control = (
        dmc.Switch(id=key, checked=value, size="sm")
        if isinstance(value, bool)
        else dmc.TextInput(id=key, value=value, debounce=True, w="4.75rem")
    )
    words = html.Div([html.Label(label, htmlFor=key), html.P(explanation)])
    error = html.Div(id=f"{key}-error", className="setting-error", role="alert")
    return html.Div([words, control, error], className="setting")
