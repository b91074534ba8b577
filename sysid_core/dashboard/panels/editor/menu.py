"""The Examples menu with its dialog, and the opening and saving of network files."""

from collections.abc import Mapping
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, set_props

from sysid_core.dashboard.example import first_work
from sysid_core.dashboard.panels.data.actions import data_for
from sysid_core.dashboard.ui import session, widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.state import WorkingData, same_model
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError
from sysid_core.model.file import format_network, parse_network
from sysid_core.model.graphml import format_graphml, parse_graphml
from sysid_core.model.network import Network
from sysid_core.model.templates import TEMPLATES, Option

_SAMPLES = 500
_SAMPLES_OF_LARGE = 200
_LARGE = 300


def _has_own_data(workspace: Workspace) -> bool:
    return bool(workspace.data.tables or workspace.data.files) and workspace.data.simulation is None


def open_network(workspace: Workspace, network: Network) -> None:
    """Replace the drawing. Uploaded data stays; data that was simulated from another network does not."""
    keep = _has_own_data(workspace) or same_model(network, workspace.network, ignore=("title",))
    workspace.open(network, data_for(workspace, network) if keep else WorkingData())


def open_template(workspace: Workspace, key: str, typed: Mapping[str, object], simulate: bool) -> None:
    network = TEMPLATES[key].build(**typed)
    if simulate:
        samples = _SAMPLES_OF_LARGE if len(network.nodes) > _LARGE else _SAMPLES
        workspace.open(network, WorkingData.simulated(network, samples))
    else:
        open_network(workspace, network)


def open_file(workspace: Workspace, name: str, content: bytes) -> None:
    """Open a network file or GraphML, whichever the content is."""
    is_xml = content[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"<")
    try:
        network = parse_graphml(content) if is_xml else parse_network(content)
    except InputError as error:
        raise InputError(f"{name} was not opened, and your drawing is unchanged. {error}") from None
    open_network(workspace, network)
    advice = "" if workspace.data.tables else " Simulate or upload data in the Data tab."
    workspace.notify(f"Opened {name}.{advice}", "good")


def menu_item(title: str, description: str, **properties: Any) -> dmc.MenuItem:
    return dmc.MenuItem([html.Div(title), html.Small(description)], className="editor-example", **properties)


def _examples() -> dmc.Menu:
    def template(key: str) -> dmc.MenuItem:
        found = TEMPLATES[key]
        return menu_item(
            found.title + "…" * bool(found.options), found.description, id={"editor-template": key}
        )

    start = [
        menu_item("Blank canvas", "Draw your own network.", id="editor-blank"),
        menu_item(
            "Heated rod", "The opening example: five nodes, three of them hidden.", id="editor-example"
        ),
    ]
    items = [*start, dmc.MenuLabel("Templates and generators"), *map(template, TEMPLATES)]
    return dmc.Menu(
        [
            dmc.MenuTarget(widgets.header_button("Examples", "examples", id="examples-menu")),
            dmc.MenuDropdown(items, className="editor-examples"),
        ],
        position="bottom-start",
    )


def _option(option: Option) -> Any:
    shared: dict[str, Any] = {
        "name": option.name,
        "label": option.label,
        "description": option.help,
        "value": option.default,
    }
    if option.kind in ("integer", "number"):
        return dmc.NumberInput(step=1 if option.kind == "integer" else 0.1, **shared)
    return dmc.TextInput(**shared)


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
    return dmc.Modal(dmc.Stack(body, gap="sm"), id="editor-dialog")


def install(app: Dash, page: Page) -> None:
    page.add("menu", _examples(), order=10)
    page.add("hidden", _dialog(), dcc.Store(id="editor-template"), dcc.Store(id="editor-dialog-answer"))
    upload = page.upload("network", accept=".json,.graphml,.xml")
    page.add("open", menu_item("Network…", "A network file (JSON) or GraphML.", **upload), order=10)
    page.add(
        "save",
        menu_item("Network file", "The drawing and its equations, as JSON.", id="editor-save"),
        menu_item(
            "Network as GraphML", "For NetworkX, Gephi and other graph tools.", id="editor-save-graphml"
        ),
        order=10,
    )

    @app.callback(Input("editor-blank", "n_clicks"))
    def blank(_: int) -> None:
        open_network(current(), Network())

    @app.callback(Input("editor-example", "n_clicks"))
    def example(_: int) -> None:
        work = first_work()
        if _has_own_data(workspace := current()):
            workspace.notify("The example's data replaces yours. Undo brings yours back.")
        workspace.open(work.network.value, work.context.data.value)

    @app.callback(Input({"editor-template": ALL}, "n_clicks"))
    def choose(_: list[int]) -> None:
        workspace, key = current(), ctx.triggered_id["editor-template"]
        template, own = TEMPLATES[key], _has_own_data(workspace)
        if not template.options and not own:
            open_template(workspace, key, {}, simulate=True)
            return
        options = [html.P(template.description, className="muted"), *map(_option, template.options)]
        effect = "This replaces the data that you uploaded." if own else "So that it is ready to run."
        set_props("editor-template", {"data": key})
        set_props("editor-dialog-options", {"children": options})
        set_props("editor-dialog-simulate", {"checked": not own, "description": effect})
        set_props("editor-dialog-error", {"children": None})
        set_props("editor-dialog", {"opened": True, "title": template.title})

    # The fields tell Dash of a change only after a delay, so a quick Enter would get the values before it.
    app.clientside_callback(
        """(clicks) => {
            const inputs = [...document.querySelectorAll("#editor-dialog-options input")];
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

    @app.callback(page.uploaded("network"))
    def upload_network(_: object) -> None:
        for name, content in session.take_uploads("network"):
            open_file(current(), name, content)

    @app.callback(Input("editor-save", "n_clicks"), Input("editor-save-graphml", "n_clicks"))
    def save(*_: int) -> None:
        network = current().network
        ending, write = (
            ("json", format_network) if ctx.triggered_id == "editor-save" else ("graphml", format_graphml)
        )
        session.download(f"{network.title or 'network'}.{ending}", write(network))
