"""The dialog that shows how a file was read, and lets the user overrule it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.exceptions import PreventUpdate

from sysid_core.dashboard.panels.data import actions, preview
from sysid_core.dashboard.panels.data.labels import choices
from sysid_core.dashboard.ui import widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.data.dataset import Source
from sysid_core.data.formats.recognise import binary_format
from sysid_core.data.options import SEPARATORS, Ambiguous, ReadOptions
from sysid_core.errors import InputError

REFUSED = -1
"""In place of a file's position: the file that could not be read."""

# For each option: its label, what happens when it is not set, and its choices if it has any.
_FIELDS: dict[str, tuple[str, str, tuple[str, ...]]] = {
    "encoding": ("Encoding", "detect", ()),
    "separator": ("Separator", "detect", tuple(SEPARATORS)),
    "sheet": ("Sheet or variable", "detect", ()),
    "decimal": ("Decimal mark", "detect", ("point", "comma", "space")),
    "header": ("Row of names", "detect", ()),
    "split": ("Experiments by", "one experiment", ()),
    "sensors": ("Sensors named by", "a column each", ()),
    "time": ("Time column", "none found", ()),
    "date_order": ("Date order", "detect", ("dmy", "mdy", "ymd")),
    "sample_time": ("Sample time", "not known", ()),
    "time_unit": ("Time unit", "not known", ()),
    "missing": ("Also missing", "such as ERR; 0", ()),
    "sentinels": ("Codes like −9999", "missing", ("missing", "all", "keep")),
    "bad_cells": ("Bad cells", "refuse", ("refuse", "missing")),
    "empty_rows": ("Empty rows", "detect", ("skip", "missing")),
    "repeated": ("Repeated stamps", "mean, or ask", ("mean", "first", "last", "spread")),
    "clock": ("Time runs back", "sort, or ask", ("split", "continue", "sort")),
    "irregular": ("Uneven stamps", "ask", ("interpolate", "hold", "rows", "gaps")),
}
_TEXT_ONLY = ("encoding", "separator")
_UNUSED = {
    None: ("sheet",),
    "zip": _TEXT_ONLY,
    "xls": _TEXT_ONLY,
    "matlab": (*_TEXT_ONLY, "header", "decimal"),
    "parquet": (*_TEXT_ONLY, "header", "sheet"),
}


def opener(position: int) -> dict[str, Any]:
    """The id of a button that opens the dialog on a file."""
    return {"type": "data-details", "file": position}


def install(app: Dash, page: Page) -> None:
    content = [
        dcc.Store(id="reading-file"),
        html.Div(id="reading-result"),
        html.Div(id="reading-options", className="data-options"),
        html.Div(id="reading-error", role="alert"),
        dmc.Group(
            [
                html.Span(
                    "Grey values were detected. Point at an option to see what it does.", className="muted"
                ),
                dmc.Button("Read again", id="reading-apply"),
            ],
            justify="space-between",
        ),
    ]
    page.add("hidden", dmc.Modal(dmc.Stack(content, gap="sm"), id="reading-dialog", size="62rem"))

    @app.callback(
        Output("reading-dialog", "opened"),
        Output("reading-dialog", "title"),
        Output("reading-file", "data"),
        Output("reading-result", "children"),
        Output("reading-options", "children"),
        Output("reading-error", "children"),
        Input({"type": "data-details", "file": ALL}, "n_clicks"),
        Input("reading-apply", "n_clicks"),
        State({"type": "reading-option", "name": ALL}, "value"),
        State({"type": "reading-option", "name": ALL}, "id"),
        State("reading-file", "data"),
        running=[(Output("reading-apply", "loading"), True, False)],
    )
    def show(_open: Any, _apply: Any, values: list[Any], ids: list[Any], position: int) -> tuple[Any, ...]:
        workspace = current()
        if not (ctx.triggered_id and ctx.triggered[0]["value"]):
            raise PreventUpdate
        if ctx.triggered_id != "reading-apply":
            position = ctx.triggered_id["file"]
        else:
            try:
                chosen = {
                    id["name"]: value
                    for id, value in zip(ids, values, strict=True)
                    if value not in (None, "")
                }
                _read_again(workspace, position, ReadOptions(**chosen))
            except InputError as error:
                return *[no_update] * 5, widgets.note(str(error), "error")
            if position == REFUSED and not actions.refused(workspace):
                return False, *[no_update] * 5
        source, failure = _source(workspace, position)
        error_note = failure and widgets.note(str(failure), "error")
        return (
            True,
            widgets.shortened(source.name, 70),
            position,
            _result(source, failure),
            _options(source, failure),
            error_note,
        )


def _source(workspace: Workspace, position: int) -> tuple[Source, InputError | None]:
    failure, sources = (
        actions.refused(workspace),
        actions.recipe(workspace).sources if position != REFUSED else (),
    )
    if position == REFUSED and failure:
        return failure.sources[failure.position], failure.error
    if not 0 <= position < len(sources):
        raise InputError("That file is no longer part of the data.")
    return sources[position], None


def _read_again(workspace: Workspace, position: int, options: ReadOptions) -> None:
    source, _ = _source(workspace, position)
    if position == REFUSED:
        actions.answer(workspace, options)
    elif options != source.options:
        actions.commit(
            workspace, actions.recipe(workspace).replace_source(position, replace(source, options=options))
        )


def _result(source: Source, failure: InputError | None) -> list[Any]:
    if failure:
        return [preview.first_lines(source)]
    notes = source.notes
    told = [widgets.note(html.Ul([html.Li(note) for note in notes]))] if notes else []
    return [preview.first_rows(source.table), preview.first_lines(source), *told]


def _options(source: Source, failure: InputError | None) -> list[html.Div]:
    attrs = {} if failure else source.table.attrs
    detected = attrs.get("detected", {}) | {key: attrs.get(key) for key in ("sample_time", "time_unit")}
    given = source.options.to_dict() | {"missing": "; ".join(source.options.missing)}
    columns = source.column_names()
    sheets = failure.choices if isinstance(failure, Ambiguous) and failure.option == "sheet" else ()
    offered = {"sheet": detected.get("sheets", sheets), "split": columns}
    offered |= dict.fromkeys(("time", "sensors"), ("none", *columns))
    unused = _UNUSED[binary_format(source.content)]
    fields = []
    for name, (label, otherwise, fixed) in _FIELDS.items():
        if name in unused:
            continue
        found, value = detected.get(name), given.get(name)
        common: dict[str, Any] = {
            "id": {"type": "reading-option", "name": name},
            "label": label,
            "placeholder": otherwise
            if found is None
            else f"{found:g}"
            if isinstance(found, float)
            else str(found),
        }
        if values := fixed or offered.get(name):
            field: Any = dmc.Select(data=choices(values, [value]), value=value, clearable=True, **common)
        else:
            field = dmc.TextInput(value="" if value is None else str(value), **common)
        fields.append(html.Div(field, title=ReadOptions.model_fields[name].description))
    return fields
