"""Compiled products with a matrix Q that is held in pieces, each a row's part over one signal.

Piece i is ``values[i]``, over all times, and lies in row ``row[i]`` of Q. Signal s has the pieces
``order[bounds[s]:bounds[s + 1]]``, at most one in each row. Its columns are ``starts[s]`` to
``starts[s + 1]``, each with its `times`.
"""

import numpy as np

from sysid_core.compiled import compiled


@compiled
def spread(
    out: np.ndarray,
    first: int,
    values: np.ndarray,
    row: np.ndarray,
    order: np.ndarray,
    bounds: np.ndarray,
    times: np.ndarray,
    starts: np.ndarray,
) -> None:
    """Write the rows of Q from `first` on into the columns of `out`, which holds zeros."""
    for s in range(len(starts) - 1):
        for piece in order[bounds[s] : bounds[s + 1]]:
            if first <= row[piece] < first + out.shape[1]:
                for k in range(starts[s], starts[s + 1]):
                    out[k, row[piece] - first] = values[piece, times[k]]


@compiled
def multiply(
    matrix: np.ndarray,
    count: int,
    values: np.ndarray,
    row: np.ndarray,
    order: np.ndarray,
    bounds: np.ndarray,
    times: np.ndarray,
    starts: np.ndarray,
) -> np.ndarray:
    """Q, which has `count` rows, times a matrix."""
    product = np.zeros((count, matrix.shape[1]))
    for s in range(len(starts) - 1):
        pieces, own = order[bounds[s] : bounds[s + 1]], times[starts[s] : starts[s + 1]]
        if len(pieces) and len(own):
            part = np.empty((len(pieces), len(own)))
            for i in range(len(pieces)):
                for k in range(len(own)):
                    part[i, k] = values[pieces[i], own[k]]
            shares = np.dot(part, matrix[starts[s] : starts[s + 1]])
            for i in range(len(pieces)):
                for j in range(matrix.shape[1]):
                    product[row[pieces[i]], j] += shares[i, j]
    return product
