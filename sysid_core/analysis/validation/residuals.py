"""Tests of the one-step prediction errors: are they white, and unrelated to what drives the node?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from sysid_core.errors import listed

LAGS = 25
LEVEL = 0.01
"""How often a right model is faulted, for whiteness and for cross-correlation each, over all its nodes."""
FEWEST_ROWS = 20


@dataclass(frozen=True, eq=False)
class Correlation:
    """Of the error at k with a signal at ``k - lag``. A right model stays within ±`band` at 99% of lags."""

    lags: np.ndarray
    values: np.ndarray
    band: np.ndarray
    p_value: float


@dataclass(frozen=True, eq=False)
class ResidualTest:
    """`passed` is None where nothing can be tested; `verdict` then says why."""

    passed: bool | None
    verdict: str
    auto: Correlation | None
    cross: dict[str, Correlation]


def examine(
    errors: np.ndarray,
    sources: Mapping[str, tuple[np.ndarray, int]],
    order: int,
    nodes: int,
    continuous: bool = False,
) -> ResidualTest:
    """Test one node.

    Args:
        errors: Standardised prediction errors, NaN where there are none.
        sources: By name, a signal on the same rows and the first lag at which it must be unrelated.
        order: How many of the node's own coefficients were fitted to these errors.
        nodes: How many nodes are tested in all.
        continuous: Whether to give the advice that suits a physical model.
    """
    if (rows := int(np.isfinite(errors).sum())) < FEWEST_ROWS:
        return ResidualTest(None, f"There are too few samples to test ({rows}).", None, {})
    if not np.nanstd(errors) > 1e-2:
        return ResidualTest(
            None, "The errors are far below the noise level, so there is nothing to test.", None, {}
        )
    most = min(LAGS, rows // 4)
    own, pairs = _correlate(errors, errors, range(1, most + 1))
    portmanteau = float((own**2 * pairs).sum())  # Ljung and Box's statistic, with gaps
    white = float(chdtrc(max(int((pairs > 0).sum()) - order, 1), portmanteau))
    auto = Correlation(np.arange(1, most + 1), own, ndtri(0.995) / np.sqrt(np.maximum(pairs, 1)), white)

    cross = {}
    for name, (signal, first) in sources.items():
        if np.isfinite(signal).any() and np.nanmax(signal) > np.nanmin(signal):
            lags = range(first, most + 1)
            values, pairs = _correlate(errors, signal, lags)
            # Bartlett's variance, so that coloured errors alone do not count as a missing link.
            colour = 1 + 2 * own @ _correlate(signal, signal, range(1, most + 1))[0] if white < LEVEL else 1
            spread = np.sqrt(max(colour, 1.0) / np.maximum(pairs, 1))
            chance = min(1.0, 2 * len(lags) * float(ndtr(-np.abs(values / spread).max())))
            cross[name] = Correlation(np.array(lags), values, ndtri(0.995) * spread, chance)

    related = {name: c for name, c in cross.items() if c.p_value < LEVEL / (nodes * len(cross))}
    faults = []
    if white < LEVEL / nodes:
        remedy = "another node, or noise on the nodes" if continuous else "a higher order, or sensor noise"
        faults.append(f"The errors are not white, so they hold dynamics: try {remedy}.")
    if related:
        worst = listed(
            f"{name} (most at lag {c.lags[np.abs(c.values).argmax()]})" for name, c in related.items()
        )
        suspects = "dead time and hold" if continuous else "delay and order"
        faults.append(f"The errors follow {worst}: check that link's {suspects}, or add the link.")
    unrelated = f" and unrelated to {listed(cross, 4)}" if cross else ""
    return ResidualTest(not faults, " ".join(faults) or f"The errors look white{unrelated}.", auto, cross)


def _correlate(first: np.ndarray, second: np.ndarray, lags: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """The correlation of first(k) with second(k - lag) over the pairs that exist, and their number."""
    x, y = (np.nan_to_num((signal - np.nanmean(signal)) / np.nanstd(signal)) for signal in (first, second))
    has_x, has_y = np.isfinite(first), np.isfinite(second)
    sums = np.array([x[lag:] @ y[: len(y) - lag] for lag in lags])
    pairs = np.array([np.count_nonzero(has_x[lag:] & has_y[: len(y) - lag]) for lag in lags])
    return sums / np.maximum(pairs, 1), pairs
