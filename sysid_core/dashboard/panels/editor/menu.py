"""The Examples menu, and the opening and saving of network files."""

from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, ctx, html

from sysid_core.dashboard.example import first_work
from sysid_core.dashboard.panels.editor import template_dialog
from sysid_core.dashboard.panels.editor.opening import has_own_data, open_network
from sysid_core.dashboard.ui import session, widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.errors import InputError
from sysid_core.model.file import format_network, parse_network
from sysid_core.model.graphml import format_graphml, parse_graphml
from sysid_core.model.network import Network
from sysid_core.model.templates import TEMPLATES


def open_file(workspace: Workspace, name: str, content: bytes, data_follows: bool = False) -> None:
    """Open a network file or GraphML, whichever the content is."""
    is_xml = content[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"<")
    try:
        network = parse_graphml(content) if is_xml else parse_network(content)
    except InputError as error:
        raise InputError(f"{name} was not opened, and your drawing is unchanged. {error}") from None
    open_network(workspace, network)
    advice = "" if workspace.data.tables or data_follows else " Simulate or upload data in the Data tab."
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
        menu_item("Blank canvas", "Draw a circuit, or a network of your own.", id="editor-blank"),
        menu_item(
            "Heated rod", "The opening example: five nodes, three of them hidden.", id="editor-example"
        ),
    ]
    physical = [template(key) for key, each in TEMPLATES.items() if each.continuous]
    discrete = [template(key) for key, each in TEMPLATES.items() if not each.continuous]
    items = [
        dmc.MenuLabel("Start from"),
        *start,
        dmc.MenuLabel("Physical models, in real units"),
        *physical,
        dmc.MenuLabel("Discrete templates and generators", className="editor-next-column"),
        *discrete,
    ]
    return dmc.Menu(
        [
            dmc.MenuTarget(widgets.header_button("Examples", "examples", id="examples-menu")),
            dmc.MenuDropdown(items, className="editor-examples"),
        ],
        position="bottom-start",
    )


def install(app: Dash, page: Page) -> None:
    page.add("menu", _examples(), order=10)
    template_dialog.install(app, page)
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
        if has_own_data(workspace := current()):
            workspace.notify("The example's data replaces yours. Undo brings yours back.")
        workspace.open(work.network.value, work.context.data.value)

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
