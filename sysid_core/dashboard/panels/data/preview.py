"""A table's first rows, and a file's first lines."""

from __future__ import annotations

from typing import Any

import pandas as pd
from dash import html

from sysid_core.dashboard.ui import widgets
from sysid_core.data.dataset import Source
from sysid_core.data.formats.decode import decode
from sysid_core.data.formats.recognise import binary_format
from sysid_core.data.summary import summarise
from sysid_core.data.tables.axis import own_rows
from sysid_core.errors import InputError

_ROWS, _COLUMNS, _LINES = 8, 60, 30


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:.8g}" if isinstance(value, float) else widgets.shortened(str(value), 32)


def first_rows(table: pd.DataFrame) -> html.Div:
    head = []
    for column in summarise(table.iloc[:, :_COLUMNS])["columns"]:
        gaps = f"{column['missing']:,} missing" if column["missing"] and column["kind"] == "number" else None
        facts = ", ".join(filter(None, [column["kind"], column["unit"], gaps]))
        head.append(
            html.Div(
                [widgets.shortened(str(column["name"]), 30), html.Small(facts)], title=str(column["name"])
            )
        )
    rows = [list(map(_cell, row)) for row in table.iloc[:_ROWS, :_COLUMNS].itertuples(index=False)]
    shown = (
        f"The first {len(rows)} of {len(table):,} {'rows' if own_rows(table) == len(table) else 'samples'}"
    )
    shown += f" of {table.attrs['run']}" if "run" in table.attrs else ""
    shown += f" and {_COLUMNS} of {table.shape[1]:,} columns." if table.shape[1] > _COLUMNS else "."
    return html.Div([widgets.table(head, rows), html.P(shown, className="muted")], className="data-preview")


def first_lines(source: Source) -> Any:
    """The start of a text file as it is, with the row numbers that messages and options use."""
    if binary_format(source.content):
        return None
    start = source.content[:40_000]
    try:
        text, _ = decode(
            start[: start.rfind(b"\n") + 1] if b"\0" not in start and b"\n" in start else start,
            source.options.encoding,
            [],
        )
    except InputError:
        return None
    lines = [f"{number:>3}  {line[:400]}" for number, line in enumerate(text.split("\n")[:_LINES], 1)]
    return html.Details([html.Summary("The file as it is"), html.Pre("\n".join(lines))], className="data-raw")
