"""Which values of the per-experiment parameters hold in data that the fit has not seen."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from sysid_core.analysis.validation.system import System
from sysid_core.data.dataset import Prepared
from sysid_core.data.tables.arrays import runs
from sysid_core.engine.fit import fit
from sysid_core.errors import listed
from sysid_core.model.edits.parameters import substitute
from sysid_core.model.quantities import values_in


def origins(prepared: Prepared) -> list[int | None]:
    """For each held-out table, the experiment of the same file that precedes it, or else follows it.

    Experiments count from 1. A file that is held out whole has None.
    """
    found: list[int | None] = []
    before = 0
    for held in prepared.held:
        fitted = [first for first, _ in runs(~held)]
        for first, _ in runs(held):
            found.append(before + max(sum(start < first for start in fitted), 1) if fitted else None)
        before += len(fitted)
    return found


def refitted(system: System, table: pd.DataFrame, notes: list[str]) -> System:
    """The system for a new experiment: its own parameters are fitted to it, and all others are kept."""
    network = system.network
    names = (*network.parameters, *network.noise_names)
    shared = {name: system.values[name] for name in names if name not in network.per_experiment}
    unit = (network.time_unit or system.time_unit) if network.is_continuous else network.time_unit
    own = substitute(network.replace(start={}, initial="unknown", time_unit=unit), shared)
    result = fit(own, table)
    values = values_in(result.values, network.per_experiment, 1)
    found = listed(f"{name} = {values[name]:.4g}" for name in names if name not in shared)
    notes.append(
        f"A held-out experiment has no values of its own yet, so {found} was fitted to it, with all else "
        "kept. It tests only the parameters that the experiments share."
    )
    if result.status != "converged":
        notes.append(f"That fit did not converge. {result.message}")
    return replace(system, values={**system.values, **values}, covariance=None)
