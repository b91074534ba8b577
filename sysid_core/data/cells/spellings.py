"""The ways in which programs spell a date, a clock time or a duration."""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from typing import NamedTuple

from sysid_core.data.cells.zones import ZONE

DAY = 86_400
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_MONTH_NAMES = (
    "jan ene gen|feb fev fév|mar mär mrz mrt|apr avr abr|may mai mei mag|jun juin giu|jul juil lug|"
    "aug aou aoû ago|sep set|oct okt ott out|nov|dec dez déc dic"
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d_]{{0,7}}\.?"
_ENGLISH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_WEEKDAY = (
    "(?:(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son|lun|mer|jeu|ven|dim|mié|jue|vie|sáb|dom)"
    r"[^\W\d_]{0,7}|mardi|martes|mo|di|mi|do|fr|sa|so|ma|wo|vr|za|zo)\b\.?"
)
_YEAR = r"(?:1[789]|2[01])\d\d"
_DATE = (
    rf"\d{{1,4}}[-/.] ?\d{{1,2}}[-/.] ?\d{{1,4}}\.?|\d{{4}}年\d\d?月\d\d?日|\d{{4}}-\d\d|\d{{8}}(?=[-T _:]\d)"
    rf"|\d{{1,4}}\.?[-/ ]?{MONTH}[-/ ]?\d{{1,4}}|{MONTH}[-/ ]\d\d?,?[-/ ]\d{{2,4}}(?![:\d])"
    rf"|{_YEAR}[-/:][0-3]\d\d|{_YEAR}-?W\d\d(?:-?\d)?|{_YEAR}[- ]?Q[1-4]|Q[1-4][- ]{_YEAR}"
    rf"|{_YEAR}[/M]\d\d|\d\d?/{_YEAR}|{MONTH}[-/ ]{_YEAR}|{_YEAR}[-/ ]{MONTH}"
)
_DAY_AND_MONTH = rf"\d\d?\.?[-/ ]?{MONTH}|{MONTH}[-/ ]\d\d?"
_YEARLESS = (
    rf"(?:\d\d?[-/.]\d\d?\.?|{_DAY_AND_MONTH})(?=,? \d\d?:)|(?:\d\d?[- ]{MONTH}|(?:{_ENGLISH})[- ]\d\d)$"
)
_HALF = r"(?: ?[ap]\.? ?m\.?)"
_CLOCK = rf"\d{{1,5}}:\d\d?(?::\d\d?)?(?:[.,:]\d{{1,12}})?{_HALF}?|\d\d?{_HALF}"
_BARE_CLOCK = r"\d\d(?:[.-]?\d\d){1,2}(?:[.,]\d{1,9})?|\d\d?"
_STAMP = re.compile(
    rf"(?P<date>(?!\d+[-/.]\d+[-/.]\d)(?P<yearless>{_YEARLESS})|{_DATE})?"
    rf"(?:(?(date)(?:T|_|,? |[-:]))(?P<clock>{_CLOCK}|(?(date)(?:{_BARE_CLOCK})|(?!))) ?(?P<zone>{ZONE})?)?",
    re.IGNORECASE,
)
# Rarer spellings, each rewritten to one that _STAMP knows.
_REWRITES = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"^['\[](.*?)['\]]?$", r"\1"),
        (r"^(\d{4}):(\d\d):(\d\d) ", r"\1-\2-\3 "),  # Exif
        (r"^(?:L?DT|DATE_AND_TIME)#", ""),  # IEC 61131 controllers
        (rf"^{_WEEKDAY},? |,? \(?{_WEEKDAY}\)?(?= |$)", ""),
        (r"(?<=\d)(?: ?\([^()]*\)|\[[\w/]+\])$|(?<=[-+]\d{4}) [A-Z]{3,4}$", ""),  # the zone's name, once more
        (r"^(.*\d:\d\d) - [-\d.:/ ]*\d:\d\d$", r"\1"),  # an interval counts from its start
        (r"(?<=\d)(?:st|nd|rd|th)\b| Uhr$| de(?= )|(?<= \d\d)h$", ""),
        (r"(?<=\d),? (?:at|um|à|@|-|/) (?=\d)", " "),
        (r"(?<=\d )(\d\d?) ?h ?(\d\d) ?(?:m|min)?$", r"\1:\2"),
        (r"(?<=\d )(\d\d?) ?h ?(\d\d) ?(?:m|min) ?(\d\d) ?s$", r"\1:\2:\3"),
        (r"(?:上午|午前|오전) ?([\d:.]+)$", r"\1 am"),
        (r"(?:下午|午後|오후) ?([\d:.]+)$", r"\1 pm"),
        (rf"^({MONTH} \d\d?) ([\d:.]+(?: [A-Z]+)?) ({_YEAR})$", r"\1 \3 \2"),  # C's ctime, and Unix date
        (rf"^({_CLOCK}),? ({_DATE})$", r"\2 \1"),
    )
]
_NUMBER = r"\d{1,9}(?:[.,]\d{1,9})?"
_DAYS_AND_CLOCK = re.compile(
    r"(-?\d{1,6})(?: ?d(?:ays?)?,? ?\+?|[-. ]|:(?=.{8}\.))(\d\d?):(\d\d):(\d\d(?:\.\d{1,9})?)"
)
_WORDED = re.compile(
    rf"(-)?(P|T#)?(?:({_NUMBER}) ?d(?:ays?)?,? ?)?(?:T)?(?:({_NUMBER}) ?h(?:rs?|ours?)?[ :]?)?"
    rf"(?:({_NUMBER}) ?m(?:in(?:ute)?s?)?(?!s)[ :]?)?"
    rf"(?:({_NUMBER}) ?s(?:ec(?:ond)?s?)? ?)?(?:({_NUMBER}) ?ms)?",
    re.IGNORECASE,
)
_TIME_LIKE = re.compile(
    rf"\d:\d\d|(?<![\d.])\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}(?![\d.])"
    rf"|^\d\d?/\d\d?$|\d[-. ]*{MONTH}[-. ]*\d|\d[年월]|{_YEAR}[01]\d[0-3]\d[-_T]\d{{4}}|Date\(\d",
    re.IGNORECASE,
)
_TIME_OF_DAY = rf"\d\d?:[\d:.]+{_HALF}?(?: +(?:[A-Z]{{2,3}}T|UTC))?"
WORDY_STAMP = re.compile(
    rf"(?<!\S)(?:{_WEEKDAY},? +)?(?:(?:{_ENGLISH}) +\d\d?,?|\d\d? +(?:{_ENGLISH}))"
    rf"(?: +{_YEAR} +{_TIME_OF_DAY}| +{_TIME_OF_DAY}(?: +{_YEAR}(?!\S))?)",
    re.IGNORECASE,
)
"""A stamp that spaces would cut into several cells, as C's ctime writes."""


