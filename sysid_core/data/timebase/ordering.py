"""A record's rows in the order of their stamps, whatever its clock did."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from sysid_core import limits
from sysid_core.data.cells.grid import spans
from sysid_core.data.options import Ambiguous, ReadOptions
from sysid_core.data.tables.arrays import alternates
from sysid_core.data.tables.columns import replace_columns
from sysid_core.data.timebase import spacing
from sysid_core.data.timebase.clock import Time
from sysid_core.data.timebase.summer_time import undo_summer_time

BREAK = limits.LAG + 1
"""So many empty rows part two stretches of a table for any network."""
CAME_ROUND = "It may be a count that came round, such as the day of the year."


class Record:
    """The table, its times and its row numbers, kept in step while each kind of fault is mended in turn.

    `learnt` is for the table's ``attrs``.
    """

    def __init__(
        self, table: pd.DataFrame, time: Time, options: ReadOptions, rows: np.ndarray, notes: list[str]
    ):
        self.table, self.times, self.rows = table.reset_index(drop=True), time.values.copy(), rows
        self.time, self.options, self.notes = time, options, notes
        self.learnt: dict[str, Any] = {}
        self.signals = [
            position
            for position, (name, dtype) in enumerate(table.dtypes.items())
            if dtype.kind in "fiub" and name != time.column
        ]

    def put_in_order(self) -> None:
        """Afterwards every row has a stamp, and the stamps never fall."""
        self._drop_unstamped()
        if np.sign(np.diff(self.times)).sum() < 0:
            self._take(np.arange(len(self.times))[::-1])
            self.notes.append("The newest row came first, so the rows were reversed.")
        if np.ptp(self.times) == 0:
            if len(self.times) == 1:
                return
            raise self._no_time(f"Every row of {self.time.column!r} has the same time.")
        if self.options.clock != "sort":
            self.times, changes = undo_summer_time(self.time, self.times, self.rows, self.notes)
            self.learnt |= {"clock_changes": changes} if changes else {}
        self._unround()
        self._mend_reversals()

    def _take(self, positions: np.ndarray) -> None:
        self.table = self.table.iloc[positions].reset_index(drop=True)
        self.times, self.rows = self.times[positions], self.rows[positions]

    def _values(self) -> np.ndarray:
        return self.table.iloc[:, self.signals].to_numpy(dtype=float, na_value=np.nan)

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

    def _unround(self) -> None:
        """Oscilloscopes write their times with three digits or so, however fine the samples."""
        steps = np.diff(self.times)
        if self.options.repeated or self.time.origin is not None or steps.min() != 0 or steps.max() >= 1:
            return
        period = round(len(self.times) / (np.count_nonzero(steps) + 1))
        takes_turns = period > 1 and any(
            alternates(column, np.arange(len(column)) % period) for column in self._values().T[:20]
        )
        if not takes_turns and (line := spacing.unrounded(self.times)) is not None:
            self.times = line
            self.notes.append(
                "The stamps have too few digits to tell the rows apart. They fit a steady clock, so the rows "
                "were put on its ticks (reading option repeated)."
            )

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
            if (self.options.clock, self.options.irregular) == ("split", "keep"):
                self._part_runs(back + 1)
            return
        cause = (
            f"Time runs back at {where}, first from {self.time.show(self.times[back[0]])} "
            f"to {self.time.show(self.times[back[0] + 1])}."
        )
        # Sorting would put the end of the record first, with a gap after it.
        wrapped = self.time.origin is None or isinstance(self.time.origin, pd.Timedelta)
        wrapped = wrapped and len(back) == 1 and self.times[0] - self.times[-1] > 1.5 * step
        self._take(np.argsort(self.times, kind="stable"))
        close = np.diff(self.times) < 0.5 * min(step, spacing.usual_step(self.times))
        clashes = (close & self._differs()).sum()
        interleaved = spacing.usual_step(self.times) < 0.7 * step and len(back) < 0.1 * len(steps)
        doubtful = clashes or interleaved or self.time.yearless
        if self.options.clock is None and (doubtful or wrapped):
            raise Ambiguous(
                cause if doubtful else f"{cause} {CAME_ROUND}",
                "clock",
                {
                    "split": "separate runs follow each other",
                    "continue": "the clock was set back during one run",
                    "sort": "the stamps are right and the rows out of order",
                },
            )
        self.notes.append(f"{cause} The rows were sorted by time.")
        if self.options.irregular == "keep":  # downloads that overlap must not count twice
            self._take(
                np.flatnonzero(np.append(True, (np.diff(self.times) > 0) | self._differs() | self._adds()))
            )

    def _part_runs(self, starts: np.ndarray) -> None:
        """An empty row in the middle of a vast pause parts two runs, where no empty ticks do."""
        source = np.insert(np.arange(len(self.times)), starts, -1)
        self.table = self.table.reindex(source).reset_index(drop=True)
        self.times = np.insert(self.times, starts, (self.times[starts - 1] + self.times[starts]) / 2)
        self.rows = np.insert(self.rows, starts, self.rows[starts])

    def _adds(self) -> np.ndarray:
        """For each row but the first: whether it has a value where the row before has none."""
        known = np.isfinite(self._values())
        return np.count_nonzero(known[1:] & ~known[:-1], axis=1) > 0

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
                f"{self.time.show(self.times[clashes.argmax()])} in row {self.rows[clashes.argmax() + 1]}.",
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
