"""A table's times, as numbers on one clock."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sysid_core.data.cells.stamps import Stamps
from sysid_core.errors import InputError


@dataclass(frozen=True)
class Time:
    """`values` are NaN where unreadable. With an `origin` they are the seconds after it.

    `offset` and `yearless` are those of Stamps.
    """

    values: np.ndarray
    column: Hashable | None
    unit: str | None
    origin: pd.Timestamp | pd.Timedelta | None = None
    order: str | None = None
    note: str | None = None
    offset: float | None = None
    yearless: bool = False

    @classmethod
    def of(cls, found: Stamps, column: Hashable | None) -> Time:
        return cls(
            found.seconds, column, "s", found.origin, found.order, found.note, found.offset, found.yearless
        )

    def index(self, values: np.ndarray) -> pd.Index:
        """Times on this clock, as a table's index."""
        if self.origin is None:
            return pd.Index(values)
        digits = 6 if len(values) < 2 or np.ptp(values) > 1e-3 * len(values) else 9
        try:
            return self.origin + pd.to_timedelta(
                np.round(values * 10**digits), unit="us" if digits == 6 else "ns"
            )
        except (OverflowError, ValueError):
            raise InputError(
                f"The times in {self.column!r} reach too far. Set the reading option time."
            ) from None

    def show(self, value: float) -> str:
        return f"{value:.10g}" if self.origin is None else str(self.index(np.array([value]))[0])
