"""Monthly, quarterly and yearly data, whose steps are even only on the calendar."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sysid_core.data.timebase.clock import Time
from sysid_core.time_units import SECONDS

MONTH = SECONDS["years"] / 12


def by_months(time: Time, ticks: np.ndarray, step: float) -> tuple[np.ndarray, float]:
    """The ticks on their days of the month, and the step in mean months. Other times stay as they are."""
    months = round(step / MONTH)
    if not months or not isinstance(time.origin, pd.Timestamp) or abs(step / MONTH - months) > 0.1:
        return ticks, step
    stamps = time.index(np.unique(time.values[np.isfinite(time.values)]))
    at_ends, same_day = stamps.is_month_end.all(), stamps.day.nunique() == 1
    if not (at_ends or same_day or (np.ptp(stamps.day) <= 2 and np.ptp(np.diff(ticks)) > 0)):
        return ticks, step
    if (at_ends or same_day) and len(ticks) > len(stamps):
        offset = pd.offsets.MonthEnd(months) if at_ends else pd.DateOffset(months=months)
        dates = pd.date_range(stamps[0], stamps[-1], freq=offset)
        if len(dates) == len(ticks) and stamps.isin(dates).all():
            ticks = (dates - time.origin).total_seconds().to_numpy()
    return ticks, months * MONTH
