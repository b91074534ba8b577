"""What the rows above the data say: the columns' names, and at times the sample time."""

from __future__ import annotations

import re
from collections import Counter

from sysid_core import limits
from sysid_core.data.cells.numbers import readings
from sysid_core.data.tables.columns import split_unit
from sysid_core.errors import listed


def unique_names(names: list[str], notes: list[str]) -> list[str]:
    """Number every column that shares its name, so that none of them is taken for another."""
    names = [" ".join(name.split())[: limits.NAME_LENGTH - 10] for name in names]
    counts, taken, seen = Counter(names), set(names), Counter[str]()
    for position, name in enumerate(names):
        while counts[name] > 1 and names[position] in taken:
            seen[name] += 1
            names[position] = f"{name} ({seen[name]})"
        taken.add(names[position])
    if shared := [repr(name) for name, count in counts.items() if count > 1]:
        notes.append(
            f"Several columns are called {listed(shared, 3)}. They were numbered (1), (2) and so on."
        )
    return names


def stated_sample_time(heading: list[list[str]]) -> float | None:
    """The seconds between samples, where a line of the heading gives them or the rate."""
    scales = {"": 1, "s": 1, "sec": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60, "h": 3600}
    scales |= {"seconds": 1, "minutes": 60, "hours": 3600}
    rates = {"hz": 1, "khz": 1e3, "mhz": 1e6, "s/s": 1, "ks/s": 1e3}
    for line in heading:
        text = " ".join(cell for cell in line if cell)[:200].lower().lstrip("#%/ ")
        found = re.match(
            r"(delta_x|dt|fs|sampl(?:e|ing)[ _]?(?:time|period|interval|rate|frequency))\b"
            r"\s*([(\[]\S+[)\]])?[\s:=]*(\d[\d.,]*(?:e[-+]?\d+)?) ?([^\d\s]*)",
            text,
        )
        if not found or not (ways := readings(found[3])):
            continue
        value, unit = next(iter(ways.values())), split_unit(f"x{found[2] or ''}")[1] or found[4]
        if not 1e-15 < value < 1e15 or (len(set(ways.values())) > 1 and "," in found[3]):
            continue
        if unit in rates:
            return 1 / (value * rates[unit])
        if unit in scales and (unit or found[1] == "delta_x"):
            return value * scales[unit]
    return None
