"""What the rows above the data state: the sample time, and at times the units."""

from __future__ import annotations

import re
from collections.abc import Iterator

from sysid_core.data.cells.numbers import is_word, readings
from sysid_core.time_units import SECONDS, known_unit

# Oscilloscopes and LabVIEW give these in seconds, without saying so.
_IN_SECONDS = (
    r"delta[ _]?[xt]|(?:x[ _]?)?increment|x ?incr?|h ?resolution|horizontal ?interval|wf_increment|tinc"
)
_INTERVAL = (
    r"dt|ts|time ?(?:step|interval)|interval|abtast(?:zeit|intervall)"
    r"|(?:sampl(?:e|ing)|log|logging|scan)[ _]?(?:time|period|interval)"
)
_RATE = r"fs|abtast(?:rate|frequenz)|(?:sampl(?:e|ing)|scan|data)[ _]?(?:rate|freq(?:uency)?)"
_STATED = re.compile(
    rf"(?:(?P<seconds>{_IN_SECONDS})|(?P<rate>{_RATE})|{_INTERVAL})\b\s*(?:[(\[](?P<bracketed>\S+)[)\]])?[\s:=]*"
    r"(?:ch\d: ?)?\+?(?:(?P<clock>\d\d?:\d\d:\d\d)|(?P<number>\d[\d.,]*(?:e[-+]?\d+)?)) ?(?P<unit>[^\d\s]*)"
)
_RATES = {
    prefix + unit: size
    for prefix, size in {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}.items()
    for unit in ("hz", "s/s", "sa/s", "sps", "samples/s")
}
_UNIT_LABELS = ("y_unit_label", "vunit", "vertical units", "unit", "units")


def _statements(heading: list[list[str]]) -> Iterator[str]:
    """Each line, and each label with the value that stands below it."""
    for line, below in zip(heading, [*heading[1:], []], strict=False):
        yield " ".join(cell for cell in line if cell)
        yield from (cell for cell in line[1:20] if "=" in cell)
        yield from (
            f"{label} {value}"
            for label, value in zip(line[:20], below, strict=False)
            if is_word(label) and value
        )


def stated_sample_time(heading: list[list[str]]) -> float | None:
    """The seconds between samples, where the heading gives them or the rate."""
    for statement in _statements(heading):
        if not (found := _STATED.match(statement[:200].lower().lstrip("#%/; "))):
            continue
        if found["clock"]:
            hours, minutes, seconds = map(int, found["clock"].split(":"))
            return float(3600 * hours + 60 * minutes + seconds) or None
        ways = readings(found["number"].rstrip(",."))
        value, unit = next(iter(ways.values()), 0.0), (found["bracketed"] or found["unit"]).rstrip(",;.")
        if not 1e-15 < value < 1e15 or (len(set(ways.values())) > 1 and "," in found["number"]):
            continue
        if unit in _RATES or (found["rate"] and not unit):
            return 1 / (value * _RATES.get(unit, 1))
        if known := known_unit(unit):
            return value * SECONDS[known]
        if not unit and (found["seconds"] or "e" in found["number"] or value < 0.01):
            return value
    return None


def end_of_weather_heading(labels: list[str]) -> int | None:
    """An EnergyPlus weather file has no names, but lines that look so. `labels` begin its rows."""
    return labels.index("DATA PERIODS") if labels[0] == "LOCATION" and "DATA PERIODS" in labels else None


def stated_units(heading: list[list[str]]) -> list[str] | None:
    """A row of units that says what it is in its first cell, as LabVIEW's ``Y_Unit_Label`` does."""
    rows = (line for line in heading if line[0].lower().strip("#: ") in _UNIT_LABELS and all(line[1:2]))
    return next((["", *line[1:]] for line in rows), None)
