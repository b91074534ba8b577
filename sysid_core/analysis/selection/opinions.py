"""What fits under several assumptions about the noise say together."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from sysid_core.engine.result import FitResult
from sysid_core.errors import listed

_NAMED = 4
_MORE_STATES = (
    "Next, change the structure: add states, as with a finer grid or a hidden node, or untie a parameter "
    "that several parts share."
)
_MORE_LINKS = "Next, change the structure: try other orders and delays, or add a link, an input or a node."


@dataclass(frozen=True, eq=False)
class Opinion:
    """The fit under one assumption. All of a second opinion are scored on the same rows.

    Attributes:
        simulation_error: For each measured node, the RMS error of the free simulation on the held-out rows.
            It is empty if there is no such simulation, as of an unstable model.
        simulation_fit: The same as a percentage, where 100 is exact and 0 is no better than the mean.
    """

    assumption: str
    result: FitResult
    bic: float | None
    simulation_error: dict[str, float]
    simulation_fit: dict[str, float]

    @property
    def mean_fit(self) -> float | None:
        """Over the nodes."""
        fits = self.simulation_fit.values()
        return sum(fits) / len(fits) if fits else None

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """Those of its fit. A value at a bound is a point, and what the fit does not determine is NaN."""
        result, table = self.result, self.result.to_pandas()[["value", "low", "high"]]
        for end in ("low", "high"):
            table[end] = table[end].mask(table.index.isin(result.at_bound), table["value"])
        table[table.index.isin(result.undetermined) | (result.status != "converged")] = math.nan
        return table


@dataclass(frozen=True, eq=False)
class SecondOpinion:
    """`opinions` begins with the fit that was given. `names` are the parameters and derived quantities."""

    opinions: tuple[Opinion, ...]
    names: tuple[str, ...]
    cancelled: bool
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"{self.summary}\n{self.fits()}"

    @property
    def dependent(self) -> tuple[str, ...]:
        """The names that depend on the assumption: two of the fits give them intervals that do not meet."""
        return self._disputed(self.opinions)

    def _disputed(self, opinions: Sequence[Opinion]) -> tuple[str, ...]:
        ends = self._table(opinions).groupby("parameter", sort=False).agg({"low": "max", "high": "min"})
        return tuple(ends.index[ends["low"] > ends["high"]])

    def _table(self, opinions: Sequence[Opinion]) -> pd.DataFrame:
        tables = {each.assumption: each.intervals.reindex(list(self.names)) for each in opinions}
        rows = pd.MultiIndex.from_product([self.names, list(tables)], names=["parameter", "assumption"])
        return pd.concat(tables).swaplevel().reindex(rows)

    @property
    def summary(self) -> str:
        """The outcome in a few plain sentences."""
        return " ".join(self._sentences())

    def _sentences(self) -> Iterator[str]:
        if self.cancelled:
            yield "The comparison was stopped early."
        fitted = [each for each in self.opinions if each.result.status == "converged"]
        if len(fitted) < 2:
            yield "No other assumption about the noise was fitted, so there is nothing to compare."
            return
        yield from self._agreement(fitted)
        passing = [each for each in fitted if each.result.checks_passed]
        if all(each.result.checks_passed is None for each in fitted):
            yield "There are too few samples to check the fits."
        elif not passing:
            yield (
                "None of the fits passes its checks, so the range across them is a more honest uncertainty "
                "than any one interval."
            )
            yield _MORE_STATES if fitted[0].result.network.is_continuous else _MORE_LINKS
        elif len(passing) == 1:
            yield f'Only "{passing[0].assumption}" passes its checks.'
        elif self.dependent and (disputed := self._disputed(passing)):
            yield f"Even the fits that pass their checks disagree on {listed(disputed, _NAMED)}."
        elif self.dependent:
            yield f"The {len(passing)} fits that pass their checks agree with each other."
        bics = {each.assumption: each.bic for each in fitted if each.bic is not None}
        fits = {each.assumption: fit for each in fitted if (fit := each.mean_fit) is not None}
        if self.dependent and bics and fits:
            lowest, best = min(bics, key=bics.__getitem__), max(fits, key=fits.__getitem__)
            other = "also" if best == lowest else f'"{best}"'
            yield f'"{lowest}" has the lowest BIC, and {other} simulates the held-out rows best.'

    def _agreement(self, fitted: Sequence[Opinion]) -> Iterator[str]:
        table = self._table(fitted).dropna().groupby("parameter")["value"].agg(["min", "max", "count"])
        compared = set(table.index[table["count"] > 1])
        if dependent := self.dependent:
            spans = (f"{n} (from {table['min'][n]:.4g} to {table['max'][n]:.4g})" for n in dependent)
            verb = "depends" if len(dependent) == 1 else "depend"
            yield f"{listed(spans, _NAMED)} {verb} on what is assumed about the noise."
        elif compared:
            yield f"The estimates agree within their intervals under {len(fitted)} noise assumptions."
        if lone := [name for name in self.names if name not in compared]:
            yield f"Too few of the fits determine {listed(lone, _NAMED)} for a comparison."

    def to_pandas(self) -> pd.DataFrame:
        """A row for each parameter and assumption: the value, and its 95% interval from low to high."""
        return self._table(self.opinions)

    def fits(self) -> pd.DataFrame:
        """A row for each assumption. The simulation's fit is the mean over the nodes, in percent."""
        rows = {
            each.assumption: (each.result.status, each.result.checks_passed, each.bic, each.mean_fit)
            for each in self.opinions
        }
        columns = ["status", "checks_passed", "bic", "simulation_fit"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="assumption"), columns)

    def to_dict(self) -> dict[str, Any]:
        """The summary that `sysid second-opinion --json` prints."""

        def estimates(opinion: Opinion) -> dict[str, dict[str, float | None]]:
            table = opinion.intervals.reindex(list(self.names))
            return {
                str(name): {str(key): None if math.isnan(value) else value for key, value in row.items()}
                for name, row in table.to_dict("index").items()
            }

        return {
            "summary": self.summary,
            "dependent": list(self.dependent),
            "fits": [
                {
                    "assumption": each.assumption,
                    "status": each.result.status,
                    "checks_passed": each.result.checks_passed,
                    "bic": each.bic,
                    "simulation_error": each.simulation_error,
                    "simulation_fit": each.simulation_fit,
                    "estimates": estimates(each),
                }
                for each in self.opinions
            ],
            "cancelled": self.cancelled,
            "notes": list(self.notes),
        }
