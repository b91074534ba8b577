"""The poles and steady-state gains of a state-space model, with their derivatives by its parameters."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from sysid_core.model.state_space.jets import Jet, product
from sysid_core.model.state_space.realisation import Realisation, StateSpace

_ROUNDING = 100 * np.finfo(float).eps
"""The relative error that a hundred operations may leave."""


class Spectrum(NamedTuple):
    """A pole for each state, which is one of those of the state's feedback loop.

    Attributes:
        poles: A jet. A multiple pole that splits when a parameter moves has NaN for its derivatives.
        blur: How far rounding may have moved each pole.
        loop: The number of each state's loop.
    """

    poles: Jet
    blur: np.ndarray
    loop: np.ndarray


def spectrum(A: Jet) -> Spectrum:
    """``dλ = wᴴ dA v / wᴴ v``, with the left and right eigenvectors w and v.

    Taken loop by loop, a chain of equal nodes keeps its repeated pole exactly.
    """
    poles, blur = A.diagonal(axis1=1, axis2=2).astype(complex), np.zeros(A.shape[-1])
    loop = connected_components(sparse.csr_array(A[0] != 0), connection="strong")[1]
    for label in np.flatnonzero(np.bincount(loop) > 1):
        states = np.flatnonzero(loop == label)
        block = A[:, states[:, None], states]
        scale = linalg.matrix_balance(block[0], permute=False, separate=True)[1][0]
        block = block * (scale / scale[:, None])
        poles[0, states], left, right = linalg.eig(block[0], left=True)
        overlap = (left.conj() * right).sum(axis=0)
        # Rounding moves a simple pole by its condition number, and a double one by the root of the precision.
        simple = np.abs(overlap) > np.sqrt(_ROUNDING)
        overlap = np.where(simple, overlap, np.sqrt(_ROUNDING))
        blur[states] = _ROUNDING * np.linalg.norm(block[0], 1) / np.abs(overlap)
        slopes = (left.conj() * (block[1:] @ right)).sum(axis=1) / overlap
        poles[1:, states] = np.where(simple | ~block[1:].any(axis=(1, 2))[:, None], slopes, np.nan)
    return Spectrum(poles, blur, loop)


def steady_gains(realisation: Realisation, model: StateSpace, restless: np.ndarray) -> Jet:
    """(1 + P, the part's nodes, the part's inputs): where each node settles after a unit step.

    `restless` marks the states of the loops that have a pole that does not decay. A gain whose path leads
    through one of those is NaN, and the other gains do not depend on them.
    """
    sources = np.array([channel.input for channel in realisation.channels])
    summed = np.equal.outer(np.append(sources, -1), realisation.part.inputs).astype(float)
    A, B, C, D = model.A.copy(), model.B @ summed, model.C, model.D @ summed
    if not realisation.network.is_continuous:
        A[0] -= np.eye(A.shape[-1])
    lost = _through(A[0], np.abs(model.B[0]) @ summed, C[0], np.flatnonzero(restless))
    A, B, C = A[:, ~restless][:, :, ~restless], B[:, ~restless], C[:, :, ~restless]
    inverse = -np.linalg.inv(A[0])
    states = inverse @ B
    states[1:] += inverse @ (A[1:] @ states[0])
    gains = product(C, states) + D
    size = np.abs(C[0]) @ np.abs(inverse) @ (np.abs(A[0]) @ np.abs(states[0]))
    gains[:, np.abs(gains[0]) <= _ROUNDING * size] = 0.0
    gains[:, lost] = np.nan
    return gains


def _through(A: np.ndarray, B: np.ndarray, C: np.ndarray, states: np.ndarray) -> np.ndarray:
    """For each output and input, whether a path between them passes one of the `states`."""
    if not len(states):
        return np.zeros((len(C), B.shape[1]), dtype=bool)
    reads = sparse.csr_array(A != 0)
    before, after = (np.isfinite(shortest_path(g, unweighted=True, indices=states)) for g in (reads, reads.T))
    return np.asarray(np.abs(C) @ after.T @ (before @ np.abs(B)) > 0)
