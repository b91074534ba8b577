"""Named columns, or a DataFrame, to a finished table for each experiment, with a column for each sensor."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sysid_core.data.arrangement.long import find_long, widen
from sysid_core.data.arrangement.runs import doubt_runs, explained, split_rows
from sysid_core.data.cells.codes import Codes
from sysid_core.data.cells.conversion import Columns, convert
from sysid_core.data.cells.grid import spans
from sysid_core.data.options import Ambiguous, ReadOptions, prefixed
from sysid_core.data.timebase.placing import on_time, without_time
from sysid_core.data.timebase.time_column import find_time
from sysid_core.errors import InputError

_POSITION = "\0position"


def from_columns(
    columns: Columns, name: str, options: ReadOptions, detected: dict[str, Any], notes: list[str]
) -> list[pd.DataFrame]:
    """The tables of the file called `name`."""
    said: list[str] = []
    table = convert(columns, options, detected.get("separator"), said)
    table.attrs["detected"] = detected | {"decimal": table.attrs.pop("decimal")}
    blank = np.zeros(len(table), dtype=bool) if columns.blank is None else columns.blank
    return _Assembly(table, columns.rows, options, notes, said, columns, blank, name).tables()


def from_frame(frame: pd.DataFrame, options: ReadOptions, notes: list[str]) -> list[pd.DataFrame]:
    table, rows, codes = frame.copy(), np.arange(1, len(frame) + 1), Codes(options.sentinels)
    table.attrs = {"units": {}, "detected": {}, "bad_cells": []} | frame.attrs
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "fiu" and not frame.attrs.get("kept_codes"):
            values = frame.iloc[:, position].to_numpy(dtype=float, na_value=np.nan, copy=True)
            marked = np.isin(values, options.missing_numbers)
            values[marked] = np.nan
            if codes.clear(values, str(frame.columns[position]), rows) or marked.any():
                table.isetitem(position, values)
    said = codes.removals() + codes.doubts
    return _Assembly(table, rows, options, [*frame.attrs.get("notes", []), *notes], said).tables()


@dataclass
class _Assembly:
    """`said` are the notes on converting the cells, which a long table replaces with its own.

    A file has `columns`, `blank` lines and a `name`. A DataFrame has none of them, and keeps its index.
    """

    table: pd.DataFrame
    rows: np.ndarray
    options: ReadOptions
    notes: list[str]
    said: list[str]
    columns: Columns | None = None
    blank: np.ndarray | None = None
    name: str = ""

    def tables(self) -> list[pd.DataFrame]:
        if self.options.split is None:
            return [self._finish(np.arange(len(self.table)), "")]
        parts = split_rows(self.table, self.options.split)
        with suppress(Ambiguous):  # all the dates together show their order best
            if (time := find_time(self.table, self.options)) and time.order:
                self.options = self.options.replace(date_order=time.order)
        tables = []
        for label, positions in parts.items():
            with prefixed(f"{label}: "):
                tables.append(self._finish(positions, label))
        return tables

    def _finish(self, positions: np.ndarray, label: str) -> pd.DataFrame:
        options, from_file = self.options, self.columns is not None
        table = self.table if len(positions) == len(self.table) else self.table.iloc[positions]
        empty = table.isna().all(axis=1).to_numpy() & from_file
        if empty.all():
            raise InputError("The data has no rows.")
        notes: list[str] = []
        said, stated = self.said, self.columns.sample_time if self.columns else None
        filled = table[~empty] if empty.any() else table
        time = find_time(filled, options, guess=from_file, notes=notes)
        long = find_long(filled, time, options)
        if time is None:
            doubt_runs(filled, None, options, notes)
            if self.blank is not None:
                kept = ~self._skipped(empty, self.blank[positions], self.rows[positions], notes)
                table, positions = table[kept].reset_index(drop=True), positions[kept]
            table = without_time(self._tracked(table, positions), options, stated)
        elif long:
            positions, said = positions[~empty], []
            columns = (self.columns or Columns.of_frame(self.table, [])).take(positions)
            wide, time = widen(columns, filled, time, long, options, notes)
            detected = table.attrs["detected"] | {"sensors": "; ".join(map(str, long.keys))}
            table = convert(wide, options, detected.get("separator"), notes)
            table.attrs["detected"] = detected | {"decimal": table.attrs.pop("decimal")}
            table.attrs["long_columns"] = list(columns.cells)[:200]
            table = self._tracked(table, np.arange(len(table)))
            table = on_time(table, time, options, wide.rows, stated, notes)
        else:
            positions = positions[~empty]
            doubt_runs(filled, time, options, notes)
            with explained(filled, time):
                table = on_time(
                    self._tracked(filled, positions), time, options, self.rows[positions], stated, notes
                )
        self._locate_bad_cells(table)
        table.attrs["notes"] = [
            *self.notes,
            *said,
            *(f"{label}: {note}" if label else note for note in notes),
        ]
        table.attrs |= ({"run": label} if label else {}) | (
            {"kept_codes": True} if options.sentinels == "keep" else {}
        )
        return table

    def _skipped(
        self, empty: np.ndarray, blank: np.ndarray, rows: np.ndarray, notes: list[str]
    ) -> np.ndarray:
        """With no time column, the empty rows that are no samples."""
        skipped = {"skip": empty, "missing": np.zeros_like(empty), None: blank}[self.options.empty_rows]
        for mask, fate in ((skipped, "skipped"), (empty & ~skipped, "counted as missing samples")):
            if mask.any():
                notes.append(
                    f"There are no values in {spans(rows[mask])}: {fate} (reading option empty_rows)."
                )
        return skipped

    @staticmethod
    def _tracked(table: pd.DataFrame, positions: np.ndarray) -> pd.DataFrame:
        """With a column by which the bad cells can be found again, once the rows have moved."""
        if not any("position" in cell for cell in table.attrs["bad_cells"]):
            return table
        return table.assign(**{_POSITION: positions.astype(object)})

    def _locate_bad_cells(self, table: pd.DataFrame) -> None:
        if _POSITION not in table.columns:
            return
        positions = table.pop(_POSITION).to_numpy(dtype=float, na_value=np.nan)
        cells = [dict(cell) for cell in table.attrs["bad_cells"]]
        wanted = np.isin(positions, [cell["position"] for cell in cells])
        labels = dict(zip(positions[wanted], map(str, table.index[wanted]), strict=True))
        table.attrs["bad_cells"] = [
            cell | {"file": self.name or "the table", "at": labels[position]}
            for cell in cells
            if (position := cell.pop("position")) in labels
        ]
