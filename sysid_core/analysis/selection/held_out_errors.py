"""How well fits simulate rows that they have not seen."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from sysid_core.analysis.validation.comparison import Comparison, fit_percent
from sysid_core.analysis.validation.validation import validate
from sysid_core.engine.fit import fit
from sysid_core.engine.result import FitResult
from sysid_core.engine.settings import Settings
from sysid_core.errors import InputError

Errors = tuple[dict[str, float], dict[str, float]]
"""By node, the RMS error and the fit in percent."""


def on_last_quarter(
    result: FitResult, tables: Sequence[pd.DataFrame], cancel: threading.Event | None
) -> Comparison | None:
    """The model is fitted again without the last quarter of each table, and compared with that."""
    first = [table.iloc[: len(table) - len(table) // 4] for table in tables]
    last = [table.iloc[len(own) :] for table, own in zip(tables, first, strict=True)]
    network = result.network
    with suppress(InputError):
        network = network.replace(start={name: value for name, value in result.values.items() if value})
    again = fit(network, first, settings=Settings(search=False), cancel=cancel)
    if again.status != "converged":
        again = fit(network, first, cancel=cancel)
    if again.status != "converged":
        raise InputError(f"The fit without the last quarter did not converge. {again.message}")
    return validate(again, first, last, experiments=range(1, len(last) + 1)).held_out


def simulation_errors(comparisons: Sequence[Comparison | None], nodes: Sequence[str]) -> list[Errors]:
    """On the rows that all the simulations cover, since a model with more states starts later."""
    found: list[Errors] = [({}, {}) for _ in comparisons]
    for node in nodes:
        own = {
            i: each
            for i, each in enumerate(comparisons)
            if each and node in each.simulation and np.isfinite(each.simulation[node]).any()
        }
        if not own:
            continue
        measured = next(iter(own.values())).measured[node]
        paths = {i: each.simulation[node].to_numpy() for i, each in own.items()}
        y = np.where(np.isfinite(list(paths.values())).all(axis=0), measured, np.nan)
        table = measured.index.get_level_values(0) if measured.index.nlevels > 1 else np.zeros(len(y))
        for i, path in paths.items() if np.isfinite(y).any() else ():
            found[i][0][node] = float(np.sqrt(np.nanmean((y - path) ** 2)))
            if (percent := fit_percent(y, path, np.flatnonzero(np.diff(table)) + 1)) is not None:
                found[i][1][node] = percent
    return found
