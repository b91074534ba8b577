"""The data without some of its readings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from sysid_core.analysis.residuals.errors import Samples
from sysid_core.engine.result import Outlier
from sysid_core.errors import InputError


def without(samples: Samples, readings: Iterable[Outlier]) -> list[pd.DataFrame]:
    """Copies of the tables, with those readings missing."""
    origins, rows = samples.experiments.origins, defaultdict(list)
    for reading in readings:
        rows[reading["experiment"] - 1, reading["node"]].append(reading["row"] - 1)
    tables = [origin.table.copy() for origin in origins]
    for (number, node), own in rows.items():
        if number >= len(tables) or max(own) >= len(tables[number]):
            raise InputError("The fit dropped rows that this data lacks. Give the data that was fitted.")
        table, column = tables[number], origins[number].columns[node]
        table.isetitem(column, table.iloc[:, column].mask(np.isin(np.arange(len(table)), own)))
    return tables


def marked(samples: Samples, readings: Iterable[Outlier], node: str) -> np.ndarray:
    """Which of the samples' rows hold one of those readings of that node."""
    rows = defaultdict(list)
    for reading in readings:
        if reading["node"] == node:
            rows[reading["experiment"] - 1].append(reading["row"] - 1)
    origins = samples.experiments.origins
    return np.concatenate([np.isin(origin.rows, rows[number]) for number, origin in enumerate(origins)])
