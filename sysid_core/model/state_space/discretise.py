"""The exact solution of a continuous model over steps of time, for many steps at once.

The blocks of Van Loan's matrix exponential are power series in the step, with the same coefficients for
every step. They are summed on a step short enough to converge, and the step is then doubled until it is
whole. Nothing grows on the way, so a stiff model is safe. Derivatives go through both stages as jets.
"""

from __future__ import annotations

import math
from bisect import bisect
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgebal, dlange

from sysid_core.model.state_space.jets import Jet, as_jet, as_stack, product
from sysid_core.model.state_space.realisation import check_memory

_REACH = 2.0
"""The largest ‖A‖·step at which the series are summed. A term costs far less than a doubling, but in Q they
may already add up to e⁴ times the sum, which multiplies the rounding error."""
_TERMS = 32
"""The most that this reach needs."""
_ENOUGH = [(1e-17 * math.factorial(k)) ** (1 / (k - 2)) / 2 for k in range(3, _TERMS + 1)]
"""The reach for which 3, 4, ... terms leave less than rounding, also in the derivatives of the ramp."""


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
    with np.errstate(over="ignore", invalid="ignore"):
        F, driven, Q = map(as_jet, stacked_moves(A, B, G, steps))
    return Discretised(F, driven[..., : B.shape[2]], driven[..., B.shape[2] :], Q)


def stacked_moves(A: Jet, B: Jet, G: Jet, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same as a stack for each step: that of F, that of the level and then the ramp, and that of Q."""
    from sysid_core.model.state_space.stacks import double_steps, series

    count, states, inputs = B.shape
    check_memory(count * (len(steps) + _TERMS) * states * 2 * (states + inputs))
    longest, norm = float(steps.max(initial=0)) or 1.0, _norm(A[0])
    unit = longest / max(1.0, longest * norm / _REACH)
    # What passes along a chain of all the states appears only in the later terms.
    orders = np.arange(1.0, min(3 + bisect(_ENOUGH, unit * norm) + 2 * states, _TERMS) + 1)
    doublings = np.maximum(np.frexp(steps / unit)[1], 0, dtype=np.intp) * (steps > unit)
    short = np.ldexp(steps, -doublings)

    first = as_stack(unit * np.concatenate([A, B, product(G, G.mT) if G.size else G], axis=-1))
    terms = np.empty((len(orders), *first.shape))
    terms[0] = first
    series(first[:states], terms, inputs)
    driven = np.zeros((len(orders), 2 * inputs, count, states))
    driven[:, :inputs] = terms[:, states : states + inputs]
    driven[1:, inputs:] = driven[:-1, :inputs] * (unit / orders[1:, None, None, None])
    powers = np.repeat(short[None] / unit, len(orders), axis=0).cumprod(axis=0).T

    def summed(terms: np.ndarray) -> np.ndarray:
        return (powers @ terms.reshape(len(terms), -1)).reshape(len(steps), *terms.shape[1:])

    F, driven = summed(terms[:, :states]), summed(driven)
    Q = summed(terms[:, states + inputs :]) if G.size else np.zeros(F.shape)
    double_steps(F, driven, Q, short, doublings, G.size > 0)
    return F, driven, Q


def _norm(A: np.ndarray) -> float:
    """The size of A once its states are scaled alike, so that their units add no doublings."""
    if not A.size:
        return 0.0
    balanced = dgebal(A, scale=1, permute=0)[0]
    return float(max(dlange("1", balanced), dlange("I", balanced)))
