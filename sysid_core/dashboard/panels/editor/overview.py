"""What stands in for the canvas when a network is too large to draw: its map, or its signals over time."""

from typing import Any

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, ctx, html, no_update

from sysid_core.dashboard.panels.editor import colouring, heat_map
from sysid_core.dashboard.panels.editor.drawing import is_drawn
from sysid_core.dashboard.panels.editor.markup import counted
from sysid_core.dashboard.panels.editor.network_map import is_thinned, network_map
from sysid_core.dashboard.ui import theme
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.model.map_layout import Map, map_of


def _places(workspace: Workspace) -> tuple[Any, Map]:
    network, kept = workspace.network, workspace.memory.get("editor-map")
    if kept is None or kept[0] is not network:
        kept = workspace.memory["editor-map"] = network, map_of(network)
    return kept


def overview(workspace: Workspace, kind: str, window: heat_map.Window) -> tuple[dict[str, Any], str]:
    """The figure and its caption."""
    if kind == "signals":
        return heat_map.overview(workspace, window)
    network, places = _places(workspace)
    thinned = " Thinned: drag a box for detail." * is_thinned(places)
    caption = f"{counted(len(network.nodes), 'node')} {places.arrangement}.{thinned}"
    figure = network_map(network, places, colouring.colouring(workspace), window)
    return figure, f"{caption} Click one to open and edit its neighbourhood."


def layout() -> html.Div:
    kinds: Any = [{"value": "map", "label": "Map"}, {"value": "signals", "label": "Signals"}]
    head = [
        dmc.SegmentedControl(id="editor-overview-kind", data=kinds, value="map"),
        html.P(id="editor-overview-caption"),
    ]
    return html.Div([html.Header(head), html.Div(id="editor-overview-host")], className="editor-overview")


def install(app: Dash, page: Page) -> None:
    @app.callback(
        Output("editor-overview-host", "children"),
        Output("editor-overview-caption", "children"),
        page.changed("model", "data", "result", colouring.TOPIC),
        Input("editor-overview-kind", "value"),
        State("editor-overview-caption", "children"),
    )
    def show(_: object, kind: str, caption_before: str | None) -> tuple[Any, Any]:
        if is_drawn((workspace := current()).network):
            return (no_update, no_update) if caption_before is None else (None, None)
        figure, caption = overview(workspace, kind, {})
        return theme.graph("editor-overview", figure, height="100%", className=f"of-{kind}"), caption

    @app.callback(
        Output("editor-overview", "figure"),
        Input("editor-overview", "relayoutData"),
        State("editor-overview-kind", "value"),
    )
    def zoom(window: heat_map.Window | None, kind: str) -> Any:
        if not ctx.triggered_id or not any("range" in key for key in window or {}):
            return no_update
        if kind == "map" and not is_thinned(_places(current())[1]):
            return no_update
        return overview(current(), kind, window or {})[0]

    app.clientside_callback(
        """(click, figure) => {
            const point = click?.points[0];
            const row = figure.layout.meta?.nodes[point?.y];
            if (row) sysid.editor.add({do: "select", value: row});
            else if (point?.customdata) sysid.editor.openAround(point.customdata);
            // Or else Dash would not report a second click on the same node.
            if (click) dash_clientside.set_props("editor-overview", {clickData: null});
        }""",
        Input("editor-overview", "clickData"),
        State("editor-overview", "figure"),
    )
