"""Tables to the arrays that the engine fits: stretches of evenly spaced rows with every input known."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sysid_core import limits
from sysid_core.data import spacing
from sysid_core.data.arrays import runs
from sysid_core.data.bounds import SECONDS
from sysid_core.data.columns import Finder, take_numbers
from sysid_core.data.options import Ambiguous, ReadOptions
from sysid_core.data.timebase import is_even, regularise
from sysid_core.data.timecolumn import Time, find_time
from sysid_core.errors import InputError, listed

SHORT_GAP = 3
"""An input that is missing for at most this many samples in a row is interpolated."""

_DETECT = ReadOptions()

_Pace = tuple[float | None, str | None]


@dataclass(frozen=True)
class Experiment:
    """Rows ``first_row`` onwards of table number ``table``. Inputs are finite; missing outputs are NaN."""

    table: int
    first_row: int
    inputs: np.ndarray
    outputs: np.ndarray


@dataclass(frozen=True)
class Experiments:
    pieces: list[Experiment]
    indexes: list[pd.Index]
    references: np.ndarray
    notes: list[str]
    sample_time: float | None = None
    time_unit: str | None = None


def extract(
    data: pd.DataFrame | Sequence[pd.DataFrame],
    *,
    inputs: Mapping[str, str],
    outputs: Mapping[str, str],
    references: Mapping[str, str],
    lag: int,
) -> Experiments:
    """Take the signals, each given as ``name: column``, from one table or several.

    `references` are only compared with, so their columns may be absent. `lag` is the network's largest.
    """
    tables = _tables(data)
    pieces: list[Experiment] = []
    indexes, compared, notes, paces, measured = [], [], [], [], []
    for number, table in enumerate(tables):
        prefix = f"Experiment {number + 1}: " if len(tables) > 1 else ""
        said: list[str] = []
        try:
            values, index, pace = _signals(table, {**inputs, **outputs}, references, said)
            u, y, reference = np.split(values, [len(inputs), len(inputs) + len(outputs)])
            _refuse_empty(u, inputs)
            for first, last in _stretches(u, y, list(inputs), lag, said):
                pieces.append(Experiment(number, first, u[:, first:last], y[:, first:last]))
        except InputError as error:
            raise InputError(f"{prefix}{error}") from None
        indexes.append(index)
        paces.append(pace)
        measured.append(not np.isnan(y).all())
        compared.append(reference)
        notes += [prefix + note for note in said]
    if not any(measured):
        _refuse_empty(np.full((len(outputs), 1), np.nan), outputs)
    if not pieces:
        raise InputError(
            f"Too few rows: the network looks {lag} samples back, and the data has no stretch of more than "
            f"{lag} rows with a measurement and every input known. Give more data, or lower the orders "
            "and delays."
        )
    _refuse_empty(np.hstack([piece.outputs for piece in pieces]), outputs)
    return Experiments(pieces, indexes, np.hstack(compared), notes, *_common_pace(paces))


def _common_pace(paces: list[_Pace]) -> _Pace:
    """One model has one sample time."""
    known = [(step, unit) for step, unit in paces if step]
    for step, unit in known[1:]:
        first, first_unit = known[0]
        convertible = unit in SECONDS and first_unit in SECONDS
        scale = SECONDS[str(unit)] / SECONDS[str(first_unit)] if convertible else 1.0
        if (convertible or unit == first_unit) and abs(step * scale / first - 1) > 0.05:
            both = f"{first:g} and {step * scale:g} {first_unit or ''}".strip()
            raise InputError(
                f"The experiments have different sample times: {both}. Resample them to the same one."
            )
    return known[0] if known else (None, None)


def _tables(data: object) -> list[pd.DataFrame]:
    tables = list(data) if isinstance(data, list | tuple) else [data]
    if not tables or not all(isinstance(table, pd.DataFrame) for table in tables):
        raise InputError("The data must be a pandas DataFrame or a list of them. read_table reads a file.")
    return tables


def _signals(
    table: pd.DataFrame, used: Mapping[str, str], references: Mapping[str, str], notes: list[str]
) -> tuple[np.ndarray, pd.Index, _Pace]:
    """One row for each signal in use and each reference, on an even time base."""
    if not len(table):
        raise InputError("The data has no rows.")
    finder = Finder(table.columns.tolist())
    positions = [finder.find(column, f" for {name}" * (name != column)) for name, column in used.items()]
    found = [finder.candidates(column) for column in references.values()]
    present = [row for row, match in enumerate(found) if len(match) == 1]
    compared = np.full((len(references), len(table)), np.nan)
    compared[present] = take_numbers(table, [found[row][0] for row in present], strict=False)
    values = np.vstack([take_numbers(table, positions, strict=True), compared])
    try:
        return _on_time_base(table, values, positions, notes)
    except Ambiguous as doubt:
        raise InputError(
            f"{doubt} read_table takes a DataFrame too: read_table(table, {doubt.option}=...)."
        ) from None


def _on_time_base(
    table: pd.DataFrame, values: np.ndarray, used: list[int], notes: list[str]
) -> tuple[np.ndarray, pd.Index, _Pace]:
    """Any DataFrame may lack rows, even one that was read whole and then filtered."""
    stated = table.attrs.get("sample_time"), table.attrs.get("time_unit")
    time = find_time(table, _DETECT, set(used))
    counted = time is None
    if time is None:
        index = table.index
        if index.dtype.kind not in "fiu" or not (index.is_monotonic_increasing and index.is_unique):
            return values, index, stated
        time = Time(index.to_numpy(dtype=float), "the index", None)
    if is_even(time.values):
        index, step = (
            table.index,
            spacing.nominal(time.values, np.arange(len(table))) if len(table) > 1 else None,
        )
    else:
        rows = np.arange(1, len(table) + 1)
        mended, times, step = regularise(
            pd.DataFrame(values.T),
            replace(time, column=str(time.column or "the index")),
            _DETECT,
            rows,
            notes,
        )
        values = np.array(mended.to_numpy(dtype=float).T, order="C")
        index = table.index if np.array_equal(times, time.values) else time.index(times)
        if counted and table.index.dtype.kind in "iu":
            index = pd.Index(np.round(times).astype(int))
    if stated[0] and step:  # the reader's figure, which the user may have set, unless rows were thinned since
        ratio = step / table.attrs.get("stamp_step", 1 if counted else stated[0])
        return values, index, (stated[0] * (1 if abs(ratio - 1) < 0.05 else ratio), stated[1])
    return values, index, (None if counted else step, time.unit)


def _refuse_empty(values: np.ndarray, columns: Mapping[str, str]) -> None:
    if (empty := np.isnan(values).all(axis=1)).any():
        names = listed(repr(column) for column, gone in zip(columns.values(), empty, strict=True) if gone)
        raise InputError(
            f"The column {names} is empty: it has no values to fit. Choose another column, or hide the node "
            "or remove the input that uses it."
        )


def _stretches(
    u: np.ndarray, y: np.ndarray, names: list[str], lag: int, notes: list[str]
) -> list[tuple[int, int]]:
    """Fill the short gaps of the inputs `u` in place, and return the row ranges that can be fitted."""
    rows = u.shape[1]
    filled = {}
    for row in np.flatnonzero(np.isnan(u).any(axis=1)):
        absent = np.isnan(u[row])
        short = np.zeros(rows, dtype=bool)
        for first, last in runs(absent):
            short[first:last] = last - first <= SHORT_GAP and first > 0 and last < rows
        if short.any():
            u[row, short] = np.interp(np.flatnonzero(short), np.flatnonzero(~absent), u[row, ~absent])
            filled[names[row]] = int(short.sum())
    if filled:
        counts = listed(f"{name} ({count:,} of {rows:,} samples)" for name, count in filled.items())
        notes.append(f"Gaps of up to {SHORT_GAP} samples were filled by interpolation in the input {counts}.")

    unknown = np.isnan(u)
    usable = ~unknown.any(axis=0)
    silent = np.isnan(y).all(axis=0) & bool(len(y))
    if usable.all() and not silent.any():
        spans = [(0, rows)]
    else:
        if not usable.all():
            culprits = listed(name for name, gone in zip(names, unknown.any(axis=1), strict=True) if gone)
            where = listed((f"{a + 1}" if b == a + 1 else f"{a + 1} to {b}" for a, b in runs(~usable)), 4)
            parts = len(runs(usable))
            split = f", which splits the experiment in {parts}" if parts > 1 else ""
            notes.append(f"The input {culprits} is missing in rows {where}. They are left out{split}.")
        for first, last in runs(silent & usable):
            if last - first > limits.LAG and not len(u):
                usable[first:last] = False
                notes.append(f"Nothing is measured in rows {first + 1} to {last}. They are left out.")
        spans = [(int(first), int(last)) for first, last in runs(usable)]
    kept = [(first, last) for first, last in spans if last - first > lag and not silent[first:last].all()]
    if lost := sum(last - first for first, last in spans) - sum(last - first for first, last in kept):
        notes.append(
            f"{lost:,} rows are left out: they lie in stretches with no measurement, or no longer than "
            f"the network's largest lag ({lag})."
        )
    return kept
