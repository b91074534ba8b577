"""What a table's index says about time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sysid_core.time_units import conversion


def time_base(table: pd.DataFrame) -> tuple[float | None, str | None]:
    """A table's sample time: the spacing of an index of times, or else what its reader noted."""
    noted, unit = table.attrs.get("sample_time"), table.attrs.get("time_unit")
    times = table.index.get_level_values(-1)
    if len(times) < 2 or times.dtype.kind not in "fmM":
        return noted, unit
    spacing = pd.Series(times).diff().median()
    step, own = (spacing, unit) if times.dtype.kind == "f" else (spacing.total_seconds(), "s")
    if noted and (own != unit or abs(step / noted - 1) < 0.05):  # attrs outlive slicing, so they are checked
        return noted, unit
    return (float(step), own) if step > 0 else (None, None)


def times_of(index: pd.Index, noted: Mapping[Any, Any], unit: str | None) -> np.ndarray | None:
    """The stamps of an index in `unit`, given the attrs of its table. None if it only numbers the rows.

    >>> times_of(pd.Index([0.0, 90.0]), {"time_unit": "min"}, "h").tolist()
    [0.0, 1.5]
    """
    own = noted.get("time_unit")
    if index.dtype.kind in "mM":
        times, own = (index - index[0]).total_seconds().to_numpy(), "s"
    elif index.dtype.kind == "f":
        times = index.to_numpy()
        if noted.get("sample_time") and noted.get("stamp_step"):  # the stamps may only count the samples
            times = times * (noted["sample_time"] / noted["stamp_step"])
    else:
        return None
    return times * (conversion(own, unit) or 1.0)
