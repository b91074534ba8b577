"""Whether the gaps of an input can be filled in. Only its own samples are there to judge by."""

from __future__ import annotations

import numpy as np

_ERROR = 0.2
"""The error that filling in may make, as a share of the input's standard deviation."""
_SURPRISE = 5
"""A change across a gap is a jump if it strays so many usual errors from the slopes on either side."""


def jumps(values: np.ndarray, times: np.ndarray, before: np.ndarray) -> np.ndarray:
    """For the gap after each sample `before`: whether the input changes there unlike on either side."""
    steps = np.diff(times)
    slopes = np.pad(
        np.divide(np.diff(values), steps, out=np.zeros(len(steps)), where=steps > 0), 1, "reflect"
    )
    surprise = np.abs(slopes[before + 1] - (slopes[before] + slopes[before + 2]) / 2) * steps[before]
    usual = np.median(np.abs(_errors(values, 1))) * steps[before] / np.median(steps) if len(values) > 2 else 0
    return np.asarray(surprise > np.maximum(_SURPRISE * usual, _ERROR / 4 * values.std()))


def can_fill(values: np.ndarray, times: np.ndarray, before: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """For each gap, of `missing` samples: whether a straight line across it will do.

    It will if such lines find the samples that are known, and the input does not jump there. Between equal
    values it is enough that the input seldom leaves a level and comes back so soon.
    """
    smooth = np.zeros(len(before), dtype=bool)
    level = values[before] == values[before + 1]
    for count in np.unique(missing[missing + 1 < len(values)]).tolist():
        errors, closed = _errors(values, count), values[count + 1 :] == values[: -count - 1]
        always, between_equals = (
            own.size > 0 and np.sqrt(np.mean(own**2)) <= _ERROR * values.std()
            for own in (errors, errors[closed])
        )
        smooth |= (missing == count) & ((always & ~jumps(values, times, before)) | (between_equals & level))
    return smooth


def _errors(values: np.ndarray, count: int) -> np.ndarray:
    """What a line across `count` samples misses the middle one by, wherever it is drawn."""
    middle, span = (count + 1) // 2, count + 1
    return values[middle : middle - span] - (
        values[:-span] + (values[span:] - values[:-span]) * middle / span
    )
