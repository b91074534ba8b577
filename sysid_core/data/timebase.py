"""The time base: one row for each tick of the clock, so that a lag of one row is a lag of one sample."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sysid_core import limits
from sysid_core.data import spacing
from sysid_core.data.arrays import interpolate
from sysid_core.data.columns import replace_columns
from sysid_core.data.grid import check_size, spans
from sysid_core.data.options import Ambiguous, ReadOptions
from sysid_core.data.summer_time import undo_summer_time
from sysid_core.data.timecolumn import Time

BREAK = limits.LAG + 1
"""So many empty rows part two stretches of a table for any network."""


def is_even(times: np.ndarray) -> bool:
    steps = np.diff(times)
    if not steps.size:
        return bool(np.isfinite(times).all())
    low, high = steps.min(), steps.max()
    return bool(low > 0 and high < (1 + spacing.JITTER) * low)


def regularise(
    table: pd.DataFrame, time: Time, options: ReadOptions, rows: np.ndarray, notes: list[str]
) -> tuple[pd.DataFrame, np.ndarray, float | None]:
    """The table with a row for each tick, the ticks' times, and the sample time.

    `rows` are the numbers by which messages call the table's rows. Every change is told in `notes`.
    """
    if is_even(time.values):
        ticks = np.arange(len(table))
        return table, time.values, spacing.nominal(time.values, ticks) if len(table) > 1 else None
    return _Mender(table, time, options, rows, notes).mend()


class _Mender:
    """The table, its times and its row numbers, kept in step while each kind of fault is mended in turn."""

    def __init__(
        self, table: pd.DataFrame, time: Time, options: ReadOptions, rows: np.ndarray, notes: list[str]
    ):
        self.table, self.times, self.rows = table.reset_index(drop=True), time.values.copy(), rows
        self.time, self.options, self.notes = time, options, notes
        self.signals = [
            position
            for position, (name, dtype) in enumerate(table.dtypes.items())
            if dtype.kind in "fiub" and name != time.column
        ]

    def mend(self) -> tuple[pd.DataFrame, np.ndarray, float | None]:
        self._drop_unstamped()
        if np.sign(np.diff(self.times)).sum() < 0:
            self._take(np.arange(len(self.times))[::-1])
            self.notes.append("The newest row came first, so the rows were reversed.")
        if np.ptp(self.times) == 0:
            if len(self.times) == 1:
                return self.table, self.times, None
            raise self._no_time(f"Every row of {self.time.column!r} has the same time.")
        if self.options.clock != "sort":
            self.times = undo_summer_time(self.time, self.times, self.rows, self.notes)
        self._mend_reversals()
        self._merge_repeats()
        if self.options.irregular == "rows":
            step = self.options.sample_time or float(np.ptp(self.times)) / (len(self.times) - 1)
            self.notes.append(f"The rows were taken as evenly spaced, {self._span(step)} apart.")
            return self.table, self.times[0] + step * np.arange(len(self.times)), step
        self._drop_events()
        step = spacing.usual_step(self.times)
        slots = spacing.place(self.times, step)
        if self.options.irregular == "interpolate":
            return self._interpolate(
                self.options.sample_time or float(f"{np.median(np.diff(self.times)):.3g}")
            )
        if slots is None:
            steps = np.diff(self.times)
            raise Ambiguous(
                f"The times are not evenly spaced: steps run from {self._span(steps.min())} to "
                f"{self._span(steps.max())} (before row {self.rows[steps.argmax() + 1]}).",
                "irregular",
                {"interpolate": "interpolate onto an even grid", "rows": "take the rows as evenly spaced"},
            )
        if self.options.irregular is None and spacing.looks_rounded(slots):
            self._doubt_rounding(slots, step)
        return self._fill(self._drop_strays(slots, step), step)

    def _doubt_rounding(self, slots: np.ndarray, step: float) -> None:
        cause = f"Steps of {self._span(step)} and twice that alternate, as if the stamps were rounded."
        if slots[-1] > 1.26 * (len(slots) - 1):
            choices = {"rows": "the stamps are rounded and the rows even", "gaps": "samples were skipped"}
            raise Ambiguous(cause, "irregular", choices)
        self.notes.append(f"{cause} If so, set the reading option irregular=rows.")

    def _take(self, positions: np.ndarray) -> None:
        self.table = self.table.iloc[positions].reset_index(drop=True)
        self.times, self.rows = self.times[positions], self.rows[positions]

    def _values(self) -> np.ndarray:
        return self.table.iloc[:, self.signals].to_numpy(dtype=float, na_value=np.nan)

    def _span(self, span: float) -> str:
        return f"{span:.6g} {self.time.unit or ''}".strip()

    def _no_time(self, cause: str) -> Ambiguous:
        return Ambiguous(cause, "time", {"none": "take the rows in their order, evenly spaced"})

    def _drop_unstamped(self) -> None:
        unread = ~(np.abs(self.times) < 1e100)
        lost = unread & np.isfinite(self._values()).any(axis=1)
        if unread.all() or lost.sum() > max(2, 0.2 * len(lost)):
            raise self._no_time(
                f"The time in {self.time.column!r} cannot be read in {spans(self.rows[unread])}."
            )
        if lost.any():
            self.notes.append(
                f"The time in {self.time.column!r} is empty or cannot be read in {spans(self.rows[lost])}, "
                "so the values there were left out."
            )
        self.times[np.abs(self.times) < 1e-100] = 0
        self._take(np.flatnonzero(~unread))

    def _drop_events(self) -> None:
        """Loggers write events, such as being plugged in, as rows with a stamp and no values."""
        off = spacing.off_grid(np.diff(self.times), spacing.usual_step(self.times))
        events = (np.append(off, False) | np.append(False, off)) & ~np.isfinite(self._values()).any(axis=1)
        if events.any() and (~events).sum() > 1:
            self.notes.append(f"There is a stamp but no value in {spans(self.rows[events])}: left out.")
            self._take(np.flatnonzero(~events))

    def _mend_reversals(self) -> None:
        steps = np.diff(self.times)
        back = np.flatnonzero(steps < 0)
        if not back.size:
            return
        step, where = float(np.median(steps[steps > 0])), spans(np.sort(self.rows[back + 1]))
        if self.options.clock in ("split", "continue"):
            pause = step * (1 + BREAK * (self.options.clock == "split"))
            self.times = self.times + np.concatenate([[0], np.cumsum(np.where(steps < 0, pause - steps, 0))])
            done = "split into runs" if self.options.clock == "split" else "continued"
            self.notes.append(f"Time runs back at {where}. The record was {done} there.")
            return
        cause = (
            f"Time runs back at {where}, first from {self.time.show(self.times[back[0]])} "
            f"to {self.time.show(self.times[back[0] + 1])}."
        )
        self._take(np.argsort(self.times, kind="stable"))
        close = np.diff(self.times) < 0.5 * min(step, spacing.usual_step(self.times))
        clashes = (close & self._differs()).sum()
        interleaved = spacing.usual_step(self.times) < 0.7 * step and len(back) < 0.1 * len(steps)
        if self.options.clock is None and (clashes or interleaved):
            raise Ambiguous(
                cause,
                "clock",
                {
                    "split": "separate runs follow each other",
                    "continue": "the clock was set back during one run",
                    "sort": "the stamps are right and the rows out of order",
                },
            )
        self.notes.append(f"{cause} The rows were sorted by time.")

    def _differs(self) -> np.ndarray:
        """For each row but the first: whether a value disagrees with the row before."""
        with np.errstate(invalid="ignore", over="ignore"):
            return np.count_nonzero(np.abs(np.diff(self._values(), axis=0)) > 0, axis=1) > 0

    def _merge_repeats(self) -> None:
        same = np.diff(self.times) == 0
        if not same.any():
            return
        where, rule = spans(np.sort(self.rows[1:][same])), self.options.repeated
        clashes = same & self._differs()
        starts = np.flatnonzero(np.concatenate([[True], ~same]))
        counts = np.diff(starts, append=len(self.times))
        if rule is None and clashes.sum() > max(2, 0.05 * len(same)):
            raise Ambiguous(
                "Rows with different values share a time, such as "
                f"{self.time.show(self.times[clashes.argmax()])} in row {self.rows[clashes.argmax() + 1]}. "
                "(If the rows belong to different sensors, give each sensor its own column.)",
                "repeated",
                {
                    "spread": "the stamps are coarser than the sampling",
                    "mean": "average them",
                    "first": "keep the first",
                    "last": "keep the last",
                },
            )
        if rule == "spread":
            self.times = spacing.spread(self.times[starts], counts)
            self.notes.append("Rows that share a stamp were spread evenly up to the next stamp.")
            return
        merged = self.table.iloc[:, self.signals].astype(float).groupby(self.times).agg(rule or "mean")
        self._take(starts)
        self._replace_signals(merged.to_numpy())
        kept = {"first": "the first was kept", "last": "the last was kept"}.get(
            rule or "", "they were averaged"
        )
        self.notes.append(
            f"The stamp is repeated in {where}, "
            + (
                f"with different values: {kept} (reading option repeated)."
                if clashes.any()
                else "so the rows were merged."
            )
        )

    def _replace_signals(self, values: np.ndarray) -> None:
        self.table = replace_columns(self.table, self.signals, values)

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

    def _interpolate(self, step: float) -> tuple[pd.DataFrame, np.ndarray, float]:
        count = int(min(np.ptp(self.times) / step + 1e-9, 1e18)) + 1
        check_size(count, self.table.shape[1])
        ticks = self.times[0] + step * np.arange(count)
        values = np.empty((count, len(self.signals)))
        for position, column in enumerate(self._values().T):
            known = self.times[np.isfinite(column)]
            reach = 5 * float(np.median(np.diff(known))) if len(known) > 1 else step
            values[:, position] = interpolate(ticks, self.times, column, max(reach, step))
        self._take(np.searchsorted(self.times, ticks, side="right") - 1)
        self._replace_signals(values)
        self.notes.append(
            f"The values were interpolated onto an even grid of {self._span(step)}. Pauses of more than "
            "five usual steps count as missing."
        )
        return self.table, ticks, step
