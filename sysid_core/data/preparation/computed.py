"""The preparation step that computes a column from others. Its formula is parsed, and never run as code."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sysid_core import limits
from sysid_core.data.cells.grid import check_size
from sysid_core.data.preparation.steps import Step
from sysid_core.data.tables.axis import as_numbers, elapsed, has_own_stamps
from sysid_core.data.tables.columns import Finder, take_numbers
from sysid_core.errors import InputError
from sysid_core.syntax import Language, Operation, Tree, read_tree, walk

_OPERATIONS: dict[str, Callable[..., np.ndarray]] = {
    "+": lambda *terms: functools.reduce(np.add, terms),
    "*": lambda *factors: functools.reduce(np.multiply, factors),
    "-": np.negative,
    "/": np.reciprocal,
    "^": np.power,
    "sign": np.sign,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "log": np.log,
    "exp": np.exp,
    "min": np.minimum,
    "max": np.maximum,
}
FORMULAS = Language(
    "formula",
    dict.fromkeys(["sign", "abs", "sqrt", "log", "exp", "derivative"], 1) | {"min": 2, "max": 2},
    "use numbers, columns, + - * / ^, brackets, sign(), abs(), sqrt(), log(), exp(), derivative(), min(a, b) "
    "and max(a, b), and put a name that holds spaces or signs in quotation marks",
    quotes=True,
)


class Column(Step):
    """Add the column `name`, or replace it. ``attrs["computed"]`` says what it comes from.

    >>> Column(name="drag", formula="v*abs(v)").apply(pd.DataFrame({"v": [-2.0, 3.0]}), [])["drag"].tolist()
    [-4.0, 9.0]
    """

    name: Annotated[str, Field(min_length=1, max_length=limits.NAME_LENGTH)]
    formula: Annotated[str, Field(min_length=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            read_tree(self.formula, FORMULAS)
        except InputError as error:
            raise ValueError(f"The step 'column' failed: {error}") from None
        return self

    def _phrases(self) -> tuple[str, str]:
        name = '"' + self.name.replace('"', '""') + '"' if set(self.name) & set("=\"'`") else self.name
        return f"{name} = {self.formula}", f"Compute {self.name} = {self.formula}"

    def apply(self, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        if self.name == table.attrs.get("time_column"):
            raise InputError(f"The column {self.name!r} is the time. Give the computed column another name.")
        check_size(len(table), table.shape[1] + 1)
        tree, finder = read_tree(self.formula, FORMULAS), Finder(table.columns)
        places = {leaf: finder.find(leaf, f" for '{self}'") for leaf in walk(tree) if isinstance(leaf, str)}
        operands = {leaf: _numbers(table, place) for leaf, place in places.items()}
        with np.errstate(all="ignore"):
            values = np.broadcast_to(_evaluate(tree, operands, table), len(table))
        values = np.where(np.abs(values) < 1e150, values, np.nan)
        known = ~np.isnan([np.zeros(len(table)), *operands.values()]).any(axis=0)
        if np.isnan(values).all():
            raise InputError(f"The step '{self}' gives no number in any row.")
        if undefined := int((known & np.isnan(values)).sum()):
            notes.append(f"The step '{self}' gives no number in {undefined:,} rows: they count as missing.")
        result = table.copy()
        result[self.name] = values
        result.attrs = self._described(table.attrs, [table.columns[place] for place in places.values()])
        return result

    def _described(self, attrs: dict, sources: list[str]) -> dict:
        """The column takes over its sources' bad cells and slow sampling."""
        earlier = attrs.get("computed", {})
        roots = dict.fromkeys(
            root for source in sources for root in (source, *earlier.get(source, {}).get("from", ()))
        )
        bad = attrs.get("bad_cells", [])
        changed: dict = attrs | {
            "computed": earlier | {self.name: {"formula": self.formula, "from": list(roots)}},
            "bad_cells": [cell for cell in bad if cell["column"] != self.name]
            + [cell | {"column": self.name} for cell in bad if cell["column"] in sources][:20],
        }
        for key in {"units", "trends", "sparse", "interpolated", "readings"} & set(attrs):
            changed[key] = {name: value for name, value in attrs[key].items() if name != self.name}
            if key in ("sparse", "interpolated") and (
                own := [attrs[key][s] for s in sources if s in attrs[key]]
            ):
                changed[key][self.name] = own[0]
        return changed


def _numbers(table: pd.DataFrame, position: int) -> np.ndarray:
    """Dates count in seconds from the first row."""
    column = table.iloc[:, position]
    if column.dtype.kind in "Mm":
        seconds = as_numbers(pd.Index(column))
        return seconds - seconds[0] * (column.dtype.kind == "M")
    if column.dtype.kind not in "fiub":
        raise InputError(f"The column {column.name!r} holds text, so nothing can be computed from it.")
    return take_numbers(table, [position], strict=False)[0]


def _evaluate(tree: Tree, operands: Mapping[str, np.ndarray], table: pd.DataFrame) -> np.ndarray:
    if not isinstance(tree, Operation):
        return operands[tree] if isinstance(tree, str) else np.array(tree)
    values = [_evaluate(operand, operands, table) for operand in tree.operands]
    if tree.operator == "derivative":
        return _derivative(np.broadcast_to(values[0], len(table)), table)
    return _OPERATIONS[tree.operator](*values)


def _derivative(values: np.ndarray, table: pd.DataFrame) -> np.ndarray:
    """Per unit of the table's time, or per row. It is central, and one-sided at a gap or an end."""
    known = np.flatnonzero(np.isfinite(values))
    own = has_own_stamps(table)
    if own:
        scale = (table.attrs.get("sample_time") or 1) / table.attrs.get("stamp_step", 1)
        times = scale * elapsed(table)[known]
    else:
        times = known * float(table.attrs.get("sample_time") or 1)
    result = np.full(len(values), np.nan)
    if len(known) < 2:
        return result
    steps = np.diff(times)
    bridged = (steps > 0) & (own | (steps <= 1.5 * np.median(steps)))
    slopes = np.where(bridged, np.diff(values[known]) / steps, np.nan)
    before, after = np.append(np.nan, slopes), np.append(slopes, np.nan)
    share = np.concatenate([[0], steps[1:] / (steps[1:] + steps[:-1]), [0]])
    central = share * before + (1 - share) * after
    result[known] = np.where(np.isnan(central), np.fmax(before, after), central)
    return result
