"""Offsets from UTC, as stamps and headings write them."""

from __future__ import annotations

import math
import re

_BY_HOURS = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "EDT",
    0: "Z UT UTC GMT WET",
    1: "CET MEZ BST WEST",
    2: "CEST MESZ EET SAST",
    3: "EEST MSK",
    8: "AWST HKT SGT",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_HOURS = {name: hours for hours, names in _BY_HOURS.items() for name in names.split()}
_OFFSET = r"(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?"
ZONE = rf"{_OFFSET}|{'|'.join(_HOURS)}|[A-Z]{{1,3}}T"


def zone_seconds(zone: str) -> float:
    """How far the zone's clocks are ahead of UTC; NaN if that is not known.

    >>> zone_seconds("-05:30"), zone_seconds("CEST"), zone_seconds("IST")
    (-19800.0, 7200.0, nan)
    """
    if found := re.fullmatch(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?(\d\d))?", zone, re.IGNORECASE):
        return float(found[1] + "1") * (3600 * int(found[2]) + 60 * int(found[3] or 0))
    return 3600.0 * _HOURS.get(zone.upper(), math.nan)


def zone_in_name(name: str) -> float | None:
    """The offset that a column's name states, as ``Date Time, GMT+01:00`` and ``time (UTC)`` do."""
    for word in re.findall(r"(?i:UTC|GMT) ?[-+]\d\d?(?::?\d\d)?|[^\W\d_]{3,}", name):
        if (word.isupper() or word.upper().startswith(("UTC", "GMT"))) and not math.isnan(zone_seconds(word)):
            return zone_seconds(word)
    return None
