"""The drawing's card: tools, canvas, legend and help. The scripts in assets/editor/ bring it to life."""

from typing import Any

import dash_cytoscape
import dash_mantine_components as dmc
from dash import html

from sysid_core.dashboard.panels.editor.colouring import MEASURES
from sysid_core.dashboard.panels.editor.inspector.whole import KINDS
from sysid_core.dashboard.ui import widgets

_EYE = "M2 12q10-13 20 0q-10 13-20 0M12 9.5a2.5 2.5 0 1 0 0 5a2.5 2.5 0 0 0 0-5"
_RESISTOR = "M1 12h4l2-5l3.3 10l3.4-10l3.3 10l2-5h4"
_PLACING = [
    (
        "node",
        "Node",
        "Add a node (N)",
        "M6 6h12a3 3 0 0 1 3 3v6a3 3 0 0 1-3 3H6a3 3 0 0 1-3-3V9a3 3 0 0 1 3-3",
    ),
    ("input", "Input", "Add an input (I)", "M3 7h13l5 5l-5 5H3z"),
    ("link", "Link", "Draw a link (L)", "M5 19L19 5M10 5h9v9"),
]
_EDITING = [
    ("measured", "Hide", "Hide or measure the selected nodes (H)", _EYE + "M4 20L20 4"),
    ("remove", "Delete", "Delete the selection (Delete)", "trash"),
    (
        "arrange",
        "Arrange",
        "Arrange automatically (A)",
        "M3 9h5v6H3zM16 3h5v6h-5zM16 15h5v6h-5zM8 12h4M16 6h-4v12h4",
    ),
]
_HISTORY = [("undo", "", "Undo (Ctrl+Z)", "undo"), ("redo", "", "Redo (Ctrl+Shift+Z)", "redo")]
_READING = [
    (
        "find",
        "Find",
        "Find a node and open its neighbourhood (/)",
        "M10.5 4a6.5 6.5 0 1 0 0 13a6.5 6.5 0 0 0 0-13M15.5 15.5L21 21",
    ),
    (
        "colour",
        "Colour",
        "Colour the nodes by misfit or uncertainty (C)",
        "M12 3q7 8 7 11.5a7 6.5 0 0 1-14 0Q5 11 12 3z",
    ),
]
_VIEWING = [
    ("zoom-out", "", "Zoom out (-)", "M5 12h14"),
    ("zoom-in", "", "Zoom in (+)", "plus"),
    ("fit", "", "Show everything (F)", "M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5"),
    ("help", "", "Gestures and keys (?)", "M8 9a4 4 0 1 1 6 3.5q-2 1-2 3M12 19.5v.01"),
]
_GESTURES = [
    ("Add a node", "Double-click the canvas", "N"),
    ("Add an input", "Shift + double-click", "I"),
    ("Link", "Drag a node, or its + handle, onto another", "L, arrows, Enter"),
    ("Select", "Click", "Full stop, comma"),
    ("Select several", "Shift + click, or Shift + drag a box", "Space and step on; Ctrl+A"),
    ("Move", "Drag", "Arrows"),
    ("Rename", "Double-click a node", "F2"),
    ("Hide or measure", "Click the eye on a node", "H"),
    ("Edit the equation", "Use the inspector", "Enter; Esc returns"),
    ("Make nodes identical", "Select several, and right-click", "T"),
    ("Group as a subsystem", "Select several, and right-click", "G"),
    ("Reverse a link", "Right-click", "R"),
    ("Duplicate", "Right-click", "Ctrl+D"),
    ("Delete", "Right-click, or the Delete tool", "Delete"),
    ("Undo, redo", "The arrows at the top right", "Ctrl+Z, Ctrl+Shift+Z"),
    ("Arrange", "The Arrange tool", "A"),
    ("Find a node", "The magnifier at the top right", "/"),
    ("Open a neighbourhood", "Right-click a node, or click its +n", "O; Esc leaves"),
    ("Colour the nodes", "The drop at the top right", "C"),
    ("Pan, zoom", "Drag the canvas; click it, then the wheel", "Arrows, +, -, F"),
]


def _buttons(tools: list[tuple[str, str, str, str]], **extra: str) -> list[html.Button]:
    def one(action: str, label: str, title: str, icon: str) -> html.Button:
        properties: dict[str, Any] = {"data-action": action, "aria-label": title, **extra}
        icons = [widgets.icon(icon)]
        if action == "link":
            icons.append(html.Span(widgets.icon(_RESISTOR), className="physical"))
        return html.Button([*icons, label], title=title, **properties)

    return [one(*tool) for tool in tools]


