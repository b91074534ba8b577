"""Outputs that were joined from another clock. They keep their readings, and the inputs come to them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sysid_core.data.tables.readings import recall
from sysid_core.data.tables.sampling import keep_measured

_SAME_LEAD = 0.05


def on_own_readings(
    table: pd.DataFrame, values: np.ndarray, used: list[int], inputs: int, movable: bool, notes: list[str]
) -> np.ndarray:
    """Put the outputs' readings in `values`, which has a row for each column `used`, the `inputs` first.

    Returns the share of a row by which each input must be read later, to be on the outputs' clock. That is
    0 unless the inputs are `movable` and the outputs share a clock.
    """
    names, shifts = table.columns[used].tolist(), np.zeros(inputs)
    own = [recall(table, name, signal) for name, signal in zip(names, values, strict=False)]
    leads = [
        0.0 if readings is None else table.attrs["readings"][name]["lead"]
        for name, readings in zip(names, own, strict=True)
    ]
    outputs = leads[inputs:]
    shared = movable and outputs and None not in outputs and np.ptp(outputs) <= _SAME_LEAD
    for row, (name, readings, lead) in enumerate(zip(names, own, leads, strict=True)):
        if row < inputs:
            if shared and readings is not None and lead == outputs[0]:
                values[row] = readings
            elif shared and abs(outputs[0]) > _SAME_LEAD:
                shifts[row] = outputs[0]
        elif readings is None:
            keep_measured(values[row], table, name, notes)
        else:
            values[row] = readings
            notes.append(_told(name, readings, lead if shared else None))
    return shifts


def _told(name: str, readings: np.ndarray, lead: float | None) -> str:
    count = np.isfinite(readings).sum()
    start = f"The output {name!r} is on another clock. Its own {count:,} readings are fitted"
    if lead is None:
        return f"{start}, each moved by up to half a sample to a row. A continuous network moves none."
    if abs(lead) <= _SAME_LEAD:
        return f"{start}."
    return (
        f"{start}. They were taken {abs(lead):.0%} of a sample {'after' if lead > 0 else 'before'} their "
        "rows, and the inputs were interpolated to those times."
    )


def shift_inputs(spans: list[tuple[int, int]], u: np.ndarray, shifts: np.ndarray) -> list[tuple[int, int]]:
    """Read the inputs `u` so many rows later, in place. Each stretch loses the end that then lies outside."""
    if not shifts.any():
        return spans
    for first, last in spans:
        rows = np.arange(first, last)
        for signal, shift in zip(u, shifts, strict=True):
            signal[rows] = np.interp(rows + shift, rows, signal[rows], np.nan, np.nan)
    early, late = int(shifts.min() < 0), int(shifts.max() > 0)
    return [(first + early, last - late) for first, last in spans]
