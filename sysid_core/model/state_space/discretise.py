"""The exact solution of a continuous model over steps of time, for many steps at once.

The blocks of Van Loan's matrix exponential are power series in the step, with the same coefficients for
every step. They are summed on a step short enough to converge, and the step is then doubled until it is
whole. Nothing grows on the way, so a stiff model is safe. Derivatives go through both stages as jets.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgebal

from sysid_core.model.state_space.jets import Jet, product
from sysid_core.model.state_space.realisation import check_memory

_REACH = 0.5
"""The largest ‖A‖·step at which the series are summed. That of Q, the slowest, then has terms 1/k!."""
_TERMS = 18
"""1/18! is below the rounding error of a double."""
_BATCH = 30_000
"""How many numbers of F, with its derivatives, are doubled together: so many stay in the cache."""


class Discretised(NamedTuple):
    """``x(h) = F x(0) + level u(0) + ramp u' + noise of covariance Q``, while u has the constant slope u'.

    Each is a jet of shape (1 + P, steps, states, columns).
    """

    F: Jet
    level: Jet
    ramp: Jet
    Q: Jet


def discretise(A: Jet, B: Jet, G: Jet, steps: np.ndarray) -> Discretised:
    """Integrate ``dx/dt = A x + B u + G w`` over each of the `steps`, which are 0 or more.

    Where an unstable model overflows, the result is not finite.

    >>> decay = np.array([[[-np.log(2)]]])
    >>> discretise(decay, decay, decay, np.array([0.0, 1.0, 3.0])).F.round(12).ravel().tolist()
    [1.0, 0.5, 0.125]
    """
    count, states, inputs = B.shape
    check_memory(count * (len(steps) + _TERMS) * states * 2 * (states + inputs))
    # A filter reads F and Q step by step, so that is their order in memory.
    F, Q = np.zeros((2, len(steps), count, states, states)).swapaxes(1, 2)
    driven = np.zeros((count, len(steps), states, 2 * inputs))
    if states and steps.any():
        unit = steps.max() / max(1.0, steps.max() * _norm(A[0]) / _REACH)
        doublings = np.ceil(np.log2(np.maximum(steps / unit, 1))).astype(int)
        size = max(1, _BATCH // A.size)
        with np.errstate(over="ignore", invalid="ignore"):
            series = _motion_series(A, B, unit)
            noise_series = _noise_series(A, G, unit) if G.size else None
            for times in np.unique(doublings).tolist():
                alike = np.flatnonzero(doublings == times)
                for batch in (alike[first : first + size] for first in range(0, len(alike), size)):
                    short = np.ldexp(steps[batch], -times)
                    powers = (short[:, None] / unit) ** np.arange(1, _TERMS + 1)
                    noise = None if noise_series is None else _summed(noise_series, powers)
                    motion, noise = _doubled(_summed(series, powers), noise, short, times)
                    F[:, batch], driven[:, batch] = motion[..., :states], motion[..., states:]
                    if noise is not None:
                        Q[:, batch] = noise
    F[0] += np.eye(states)
    return Discretised(F, driven[..., :inputs], driven[..., inputs:], Q)


def _norm(A: np.ndarray) -> float:
    """The size of A once its states are scaled alike, so that their units add no doublings."""
    balanced = np.abs(dgebal(A, scale=1, permute=0)[0])
    return float(max(balanced.sum(axis=0).max(), balanced.sum(axis=1).max()))


def _motion_series(A: Jet, B: Jet, unit: float) -> Jet:
    """The coefficients of (h/unit)¹, (h/unit)², ... in ``[F - I, level, ramp]``."""
    count, states, inputs = B.shape
    series = np.zeros((count, _TERMS, states, states + 2 * inputs))
    scaled, term = unit * A, unit * np.concatenate([A, B], axis=-1)
    for k in range(_TERMS):
        series[:, k, :, : states + inputs] = term
        term = product(scaled, term) / (k + 2)
    integrated = unit / np.arange(2, _TERMS + 1)[:, None, None]
    series[:, 1:, :, states + inputs :] = series[:, :-1, :, states : states + inputs] * integrated
    return series


def _noise_series(A: Jet, G: Jet, unit: float) -> Jet:
    """The same coefficients for Q, which solves ``dQ/dh = A Q + Q Aᵀ + G Gᵀ``."""
    series = np.empty((len(A), _TERMS, *A.shape[1:]))
    scaled, term = unit * A, unit * product(G, G.mT)
    for k in range(_TERMS):
        series[:, k] = term
        half = product(scaled, term)
        term = (half + half.mT) / (k + 2)
    return series


def _summed(series: Jet, powers: np.ndarray) -> Jet:
    count, terms, *shape = series.shape
    return (powers @ series.reshape(count, terms, -1)).reshape(count, len(powers), *shape)


def _doubled(motion: Jet, Q: Jet | None, steps: np.ndarray, times: int) -> tuple[Jet, Jet | None]:
    """``F ← F²``, ``level ← level + F level``, ``ramp ← ramp + F ramp + h level`` and ``Q ← Q + F Q Fᵀ``.

    `motion` holds F - I, not F. On the short step a slow mode differs from 1 only in the last digits.
    """
    states, width = motion.shape[-2:]
    ramp_at, identity = (states + width) // 2, np.eye(states)
    for doubling in range(times):
        change = motion[..., :states]
        if Q is not None:
            F = change.copy()
            F[0] += identity
            # F Q Fᵀ is the symmetric part of this, which needs one product less than the product rule.
            moved = F[0] @ Q
            moved[1:] += 2 * F[1:] @ Q[0]
            moved = moved @ np.ascontiguousarray(F[0].mT)
            Q = Q + 0.5 * (moved + moved.mT)
        longer = product(change, motion)
        longer += 2 * motion
        longer[..., ramp_at:] += np.ldexp(steps, doubling)[:, None, None] * motion[..., states:ramp_at]
        motion = longer
    return motion, Q
