"""The form that computes a column. Its lists write the formula, which can also be typed."""

from __future__ import annotations

from typing import Any, NamedTuple

import dash_mantine_components as dmc
from dash import Dash, Input, Output, State, html

from sysid_core.data.preparation.computed import Column
from sysid_core.data.tables.columns import split_unit
from sysid_core.errors import InputError
from sysid_core.syntax import write_tree

_NUMBER = "\0number"
"""In place of a second column."""


class _Operation(NamedTuple):
    """`formula` and the suggested `name` are filled with the operands."""

    title: str
    formula: str
    name: str


_OPERATIONS = {
    "sign": _Operation("Sign of A, as dry friction", "sign({a})", "sign of {a}"),
    "drag": _Operation("A × |A|, as drag", "{a}*abs({a})", "drag of {a}"),
    "abs": _Operation("Absolute value of A", "abs({a})", "size of {a}"),
    "sqrt": _Operation("Square root of A, as a valve", "sqrt({a})", "root of {a}"),
    "log": _Operation("Logarithm of A", "log({a})", "log of {a}"),
    "exp": _Operation("Exponential of A", "exp({a})", "exp of {a}"),
    "derivative": _Operation("Rate of change of A", "derivative({a})", "rate of {a}"),
    "sum": _Operation("A + B", "{a} + {b}", "{a} plus {b}"),
    "difference": _Operation("A − B", "{a} - {b}", "{a} minus {b}"),
    "product": _Operation("A × B", "{a}*{b}", "{a} times {b}"),
    "ratio": _Operation("A ÷ B", "{a}/{b}", "{a} over {b}"),
    "power": _Operation("A to the power B, as radiation", "{a}^{b}", "{a} to the {b}"),
    "min": _Operation("The smaller of A and B", "min({a}, {b})", "min of {a} and {b}"),
    "max": _Operation("The larger of A and B", "max({a}, {b})", "max of {a} and {b}"),
}
STATES = [
    State("formula-name", "value"),
    State("formula-name", "placeholder"),
    State("formula-text", "value"),
]


def layout() -> html.Div:
    select: dict[str, Any] = {"allowDeselect": False, "searchable": True, "limit": 200}
    operations = [{"value": key, "label": each.title} for key, each in _OPERATIONS.items()]
    fields = [
        dmc.Select(
            id="formula-operation",
            label="Operation",
            data=operations,
            value="sign",
            allowDeselect=False,
            maxDropdownHeight=320,
        ),
        dmc.Select(id="formula-a", label="A", **select),
        html.Div(
            [
                dmc.Select(id="formula-b", label="B", display="none", **select),
                dmc.NumberInput(
                    id="formula-number", label="Number", value=2, hideControls=True, display="none"
                ),
            ],
            className="prepare-fields",
        ),
        html.Div(
            [
                dmc.TextInput(id="formula-name", label="Column name", value=""),
                dmc.TextInput(id="formula-text", label="Formula", value=""),
            ],
            className="prepare-fields",
        ),
    ]
    return html.Div(dmc.Stack(fields, gap=8), id="formula-form", hidden=True)


def step(name: str, suggested: str, formula: str) -> Column:
    """From the values of STATES."""
    if not formula.strip():
        raise InputError("Choose the column A first.")
    return Column(name=name.strip() or suggested, formula=formula)


def install(app: Dash) -> None:
    @app.callback(
        Output("formula-a", "data"),
        Output("formula-a", "value"),
        Output("formula-b", "data"),
        Output("formula-b", "value"),
        Input("prepare-columns", "data"),
        State("prepare-columns", "value"),
        State("formula-a", "value"),
        State("formula-b", "value"),
    )
    def offer(
        columns: list[dict[str, str]] | None, plotted: list[str] | None, a: str, b: str
    ) -> tuple[Any, ...]:
        columns = columns or []
        names = [column["value"] for column in columns]
        first = a if a in names else next(iter(plotted or names), None)
        return (
            columns,
            first,
            [{"value": _NUMBER, "label": "a number"}, *columns],
            b if b in names else _NUMBER,
        )

    @app.callback(
        Output("formula-text", "value"),
        Output("formula-name", "placeholder"),
        Output("formula-b", "display"),
        Output("formula-number", "display"),
        [Input(f"formula-{part}", "value") for part in ("operation", "a", "b", "number")],
    )
    def write(key: str, a: str | None, b: str | None, number: Any) -> tuple[str, ...]:
        operation = _OPERATIONS[key]
        two, numeric = "{b}" in operation.formula, b in (None, _NUMBER)
        shown = ("block" if two else "none", "block" if two and numeric else "none")
        if a is None:
            return "", "", *shown
        value = f"{number:.15g}" if isinstance(number, int | float) else "0"
        second = (f"({value})" if value.startswith("-") else value) if numeric else write_tree(str(b))
        name = operation.name.format(
            a=split_unit(a)[0][:100], b=value if numeric else split_unit(str(b))[0][:100]
        )
        return operation.formula.format(a=write_tree(a), b=second), name, *shown
