"""Tables for spreadsheets, in which users' text stays text."""

from __future__ import annotations

import csv
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sysid_core.analysis.export.estimates import estimates
from sysid_core.analysis.validation.preparation import columns_of
from sysid_core.analysis.validation.system import verdict_of
from sysid_core.data.tables.trends import subtracted
from sysid_core.engine.result import FitResult


def as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    >>> as_text("=1+1"), as_text(-1.5)
    ("'=1+1", -1.5)
    """
    risky = isinstance(cell, str) and (
        cell.lstrip().startswith(tuple("=+-@")) or cell.startswith(("\t", "\r"))
    )
    return f"'{cell}" if risky else cell


def format_csv(table: pd.DataFrame, index: bool = False) -> str:
    """CSV with every digit, and with no cell that a spreadsheet would run."""
    table = table.reset_index(allow_duplicates=True) if index else table.copy()
    texts = list(map(str, table.columns))
    table.columns = pd.Index([as_text(name) for name in texts])
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufmM":
            cells = table.iloc[:, position].astype(object).map(as_text)
            table.isetitem(position, cells)
            texts += [cell for cell in cells if isinstance(cell, str)]
    # Some spreadsheets split at these too, and what follows them would then begin a cell.
    split = any(mark in text for text in texts for mark in ";\t\r")
    return table.to_csv(
        index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if split else csv.QUOTE_MINIMAL
    )


def parameter_table(result: FitResult) -> pd.DataFrame:
    """Parameters, derived quantities, then noise levels. What the data does not determine has only a note.

    A network that states units, or is in continuous time, has them in the next column. A checked fit then has
    its robust standard errors, and its verdict in the first row of the last column.
    """
    found = estimates(result).values()
    rows = [(each.name, each.value, each.stderr, each.low, each.high, each.note, each.unit) for each in found]
    table = pd.DataFrame(rows, columns=["parameter", "value", "stderr", "low", "high", "note", "unit"])
    if result.robust_stderr:
        table["robust_stderr"] = [each.robust_stderr for each in found]
        table["verdict"] = [" ".join(verdict_of(result)), *[""] * (len(table) - 1)]
    return table if result.network.units or result.network.is_continuous else table.drop(columns="unit")


def signal_table(result: FitResult, tables: Sequence[pd.DataFrame] = ()) -> pd.DataFrame:
    """One column per node, after the experiment's number and the time where the data has them.

    Trends that were subtracted from the fitted `tables` are put back.
    """
    signals = result.signals.copy()
    times, several = signals.index.get_level_values(-1), signals.index.nlevels > 1
    for number, table in enumerate(tables):
        rows = signals.index.get_level_values(0) == number if several else np.ones(len(signals), dtype=bool)
        for name, column in columns_of(result.network, table).items() if table.attrs.get("trends") else ():
            if name in signals:
                signals.loc[rows, name] += subtracted(table, column, times[rows])
    return with_index(signals)


def with_index(table: pd.DataFrame) -> pd.DataFrame:
    """Turn what the index says beyond the row number into leading columns."""
    front = {}
    if table.index.nlevels > 1:
        front["experiment"] = table.index.get_level_values(0) + 1
    if (time := table.index.get_level_values(-1)).dtype.kind not in "iu":
        front["time"] = time
    columns = {}
    for name, values in front.items():
        while name in table.columns:
            name += "_"
        columns[name] = values
    return pd.concat([pd.DataFrame(columns), table.reset_index(drop=True)], axis=1)
