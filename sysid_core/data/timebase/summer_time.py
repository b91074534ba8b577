"""Stamps from a wall clock that changed to or from summer time."""

from __future__ import annotations

import zoneinfo

import numpy as np
import pandas as pd

from sysid_core.data.timebase.clock import Time
from sysid_core.data.timebase.spacing import JITTER

# Between them, these change at the same wall-clock times as nearly every zone that changes at all.
_ZONES = (
    "Europe/London",
    "Europe/Berlin",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)
_HOUR = 3600


def undo_summer_time(
    clock: Time, written: np.ndarray, rows: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, list[tuple[str, int]]]:
    """The times without the jumps of one hour that fall exactly where a zone changes its clock.

    With them come the changes: the first stamp after each, and the seconds that were added from there on.
    """
    steps = np.diff(written)
    step = float(np.median(steps))
    zoned = clock.offset is not None or getattr(clock.origin, "tz", None) is not None
    if not isinstance(clock.origin, pd.Timestamp) or zoned or clock.yearless or not 0 < step <= _HOUR:
        return written, []
    times, changes = written.copy(), []
    for row in np.flatnonzero(np.abs(np.abs(steps - step) - _HOUR) <= JITTER * step)[:5_000]:
        forward = steps[row] > step
        # Forward, every skipped stamp is one that the clock never showed; back, it showed them twice.
        moments = clock.index(written[row : row + 2] + np.array([step, -step]) * forward)
        if moments[0].weekday() != 6:
            continue
        if any(all(_is_changing(moment, zone, forward) for moment in moments) for zone in _ZONES):
            times[row + 1 :] += -_HOUR if forward else _HOUR
            changes.append((clock.show(written[row + 1]), -_HOUR if forward else _HOUR))
            notes.append(
                f"The clock went {'forward' if forward else 'back'} an hour for summer time before row "
                f"{rows[row + 1]} ({clock.show(written[row + 1])}). Later stamps were moved to keep the "
                "earlier clock. If the logger knows no summer time, set the reading option clock=sort."
            )
    return times, changes


def _is_changing(moment: pd.Timestamp, zone: str, forward: bool) -> bool:
    """Whether a wall clock in `zone` skips this moment (`forward`), or shows it twice."""
    try:
        local = moment.round("s").to_pydatetime().replace(tzinfo=zoneinfo.ZoneInfo(zone))
    except zoneinfo.ZoneInfoNotFoundError:
        return False
    early, late = local.utcoffset(), local.replace(fold=1).utcoffset()
    return early is not None and late is not None and (early < late if forward else early > late)
