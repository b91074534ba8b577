"""Units as products of powers, enough to label a parameter from the units of the signals around it.

No unit is converted to another: W and kW are simply two symbols.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from sysid_core.time_units import known_unit

_IN_BRACKETS = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*[^()\[\]\s][^()\[\]]*)[)\]]\s*")
_FACTOR = re.compile(r"(√?)([^/·*()^√]+?)(?:([²³])|\^(-?\d{1,2}(?:\.\d{1,3})?))?")
_CELSIUS = re.compile(r"(?:°|º|deg\.? ?)C\b|℃")
_RAISED = {2.0: "²", 3.0: "³"}
_PRODUCTS = {"J": ("W", "s"), "kJ": ("kW", "s")} | {f"{x}h": (x, "h") for x in ("W", "kW", "MW", "A", "mA")}
_NAMED = {"Ω": {"V": 1, "A": -1}, "F": {"A": 1, "s": 1, "V": -1}, "kg": {"N": 1, "s": 2, "m": -1}}


def split_column(column: str) -> tuple[str, str | None]:
    """A column's name and its unit: "Level (m)" gives "Level" and "m"."""
    match = _IN_BRACKETS.fullmatch(column)
    return (match[1].strip(), match[2].strip()) if match else (column.strip(), None)


def is_celsius(text: str | None) -> bool:
    return bool(text and _CELSIUS.fullmatch(text.strip()))


def column_units(table: pd.DataFrame) -> dict[str, str | None]:
    """Each column's unit, from the file's row of units or else from the column's name."""
    stated = table.attrs.get("units", {})
    return {str(name): stated.get(name) or split_column(str(name))[1] for name in table.columns}


@dataclass(frozen=True)
class Unit:
    """Symbols with their powers.

    >>> power, hour, kelvin = Unit.read("kW"), Unit.read("h"), Unit.read("°C")
    >>> str(power * hour / kelvin), str(kelvin / hour**0.5), str(Unit.read("mg/h") / Unit.read("mg/L"))
    ('kWh/K', 'K/√h', 'L/h')
    """

    powers: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def read(cls, text: str) -> Unit:
        """What is not a product or a quotient is one symbol. °C is K, since only differences count."""
        unit = cls()
        for place, group in enumerate(_CELSIUS.sub("K", text).split("/")):
            for factor in re.split("[·*]", group.strip().removeprefix("(").removesuffix(")")):
                if not (match := _FACTOR.fullmatch(factor.strip())):
                    return cls({f"({text})": 1})
                root, symbol, raised, written = match.groups()
                power = float(written or {"²": 2, "³": 3}.get(raised, 1)) * (0.5 if root else 1)
                symbol = (symbol.islower() and known_unit(symbol)) or symbol
                unit *= cls({} if symbol == "1" else {symbol: -power if place else power})
        return unit

    def expanded(self) -> Unit:
        """With the names that printing makes, such as kWh and F, taken apart again."""
        unit = Unit()
        for symbol, power in self.powers.items():
            parts = _NAMED.get(symbol) or dict.fromkeys(_PRODUCTS.get(symbol, [symbol]), 1)
            unit *= Unit(parts) ** power
        return unit

    def __mul__(self, other: Unit) -> Unit:
        powers = {s: self.powers.get(s, 0) + other.powers.get(s, 0) for s in (*self.powers, *other.powers)}
        return Unit({symbol: power for symbol, power in powers.items() if abs(power) > 1e-9})

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __pow__(self, exponent: float) -> Unit:
        return Unit({symbol: power * exponent for symbol, power in self.powers.items() if exponent})

    def __str__(self) -> str:
        unit = self
        for name, powers in _NAMED.items():
            if self.powers == powers:
                return name
        for name, pair in _PRODUCTS.items():
            if all(unit.powers.get(symbol) == 1 for symbol in pair):
                unit = Unit({name: 1}) * unit / Unit(dict.fromkeys(pair, 1))
        above = [_written(symbol, power) for symbol, power in unit.powers.items() if power > 0]
        below = [_written(symbol, -power) for symbol, power in unit.powers.items() if power < 0]
        if not below:
            return "·".join(above)
        return f"{'·'.join(above) or 1}/" + (f"({'·'.join(below)})" if below[1:] else below[0])


def _written(symbol: str, power: float) -> str:
    if power == 0.5:
        return f"√{symbol}"
    return symbol if power == 1 else symbol + _RAISED.get(power, f"^{power:g}")
