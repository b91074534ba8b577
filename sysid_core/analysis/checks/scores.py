"""The compiled sum of the errors times their slopes, with the errors' colour moved onto the slopes."""

import math

import numpy as np

from sysid_core.analysis.residuals.correlations import LAGS
from sysid_core.analysis.residuals.levels import FEWEST_SAMPLES
from sysid_core.analysis.residuals.loops import add_row, dot
from sysid_core.compiled import compiled

_HIGHEST_ORDER = 50


@compiled
def add_scores(slopes: np.ndarray, sizes: np.ndarray, places: np.ndarray, scores: np.ndarray) -> None:
    """Add to `scores`, which is (rows, values). `slopes` and `places` are as in `Slopes`.

    With ``A ε = η``, the sum of ``ψ ε`` is that of η times ψ run backwards through 1/A.
    """
    groups, members, length, values = slopes.shape
    rows, errors, total = np.empty(length, np.intp), np.zeros(length), np.zeros((length, values))
    for node in range(groups * members):
        group, count = node // members, 0
        for row in range(length):
            rows[count], errors[count] = row, sizes[node, row]
            count += sizes[node, row] == sizes[node, row]
        A, own = _autoregression(errors[:count]), slopes[group, node % members]
        order = len(A) - 1
        moved = np.zeros((count if order else 0, values))
        for k in range(count - 1, -1, -1):
            if not order:
                add_row(total, rows[k], errors[k], own, rows[k])
                continue
            white, known = 0.0, k if k >= order else k + order  # the first have no past to be whitened by
            add_row(moved, k, 1.0, own, rows[k])
            for lag in range(order + 1):
                white += A[lag] * errors[known - lag]
                if lag and k + lag < count:
                    add_row(moved, k, -A[lag], moved, k + lag)
            add_row(total, rows[k], white, moved, k)
        if node % members == members - 1:
            for row in range(length):
                for value in range(values):
                    scores[row, places[group, value]] += total[row, value]
                    total[row, value] = 0.0


@compiled
def _is_coloured(errors: np.ndarray) -> bool:
    """Whether BIC prefers some correlation to none."""
    count, gain, squares = len(errors), 0.0, np.zeros(len(errors))
    for k in range(count):
        squares[k] = errors[k] * errors[k]
    for lag in range(1, LAGS + 1):
        variance = dot(squares[lag:], squares) if lag <= count // 4 else 0.0
        if variance > 0:
            total = dot(errors[lag:], errors)
            gain += total * total / variance
            if gain > lag * math.log(count):
                return count >= FEWEST_SAMPLES
    return False


@compiled
def _autoregression(errors: np.ndarray) -> np.ndarray:
    """A, by Burg's method, which is stable and holds slow errors well. AIC chooses its order."""
    count, highest, best = len(errors), int(math.sqrt(len(errors))), 0
    highest = (highest if highest < _HIGHEST_ORDER else _HIGHEST_ORDER) * _is_coloured(errors)
    A, forward, backward = np.zeros((highest + 1, highest + 1)), np.zeros(count), np.zeros(count)
    for k in range(count):
        forward[k] = backward[k] = errors[k]
    A[0, 0], criterion, lowest = 1.0, 0.0, 0.0
    for order in range(1, highest + 1):
        forward, backward = forward[1:], backward[:-1]
        reflection = -2 * dot(forward, backward) / (dot(forward, forward) + dot(backward, backward))
        if not abs(reflection) < 1:
            break
        for lag in range(order + 1):
            A[order, lag] = A[order - 1, lag] + reflection * A[order - 1, order - lag]
        for k in range(len(forward)):
            forward[k], backward[k] = (
                forward[k] + reflection * backward[k],
                backward[k] + reflection * forward[k],
            )
        criterion += count * math.log1p(-reflection * reflection) + 2
        if criterion < lowest:
            best, lowest = order, criterion
    return A[best, : best + 1]
