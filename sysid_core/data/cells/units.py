"""Units: in a row below the names, and in cells such as ``23.5 °C``."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from sysid_core.time_units import SECONDS, known_unit

_BASES = "m|g|V|A|W|K|N|J|Pa|Hz|l|L|bar|Nm|Wh|Ah|VA|Ohm|Ω|rad|B"
_PREFIXES = {
    "": 1,
    "n": 1e-9,
    "u": 1e-6,
    "μ": 1e-6,
    "m": 1e-3,
    "c": 1e-2,
    "h": 1e2,
    "k": 1e3,
    "M": 1e6,
    "G": 1e9,
}
UNIT = re.compile(
    rf"[(\[].*[)\]]|.*[°%/^²³].*|deg ?\w*|-+|1|[munµμkMhcd]?(s|{_BASES})"
    r"|(?i:(milli|micro)?sec\w*|min\w*|h|hr|hours?|yr|mo|dy|mn|ft|C|F|rpm|pp[mb]|psi|lu?x|dB\w?|(milli)?volts?|amp(ere)?s?|watts?"
    r"|kelvin|celsius|percent|counts?|units?|sequence|TS|RN|smp|avg|tot|max|a\.u\.)"
)
_QUANTITY = re.compile(
    r"(?P<number>[-+−]?[\d.,' ]*\d(?:[eE][-+]?\d+)?) ?"
    r"(?P<unit>(?![eEdD]-?\d)(?:[^\W\d_]|[°*‰$€£])[\w°/%^·*]{0,11})"
)
_PRICE = re.compile(r"(?P<sign>[-+−]?)(?P<unit>[$€£¥]) ?(?P<number>[-−]?[\d.,' ]*\d)")


def split_quantity(cell: str) -> tuple[str, str] | None:
    """The text of the number, and the unit.

    >>> split_quantity("1.2 kW"), split_quantity("-$5"), split_quantity("1e5")
    (('1.2', 'kW'), ('-5', '$'), None)
    """
    if len(cell) > 50:
        return None
    cell = cell if cell.isascii() else " ".join(cell.replace("℃", "°C").split())
    if found := _PRICE.fullmatch(cell):
        return found["sign"] + found["number"], found["unit"]
    found = _QUANTITY.fullmatch(cell)
    return (found["number"], found["unit"]) if found and found["unit"][0] not in "²³¹" else None


def scale(unit: str, wanted: str) -> float | None:
    """What turns a value in `unit` into one in `wanted`, where they differ only in size."""
    if unit == wanted:
        return 1.0
    if (first := known_unit(unit)) and (second := known_unit(wanted)):
        return SECONDS[first] / SECONDS[second]
    pattern = rf"({'|'.join(_PREFIXES)})({_BASES})(/\w+)?"
    ours, theirs = (re.fullmatch(pattern, unicodedata.normalize("NFKC", each)) for each in (unit, wanted))
    if ours and theirs and ours.groups()[1:] == theirs.groups()[1:]:
        return _PREFIXES[ours[1]] / _PREFIXES[theirs[1]]
    return None


def common_unit(cells: Iterable[str]) -> str | None:
    """The commonest unit, if most of the cells are numbers in it or in a multiple of it."""
    counts = Counter(found[1] if (found := split_quantity(cell)) else "" for cell in cells)
    unit = next((unit for unit, _ in counts.most_common() if unit), None)
    alike = sum(count for other, count in counts.items() if unit and other and scale(other, unit))
    return unit if 2 * alike > counts.total() else None
