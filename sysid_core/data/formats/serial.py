"""Logs of a serial port: lines behind a terminal's time stamp, and lines of ``name:value`` pairs."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from sysid_core.data.cells.conversion import Columns, unique_names
from sysid_core.data.cells.grid import TEXT, check_size, spans
from sysid_core.data.cells.numbers import is_quantity, is_value
from sysid_core.data.cells.units import UNIT

_CLOCK = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d(?:[.:]\d{1,6})?"
# As the Arduino IDE, PlatformIO, and terminals such as Tera Term write it.
STAMPED = re.compile(rf"^(?:({_CLOCK}) -?> ?|\[({_CLOCK})\] ?)", re.MULTILINE)
_PAIR = re.compile(
    r"""(?<![\w.])"?(?P<name>[^\W\d][\w./()\[\]°% -]{0,60}?)"? ?[:=]\s{0,8}"?"""
    rf"(?P<value>{_CLOCK}(?:Z|[-+]\d\d:\d\d)?|[-+]?[\d.]+(?:,\d+(?![\d,.]))?(?:[eE][-+]?\d+)?"
    r"|-?[^\W\d][\w.-]*\b(?![\w.-]| ?[:=]))"
    r"(?: ?(?P<unit>[^\s\d,;:=|\"}][^\s,;:=|\"}]{0,11})(?=\s*(?:$|[,;|\t])| +[^\s:=]))?"
)
# InfluxDB's line protocol: a measurement with its tags, the fields, and the time.
_INFLUX = re.compile(r"([^\s,=]+)((?:,[^\s,]+)*) (\w+=\S+) (\d{10,19})")
_LONGEST = 20_000


def is_stamped(sample: Sequence[str]) -> bool:
    return 2 * sum(bool(STAMPED.match(line)) for line in sample) > len(sample)


def _as_pairs(line: str) -> str:
    if found := _INFLUX.fullmatch(line[:_LONGEST]):
        fields = re.sub(r"(?<=\d)[iu](?=,|$)", "", found[3])
        return f"time={found[4]}; {fields}; measurement={found[1]}{found[2]}".replace(",", "; ")
    return line


def _pairs(line: str) -> list[tuple[str, str]]:
    """A word after a number is its unit, or else the start of the next name. Repeated names are numbered."""
    line = _as_pairs(line)
    pairs, start, counts = [], 0, Counter[str]()
    while found := _PAIR.search(line, start, _LONGEST):
        unit = found["unit"] or ""
        unit = unit if UNIT.fullmatch(unit) or unit.startswith("*") else ""
        counts[name := found["name"].strip()] += 1
        pairs.append((name + f" {counts[name]}" * (counts[name] > 1), f"{found['value']} {unit}".strip()))
        start = found.end() if unit else found.end("value")
    return pairs


def has_pairs(sample: Sequence[str]) -> bool:
    """Whether most lines hold named numbers, and no other numbers."""

    def only_pairs(line: str) -> bool:
        line = _as_pairs(STAMPED.sub("", line[:2_000]))
        numbers = any(is_value(value) or is_quantity(value) for _, value in _pairs(line))
        return numbers and not re.search(r"(?<![\w.])\d", _PAIR.sub("", line))

    return 2 * sum(map(only_pairs, sample)) > len(sample)


def read_pairs(lines: Iterable[str], notes: list[str]) -> Columns:
    """A row ends where a name comes again, so a line may hold one pair or many."""
    stamp = "\0"  # no name can be this
    cells: dict[str, list[tuple[int, str, int]]] = {}
    rows: list[int] = []
    skipped: list[int] = []
    seen: set[str] = set()
    for number, line in enumerate(lines, 1):
        stamped = STAMPED.match(line)
        pairs = _pairs(line[stamped.end() if stamped else 0 :].rstrip())
        if not pairs:
            skipped += [number] * bool(line.strip())
            continue
        if not rows or any(name in seen for name, _ in pairs):
            rows.append(number)
            seen.clear()
        if stamped and stamp not in seen:
            pairs = [(stamp, stamped[1] or stamped[2]), *pairs]
        for name, value in pairs:
            seen.add(name)
            cells.setdefault(name, []).append((len(rows) - 1, value, number))
        check_size(len(rows), len(cells))
    if skipped:
        notes.append(f"There is no name with a value in {spans(np.array(skipped))}: skipped.")
    columns = Columns({}, np.array(rows))
    names = unique_names([name.replace(stamp, "time received") for name in cells], notes)
    for name, found in zip(names, cells.values(), strict=True):
        places, values, numbers = map(list, zip(*found, strict=True))
        columns.cells[name], columns.cell_rows[name] = np.zeros(len(rows), dtype=TEXT), np.array(rows)
        columns.cells[name][places], columns.cell_rows[name][places] = values, numbers
    return columns