def _legend() -> html.Div:
    def key(kind: str, text: str) -> html.Span:
        return html.Span([html.I(className=kind), text], className=f"key-{kind}")

    gains = [
        key("exchange", "exchange"),
        key("positive", "positive"),
        key("negative", "negative"),
        html.Span(id="editor-gain-source"),
    ]
    kinds = [key(kind, kind) for kind in ("measured", "hidden", "input")]
    keys = [html.Span(id="editor-colour-keys"), *kinds, html.Span(gains, className="editor-gain-keys")]
    return html.Div(keys, className="editor-legend")


def _reading() -> list[html.Div]:
    """The search box and the choice of colours, after the buttons that open them."""

    def choice(key: str, title: str, meaning: str) -> html.Button:
        properties: dict[str, Any] = {"data-colour": key, "aria-checked": "false"}
        return html.Button([html.Strong(title), html.Small(meaning)], role="menuitemradio", **properties)

    buttons = [
        button
        for tool in _READING
        for button in _buttons([tool], **{"aria-controls": f"editor-{tool[0]}", "aria-expanded": "false"})
    ]
    colours = [choice("", "Plain", ""), *(choice(key, m.title, m.meaning) for key, m in MEASURES.items())]
    search = [html.Div(id="editor-find-field"), html.Div(id="editor-matches")]
    return [
        html.Div(buttons, className="editor-corner reading"),
        html.Div(search, id="editor-find", className="editor-popup", role="search", hidden=True),
        html.Div(colours, id="editor-colour", className="editor-popup", role="menu", hidden=True),
    ]


def _stage() -> html.Div:
    canvas = dash_cytoscape.Cytoscape(
        id="editor-canvas",
        elements=[],
        layout={"name": "preset", "fit": False},
        autoRefreshLayout=False,
        boxSelectionEnabled=True,
        minZoom=0.01,
        maxZoom=3,
        style={"position": "absolute", "inset": 0},
    )
    handles = [
        html.Div(widgets.icon("plus"), id="editor-port", title="Drag to link (L)"),
        html.Div(widgets.icon(_EYE), id="editor-eye"),
    ]
    overlays = [html.Div(id=f"editor-{name}") for name in ("layer", "guide-x", "guide-y", "arrow")]
    described: dict[str, Any] = {"aria-label": "The drawing. Press the question mark for its keys."}
    return html.Div(
        [
            canvas,
            *overlays,
            html.Div(handles, id="editor-handles", hidden=True),
            html.Div(id="editor-ghost", hidden=True),
        ],
        id="editor-stage",
        tabIndex=0,
        role="application",
        **described,
    )


def _kind(key: str, title: str, meaning: str) -> html.Button:
    properties: dict[str, Any] = {"data-kind": key, "aria-pressed": "false"}
    return html.Button([html.Strong(title), html.Small(meaning)], **properties)


def card(overview: Any) -> html.Div:
    pressed = {"aria-pressed": "false"}
    tools = html.Div(
        [*_buttons(_PLACING, **pressed), html.Hr(), *_buttons(_EDITING)], id="editor-tools", role="toolbar"
    )
    blank = widgets.empty(
        "Draw your network",
        "Choose its kind below. Double-click to add a node, or take a tool from the left, and drag one onto "
        "another to link them. Or start from a file, under Data.",
    )
    kinds = [_kind(key, *words) for key, words in KINDS.items()]
    area = [
        _stage(),
        overview,
        html.Div([blank, html.Div(kinds, id="editor-kinds", role="group")], className="editor-blank"),
        html.Div(id="editor-derived"),
        _legend(),
        *_reading(),
        html.Div(_buttons(_HISTORY), className="editor-corner history"),
        html.Div(_buttons(_VIEWING), className="editor-corner viewing"),
        html.Div(id="editor-context"),
        html.Div(id="editor-message", role="status"),
        html.Div(id="editor-announcement", role="status"),
    ]
    body = html.Div(
        [html.Div(id="editor-around"), html.Div(area, className="editor-area"), html.Div(id="editor-issues")],
        className="editor-body",
    )
    return html.Div([tools, body], id="editor")


def help_dialog() -> dmc.Modal:
    note = html.P("Keys act while the drawing has the focus. On a Mac, ⌘ stands for Ctrl.", className="muted")
    table = widgets.table(["To", "With the mouse", "With the keyboard"], _GESTURES)
    return dmc.Modal([note, table], id="editor-help", title="Gestures and keys", size="46rem")
