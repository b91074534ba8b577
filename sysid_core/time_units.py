"""The units of time that networks and data files can name."""

import unicodedata

SECONDS = {
    "ns": 1e-9,
    "µs": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
    "years": 365.25 * 86400.0,
}
SPELLINGS = {
    name: unit
    for unit, names in {
        "ns": "ns nanoseconds",
        "µs": "us μs usec micros microseconds",
        "ms": "ms msec millis milliseconds",
        "s": "s sec secs second seconds sek sekunden",
        "min": "min mins minute minutes minuten",
        "h": "h hr hrs hour hours stunden",
        "d": "d day days",
        "years": "year years",
    }.items()
    for name in names.split()
}


def known_unit(text: str | None) -> str | None:
    """The key of SECONDS that the text spells, if any.

    >>> known_unit("Hours"), known_unit("fortnight")
    ('h', None)
    """
    return SPELLINGS.get(unicodedata.normalize("NFKC", text or "").casefold().strip())


def conversion(source: str | None, target: str | None) -> float | None:
    """What turns a time in the unit `source` into one in `target`, or None if that is not known.

    A time without a unit is taken to be in the other one.

    >>> conversion("h", "minutes"), conversion(None, "h"), conversion("laps", "h")
    (60.0, 1.0, None)
    """
    if not source or not target or source == target:
        return 1.0
    source, target = known_unit(source), known_unit(target)
    return SECONDS[source] / SECONDS[target] if source and target else None
