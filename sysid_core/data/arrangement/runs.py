"""Several experiments in one table, told apart by a column such as ``Subject``."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from sysid_core import limits
from sysid_core.data.arrangement.long import offers
from sysid_core.data.options import Ambiguous, Offer, ReadOptions
from sysid_core.data.tables.columns import Finder, fold, labels_of
from sysid_core.data.timebase.clock import Time
from sysid_core.data.timebase.time_names import has_time_word
from sysid_core.errors import InputError

_NAMED = re.compile(
    r"((subject|run|experiment|exp|trial|batch|test|patient|episode|case) ?_?(id|no|nr|number)?|id)"
)


def check_count(count: int, cause: str) -> None:
    if count > limits.EXPERIMENTS:
        raise InputError(
            f"{cause} would give {count:,} experiments, and the limit is {limits.EXPERIMENTS:,}."
        )


def split_rows(table: pd.DataFrame, name: str) -> dict[str, np.ndarray]:
    """The positions of each experiment's rows, by its name. An empty cell means the same as the one above."""
    column = table.iloc[:, Finder(table.columns).find(name, " to split on")]
    codes, distinct = pd.factorize(column.ffill().bfill())
    if not len(distinct):
        raise InputError(f"The column {name!r} is empty, so it cannot tell experiments apart.")
    check_count(len(distinct), f"Splitting on {name!r}")
    parts = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return {
        f"{column.name} {label}": rows
        for label, rows in zip(labels_of(pd.Series(distinct)), parts, strict=True)
    }


def _id_columns(table: pd.DataFrame, taken: Collection[object]) -> Iterator[tuple[str, np.ndarray]]:
    """The columns of text or whole numbers that have a few rows for each value, with a code for each row."""
    for position, name in sorted(
        enumerate(table.columns.tolist()[:60]), key=lambda each: not _NAMED.fullmatch(fold(each[1]))
    ):
        column = table.iloc[:, position]
        whole = column.dtype.kind in "Oiub" or (column.dtype.kind == "f" and not (column % 1).any())
        if name not in taken and whole and not has_time_word(name):
            try:
                codes, distinct = pd.factorize(column.ffill())
            except TypeError:  # cells that are lists
                continue
            if 1 < len(distinct) <= len(table) / 2:
                yield str(name), codes


def _explanations(table: pd.DataFrame, time: Time, taken: Collection[object]) -> list[Offer]:
    """The answers by those columns within each of whose values the time runs on without a fault."""
    found: list[Offer] = []
    for name, codes in _id_columns(table, [*taken, time.column]):
        order = np.argsort(codes, kind="stable")
        steps = np.diff(time.values[order])[np.diff(codes[order]) == 0]
        rises, falls = (steps > 0).mean(), (steps < 0).mean()
        found += offers(name) if max(rises, falls) >= 0.9 and min(rises, falls) == 0 else []
    return found[:4]


@contextmanager
def explained(table: pd.DataFrame, time: Time, taken: Collection[object] = ()) -> Iterator[None]:
    """Add those answers to a question on stamps that repeat or run back."""
    try:
        yield
    except Ambiguous as doubt:
        likelier = _explanations(table, time, taken) if doubt.option in ("clock", "repeated") else []
        raise Ambiguous(doubt.cause, doubt.option, doubt.choices, likelier) from None


def doubt_runs(
    table: pd.DataFrame,
    time: Time | None,
    options: ReadOptions,
    notes: list[str],
    taken: Collection[object] = (),
) -> None:
    """Ask where the time starts again with each value of a column. Note a column that is named like an ID."""
    if options.split or options.clock or options.sensors:
        return
    steps = np.diff(time.values) if time else np.zeros(0)
    if (steps < 0).any() and (steps < 0).sum() < (steps > 0).sum() and time:
        for name, codes in _id_columns(table, [*taken, time.column]):
            changes = np.diff(codes) != 0
            if np.array_equal(changes, steps < 0) and changes.sum() == codes.max():
                choices = {
                    "split": "separate runs, in one table",
                    "sort": "one run, with its rows out of order",
                }
                raise Ambiguous(
                    f"The time starts again with each value of {name!r}.", "clock", choices, offers(name)
                )
    kept_repeats = (
        options.irregular == "keep" and not options.repeated and 5 * (steps == 0).sum() > len(steps)
    )
    if time and kept_repeats and (likelier := _explanations(table, time, taken)):
        raise Ambiguous(
            "Many rows share their time with another.", "repeated", {"mean": "average them"}, likelier
        )
    if any(_NAMED.fullmatch(fold(name)) for name in table.columns.tolist()[:60]):
        for name, codes in _id_columns(table, taken):
            if _NAMED.fullmatch(fold(name)) and np.count_nonzero(np.diff(codes)) == codes.max():
                notes.append(
                    f"The column {name!r} has {codes.max() + 1:,} values, one after the other. The rows were "
                    f"taken as one experiment. If they are several, set the reading option split={name}."
                )
                return
