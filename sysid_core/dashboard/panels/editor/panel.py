"""Puts the editor, the inspector and the table on the page."""

from collections.abc import Collection, Mapping
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update

from sysid_core.dashboard.panels.editor import (
    canvas,
    captions,
    colouring,
    drawing,
    finding,
    identifiability,
    menu,
    neighbourhood,
    overview,
)
from sysid_core.dashboard.panels.editor.conversation import Conversation, data_columns
from sysid_core.dashboard.panels.editor.inspector.views import inspector
from sysid_core.dashboard.panels.editor.selection import Selection, signal_id
from sysid_core.dashboard.panels.editor.table import table
from sysid_core.dashboard.panels.editor.values import Values
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.workspace import Workspace

_TABLE = "network"
_SHOWN_BY = {
    "reply": "receive",
    "gains": "showGains",
    "marks": "showMarks",
    "verdict": "showVerdict",
    "colours": "showColours",
    "found": "showMatches",
}


def reply(workspace: Workspace, request: Mapping[str, Any] | None, with_table: bool) -> dict[str, Any]:
    """Apply a page's new commands, and describe what it should now show."""
    talk = Conversation.of(workspace, request) if request else Conversation()
    with talk.lock:
        talk.hear(workspace, request["commands"] if request else [])
        with workspace.lock:
            values, opened = (
                Values.of(workspace, in_progress=False),
                workspace.feed.revisions.get("opened", 0),
            )
            near = neighbourhood.of(workspace)
        network = values.network
        selection = Selection.find(network, talk.selection)
        talk.selection = list(selection.ids)
        answer = {"done": talk.done, "errors": list(talk.errors), "selection": talk.selection}
    return answer | {
        "opened": opened,
        "undo": workspace.can_undo,
        "redo": workspace.can_redo,
        "drawing": drawing.drawing(network, near.points if near else None)
        if near or drawing.is_drawn(network)
        else None,
        "around": near and _about(near),
        "inspector": inspector(values, selection, data_columns(workspace)),
        "table": table(values, selection.ids, **(request["table"] if request else {}))
        if with_table
        else None,
    }


def _about(near: neighbourhood.Neighbourhood) -> dict[str, Any]:
    shown, signals = len(near.points), len(near.network.nodes) + len(near.network.inputs)
    summary = (
        f"link{'s' * (near.steps > 1)} away · {'' if near.whole else 'the nearest '}{shown} of {signals:,}"
    )
    return {
        "centre": near.centre,
        "steps": near.steps,
        "token": near.token,
        "summary": f"{summary} nodes and inputs",
    }


def _on_canvas(workspace: Workspace) -> Collection[str] | None:
    """The names of the signals that are drawn, or None for all."""
    if near := neighbourhood.of(workspace):
        return near.points
    return None if drawing.is_drawn(workspace.network) else ()


def shown_colours(workspace: Workspace) -> dict[str, Any]:
    if (colours := colouring.colouring(workspace)) is None:
        return {"nodes": {}, "legend": None}
    among = _on_canvas(workspace)
    nodes = {
        signal_id(name): {
            "fill": colours.colour(name),
            "grade": colours.grade(name),
            "text": colours.text(name),
        }
        for name in (node.name for node in workspace.network.nodes if colours.values)
        if among is None or name in among
    }
    return {"nodes": nodes, "legend": colours.legend()}


def shown_gains(workspace: Workspace) -> dict[str, Any]:
    """The values on the drawing: a discrete network's gains, or a continuous one's parameters."""
    values = Values.of(workspace)
    network, among = values.network, _on_canvas(workspace)
    if among == ():
        return {"links": {}, "source": ""}
    if network.is_continuous:
        shown = captions.captions(values)
    else:
        sums = drawing.gains(network, values.numbers, among)
        shown = {"links": sums, "source": f"sum of b: {values.source}"}
    return shown | {"derived": captions.derived(values)}


def install(app: Dash, page: Page) -> None:
    page.add("canvas", canvas.card(overview.layout()))
    page.add("badge", html.Div(id="editor-badge"), order=10)
    page.add(
        "hidden",
        canvas.help_dialog(),
        *(dcc.Store(id=f"editor-{n}") for n in ("request", "search", *_SHOWN_BY)),
    )
    page.tab("side", "inspector", "Inspector", html.Div(id="editor-inspector"), order=10)
    page.tab("bottom", _TABLE, "Network table", html.Div(id="editor-table"), order=45)
    menu.install(app, page)
    overview.install(app, page)
    for store, function in _SHOWN_BY.items():
        app.clientside_callback(
            f"(data) => void sysid.editor.{function}(data)", Input(f"editor-{store}", "data")
        )

    @app.callback(
        Output("editor-reply", "data"),
        Input("editor-request", "data"),
        page.changed("network", "data", "opened", "result", neighbourhood.TOPIC),
        page.changed("network", tab=_TABLE),
        State("bottom-tabs", "value"),
    )
    def converse(request: dict[str, Any] | None, _: object, __: object, tab: str) -> dict[str, Any]:
        return reply(current(), request, with_table=tab == _TABLE)

    @app.callback(
        Output("editor-gains", "data"),
        page.changed("model", "result", "iteration", "opened", neighbourhood.TOPIC),
    )
    def gains(_: object) -> dict[str, Any]:
        return shown_gains(current())

    @app.callback(
        Output("editor-marks", "data"),
        page.changed("marks", "opened", neighbourhood.TOPIC),
        Input("view", "value"),
    )
    def marks(_: object, view: str) -> list[dict[str, Any]]:
        workspace = current()
        return drawing.marks(workspace.marks(view), _on_canvas(workspace))

    @app.callback(
        Output("editor-colours", "data"),
        page.changed("result", "opened", colouring.TOPIC, neighbourhood.TOPIC),
    )
    def colours(_: object) -> dict[str, Any]:
        return shown_colours(current())

    @app.callback(Output("editor-found", "data"), Input("editor-search", "data"))
    def search(typed: dict[str, Any]) -> dict[str, Any]:
        return finding.suggestions(current(), typed["text"])

    @app.callback(Output("editor-verdict", "data"), page.changed("model", identifiability.FIXES_TOPIC))
    def check(_: object) -> Any:
        return identifiability.verdict(current()) or no_update
