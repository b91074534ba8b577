"""What a failed test says: what is wrong, and the next step."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sysid_core.analysis.residuals.correlations import Correlation
from sysid_core.analysis.residuals.errors import Samples
from sysid_core.data.tables.arrays import runs
from sysid_core.engine.result import FindingKind
from sysid_core.errors import listed

ALL_NODES = "all nodes together"
EXACT = "The errors are far below the noise level, so there is nothing to test."
OVER_TIME, WITH_LEVEL = "over time", "with the signal's level"
HOLD_OUT = "Judge the model by its simulation of held-out rows."
_NAMED = 3


class Fault(NamedTuple):
    """`score` is above 1, and larger for a worse fault. `readings` counts the outliers.

    A correlation is `instant` if it is at lag 0 alone.
    """

    score: float
    detail: str = ""
    readings: int = 0
    instant: bool = False


def sources(related: Mapping[str, Correlation]) -> str:
    def lag(correlation: Correlation) -> str:
        count = int(correlation.lags[(np.abs(correlation.values) / correlation.band).argmax()])
        return f"{count} sample{'s' * (count != 1)}"

    worst = sorted(related, key=lambda name: related[name].p_value)
    return listed((f"{name} (most at a lag of {lag(related[name])})" for name in worst), _NAMED)


def rows(samples: Samples, positions: np.ndarray) -> str:
    names = [_row(samples, position) for position in positions[:6].tolist()] + [""] * (len(positions) - 6)
    return f"row{'s' * (len(positions) > 1)} {listed(names, 6)}"


def stretches(samples: Samples, node: int, positions: np.ndarray) -> str:
    own = np.flatnonzero(~np.isnan(samples.outputs[node]))
    ends = [(own[first - 1], own[last - 1]) for first, last in runs(np.isin(own, positions))]
    return "rows " + listed((f"{samples.place(a)[1]} to {_row(samples, b)}" for a, b in ends), _NAMED)


def _row(samples: Samples, position: int) -> str:
    experiment, row = samples.place(position)
    return f"{row} of experiment {experiment}" if len(samples.starts) > 2 else str(row)


def told(kind: FindingKind, faults: Mapping[str, Fault], continuous: bool) -> str:
    """Of the nodes with this kind of fault, worst first. A single one may go without a name."""
    (name, worst), *others = faults.items()
    of, names = " of " if name else "", listed(faults, _NAMED)
    also = f" The same holds for {listed((other for other, _ in others), _NAMED)}." * bool(others)
    if kind == "correlated":
        remedy = (
            "another node, or a slow disturbance where there is none"
            if continuous
            else "a higher order or other noise"
        )
        return f"The errors{of}{names} are not white, so the model misses a pattern. Try {remedy}."
    if kind == "related":
        remedy = (
            "a delay on it (a dead time), or another shape of the input between samples (its hold)"
            if continuous
            else "another delay on it, or more coefficients"
        )
        advice = f"The model misses or mistimes that effect. Try a link from there, {remedy}."
        if worst.instant:
            advice = "Try a link with no delay, or a shared hidden node. A controller can also cause this."
        return f"The errors{of}{name} follow {worst.detail}.{also} {advice}"
    if kind == "changing":
        cause = "a change in the conditions" if worst.detail == OVER_TIME else "a nonlinear process or sensor"
        return (
            f"The size of the errors{of}{name} changes {worst.detail}.{also} The cause may be {cause}. "
            + HOLD_OUT
        )
    if kind == "large":
        return (
            f"The errors{of}{name} are {worst.detail} times as large as the noise allows.{also} Give the "
            "node a noise level of its own, for the fit to estimate."
        )
    if kind == "stuck":
        return (
            f"The sensor{of}{name} repeats one reading in {worst.detail}, as if stuck or at its limit.{also} "
            "If so, drop those readings with the outliers, and fit again."
        )
    one, more = worst.readings == 1, sum(fault.readings for _, fault in others)
    also = f" So {'is' if more == 1 else 'are'} {more:,} of {listed((n for n, _ in others), _NAMED)}." * bool(
        more
    )
    return (
        f"The reading{'s' * (not one)}{of}{name} in {worst.detail} {'is' if one else 'are'} far from the "
        f"model's prediction.{also} If the sensor was at fault, drop the outliers and fit again."
    )
