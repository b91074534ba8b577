"""The Prepare tab: a plot of the data, and the steps that are applied to it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import dash_mantine_components as dmc
from dash import ALL, Dash, Input, Output, State, ctx, html, no_update

from sysid_core.dashboard.panels.data import actions, figures, formula_form
from sysid_core.dashboard.panels.data.labels import choices, measurements
from sysid_core.dashboard.ui import theme, widgets
from sysid_core.dashboard.ui.page import Page
from sysid_core.dashboard.ui.session import current
from sysid_core.dashboard.workspace.columns import matches
from sysid_core.data.dataset import Dataset
from sysid_core.data.preparation.step_syntax import build_step
from sysid_core.data.summary import show_sample_time
from sysid_core.data.tables.axis import own_rows
from sysid_core.data.tables.columns import numeric_columns
from sysid_core.errors import InputError

_MOST_PLOTTED = 8


class _Form(NamedTuple):
    """A step as the page offers it. `argument` is filled from the fields, as (label, default)."""

    title: str
    hint: str
    kind: str
    argument: str
    fields: tuple[tuple[str, str], ...] = ()


_SPAN = (("From", ""), ("To", ""))
_DRAG = "Drag across the plot, or type the ends. An empty end is open."
_FORMS = {
    "range": _Form("Keep a time range", _DRAG, "range", "{}..{}", _SPAN),
    "rows": _Form("Keep rows", "Counted from 1. An empty end is open.", "rows", "{}..{}", _SPAN),
    "share": _Form(
        "Hold out the end", "Not fitted, and used to validate.", "holdout", "{}%", (("Percent", "30"),)
    ),
    "holdout": _Form("Hold out a time range", _DRAG, "holdout", "{}..{}", _SPAN),
    "decimate": _Form(
        "Decimate", "Filters against aliasing first.", "decimate", "{}", (("Keep one in", "2"),)
    ),
    "resample": _Form(
        "Resample",
        "Such as 2.5 or 15min. Filters against aliasing.",
        "resample",
        "{}",
        (("New sample time", ""),),
    ),
    "column": _Form(
        "Compute a column", "For friction, radiation or a valve's curve. Use it as an input.", "column", ""
    ),
    "mean": _Form("Remove the mean", "Not needed where nodes have an offset.", "detrend", "mean"),
    "linear": _Form(
        "Remove a linear trend", "For drift that the model should not explain.", "detrend", "linear"
    ),
    "outliers": _Form(
        "Mark outliers as missing",
        "Spikes, against the signal's usual step.",
        "outliers",
        "{}",
        (("Threshold, in steps", "6"),),
    ),
    "missing": _Form(
        "Mark a value as missing",
        "A code that the logger writes for no value.",
        "missing",
        "{}",
        (("Value", ""),),
    ),
}
_FOR_ALL = ("decimate", "resample", "column")
"""Experiments must keep one sample time, and the same columns."""
_BY_COLUMN = ("detrend", "outliers", "missing")


def _layout() -> html.Div:
    picks = [
        html.Div(
            dmc.Select(id="prepare-table", allowDeselect=False, **{"aria-label": "Experiment"}),
            id="prepare-tables",
        ),
        dmc.MultiSelect(
            id="prepare-columns",
            maxValues=_MOST_PLOTTED,
            searchable=True,
            limit=200,
            **{"aria-label": "Plotted columns"},
        ),
    ]
    form = [
        dmc.Select(
            id="prepare-kind",
            data=[{"value": key, "label": form.title} for key, form in _FORMS.items()],
            value="range",
            allowDeselect=False,
            maxDropdownHeight=360,
            **{"aria-label": "Step"},
        ),
        html.P(_DRAG, id="prepare-hint", className="muted"),
        html.Div(
            [
                dmc.TextInput(id=f"prepare-field-{n}", label=label, value="")
                for n, (label, _) in enumerate(_SPAN)
            ],
            className="prepare-fields",
        ),
        formula_form.layout(),
        dmc.Checkbox(id="prepare-plotted", label="Only the plotted columns", checked=False, display="none"),
        html.Div(
            dmc.Checkbox(id="prepare-one", label="Only this experiment", checked=True),
            id="prepare-several",
            hidden=True,
        ),
        dmc.Group(
            [
                dmc.Button("Apply", id="prepare-apply"),
                dmc.Button("Undo", id="prepare-undo", variant="default", leftSection=widgets.icon("undo")),
            ],
            gap="xs",
        ),
        html.Div(id="prepare-error", role="alert"),
    ]
    return html.Div(
        [
            html.Div(
                widgets.empty("No data yet", "Upload a file or simulate, in the Data tab."),
                id="prepare-empty",
                hidden=True,
            ),
            html.Div(
                [
                    html.Div(
                        [html.Div(picks, className="prepare-picks"), theme.graph("prepare-plot", height=360)]
                    ),
                    html.Div(
                        [
                            widgets.section("Add a step", dmc.Stack(form, gap=8)),
                            widgets.section("Steps", html.Div(id="prepare-steps")),
                        ]
                    ),
                ],
                id="prepare-body",
            ),
        ]
    )


def install(app: Dash, page: Page) -> None:
    page.tab("bottom", "prepare", "Prepare", _layout(), views=("fit",), order=5, opens=False)
    formula_form.install(app)

    @app.callback(
        Output("prepare-empty", "hidden"),
        Output("prepare-body", "hidden"),
        Output("prepare-undo", "disabled"),
        Output("prepare-tables", "hidden"),
        Output("prepare-several", "hidden"),
        Output("prepare-table", "data"),
        Output("prepare-table", "value"),
        Output("prepare-columns", "data"),
        Output("prepare-columns", "value"),
        Output("prepare-plot", "figure"),
        Output("prepare-plot", "style"),
        Output("prepare-steps", "children"),
        page.changed("data", tab="prepare"),
        Input("prepare-table", "value"),
        Input("prepare-columns", "value"),
        State("prepare-columns", "data"),
    )
    def draw(
        _: Any, chosen: str | None, columns: list[str] | None, listed: list[Any] | None
    ) -> tuple[Any, ...]:
        workspace = current()
        dataset = actions.recipe(workspace)
        if not dataset:
            return False, True, *[no_update] * 10
        prepared = dataset.prepare()
        tables = [
            {"value": str(n), "label": f"{n + 1}: {widgets.shortened(name, 26)}"}
            for n, name in enumerate(dataset.names)
        ]
        number = int(str(chosen)) if chosen in [table["value"] for table in tables] else 0
        table = prepared.tables[number]
        offered = numeric_columns(table)
        columns = [column for column in columns or () if column in offered]
        cleared = listed and list(ctx.triggered_prop_ids) == ["prepare-columns.value"]
        if not columns and not cleared:
            used = [
                column for column in matches(workspace.network, workspace.data).values() if column in offered
            ]
            columns = list(dict.fromkeys(map(str, used or measurements(offered) or offered)))[:5]
        known = {choice["value"] for choice in listed or ()}
        added = [
            name
            for name in table.attrs.get("computed", ())
            if known and name not in known and name not in columns
        ]
        columns = [*columns, *added][-_MOST_PLOTTED:]
        flagged = dataset.steps and dataset.steps[-1].kind in ("outliers", "missing")
        before = dataset.undo().prepare().tables[number] if flagged else None
        return (
            True,
            False,
            not actions.can_undo(workspace),
            len(tables) < 2,
            len(tables) < 2,
            tables,
            str(number),
            choices(offered, columns),
            columns,
            figures.signals(table, columns, prepared.held[number], before),
            {"height": max(320, 95 * len(columns))},
            _steps(dataset),
        )

    @app.callback(
        Output("prepare-hint", "children"),
        Output("prepare-plotted", "display"),
        Output("prepare-one", "display"),
        Output("formula-form", "hidden"),
        [Output(f"prepare-field-{n}", part) for n in (0, 1) for part in ("label", "value", "display")],
        Input("prepare-kind", "value"),
        [State(f"prepare-field-{n}", "value") for n in (0, 1)],
    )
    def choose_kind(key: str, *typed: str) -> list[Any]:
        form = _FORMS[key]
        shown: list[Any] = [form.hint, "block" if form.kind in _BY_COLUMN else "none"]
        shown += ["none" if form.kind in _FOR_ALL else "block", form.kind != "column"]
        dragged = form.hint == _DRAG and all(typed)
        for number, (label, default) in enumerate(form.fields):
            shown += [label, typed[number] if dragged else default, "block"]
        return shown + ["", "", "none"] * (2 - len(form.fields))

    @app.callback(
        Output("prepare-kind", "value"),
        [Output(f"prepare-field-{n}", "value", allow_duplicate=True) for n in (0, 1)],
        Input("prepare-plot", "relayoutData"),
        State("prepare-kind", "value"),
    )
    def take_range(view: dict[str, Any] | None, key: str) -> list[Any]:
        ends = [(view or {}).get(f"xaxis.range[{end}]") for end in (0, 1)]
        if None in ends:
            return [no_update] * 3
        return [no_update if _FORMS[key].hint == _DRAG else "range", *_rounded(*ends)]

    @app.callback(
        Output("prepare-error", "children"),
        Input("prepare-apply", "n_clicks"),
        State("prepare-kind", "value"),
        [State(f"prepare-field-{n}", "value") for n in (0, 1)],
        State("prepare-columns", "value"),
        State("prepare-plotted", "checked"),
        State("prepare-table", "value"),
        State("prepare-one", "checked"),
        *formula_form.STATES,
        running=[(Output("prepare-apply", "loading"), True, False)],
    )
    def apply(
        _: Any,
        key: str,
        first: str,
        second: str,
        columns: list[str],
        plotted: bool,
        table: str,
        one: bool,
        *formula: str,
    ) -> Any:
        workspace, form = current(), _FORMS[key]
        dataset = actions.recipe(workspace)
        fields: dict[str, Any] = {"columns": columns} if plotted and form.kind in _BY_COLUMN else {}
        if one and len(dataset.experiments) > 1 and form.kind not in _FOR_ALL:
            fields["experiment"] = int(table) + 1
        try:
            if (form.fields and not (first or second)) or fields.get("columns") == []:
                raise InputError(f"Fill in the step first. {form.hint}")
            argument = form.argument.format(first, second)
            step = (
                formula_form.step(*formula)
                if form.kind == "column"
                else build_step(form.kind, argument, **fields)
            )
            actions.commit(workspace, dataset.then(step))
        except InputError as error:
            return widgets.note(str(error), "error")
        return None

    @app.callback(Input({"type": "prepare-remove", "step": ALL}, "n_clicks"))
    def remove(_: Any) -> None:
        if ctx.triggered_id and ctx.triggered[0]["value"]:
            dataset = actions.recipe(current())
            kept = (step for number, step in enumerate(dataset.steps) if number != ctx.triggered_id["step"])
            actions.commit(current(), replace(dataset, steps=tuple(kept)))


def _rounded(first: Any, last: Any) -> list[str]:
    """The ends of a dragged range, with no more digits than the mouse can mean."""
    if isinstance(first, str):
        return [end[:23] if first[:16] == last[:16] else end[:19] for end in (first, last)]
    digits = max(0, 3 - int(f"{last - first:e}".partition("e")[2]))
    return [f"{end:.{digits}f}" for end in (first, last)]


def _steps(dataset: Dataset) -> list[Any]:
    prepared = dataset.prepare()
    items = [
        html.Li(
            [
                html.Span(step.describe()),
                html.Button(
                    widgets.icon("close"),
                    id={"type": "prepare-remove", "step": number},
                    className="data-link",
                    title="Remove this step",
                ),
            ]
        )
        for number, step in enumerate(dataset.steps)
    ]
    fitted, held = (sum(map(own_rows, tables)) for tables in (prepared.estimation, prepared.validation))
    step = show_sample_time(prepared.tables[0])
    outcome = f"{fitted:,} rows to fit" + f", {held:,} held out" * bool(held) + f", every {step}" * bool(step)
    read = {f"{source.name}: {note}" for source in dataset.sources for note in source.notes}
    return [
        html.Ol(items) if items else html.P("None yet: the data is used as it was read.", className="muted"),
        html.P(html.Strong(f"{outcome}."), id="prepare-outcome"),
        *(html.P(note, className="muted") for note in prepared.notes if note not in read),
    ]