class Spelt(NamedTuple):
    """The parts of a stamp. Those that it lacks are empty; `yearless` repeats a date that has no year."""

    date: str = ""
    yearless: str = ""
    clock: str = ""
    zone: str = ""


def spell(cell: str) -> Spelt | None:
    if not 3 < len(cell) < 90:
        return None
    found = _STAMP.fullmatch(cell)
    if not found and re.search(r"\d\D+\d", cell) and not re.fullmatch(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?", cell):
        cell = " ".join(unicodedata.normalize("NFKC", cell).split())
        for pattern, replacement in _REWRITES:
            cell = pattern.sub(replacement, cell)
        found = _STAMP.fullmatch(cell)
    return Spelt(*found.groups("")) if found and (found["date"] or found["clock"]) else None


def duration_seconds(cell: str, fewest: int = 1) -> float:
    """NaN if the cell is no duration, or has no mark of one and fewer parts than `fewest`.

    >>> [duration_seconds(cell) for cell in ("1 days 00:00:01", "-1 days +23:00:00", "PT1H30M", "2m 5s")]
    [86401.0, -3600.0, 5400.0, 125.0]
    """
    cell = " ".join(cell[:90].split())
    if found := _DAYS_AND_CLOCK.fullmatch(cell):
        return sum(float(part) * size for part, size in zip(found.groups(), (DAY, 3600, 60, 1), strict=True))
    if found := re.fullmatch(r"-(\d{1,5}):(\d\d):(\d\d(?:\.\d{1,9})?)", cell):
        return -(3600 * int(found[1]) + 60 * int(found[2]) + float(found[3]))
    if not (found := _WORDED.fullmatch(cell)):
        return math.nan
    parts = zip(found.groups()[2:], (DAY, 3600, 60, 1, 1e-3), strict=True)
    spans = [float(part.replace(",", ".")) * size for part, size in parts if part]
    return sum(spans) * (-1 if found[1] else 1) if len(spans) >= (1 if found[2] else fewest) else math.nan


def is_stamp(cell: str) -> bool:
    """Whether the cell is a date, a clock time or a duration. ``5 s`` is only a number with a unit."""
    return spell(cell) is not None or not math.isnan(duration_seconds(cell, fewest=2))


def is_date_only(cell: str) -> bool:
    return bool((found := spell(cell)) and found.date and found.clock in ("", "00:00:00"))


def is_clock_only(cell: str) -> bool:
    return bool((found := spell(cell)) and not found.date)


def looks_like_time(cell: str) -> bool:
    """Whether a person would take the cell for a time, even if it cannot be read."""
    return len(cell) < 90 and _TIME_LIKE.search(cell) is not None


def clock_seconds(clock: str) -> float:
    if not clock:
        return 0.0
    if ":" in clock:
        fields = re.findall(r"\d+", clock)
    else:
        bare = re.match(r"(\d\d?)[.-]?(\d\d)?[.-]?(\d\d)?(?:[.,](\d+))?", clock)
        fields = list(bare.groups("0")) if bare else []
    if clock.count(":") == 1 and len(fields) == 3:  # minutes:seconds.fraction
        fields.insert(0, "0")
    hour, minute, second = (int(field) for field in [*fields, "0"][:3])
    if half := re.search("[ap]", clock.lower()):
        hour = hour % 12 + 12 * (half[0] == "p")
    fraction = float(f"0.{fields[3]}") if len(fields) > 3 else 0.0
    return 3600 * hour + 60 * minute + second + fraction if second <= 60 else math.nan


def month_number(word: str) -> int:
    """From 1, or 0 if the word names no month."""
    return next((month for name, month in _MONTHS.items() if word.lower().startswith(name)), 0)


def day_number(date: str, order: str) -> float:
    """Days since 1970, or NaN if there is no such date with its day, month and year in this order."""
    try:
        day = _calendar_day(date, order)
    except (ValueError, OverflowError):
        return math.nan
    return day.toordinal() - _EPOCH if 1700 <= day.year <= 2200 else math.nan


def _calendar_day(date: str, order: str) -> datetime.date:
    fields = re.findall(r"\d+", date)
    if week := re.fullmatch(r"(\d{4})-?W(\d\d)-?(\d)?", date, re.IGNORECASE):
        return datetime.date.fromisocalendar(*map(int, week.groups("1")))
    if word := re.search(MONTH, date, re.IGNORECASE):
        fields, order = [*["1"] * (2 - len(fields)), *fields], "dmy"
        fields.insert(1, str(month_number(word[0])))
    elif len(fields) == 1:
        fields = [date[:4], date[4:6], date[6:]]
    elif len(fields) == 2:
        year, part = sorted(fields, key=len, reverse=True)
        if len(part) == 3:
            return datetime.datetime.strptime(f"{year} {part}", "%Y %j").date()
        fields = [year, str(3 * int(part) - 2) if "q" in date.lower() else part, "1"]
    if len(fields) != 3:
        raise ValueError
    text = dict(zip("ymd" if len(fields[0]) == 4 else order, fields, strict=True))
    century = 0 if len(text["y"]) != 2 else 2000 if int(text["y"]) < 70 else 1900
    return datetime.date(century + int(text["y"]), int(text["m"]), int(text["d"]))
