"""Tables for spreadsheets, in which users' text stays text."""

from __future__ import annotations

import csv

import pandas as pd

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
    """Parameters, then noise levels. What the data does not determine has no value, only a note."""
    noise = pd.DataFrame({"value": result.noise, "stderr": result.noise_stderr}, dtype=float)
    table = pd.concat([result.to_pandas().assign(note=""), noise.assign(note="noise level")])
    undetermined = table.index.isin(result.undetermined)
    table.loc[undetermined, ["value", "stderr", "low", "high"]] = float("nan")
    table.loc[undetermined, "note"] = "not determined by the data"
    return table.rename_axis("parameter").reset_index()


def signal_table(result: FitResult) -> pd.DataFrame:
    """One column per node, after the experiment's number and the time where the data has them."""
    return with_index(result.signals)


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
