"""Files to tables."""

from pathlib import Path
from typing import Any

import pandas as pd


def read_table(path: str | Path, **overrides: Any) -> pd.DataFrame:
    """Read a table of measurements."""
    table = pd.read_csv(path, skipinitialspace=True)
    table.attrs = {"sample_time": None, "time_unit": None, "notes": []}
    return table
