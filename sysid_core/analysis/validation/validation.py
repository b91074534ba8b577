"""How well a fitted model explains the data that it was fitted to, and data that it has not seen."""

from __future__ import annotations

import numbers
from collections.abc import Sequence, Sized
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from sysid_core import display, limits
from sysid_core.analysis.validation.comparison import Comparison, compare
from sysid_core.analysis.validation.held_out import refitted
from sysid_core.analysis.validation.preparation import leaning
from sysid_core.analysis.validation.system import System, cautions, count_experiments
from sysid_core.data.arrangement.frames import as_frames
from sysid_core.engine.problem.prepare import Data
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError, listed

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False)
class Validation:
    """Where parameters differ between experiments, `system` is that of the first."""

    system: System
    estimation: Comparison
    held_out: Comparison | None
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"Validation({self.verdict!r})\n{self.to_pandas().round(1).to_string(max_rows=12)}"

    def _repr_html_(self) -> str:
        return display.html(self)

    def plot(
        self,
        node: str | None = None,
        *,
        kind: Literal["prediction", "autocorrelation", "poles"] = "prediction",
        held_out: bool | None = None,
    ) -> Figure:
        """One of the page's plots, as a Plotly figure. By default the worst node's, on any held-out data."""
        return display.plots().validation(self, node, kind, held_out)

    @property
    def comparisons(self) -> dict[str, Comparison]:
        return {"estimation": self.estimation} | ({"held-out": self.held_out} if self.held_out else {})

    @property
    def passed(self) -> bool | None:
        """Whether the residual tests pass, on the held-out data if there is any. None without a test."""
        tests = [test.passed for test in (self.held_out or self.estimation).tests.values()]
        return None if all(passed is None for passed in tests) else False not in tests

    @property
    def verdict(self) -> str:
        where = "held-out" if self.held_out else "estimation"
        if self.passed is None:
            return f"The residuals cannot be tested on the {where} data."
        if self.passed:
            return (
                f"The model passes the residual tests on the {where} data: its errors look like pure noise."
            )
        failed = [name for name, test in self.comparisons[where].tests.items() if test.passed is False]
        return (
            f"On the {where} data, the errors of {listed(failed)} hold a pattern that the model misses. "
            "It may still be useful, but its standard errors are likely too small."
        )

    def to_pandas(self) -> pd.DataFrame:
        """The fit percentages, one row per node."""
        columns = {}
        for label, comparison in self.comparisons.items():
            columns[f"{comparison.steps}, {label}"] = comparison.prediction_fit
            columns[f"simulation, {label}"] = comparison.simulation_fit
        return pd.DataFrame(columns, dtype=float).rename_axis("node")

    def to_dict(self) -> dict[str, Any]:
        """The summary that `sysid validate --json` prints."""
        return {
            "passed": self.passed,
            "verdict": self.verdict,
            "horizon": self.estimation.horizon,
            "estimation": self.estimation.to_dict(),
            "held_out": self.held_out.to_dict() if self.held_out else None,
            **self.system.to_dict(),
            "notes": list(self.notes),
        }


def validate(
    result: FitResult,
    data: Data,
    held_out: Data | None = None,
    *,
    horizon: int = 1,
    experiments: Sequence[int | None] | None = None,
) -> Validation:
    """Compare a fitted model with the data that it was fitted to, and with `held_out` data.

    Args:
        horizon: How many rows ahead the prediction looks. The residual tests always look one ahead.
        experiments: For each held-out table, the experiment whose per-experiment parameters it has, counted
            from 1. Where that is None, as by default, they are fitted to the table.
    """
    if (
        isinstance(horizon, bool)
        or not isinstance(horizon, numbers.Integral)
        or not 1 <= horizon <= limits.LAG
    ):
        raise InputError(f"The horizon must be a whole number of rows from 1 to {limits.LAG:,}.")
    tables, notes = as_frames(data), list(cautions(result))
    systems = _systems(result, tables)
    notes += leaning(result.network, tables[0])
    if any(system.unstable for system in systems):
        notes.append("The model is unstable, so free simulation runs away. Judge it by one-step prediction.")
    estimation, unseen = compare(systems, tables, result.objective, int(horizon), result), None
    if held_out is not None and (not isinstance(held_out, Sized) or len(held_out)):
        others = as_frames(held_out)
        _check_sample_time(systems[0], System.from_result(result, others))
        try:
            own = _held_out_systems(result, tables, others, experiments, notes)
            unseen = compare(own, others, result.objective, int(horizon))
        except InputError as error:
            raise InputError(f"Held-out data: {error}") from None
    return Validation(systems[0], estimation, unseen, tuple(notes))


def _systems(result: FitResult, tables: list[pd.DataFrame]) -> list[System]:
    """The system of each table that was fitted."""
    if not result.network.per_experiment:
        return [System.from_result(result, tables)] * len(tables)
    if len(tables) != (count := count_experiments(result)):
        raise InputError(
            f"The fit has its own {listed(result.network.per_experiment)} for each of {count} experiments, "
            f"and the data has {len(tables)}. Give the tables that were fitted, in the same order."
        )
    return [System.from_result(result, tables, number) for number in range(1, count + 1)]


def _held_out_systems(
    result: FitResult,
    fitted: list[pd.DataFrame],
    tables: list[pd.DataFrame],
    experiments: Sequence[int | None] | None,
    notes: list[str],
) -> list[System]:
    first = System.from_result(result, fitted)
    if not result.network.per_experiment:
        return [first] * len(tables)
    if experiments is not None and len(experiments) != len(tables):
        raise InputError(f"There are {len(tables)} tables, and experiments has {len(experiments)} entries.")
    return [
        refitted(first, table, notes) if number is None else System.from_result(result, fitted, number)
        for table, number in zip(tables, experiments or [None] * len(tables), strict=True)
    ]


def _check_sample_time(system: System, other: System) -> None:
    if other.sample_time and system.sample_time and abs(other.sample_time / system.sample_time - 1) > 0.01:
        raise InputError(
            f"The held-out data has a sample time of {other.sample_time:g}, and the model of "
            f"{system.sample_time:g}. Resample one of them."
        )
