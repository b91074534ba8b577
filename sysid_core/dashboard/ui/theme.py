"""The look of controls and figures. One figure serves light and dark: the style sheet colours its text."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
from dash import dcc
from numpy.typing import ArrayLike

BLUE, ORANGE, GREEN, RED, GREY = "#4c6ef5", "#e8790c", "#12a37f", "#e5484d", "#868e9c"
COLORS = (BLUE, ORANGE, GREEN, "#c452c9", "#1ba3c6", RED, "#a08a12", "#8a63f0", "#b0714f", GREY)
FONT = (
    "Inter, -apple-system, BlinkMacSystemFont, 'Segoe UI', Roboto, 'Noto Sans', 'Liberation Sans', sans-serif"
)

_SMALL = ("Button", "TextInput", "NumberInput", "Select", "MultiSelect", "Autocomplete", "SegmentedControl")
_DARK = "#e3e6ec #b8bec9 #939baa #6a7282 #3a404c #30353f #262a33 #1b1e25 #15171d #101216"

MANTINE: dict[str, Any] = {
    "primaryColor": "indigo",
    "primaryShade": 7,
    "defaultRadius": "md",
    "fontFamily": FONT,
    "headings": {"fontFamily": FONT},
    "cursorType": "pointer",
    "respectReducedMotion": True,
    "colors": {"dark": _DARK.split()},
    "components": {
        **{name: {"defaultProps": {"size": "xs"}} for name in (*_SMALL, "Switch", "Radio")},
        "Checkbox": {"defaultProps": {"size": "xs", "radius": "sm"}},
        "Text": {"defaultProps": {"size": "sm"}},
        "Menu": {"defaultProps": {"shadow": "md", "withInitialFocusPlaceholder": False}},
        # Dash wraps a menu's button in a plain div, on which the button's ARIA states would land.
        "Popover": {"defaultProps": {"withRoles": False}},
        "Tooltip": {"defaultProps": {"openDelay": 350, "fz": "xs"}},
    },
}

_AXIS = {
    "gridcolor": "rgba(134,142,156,0.16)",
    "linecolor": "rgba(134,142,156,0.4)",
    "zerolinecolor": "rgba(134,142,156,0.4)",
    "automargin": True,
    "ticklabelstandoff": 3,
    "exponentformat": "power",
    "title": {"standoff": 6},
}

TEMPLATE: dict[str, Any] = {
    "layout": {
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "colorway": COLORS,
        "font": {"family": FONT, "size": 11, "color": GREY},
        "title": {"font": {"size": 13}, "x": 0, "xref": "paper"},
        "margin": {"l": 48, "r": 12, "t": 28, "b": 32},
        "xaxis": _AXIS | {"minexponent": 7},
        "yaxis": _AXIS,
        "legend": {"orientation": "h", "x": 0.98, "xanchor": "right", "y": 1, "yanchor": "bottom"},
        "hoverlabel": {"font": {"family": FONT, "size": 12}, "namelength": 40},
        "modebar": {"bgcolor": "rgba(0,0,0,0)", "color": GREY, "activecolor": BLUE, "orientation": "v"},
    }
}

# Pinned to the top edge, a legend stays clear of the curves when a new width changes its number of lines.
TOP_LEGEND = {"x": 0, "xanchor": "left", "yref": "container", "y": 1, "yanchor": "top"}

CONFIG: Any = {
    "displaylogo": False,
    "showSendToCloud": False,
    "showTips": False,
    "modeBarButtons": [["autoScale2d"]],  # assets/base/plot-tools.js adds maximising and saving
}


def figure(traces: Iterable[Any] = (), **layout: Any) -> dict[str, Any]:
    data = [trace if isinstance(trace, dict) else trace.to_plotly_json() for trace in traces]
    return {"data": data, "layout": {"template": TEMPLATE, **layout}}


def graph(id: Any = None, figure: Any = None, height: int | str = 260, **properties: Any) -> dcc.Graph:
    if id is not None:
        properties["id"] = id
    return dcc.Graph(
        figure=blank() if figure is None else figure,
        responsive=True,
        **{"config": CONFIG, "style": {"height": height}} | properties,
    )


def blank(text: str = "") -> dict[str, Any]:
    """A figure that holds only a line of explanation."""
    words = {"text": text, "showarrow": False, "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5}
    hidden = {"visible": False}
    return figure(xaxis=hidden, yaxis=hidden, margin={"l": 0, "r": 0}, annotations=[words] if text else [])


def plain(text: object) -> str:
    """Users' text, made safe from Plotly's HTML, TeX and hover templates."""
    return html.escape(str(text), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def faded(color: str, alpha: float) -> str:
    red, green, blue = bytes.fromhex(color[1:])
    return f"rgba({red},{green},{blue},{alpha})"


def thin(values: ArrayLike, most: int = 2000) -> np.ndarray:
    """The indices of about `most` samples that keep a curve's extremes, ends and long gaps."""
    y = np.asarray(values, dtype=float)
    if len(y) <= most:
        return np.arange(len(y))
    width = -(-2 * len(y) // most)
    rows = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
    missing, first = np.isnan(rows), np.arange(len(rows)) * width
    low = first + np.where(missing, np.inf, rows).argmin(axis=1)
    high = first + np.where(missing, -np.inf, rows).argmax(axis=1)
    return np.unique(np.r_[0, low, high, len(y) - 1].clip(max=len(y) - 1))
