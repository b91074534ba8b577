"""What the name of a column or a signal suggests that it is. It only makes first choices for a user."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sysid_core.model.parts import Domain
from sysid_core.model.units import Unit, split_column

_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_LENGTH = re.compile(r"(\d+(?:\.\d+)?)[ _]?(mm|cm|m)(?![a-z])", re.IGNORECASE)

Columns = Mapping[str, str | None]
"""The columns of a file, each with its unit where the file states one."""


@dataclass(frozen=True)
class Cue:
    """Words and units, each with spaces between. A word of four letters or more also matches longer ones.

    >>> [HEATING.score(name) for name in ("Ph", "HeatPump (W)", "Heater temp (°C)", "Ti")]
    [2, 3, 0, 0]
    """

    words: str = ""
    units: str = ""

    def __or__(self, other: Cue) -> Cue:
        return Cue(f"{self.words} {other.words}", f"{self.units} {other.units}")

    def score(self, column: str, unit: str | None = None) -> int:
        """2 for a word and 1 for the unit, but 0 with the unit of another quantity."""
        name, in_name = split_column(column)
        words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
        named = any(
            w == cue or (len(cue) > 3 and w.startswith(cue)) for w in words for cue in self.words.split()
        )
        stated = str(Unit.read(text)) if (text := unit or in_name) else None
        if stated in self.units.split():
            return 2 * named + 1
        return 0 if self.units.strip() and stated in _KNOWN_UNITS else 2 * named


_DEGREES = "K C °F degF"
INDOOR = Cue("ti tin tint tr troom tz in indoor inside inner int internal interior room zone innen", _DEGREES)
OUTDOOR = Cue("ta to tout text tamb oat out outdoor outside amb ambient ext exter weather aussen", _DEGREES)
TEMPERATURE = Cue("t ts temp tsoil", _DEGREES)
HEATING = Cue("p ph q qh phi heat power load boiler radiator hvac solar sun leistung", "W kW MW")
FORCE = Cue("f force load thrust", "N kN mN")
POSITION = Cue("x y z pos position disp displacement deflection base ground", "m cm mm µm")
CURRENT = Cue("i current amps strom", "A mA")
VOLTAGE = Cue("v u vin volt spannung supply", "V mV")
INFLOW = Cue("rate dose infusion inflow feed", "mg/h mg/min µg/h µg/min")
CONCENTRATION = Cue("c cp dv conc plasma blood", "mg/L µg/L ng/mL µg/mL mmol/L")
INPUT = Cue("u in input mv op co valve heater pump drive command duty")
OUTPUT = Cue("y out output pv response temp level pressure speed")

POTENTIALS: dict[Domain, Cue] = {
    "thermal": INDOOR | OUTDOOR | TEMPERATURE | Cue("air ground soil wall"),
    "electrical": VOLTAGE,
    "mechanical": POSITION,
    "compartments": CONCENTRATION,
}
FLOWS: dict[Domain, Cue] = {
    "thermal": HEATING,
    "electrical": CURRENT,
    "mechanical": FORCE,
    "compartments": INFLOW,
}
_KNOWN_UNITS = {"%", *(unit for cue in (*POTENTIALS.values(), *FLOWS.values()) for unit in cue.units.split())}


def assign(cues: Mapping[str, Cue], columns: Columns) -> dict[str, str]:
    """A column for as many of the keys as have a likely one, the surest first, and no column twice.

    Where just one key and one column are left, they go together.
    """
    scores = {
        (key, name): cue.score(name, unit) for key, cue in cues.items() for name, unit in columns.items()
    }
    chosen: dict[str, str] = {}
    for key, name in sorted(scores, key=lambda pair: -scores[pair]):
        if scores[key, name] and key not in chosen and name not in chosen.values():
            chosen[key] = name
    keys, names = [k for k in cues if k not in chosen], [n for n in columns if n not in chosen.values()]
    return chosen | {keys[0]: names[0]} if len(keys) == len(names) == 1 else chosen


def family(cue: Cue, columns: Columns) -> list[str]:
    """The likeliest columns that differ only in their numbers, as sensors in a row do."""
    groups: dict[str, list[str]] = {}
    for name in columns:
        groups.setdefault(_NUMBER.sub("#", name), []).append(name)
    scored = [((cue.score(g[0], columns[g[0]]), len(g)), g) for g in groups.values()]
    several = [(score, group) for score, group in scored if group[1:]]
    return max(several or [pair for pair in scored if pair[0][0]] or [((0, 0), [])], key=lambda p: p[0])[1]


def lengths(columns: Sequence[str]) -> tuple[list[float], str] | None:
    """The positions that the names state with one unit of length. A bare number may only count sensors.

    >>> lengths(["T 5 cm", "T 12.5 cm"]), lengths(["T1", "T2"])
    (([5.0, 12.5], 'cm'), None)
    """
    found = [match for name in columns if (match := _LENGTH.search(name))]
    if len(found) < len(columns) or len({match[2].lower() for match in found}) != 1:
        return None
    return [float(match[1]) for match in found], found[0][2].lower()
