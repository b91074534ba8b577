"""A column of dates, clock times or durations, to seconds on one clock."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from sysid_core.data.cells.spellings import (
    DAY,
    MONTH,
    Spelt,
    clock_seconds,
    day_number,
    duration_seconds,
    month_number,
    spell,
)
from sysid_core.data.cells.zones import zone_seconds
from sysid_core.data.options import Ambiguous

_ISO = re.compile(r"(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?", re.ASCII)
_FOUR_FIELDS = re.compile(r"(\d{1,3}):([01]\d|2[0-3]):([0-5]\d):([0-5]\d)", re.ASCII)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Stamps:
    """Times as `seconds` (NaN where unreadable) after `origin`, which is None where there is no date.

    `offset` is how many seconds their clock is ahead of UTC, where the stamps say so.
    """

    seconds: np.ndarray
    origin: pd.Timestamp | None
    order: str | None = None
    note: str | None = None
    offset: float | None = None
    yearless: bool = False


def from_datetimes(times: pd.Series | pd.Index, note: str | None = None) -> Stamps:
    index = pd.DatetimeIndex(times)
    known = index.dropna()
    if not len(known):
        return Stamps(np.full(len(index), np.nan), None)
    origin = known[len(known) // 2]
    return Stamps(np.asarray((index - origin) / pd.Timedelta(seconds=1), dtype=float), origin, note=note)


def from_text(cells: list[str], order: str | None, added: np.ndarray | None = None) -> Stamps:
    """Read dates, clock times or durations. The format may change from row to row, but not the `order`.

    `added` are the seconds of each row that other columns hold.
    """
    if added is None and all(map(_ISO.fullmatch, cells)):
        times = pd.to_datetime(pd.Series(cells), format="ISO8601", errors="coerce")
        if times.notna().all():  # pandas knows no 24:00:00 and no leap second
            return from_datetimes(times)
    texts = pd.Series(cells, dtype=object)
    codes, distinct = pd.factorize(texts)
    parts = pd.DataFrame([spell(cell) or Spelt() for cell in distinct], dtype=object).iloc[codes]
    dated, timed = (parts.date != "").to_numpy(), (parts.clock != "").to_numpy()
    seconds = _each(parts.clock, clock_seconds) + (0 if added is None else added)
    spans = _each(texts.where(~dated & ~timed, ""), duration_seconds)
    if dated.sum() < 0.5 * (dated | timed | np.isfinite(spans)).sum():
        if np.isfinite(spans).any():
            return Stamps(np.where(timed, seconds, spans), None)
        if added is None and (found := _with_days(texts, seconds)):
            return found
        return _elapsed(np.where(timed, seconds, np.nan), parts.clock)
    if not dated.any():
        return Stamps(spans, None)

    # All rows go on the clock of the first. A row with no zone is on that of the row before.
    offsets = pd.Series(_each(parts.zone, zone_seconds)).ffill().bfill().to_numpy()
    offset = None if np.isnan(offsets[0]) else float(offsets[0])
    seconds = seconds if offset is None else seconds - offsets + offset
    example = cells[dated.argmax()]
    if (parts.yearless != "").sum() > 0.5 * dated.sum():
        return replace(_without_year(parts.yearless, seconds, order, example), offset=offset)
    dates = parts.date.where(parts.yearless == "", "")
    return replace(_dated(dates, seconds, [order] if order else list(_ORDERS), example), offset=offset)


def _dated(dates: pd.Series, seconds: np.ndarray, orders: list[str], example: str) -> Stamps:
    options = {name: _each(dates, partial(day_number, order=name)) * DAY for name in orders}
    chosen, note = _choose_order(options, seconds, example)
    days = options[chosen]
    if np.isnan(days).all():
        return Stamps(days, None)
    start = np.nanmin(days)
    certain = re.match(r"\d{4}", example) or re.search(MONTH, example, re.IGNORECASE)
    return Stamps(
        days - start + seconds, pd.Timestamp(int(start), unit="s"), None if certain else chosen, note
    )


def _without_year(dates: pd.Series, seconds: np.ndarray, order: str | None, example: str) -> Stamps:
    """The dates are put in a year of the right length, and run on into the next after 31 December."""
    distinct = [date for date in dates.unique() if date]
    named = [
        month_number(date[:3]) for date in distinct if re.fullmatch(rf"{MONTH}[- ]\d\d", date, re.IGNORECASE)
    ]
    if len(named) == len(distinct) > 2 and np.diff(named).all() and not np.nanmax(seconds):  # Jan-24, Feb-24
        return _dated(("1-" + dates).where(dates != "", ""), seconds, ["dmy"], example)
    orders = [order.replace("ymd", "mdy")] if order else ["mdy", "dmy"]
    leap_day = day_number("2000-02-29", "ymd")
    leap = any(day_number(f"{date} 2000", name) == leap_day for date in distinct for name in orders)
    found = _dated((dates + f" {stand_in_year(leap)}").where(dates != "", ""), seconds, orders, example)
    return carried_over_new_year(found, leap)


def stand_in_year(leap: bool) -> int:
    return 2000 if leap else 2001


def carried_over_new_year(found: Stamps, leap: bool) -> Stamps:
    """For stamps that had no year, and were all put in the one that stands in for it."""
    year = (365 + leap) * DAY
    known, seconds = np.flatnonzero(np.isfinite(found.seconds)), found.seconds.copy()
    steps = np.diff(seconds[known])
    if steps.size:
        wraps = np.abs(steps) >= year - max(DAY, 2 * np.median(np.abs(steps)))
        seconds[known[1:]] -= year * np.cumsum(np.sign(steps) * (wraps & (np.abs(steps) > year / 2)))
    note = f"The dates have no year, so {stand_in_year(leap)} stands in for it."
    return replace(found, seconds=seconds, note=f"{note} {found.note or ''}".strip(), yearless=True)


def _each(texts: pd.Series, convert: Callable[[str], float]) -> np.ndarray:
    codes, distinct = pd.factorize(texts)
    return np.array(list(map(convert, distinct)), dtype=float)[codes]


def _choose_order(
    options: dict[str, np.ndarray], seconds: np.ndarray, example: str
) -> tuple[str, str | None]:
    """The order in which the most dates exist and, among those, in which time runs most evenly."""
    valid = {name: np.isfinite(days).sum() for name, days in options.items()}
    rivals = [name for name in options if valid[name] == max(valid.values())]
    if re.search("[ap]m", example, re.IGNORECASE) and "mdy" in rivals:
        rivals.sort(key=lambda name: name != "mdy")
    if all(np.array_equal(options[name], options[rivals[0]], equal_nan=True) for name in rivals):
        return rivals[0], None
    steps, uneven = {}, {}
    for name in rivals:
        times = options[name] + seconds
        steps[name] = np.abs(np.diff(times[np.isfinite(times)]))
        usual = np.median(steps[name]) if steps[name].size else 0.0
        excess = np.abs(steps[name] - usual)
        uneven[name] = excess[excess > 0.25 * usual].sum()
    best = min(rivals, key=uneven.__getitem__)
    doubtful = [
        name
        for name in rivals
        if uneven[name] <= 3 * uneven[best] and not np.allclose(steps[name], steps[best])
    ]
    if doubtful:
        raise Ambiguous(
            f"Dates such as {example!r} can be read in more than one order, with different sample times or "
            "gaps.",
            "date_order",
            {name: _ORDERS[name] for name in [best, *doubtful]},
        )
    return best, (
        f"Dates such as {example!r} were read with the {_ORDERS[best]}: no other order spaces them more "
        "evenly. The reading option date_order changes that."
    )


def _with_days(texts: pd.Series, as_clocks: np.ndarray) -> Stamps | None:
    """``01:02:03:04`` may begin with days, or end with hundredths. Only one of the two rolls over evenly."""
    example = next(filter(None, texts), "")
    if not _FOUR_FIELDS.fullmatch(example):
        return None
    fields = texts.str.extract(f"^{_FOUR_FIELDS.pattern}$").to_numpy(dtype=float)
    known = np.isfinite(fields[:, 0])
    if known.sum() < 0.9 * (texts != "").sum():
        return None
    seconds, clocks = fields @ [DAY, 3600, 60, 1], past_midnight(np.where(known, as_clocks, np.nan))
    lead = odd_steps(clocks.seconds) - odd_steps(seconds)
    if lead > 0 or (lead == 0 and example.index(":") == 3):
        found, form = Stamps(seconds, None), "days:hours:minutes:seconds"
    else:
        found, form = clocks, "hours:minutes:seconds:hundredths"
    return replace(found, note=f"Times such as {example!r} were read as {form}.")


def odd_steps(times: np.ndarray) -> int:
    """How many steps are unlike the usual one. A wrong reading of the stamps adds one at each roll-over."""
    steps = np.diff(times[np.isfinite(times)])
    steps = steps[steps != 0]
    usual = np.quantile(steps, 0.5, method="lower") if steps.size else 0.0
    return int((np.abs(steps - usual) > 0.25 * abs(usual)).sum())


def _elapsed(seconds: np.ndarray, clocks: pd.Series) -> Stamps:
    """Clock times with no date."""
    known = np.flatnonzero(np.isfinite(seconds))
    if len(known) < 2 or not re.fullmatch(r"\d+:\d+", example := clocks.iloc[known[0]]):
        return past_midnight(seconds)
    hours = seconds[known].max() <= DAY
    note = f"Times such as {example!r} were read as {'hours:minutes' if hours else 'minutes:seconds'}."
    return replace(past_midnight(seconds if hours else seconds / 60), note=note)


def past_midnight(seconds: np.ndarray) -> Stamps:
    """The seconds of a clock, carried on where it comes round."""
    known = np.flatnonzero(np.isfinite(seconds))
    steps, seconds = np.diff(seconds[known]), seconds.copy()
    if steps.size and (period := next((span for span in (3600, DAY) if seconds[known].max() <= span), None)):
        wraps = np.where(np.abs(steps) > 0.75 * period, -np.sign(steps), 0)
        wraps[wraps != np.sign(np.sign(steps).sum())] = 0
        seconds[known[1:]] += period * np.cumsum(wraps)
    return Stamps(seconds, None)
