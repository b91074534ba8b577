"""Dates and clock times that are written as plain numbers."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sysid_core.data.cells.spellings import DAY
from sysid_core.data.cells.stamps import Stamps, from_datetimes, from_text, odd_steps

_PACKED = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_PACKED_IF_NAMED = {6: "%Y%m", 7: "%Y%j"}
# Any count can look like these, so they hold only where they explain the numbers' jumps.
_PACKED_IF_EVENER = (
    (6, "%y%m%d"),
    (7, "%Y%j"),
    (8, "%y%m%d%H"),
    (9, "%Y%j%H"),
    (10, "%y%m%d%H%M"),
    (11, "%Y%j%H%M"),
    (12, "%y%m%d%H%M%S"),
    (13, "%Y%j%H%M%S"),
)
# Counts of days: the range in which one is a likely date, and its value on 1 January 1970.
_DAY_COUNTS = {
    "a spreadsheet's day numbers": (20_000, 80_000, 25_569),
    "MATLAB's day numbers": (700_000, 770_000, 719_529),
    "Julian dates": (2_415_000, 2_490_000, 2_440_587.5),
}
_LOGGER_STEPS = np.outer([1, 60, 3600], [1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30]).ravel()


def from_numbers(values: np.ndarray, name: str, unit: str | None) -> Stamps | None:
    """Dates written as YYYYMMDDhhmm and the like, as Unix time or as a count of days; else None.

    `unit` is the one that the column states.
    """
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return None
    low, high, whole = known.min(), known.max(), bool((known == np.round(known)).all())
    named = re.search("dat[eu]|month|yy", name.lower()) is not None
    for digits, layout in (_PACKED | (_PACKED_IF_NAMED if named else {})).items():
        if whole and 1800 <= low / 10 ** (digits - 4) <= high / 10 ** (digits - 4) < 2100:
            times = _unpacked(values, digits, layout)
            if times.notna().sum() >= 0.98 * len(known):
                return from_datetimes(times)
    for digits, layout in _PACKED_IF_EVENER:
        if whole and 10 ** (digits - 2) <= low and high < 10**digits and (jumps := odd_steps(known)):
            if _unpacked(known[:50], digits, layout).isna().any():
                continue
            found = from_datetimes(_unpacked(values, digits, layout))
            if np.isfinite(found.seconds).sum() == len(known) and odd_steps(found.seconds) < jumps:
                return replace(found, note=f"The column {name!r} was read as dates, {layout}.")
    for per_second in (1, 1e3, 1e6, 1e9):
        if 9e8 * per_second < low and high < 2.5e9 * per_second and high - low < 0.5 * low:
            start = int(low // per_second)
            note = f"The column {name!r} was read as Unix time (UTC)."
            seconds = (values - start * per_second) / per_second
            return Stamps(seconds, pd.Timestamp(start, unit="s"), note=note, offset=0.0)
    named = re.search("dat[eu]" if whole else "dat[eu]|stamp", name.lower()) is not None
    for kind, (least, most, epoch) in _DAY_COUNTS.items():
        if least < low and high < most and (steps := np.abs(np.diff(np.unique(known)))).size:
            step = float(np.median(steps))
            if (
                step <= 31
                and (whole or step < 1)
                and (named or (unit in (None, "d") and _is_part_of_a_day(steps, step)))
            ):
                start = int(low - epoch)
                seconds = np.round((values - epoch - start) * DAY, 0 if step * DAY > 5 else 3)
                note = f"The column {name!r} was read as {kind}."
                return Stamps(seconds, pd.Timestamp(start, unit="D").as_unit("s"), note=note)
    return _as_clock(values, name) if whole and low >= 0 and not unit else None


def _unpacked(values: np.ndarray, digits: int, layout: str) -> pd.Series:
    hour = 10 ** len(layout.partition("%H")[2])
    midnight = (np.nan_to_num(values) % (100 * hour) == 24 * hour) & ("%H" in layout)
    texts = pd.Series([f"{value:0{digits}.0f}" for value in values - 24 * hour * midnight])
    times = pd.to_datetime(texts, format=layout, errors="coerce")
    if layout not in _PACKED.values():  # strptime makes do with one digit for a field
        times = times.where(times.dt.strftime(layout) == texts)
    return times + pd.to_timedelta(midnight * 1, "D")


def _is_part_of_a_day(steps: np.ndarray, usual: float) -> bool:
    """Whether the step is one that a logger is set to if it is in days, and an odd one as it stands."""
    step = steps[np.abs(steps - usual) <= 0.25 * usual]
    if not step.size:
        return False
    mean = float(step.mean())
    odd = abs(float(f"{mean:.2e}") / mean - 1) > 1e-5
    return odd and bool((np.abs(mean * DAY / _LOGGER_STEPS - 1) < 1e-3).any())


def clock_texts(values: np.ndarray, digits: int) -> list[str] | None:
    """Numbers such as 1355 (4 `digits`) or 135500 as clock times; None if one cannot be such a time."""
    packed = np.nan_to_num(values) * 10 ** (6 - digits)
    if not ((packed >= 0) & (packed <= 240_000) & (packed % 100 < 60) & (packed % 10_000 < 6_000)).all():
        return None
    return [
        f"{each // 10_000:02}:{each // 100 % 100:02}:{each % 100:02}" * known
        for each, known in zip(packed.astype(int).tolist(), np.isfinite(values).tolist(), strict=True)
    ]


def _as_clock(values: np.ndarray, name: str) -> Stamps | None:
    """Times such as 1350, 1355, 1400: each jump of 40 lies where a clock's minutes or seconds roll over."""
    known = values[np.isfinite(values)]
    steps = np.diff(known)
    rolls = (np.diff(known // 100) > 0) & (steps > 0)
    within = steps[~rolls & (steps > 0)]
    if not (
        rolls.any() and within.size and np.isin(steps[rolls] - np.median(within), (40, 4040)).mean() >= 0.5
    ):
        return None
    digits = 4 if known.max() <= 2400 else 6
    if (texts := clock_texts(values, digits)) is None:
        return None
    note = f"The column {name!r} was read as clock times, {'hhmmss'[:digits]}."
    return replace(from_text(texts, None), note=note)
