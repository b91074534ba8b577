"""The numerics of preparing a signal. Samples are evenly spaced, and NaN where missing."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sysid_core.data.tables.arrays import interpolate


def low_pass(values: np.ndarray, ratio: float) -> np.ndarray:
    """Remove, with no shift in time, what would alias if only every `ratio`-th sample were kept."""
    known = np.isfinite(values)
    if ratio <= 1 or known.sum() < 2:
        return values
    from scipy import signal

    half = int(np.ceil(10 * min(ratio, len(values))))
    taps = signal.firwin(2 * half + 1, 0.85 / ratio)
    rows = np.arange(len(values))
    level = np.median(values[known])
    bridged = np.interp(rows, rows[known], values[known] - level)
    smooth = level + signal.oaconvolve(np.pad(bridged, half, "reflect", reflect_type="odd"), taps, "valid")
    covered = pd.Series(known).rolling(int(ratio) | 1, center=True, min_periods=1).mean().to_numpy()
    return np.where(covered >= 0.5, smooth, np.nan)


def resample(values: np.ndarray, at: np.ndarray, ratio: float) -> np.ndarray:
    """The signal at the fractional rows `at`, which lie `ratio` rows apart."""
    return interpolate(at, np.arange(len(values), dtype=float), low_pass(values, ratio), 1.5)


def trend(values: np.ndarray, degree: int, times: np.ndarray | None = None) -> np.ndarray:
    """The polynomial that fits best. `times`, from 0, are for samples that are not evenly spaced."""
    known = np.isfinite(values)
    if not known.any():
        return np.zeros(len(values))
    along = np.linspace(-1, 1, len(values)) if times is None else 2 * times / (times[-1] or 1) - 1
    basis = np.vander(along, degree + 1)
    mean = values[known].mean()
    return mean + basis @ np.linalg.lstsq(basis[known], values[known] - mean)[0]


def outliers(values: np.ndarray, threshold: float) -> np.ndarray:
    """Spikes of up to three samples, further from the running median than `threshold` usual steps.

    The usual step is the median of the non-zero ones, so that switching inputs and quantised sensors keep
    their values, or the median of those nearby where that is larger, so that a burst of activity does too.
    """
    known = np.flatnonzero(np.isfinite(values))
    series = pd.Series(values[known])
    steps = series.diff().abs()
    flagged = np.zeros(len(values), dtype=bool)
    if (steps > 0).any():
        usual = np.fmax(steps[steps > 0].median(), steps.rolling(15, center=True, min_periods=1).median())
        flagged[known] = (
            series - series.rolling(7, center=True, min_periods=1).median()
        ).abs() > threshold * usual
    return flagged
