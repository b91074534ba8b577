"""The numbers that loggers write where they have no value."""

from __future__ import annotations

import numpy as np

from sysid_core.data.cells.grid import spans
from sysid_core.errors import listed

# These are used for nothing else, and are read as missing.
_SENTINELS: tuple[float, ...] = (
    -999,
    -999.25,
    -999.9,
    -999.99,
    -6999,
    -7999,
    -9999,
    -9999.9,
    -9999.99,
    -99999,
    -9.9e37,
)
_SENTINELS += (9999, 99999, 9.9e37, 9.91e37)
# These may be true readings, so they only get a note: a sensor that is unplugged, or an integer at its end.
_ENDS = [end / scale for end in (32767, -32767, -32768, 65535) for scale in (1, 10, 100)]
_SUSPECTS: tuple[float, ...] = (*_ENDS, -127, -196.6, -242.02, -273.15, -99, -99.9, -99.99, -888, -8888)
_SUSPECTS += (-999999, 99.99, 255, 999, 999.9, 1023, 4095, 8888, 9999.9, 999999)
_SUSPECTS += (2**31 - 1, -(2**31), 2**32 - 1)
_ALL = frozenset(_SENTINELS + _SUSPECTS)
_NOTED = 5


def _far(values: np.ndarray, codes: tuple[float, ...], times: float) -> np.ndarray:
    """Codes further from the other values than their spread, and `times` as far from zero as any of them."""
    flagged = np.isin(values, codes)
    if not flagged.any():
        return flagged
    others = values[~flagged & np.isfinite(values)]
    if not others.size:
        return flagged & (values < 0)
    low, high = float(others.min()), float(others.max())
    if low == high and np.unique(values[flagged]).tolist() in ([255], [1023], [4095], [65535]) and times < 2:
        return np.zeros_like(flagged)  # a switch between off and full scale
    apart = (values < 2 * low - high) | (values > 2 * high - low)
    return flagged & apart & (np.abs(values) > times * max(-low, high))


def may_hold_codes(values: np.ndarray) -> bool:
    """The quick test. A code that is far from the other values is the largest or the smallest."""
    if not values.size:
        return False
    ends = np.append(np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1))
    return not _ALL.isdisjoint(ends.tolist())


class Codes:
    """Looks through a table's columns. `rule` is the reading option sentinels."""

    def __init__(self, rule: str | None) -> None:
        self.rule = rule
        self.removed: dict[str, list[float]] = {}
        self.doubts: list[str] = []
        self.suspected: dict[str, float] = {}

    def clear(self, values: np.ndarray, name: str, rows: np.ndarray) -> bool:
        """Make the codes among `values` NaN, in place. Whether there were any."""
        if self.rule == "keep" or not may_hold_codes(values):
            return False
        codes = _far(values, _SENTINELS, 2)
        suspects = _far(np.where(codes, np.nan, values), _SUSPECTS, 1)
        if self.rule == "all":
            codes |= suspects
        elif suspects.any() and len(self.doubts) < _NOTED:
            code = self.suspected[name] = float(values[suspects][0])
            self.doubts.append(
                f"The value {code:.10g} in {spans(rows[values == code])} of {name!r} looks like a sensor's "
                "error code, and was kept. To read it as missing, set the reading option sentinels=all."
            )
        if codes.any():
            self.removed[name] = np.unique(values[codes]).tolist()
            values[codes] = np.nan
        return name in self.removed

    def removals(self) -> list[str]:
        """A note on the codes that were read as missing, if there were any."""
        codes = listed(f"{code:.10g}" for code in sorted({c for own in self.removed.values() for c in own}))
        where = listed(map(repr, self.removed), 4)
        return [f"The value {codes} was read as missing in {where} (reading option sentinels)."] * bool(codes)
