"""Tables to the arrays that the engine fits: stretches of rows in which every input is known."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sysid_core.data.arrangement.frames import as_frames
from sysid_core.data.arrangement.long import find_long
from sysid_core.data.assembly import from_frame
from sysid_core.data.cells.codes import Codes, may_hold_codes
from sysid_core.data.options import Ambiguous, ReadOptions
from sysid_core.data.signals.clocks import at_stamps, on_ticks
from sysid_core.data.signals.joined import on_own_readings, shift_inputs
from sysid_core.data.signals.stretches import Rows, even_stretches, held_stretches, with_last_equations
from sysid_core.data.tables.columns import Finder, take_numbers
from sysid_core.data.timebase.pace import Pace, agree, common
from sysid_core.data.timebase.time_column import find_time
from sysid_core.errors import InputError, listed


@dataclass(frozen=True)
class Experiment:
    """Rows ``first_row`` onwards of table number ``table``. Inputs are finite; missing outputs are NaN.

    `inputs` and `outputs` are (signals, rows). In continuous time `times` holds each row's stamp, in the
    `time_unit` of the Experiments: they never fall, and may repeat. Dates count from the table's first row.
    """

    table: int
    first_row: int
    inputs: np.ndarray
    outputs: np.ndarray
    times: np.ndarray | None = None


@dataclass(frozen=True)
class Origin:
    """Where a table's samples came from: the position in it of each row, and of each output's column."""

    table: pd.DataFrame
    rows: np.ndarray
    columns: dict[str, int]


@dataclass(frozen=True)
class Experiments:
    """`indexes` label the rows of each table. There is no `sample_time` where the stamps are uneven."""

    pieces: list[Experiment]
    indexes: list[pd.Index]
    origins: list[Origin]
    references: np.ndarray
    notes: list[str]
    sample_time: float | None = None
    time_unit: str | None = None


def extract(
    data: object,
    *,
    inputs: Mapping[str, str],
    outputs: Mapping[str, str],
    references: Mapping[str, str],
    lag: int = 0,
    delayed: bool = False,
    continuous: bool = False,
    linear: Collection[str] = (),
    sample_time: float | None = None,
    time_unit: str | None = None,
) -> Experiments:
    """Take the signals, each given as ``name: column``, from one table or several.

    `as_frames` says what a table can be.

    Args:
        references: Signals that are only compared with, so their columns may be absent.
        lag: The network's largest.
        delayed: No input acts in its own row, in discrete time.
        continuous: Use each row at its own stamp, and not at the tick of a clock. No output is interpolated.
        linear: The inputs that have a linear hold, in continuous time.
        sample_time, time_unit: The network's. The data's times are converted to that unit, and data that
            contradicts either is refused.
    """
    notes: list[str] = []
    tables, stated = as_frames(data, notes), Pace(sample_time, time_unit)
    pieces: list[Experiment] = []
    indexes, origins, compared, paces, measured = [], [], [], [], []
    for number, table in enumerate(tables):
        prefix = f"Experiment {number + 1}: " if len(tables) > 1 else ""
        said: list[str] = []
        try:
            table = _with_sensors(table, [*inputs.values(), *outputs.values()], continuous, said)
            values, used = _signals(table, inputs, outputs, references, said)
            shifts = np.zeros(len(inputs))
            if "interpolated" in table.attrs:
                shifts = on_own_readings(table, values, used, len(inputs), not continuous, said)
            values, index, own_rows, pace, times = (at_stamps if continuous else on_ticks)(
                table, values, used, stated, said
            )
            ends = len(inputs) + len(outputs)
            u, y, reference = values[: len(inputs)], values[len(inputs) : ends], values[ends:]
            _refuse_empty(u, inputs)
            if times is None:
                sparse, columns = table.attrs.get("sparse", {}), table.columns.tolist()
                own_gaps = [sparse.get(columns[place], 0) for place in used[: len(inputs)]]
                rows = Rows(index if "file_rows" in table.attrs or index is not table.index else None)
                spans = even_stretches(u, y, list(inputs), own_gaps, lag, rows, said)
                spans = [(a, b) for a, b in shift_inputs(spans, u, shifts) if b - a > lag]
                spans = with_last_equations(spans, u, y) if delayed else spans
            else:
                spans = held_stretches(u, y, times, list(inputs), linear, said)
                stated = Pace(sample_time, pace.time_unit)  # the first unit that is known holds for the rest
            pieces += [
                Experiment(number, a, u[:, a:b], y[:, a:b], None if times is None else times[a:b])
                for a, b in spans
            ]
        except Ambiguous as doubt:
            advice = f"read_table takes a DataFrame too: read_table(table, {doubt.offers[0].option}=...)."
            raise InputError(f"{prefix}{doubt} {advice}") from None
        except InputError as error:
            raise InputError(f"{prefix}{error}") from None
        indexes.append(index)
        origins.append(Origin(table, own_rows, dict(zip(outputs, used[len(inputs) :], strict=True))))
        paces.append(pace)
        measured.append(not np.isnan(y).all())
        compared.append(reference)
        notes += [prefix + note for note in said]
    if not any(measured):
        _refuse_empty(np.full((len(outputs), 1), np.nan), outputs)
    if not pieces and continuous:
        raise InputError("No row has a measurement at a time when every input is known.")
    if not pieces:
        raise InputError(
            f"Too few rows: the network looks {lag} samples back, and the data has no stretch of more than "
            f"{lag} rows with a measurement and every input known. Give more data, or lower the orders "
            "and delays." + "".join(f" {note}" for note in notes if "is missing" in note)[:500]
        )
    _refuse_empty(np.hstack([piece.outputs for piece in pieces]), outputs)
    pace = Pace(_shared_step(paces), stated.time_unit) if continuous else common(paces)
    return Experiments(pieces, indexes, origins, np.hstack(compared), notes, *pace)


def _shared_step(paces: list[Pace]) -> float | None:
    first = paces[0].sample_time
    return first if first and all(agree(pace.sample_time or 0, first) for pace in paces) else None


def _with_sensors(
    table: pd.DataFrame, wanted: Iterable[str], continuous: bool, notes: list[str]
) -> pd.DataFrame:
    """A table that lacks a column may have a row for each sensor and time."""
    if (
        "detected" in table.attrs
        or not len(table)
        or all(map(Finder(table.columns.tolist()).candidates, wanted))
    ):
        return table
    options = ReadOptions(irregular="keep" if continuous else None)
    if not find_long(table, find_time(table, options), options):
        return table
    (wide,) = from_frame(table, options, [])
    notes += wide.attrs["notes"]
    return wide


def _signals(
    table: pd.DataFrame,
    inputs: Mapping[str, str],
    outputs: Mapping[str, str],
    references: Mapping[str, str],
    notes: list[str],
) -> tuple[np.ndarray, list[int]]:
    """One row for each input, output and reference, and the positions of the columns in use."""
    if not len(table):
        raise InputError("The data has no rows.")
    finder = Finder(table.columns.tolist())
    used = {**inputs, **outputs}
    positions = [finder.find(column, f" for {name}" * (name != column)) for name, column in used.items()]
    values = take_numbers(table, positions, strict=True)
    if not table.attrs.get("kept_codes") and may_hold_codes(values):
        codes, rows = Codes(None), np.arange(1, len(table) + 1)
        for signal, position in zip(values, positions, strict=True):
            codes.clear(signal, str(table.columns[position]), rows)
        notes += codes.removals() + ([] if "detected" in table.attrs else codes.doubts)
    found = [finder.candidates(column) for column in references.values()]
    present = [row for row, match in enumerate(found) if len(match) == 1]
    compared = np.full((len(references), len(table)), np.nan)
    compared[present] = take_numbers(table, [found[row][0] for row in present], strict=False)
    return np.vstack([values, compared]), positions


def _refuse_empty(values: np.ndarray, columns: Mapping[str, str]) -> None:
    if (empty := np.isnan(values).all(axis=1)).any():
        names = listed(repr(column) for column, gone in zip(columns.values(), empty, strict=True) if gone)
        raise InputError(
            f"The column {names} is empty: it has no values to fit. Choose another column, or hide the node "
            "or remove the input that uses it."
        )
