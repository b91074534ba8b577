"""Preparation steps: values that can be stored, shown, typed on a command line, and applied to a table."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from sysid_core.data.options import Text, explain
from sysid_core.data.preparation import filters
from sysid_core.data.tables.axis import Bound, between, elapsed, has_own_stamps
from sysid_core.data.tables.columns import Finder, numeric_columns, replace_columns, take_numbers
from sysid_core.data.tables.trends import with_trend
from sysid_core.errors import InputError, listed


class Step(BaseModel):
    """`experiment` is the number, from 1, of the one table that the step applies to; None means all."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    experiment: Annotated[int, Field(ge=1)] | None = None

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            fault = error.errors()[0]
            whole = f"{fault['msg'].removeprefix('Value error, ')}."
            raise InputError(
                explain(error, f"In the step {self.kind}, the") if fault["loc"] else whole
            ) from None

    @property
    def kind(self) -> str:
        return type(self).__name__.lower()

    def apply(self, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        """The changed table. The argument is left as it is."""
        raise NotImplementedError

    def _phrases(self) -> tuple[str, str]:
        """The argument as it is typed, and the step in words."""
        raise NotImplementedError

    def describe(self) -> str:
        columns = getattr(self, "columns", ())
        return (
            self._phrases()[1]
            + (f" in {listed(columns, 3)}" if columns else "")
            + (f" (experiment {self.experiment})" if self.experiment else "")
        )

    def __str__(self) -> str:
        columns = getattr(self, "columns", ())
        return (
            f"{self.kind} {self._phrases()[0]}"
            + (f" of {self.experiment}" if self.experiment else "")
            + (f" in {'; '.join(columns)}" if columns else "")
        )

    def to_dict(self) -> dict[str, Any]:
        return {"step": self.kind, **self.model_dump(mode="json", exclude_defaults=True)}


def _span(first: object, last: object) -> tuple[str, str]:
    start, end = (
        "" if bound is None else f"{bound:.15g}" if isinstance(bound, float) else str(bound)
        for bound in (first, last)
    )
    return f"{start}..{end}", f"{start or 'the start'} to {end or 'the end'}"


def require_rows(table: pd.DataFrame, step: Step, whole: pd.DataFrame) -> pd.DataFrame:
    if len(table) < 2:
        raise InputError(
            f"The step '{step}' leaves fewer than two of the {len(whole):,} rows, "
            f"which run from {whole.index[0]} to {whole.index[-1]}."
        )
    return table


class Rows(Step):
    """Keep the rows `first` to `last`, counted from 1."""

    first: Annotated[int, Field(ge=1)] | None = None
    last: Annotated[int, Field(ge=1)] | None = None

    def _phrases(self) -> tuple[str, str]:
        typed, words = _span(self.first, self.last)
        return typed, f"Keep rows {words}"

    def apply(self, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        first, last = (min(bound, len(table) + 1) for bound in (self.first or 1, self.last or len(table)))
        return require_rows(table.iloc[first - 1 : last], self, table)


class Range(Step):
    """Keep the times from `first` to `last`, both included."""

    first: Bound = None
    last: Bound = None

    def _phrases(self) -> tuple[str, str]:
        typed, words = _span(self.first, self.last)
        return typed, f"Keep {words}"

    def apply(self, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        return require_rows(table.iloc[between(table, self.first, self.last)], self, table)


class Holdout(Step):
    """Set aside the last `percent` of the rows, or a range of times, after all other steps."""

    percent: Annotated[float, Field(gt=0, lt=100)] | None = None
    first: Bound = None
    last: Bound = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.percent is None) == (self.first is None and self.last is None):
            raise ValueError("Hold out either a percentage or a range")
        return self

    def _phrases(self) -> tuple[str, str]:
        if self.percent:
            return f"{self.percent:.15g}%", f"Hold out the last {self.percent:g}%"
        typed, words = _span(self.first, self.last)
        return typed, f"Hold out {words}"

    def apply(self, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        return table

    def rows(self, table: pd.DataFrame) -> slice:
        start = round(len(table) * (1 - (self.percent or 0) / 100))
        held = slice(start, None) if self.percent else between(table, self.first, self.last)
        require_rows(table.iloc[held], self, table)
        return held


class _ColumnStep(Step):
    """A step on the named columns, or on every signal."""

    columns: Annotated[tuple[Text, ...], Field(max_length=100_000)] = ()

    def _positions(self, table: pd.DataFrame) -> list[int]:
        signals, finder = set(numeric_columns(table)), Finder(table.columns)
        chosen = {finder.find(name) for name in self.columns or signals}
        if others := [repr(table.columns[place]) for place in chosen if table.columns[place] not in signals]:
            raise InputError(
                f"The step '{self.kind}' needs columns of measurements, and {listed(others)} is none."
            )
        return sorted(chosen)

    def _flag(
        self, table: pd.DataFrame, test: Callable[[np.ndarray], np.ndarray], notes: list[str]
    ) -> pd.DataFrame:
        positions = self._positions(table)
        values = [np.where(test(row), np.nan, row) for row in take_numbers(table, positions, strict=False)]
        result = replace_columns(table, positions, np.reshape(values, (len(positions), len(table))).T)
        lost = table.count() - result.count()
        where = listed((f"{count:,} in {name!r}" for name, count in lost[lost > 0].items()), 2)
        notes.append(
            f"The step '{self.kind}' marked {'values as missing: ' + where if where else 'no value'}."
        )
        return result


class Detrend(_ColumnStep):
    trend: Literal["mean", "linear"] = "linear"

    def _phrases(self) -> tuple[str, str]:
        return self.trend, "Remove the mean" if self.trend == "mean" else "Remove a linear trend"

    def apply(self, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        times = elapsed(table) if has_own_stamps(table) else None
        degree, positions = int(self.trend == "linear"), self._positions(table)
        values = take_numbers(table, positions, strict=False)
        trends = np.reshape([filters.trend(row, degree, times) for row in values], values.shape)
        result = replace_columns(table, positions, (values - trends).T)
        result.attrs["trends"] = table.attrs.get("trends", {}) | {
            name: with_trend(table, name, row[0], row[-1] if degree else row[0])
            for name, row in zip(table.columns[positions], trends, strict=True)
        }
        return result


class Outliers(_ColumnStep):
    threshold: Annotated[float, Field(ge=1)] = 6.0

    def _phrases(self) -> tuple[str, str]:
        return f"{self.threshold:.15g}", f"Mark spikes of over {self.threshold:g} usual steps as missing"

    def apply(self, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        return self._flag(table, lambda values: filters.outliers(values, self.threshold), notes)


class Missing(_ColumnStep):
    value: float

    def _phrases(self) -> tuple[str, str]:
        return f"{self.value:.15g}", f"Mark the value {self.value:g} as missing"

    def apply(self, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        return self._flag(table, lambda values: values == self.value, notes)
