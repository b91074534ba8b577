"""The time base: one row for each tick of the clock, so that a lag of one row is a lag of one sample."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sysid_core.data.cells.grid import check_size, spans
from sysid_core.data.options import Ambiguous, ReadOptions
from sysid_core.data.tables.arrays import interpolate, on_nearest_rows
from sysid_core.data.tables.axis import as_numbers
from sysid_core.data.tables.sampling import SLOWER, SPARSE, own_gap
from sysid_core.data.timebase import spacing
from sysid_core.data.timebase.clock import Time
from sysid_core.data.timebase.months import by_months
from sysid_core.data.timebase.ordering import BREAK, Record
from sysid_core.errors import listed


def is_even(times: np.ndarray) -> bool:
    steps = np.diff(times)
    if not steps.size:
        return bool(np.isfinite(times).all())
    low, high = steps.min(), steps.max()
    return bool(low > 0 and high < (1 + spacing.JITTER) * low)


class Ticked(NamedTuple):
    """A table with a row for each of the `times`. `learnt` is for its ``attrs``."""

    table: pd.DataFrame
    times: np.ndarray
    step: float | None
    learnt: dict[str, Any]


def even_step(time: Time) -> float | None:
    """The sample time of times that are even."""
    if len(time.values) < 2:
        return None
    return by_months(time, time.values, spacing.nominal(time.values, np.arange(len(time.values))))[1]


def regularise(
    table: pd.DataFrame, time: Time, options: ReadOptions, rows: np.ndarray, notes: list[str]
) -> Ticked:
    """With ``irregular=keep`` the rows are only put in order, and have a sample time only if they are even.

    `rows` are the numbers by which messages call the table's rows. Every change is told in `notes`.
    """
    if is_even(time.values) and options.irregular != "hold":
        return Ticked(table, time.values, even_step(time), {})
    mender = _Mender(table, time, options, rows, notes)
    table, times, step = mender.mend()
    if step and options.irregular not in ("interpolate", "hold"):
        times, step = by_months(time, times, step)
    return Ticked(table, times, step, mender.learnt)


class _Mender(Record):
    """Puts the ordered rows on the ticks of a clock, or keeps them at their stamps."""

    def mend(self) -> tuple[pd.DataFrame, np.ndarray, float | None]:
        self.put_in_order()
        if len(self.times) == 1:
            return self.table, self.times, None
        if self.options.irregular == "keep":
            return self._keep()
        self._merge_repeats()
        if self.options.irregular == "rows":
            step = self.options.sample_time or float(np.ptp(self.times)) / (len(self.times) - 1)
            self.notes.append(f"The rows were taken as evenly spaced, {self._span(step)} apart.")
            return self.table, self.times[0] + step * np.arange(len(self.times)), step
        self._drop_events()
        step = spacing.usual_step(self.times)
        slots = spacing.place(self.times, step)
        if self.options.irregular in ("interpolate", "hold"):
            return self._onto_grid(self.options.sample_time or self._grid_step())
        if slots is None:
            steps = np.diff(self.times)
            raise Ambiguous(
                f"The times are not evenly spaced: steps run from {self._span(steps.min())} to "
                f"{self._span(steps.max())} (before row {self.rows[steps.argmax() + 1]}).",
                "irregular",
                {
                    "interpolate": "interpolate onto an even grid",
                    "hold": "each value holds until the next, as where sensors log only changes",
                    "rows": "take the rows as evenly spaced",
                    "keep": "keep the stamps, for a continuous network",
                },
            )
        if self.options.irregular is None and spacing.looks_rounded(slots):
            self._doubt_rounding(slots, step)
        return self._fill(self._drop_strays(slots, step), step)

    def _grid_step(self) -> float:
        """The stamps' own step if they are even, or else a round one near their median."""
        if is_even(self.times):
            return spacing.nominal(self.times, np.arange(len(self.times)))
        return float(f"{np.median(np.diff(self.times)):.3g}")

    def _keep(self) -> tuple[pd.DataFrame, np.ndarray, float | None]:
        repeats = np.diff(self.times) == 0
        if self.options.repeated:
            self._merge_repeats()
        elif repeats.any():
            where = spans(np.sort(self.rows[1:][repeats]))
            self.notes.append(
                f"The stamp is repeated in {where}. Every row is used (reading option repeated)."
            )
        even = is_even(self.times)
        return (
            self.table,
            self.times,
            spacing.nominal(self.times, np.arange(len(self.times))) if even else None,
        )

    def _doubt_rounding(self, slots: np.ndarray, step: float) -> None:
        cause = f"Steps of {self._span(step)} and twice that alternate, as if the stamps were rounded."
        if slots[-1] > 1.26 * (len(slots) - 1):
            choices = {"rows": "the stamps are rounded and the rows even", "gaps": "samples were skipped"}
            raise Ambiguous(cause, "irregular", choices)
        self.notes.append(f"{cause} If so, set the reading option irregular=rows.")

    def _span(self, span: float) -> str:
        return f"{span:.6g} {self.time.unit or ''}".strip()

    def _drop_events(self) -> None:
        """Loggers write events, such as being plugged in, as rows with a stamp and no values."""
        off = spacing.off_grid(np.diff(self.times), spacing.usual_step(self.times))
        events = (np.append(off, False) | np.append(False, off)) & ~np.isfinite(self._values()).any(axis=1)
        if events.any() and (~events).sum() > 1:
            self.notes.append(f"There is a stamp but no value in {spans(self.rows[events])}: left out.")
            self._take(np.flatnonzero(~events))

    def _drop_strays(self, slots: np.ndarray, step: float) -> np.ndarray:
        """Of the rows that fall on one tick, keep the one nearest to it."""
        if not (np.diff(slots) == 0).any():
            return slots
        whole = np.abs(np.diff(self.times) / step - 1) <= spacing.JITTER
        support = np.concatenate([[0], whole]) + np.concatenate([whole, [0]])
        order = np.lexsort((-support, slots))
        kept = np.sort(order[np.diff(slots[order], prepend=-1) > 0])
        self.notes.append(
            f"There is an extra sample between two ticks in {spans(np.delete(self.rows, kept))}: left out."
        )
        self._take(kept)
        return slots[kept]

    def _fill(self, slots: np.ndarray, step: float) -> tuple[pd.DataFrame, np.ndarray, float]:
        sample_time = spacing.nominal(self.times, slots)
        skipped = np.diff(slots) - 1
        if not skipped.any():
            return self.table, self.times, sample_time
        # A pause that dwarfs the record is cut short. Where empty rows precede it, that has been done.
        vast = skipped > max(10 * BREAK, 10 * len(slots))
        empty = ~np.isfinite(self._values()).any(axis=1)
        added = np.where(vast, np.where(empty[:-1], 0, BREAK), skipped)
        check_size(int(min(len(slots) + added.sum(), 1e18)), self.table.shape[1])
        places = np.concatenate([[0], np.cumsum(added + 1)]).astype(int)
        ticks = np.arange(places[-1] + 1)
        source = np.searchsorted(places, ticks, side="right") - 1
        pace = np.append(np.where(vast, step, np.diff(self.times) / (skipped + 1)), step)
        times = self.times[source] + (ticks - places[source]) * pace[source]
        if added.any():
            gaps = np.flatnonzero(skipped)
            self.notes.append(
                f"The time skips {skipped.sum():,.0f} sample{'s' * int(skipped.sum() > 1)} of "
                f"{self._span(sample_time)}, before {spans(np.sort(self.rows[gaps + 1]))}. They count as "
                "missing." + f" Very long pauses were cut to {BREAK:,} empty rows." * bool(vast.any())
            )
        return self.table.set_axis(places).reindex(ticks), times, sample_time

    def _onto_grid(self, step: float) -> tuple[pd.DataFrame, np.ndarray, float]:
        count = int(min(np.ptp(self.times) / step + 1e-9, 1e18)) + 1
        check_size(count, self.table.shape[1])
        ticks = self.times[0] + step * np.arange(count)
        values = np.empty((count, len(self.signals)))
        for place, (position, column) in enumerate(zip(self.signals, self._values().T, strict=True)):
            values[:, place] = self._at(ticks, step, column, self.table.columns[position])
        self._take(np.searchsorted(self.times, ticks, side="right") - 1)
        self._replace_signals(values)
        if self.options.irregular == "hold":
            self.notes.append(f"Each value was held until the next, on an even grid of {self._span(step)}.")
        else:
            self.notes.append(
                f"The values were interpolated onto an even grid of {self._span(step)}. Pauses of more than "
                "five usual steps count as missing."
            )
        if sparse := self.learnt.get("sparse"):
            self.notes.append(
                f"The column {listed(map(repr, sparse), 4)} has far fewer readings than the grid has "
                "rows: each went to its nearest row, with gaps between."
            )
        return self.table, ticks, step

    def _at(self, ticks: np.ndarray, step: float, column: np.ndarray, name: str) -> np.ndarray:
        known = np.isfinite(column)
        times = self.times[known]
        own = float(np.median(np.diff(times))) if len(times) > 1 else step / 5
        held = self.options.irregular == "hold"
        if own > SPARSE * step and not held:
            self.learnt.setdefault("sparse", {})[name] = own_gap(own / step)
            at = ((self.times - ticks[0]) / step).clip(max=len(ticks) - 1)
            return on_nearest_rows(column, at, len(ticks))
        if own > SLOWER * step:
            first = float(as_numbers(self.time.index(times[:1]))[0])
            self.learnt.setdefault("interpolated", {})[name] = [first, own]
        if held:
            return np.append(np.nan, column[known])[np.searchsorted(times, ticks + 1e-9 * step, side="right")]
        return interpolate(ticks, self.times, column, max(5 * own, step))
