"""Small pieces that all panels share, so that they look alike."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any
from urllib.parse import quote

import dash_mantine_components as dmc
from dash import html

from sysid_core.analysis.export.summaries import number as number
from sysid_core.dashboard.ui.icons import PATHS
from sysid_core.dashboard.workspace.state import Tone


def icon(name: str) -> html.Span:
    """An icon in the colour of the text, by its name in `icons.PATHS` or from an SVG path."""
    svg = (
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 24 24' fill='none' stroke='black' "
        f"stroke-width='1.9' stroke-linecap='round' stroke-linejoin='round'>"
        f"<path d='{PATHS.get(name, name)}'/></svg>"
    )
    return html.Span(className="icon", style={"maskImage": f'url("data:image/svg+xml,{quote(svg)}")'})


def header_button(label: str, icon_name: str, **properties: Any) -> dmc.Button:
    return dmc.Button(
        label, leftSection=icon(icon_name), variant="subtle", className="header-button", **properties
    )


def empty(title: str, hint: str = "") -> html.Div:
    """What a panel shows while it has nothing to show."""
    return html.Div([html.Strong(title), html.Span(hint)], className="empty")


def note(text: Any, tone: Tone = "info") -> html.Div:
    return html.Div([icon(tone), html.Div(text)], className=f"note {tone}")


def section(title: str, *children: Any, hint: str | None = None) -> html.Section:
    lead = [html.P(hint, className="muted")] if hint else []
    return html.Section([html.H3(title), *lead, *children], className="section")


def stat(label: str, value: Any) -> html.Div:
    return html.Div([html.Span(label), html.Strong(value)], className="stat")


def table(
    head: Sequence[Any], rows: Iterable[Sequence[Any]], numeric: Collection[int] = (), **properties: Any
) -> html.Div:
    """A plain table. The columns in `numeric` are set flush right."""

    def line(cell: Any, cells: Sequence[Any]) -> html.Tr:
        return html.Tr([cell(c, className="numeric" if i in numeric else None) for i, c in enumerate(cells)])

    body = html.Tbody([line(html.Td, row) for row in rows])
    whole = html.Table([html.Thead(line(html.Th, head)), body], **properties)
    return html.Div(whole, className="table", tabIndex=0)  # so that the keyboard can scroll it


def shortened(text: str, most: int = 38) -> str:
    """Cut in the middle: long names often differ only at the end."""
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-most // 2 :]}"


def shortened_apart(names: Sequence[str], most: int) -> list[str]:
    """Cut to `most` letters, or to up to twice as many if that is what tells the names apart."""
    for length in range(most, 2 * most + 1):
        labels = [shortened(name, length) for name in names]
        if len(set(labels)) == len(labels):
            break
    return labels
