"""Dates and clock times, from text or from the integers that loggers write."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from sysid_core.data.options import Ambiguous

_MONTH_NAMES = (
    "jan ene gen|feb fev fév|mar mär mrz mrt|apr avr abr|may mai mei mag|jun juin giu|jul juil lug|"
    "aug aou aoû ago|sep set|oct okt ott out|nov|dec dez déc dic"
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_WORD = rf"(?:{'|'.join(_MONTHS)})[^\W\d_]{{0,7}}\.?"
_DATE = (
    rf"\d{{1,4}}[-/.] ?\d{{1,2}}[-/.] ?\d{{1,4}}|\d{{4}}年\d\d?月\d\d?日|\d{{4}}-\d\d|\d{{8}}(?=[T _]\d)"
    rf"|\d{{1,4}}\.?[-/ ]?{_WORD}[-/ ]?\d{{1,4}}|{_WORD}[-/ ]\d\d?,?[-/ ]\d{{2,4}}"
)
_CLOCK = r"\d{1,5}:\d\d?(?::\d\d?)?(?:[.,:]\d{1,12})?(?: ?[ap]\.?m\.?)?"
_STAMP = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<date>{_DATE})?"
    rf"(?:(?(date)(?:T|_|,? {{1,3}}|[-:]))(?P<clock>{_CLOCK}|(?(date)\d\d(?:[.-]?\d\d){{1,2}}|(?!)))"
    r" ?(?P<zone>Z|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?|[A-Z]{1,3}T|UTC)?)?",
    re.IGNORECASE,
)
_FINE_ISO = re.compile(r"(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?", re.ASCII)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EPOCH = datetime.date(1970, 1, 1).toordinal()
DAY = 86_400


@dataclass(frozen=True)
class Stamps:
    """Times as `seconds` (NaN where unreadable) after `origin`, which is None where there is no date."""

    seconds: np.ndarray
    origin: pd.Timestamp | None
    order: str | None = None
    note: str | None = None


def _match(cell: str) -> re.Match[str] | None:
    found = _STAMP.fullmatch(cell) if 3 < len(cell) < 60 else None
    return found if found and (found["date"] or found["clock"]) else None


def is_stamp(cell: str) -> bool:
    return _match(cell) is not None


def is_date_only(cell: str) -> bool:
    return bool(
        (found := _match(cell)) and (not found["clock"] or found["clock"] == "00:00:00") and found["date"]
    )


def is_clock_only(cell: str) -> bool:
    return bool((found := _match(cell)) and not found["date"])


def from_datetimes(times: pd.Series | pd.Index, note: str | None = None) -> Stamps:
    index = pd.DatetimeIndex(times)
    known = index.dropna()
    if not len(known):
        return Stamps(np.full(len(index), np.nan), None)
    origin = known[len(known) // 2]
    return Stamps(np.asarray((index - origin) / pd.Timedelta(seconds=1), dtype=float), origin, note=note)


def from_text(cells: list[str], order: str | None) -> Stamps:
    """Read dates, clock times or both. The format may change from row to row, but not the `order`."""
    if all(len(cell) == 19 and cell[4] == "-" and cell[13] == ":" == cell[16] for cell in cells):
        return from_datetimes(pd.to_datetime(pd.Series(cells), format="ISO8601", errors="coerce"))
    if all(map(_FINE_ISO.fullmatch, cells)):
        times = pd.to_datetime(pd.Series(cells), format="ISO8601", errors="coerce")
        if times.notna().all():  # pandas knows no 24:00:00 and no leap second
            return from_datetimes(times)
    parts = [found.groups() if (found := _match(cell)) else (None, None, None) for cell in cells]
    dates, clocks, zones = (pd.Series(column, dtype=object).fillna("") for column in zip(*parts, strict=True))
    seconds = _each(clocks, _clock_seconds)
    if (dates != "").sum() < 0.5 * ((dates != "") | (clocks != "")).sum():
        return _elapsed(np.where(clocks != "", seconds, np.nan), clocks)
    offsets = _each(zones, _zone_seconds)
    seconds = seconds - offsets + offsets[0]
    options = {}
    for name in [order] if order else _ORDERS:
        options[name] = _each(dates, partial(_day, order=name)) * DAY
    example = next((cell for cell, date in zip(cells, dates, strict=True) if date), "")
    chosen, note = _choose_order(options, seconds, example)
    days = options[chosen]
    if np.isnan(days).all():
        return Stamps(days, None)
    start = np.nanmin(days)
    certain = re.match(r"\d{4}", example) or re.search(_WORD, example, re.IGNORECASE)
    return Stamps(
        days - start + seconds, pd.Timestamp(int(start), unit="s"), None if certain else chosen, note
    )


def _each(texts: pd.Series, convert: Callable[[str], float]) -> np.ndarray:
    codes, distinct = pd.factorize(texts)
    return np.array(list(map(convert, distinct)), dtype=float)[codes]


def _clock_seconds(clock: str) -> float:
    if not clock:
        return 0.0
    fields = re.findall(r"\d+" if ":" in clock else r"\d\d", clock)
    if clock.count(":") == 1 and len(fields) == 3:  # minutes:seconds.fraction
        fields.insert(0, "0")
    hour, minute, second = (int(field) for field in [*fields, "0"][:3])
    if half := re.search("[ap]", clock.lower()):
        hour = hour % 12 + 12 * (half[0] == "p")
    fraction = float(f"0.{fields[3]}") if len(fields) > 3 else 0.0
    return 3600 * hour + 60 * minute + second + fraction if second <= 60 else np.nan


def _zone_seconds(zone: str) -> float:
    found = re.search(r"([-+])(\d\d):?(\d\d)?", zone)
    return float(found[1] + "1") * (3600 * int(found[2]) + 60 * int(found[3] or 0)) if found else 0.0


def _day(date: str, order: str) -> float:
    """Days since 1970, or NaN if there is no such date in this order."""
    fields = re.findall(r"\d+", date)
    word = re.search(_WORD, date, re.IGNORECASE)
    if not fields:
        return np.nan
    if word:
        month = next((n for name, n in _MONTHS.items() if word[0].lower().startswith(name)), 0)
        fields.insert(1, str(month))
        order = "dmy"
    elif len(fields) == 1:
        fields = [date[:4], date[4:6], date[6:]]
    fields = [*fields, "1"][:3]
    if len(fields[0]) == 4:
        order = "ymd"
    text = dict(zip(order, fields, strict=True))
    year = int(text["y"])
    if len(text["y"]) == 2:
        year += 2000 if year < 70 else 1900
    try:
        day = datetime.date(year, int(text["m"]), int(text["d"])).toordinal() - _EPOCH
    except ValueError:
        return np.nan
    return day if 1700 <= year <= 2200 else np.nan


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


def _elapsed(seconds: np.ndarray, clocks: pd.Series) -> Stamps:
    """Clock times with no date, carried on past midnight."""
    known = np.flatnonzero(np.isfinite(seconds))
    if len(known) < 2:
        return Stamps(seconds, None)
    note, example = None, clocks.iloc[known[0]]
    if re.fullmatch(r"\d+:\d+", example):
        hours = seconds[known].max() <= DAY
        seconds = seconds if hours else seconds / 60
        note = f"Times such as {example!r} were read as {'hours:minutes' if hours else 'minutes:seconds'}."
    steps = np.diff(seconds[known])
    period = next((span for span in (3600, DAY) if seconds[known].max() <= span), None)
    if period:
        wraps = np.where(np.abs(steps) > 0.75 * period, -np.sign(steps), 0)
        wraps[wraps != np.sign(np.sign(steps).sum())] = 0
        seconds[known[1:]] += period * np.cumsum(wraps)
    return Stamps(seconds, None, note=note)


def from_numbers(values: np.ndarray, name: str) -> Stamps | None:
    """Dates written as YYYYMMDDhhmm and the like, as Unix time or as spreadsheet days; else None."""
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return None
    low, high, whole = known.min(), known.max(), bool((known == np.round(known)).all())
    for digits, layout in ((8, "%Y%m%d"), (10, "%Y%m%d%H"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")):
        if whole and 1900 <= low / 10 ** (digits - 4) <= high / 10 ** (digits - 4) < 2100:
            texts = pd.Series([f"{value:.0f}" for value in values])
            times = pd.to_datetime(texts, format=layout, errors="coerce")
            if times.notna().sum() >= 0.98 * len(known):
                return from_datetimes(times)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 9e8 * per_second < low and high < 2.5e9 * per_second and high - low < 0.5 * low:
            start = int(low // per_second)
            note = f"The column {name!r} was read as Unix time (UTC)."
            return Stamps(
                (values - start * per_second) / per_second, pd.Timestamp(start, unit="s"), note=note
            )
    if low > 20_000 and high < 80_000 and re.search("dat[eu]" if whole else "dat[eu]|stamp", name.lower()):
        step = np.median(np.abs(np.diff(known)))
        if step <= 31 and (whole or step < 1):
            seconds = np.round((values - int(low)) * DAY, 0 if step * DAY > 5 else 3)
            origin = pd.Timestamp("1899-12-30") + pd.Timedelta(days=int(low))
            return Stamps(
                seconds, origin, note=f"The column {name!r} was read as a spreadsheet's day numbers."
            )
    return None
