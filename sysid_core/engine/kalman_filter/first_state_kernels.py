"""The compiled loops of the least squares for the first state. Importing this file imports Numba.

`first_state` has the symbols: the errors e, their responses X to the first state z, and the ridge.
"""

import numpy as np

from sysid_core.compiled import compiled


@compiled
def standardise(
    errors: np.ndarray, variances: np.ndarray, responses: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """From the filter's jets: the deviations, e, Xᵀ with rows of length 1, and the lengths that they had.

    A row of zeros stays so, and its length counts as infinite.
    """
    rows, size, _ = responses.shape
    deviations, scaled = np.empty(len(errors)), np.empty(len(errors))
    for sample in range(len(errors)):
        deviations[sample] = np.sqrt(variances[sample, 0])
        scaled[sample] = errors[sample, 0] / deviations[sample]
    X, lengths = np.empty((size, rows)), np.empty(size)
    for i in range(size):
        square = 0.0
        for sample in range(rows):
            X[i, sample] = responses[sample, i, 0] / deviations[sample]
            square += X[i, sample] * X[i, sample]
        lengths[i] = np.inf if square == 0 else np.sqrt(square)
        for sample in range(rows):
            X[i, sample] /= lengths[i]
    return deviations, scaled, X, lengths


@compiled
def orthogonalise(X: np.ndarray, errors: np.ndarray, ridge: float) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal basis of the rows of ``[ridge I, Xᵀ]``, and what it leaves of ``[0, e]``.

    Gram and Schmidt's method is exact to rounding if each vector goes through it twice.
    """
    size, width = len(X), len(X) + min(X.shape[1], len(errors))
    basis, vector = np.empty((size, width)), np.empty(size + len(errors))
    for i in range(size + 1):
        for j in range(size):
            vector[j] = ridge if i == j else 0.0
        for j in range(width - size if i < size else len(errors)):
            vector[size + j] = X[i, j] if i < size else errors[j]
        for _ in range(2):
            for earlier in range(i):
                share = 0.0
                for j in range(width):
                    share += basis[earlier, j] * vector[j]
                for j in range(width):
                    vector[j] -= share * basis[earlier, j]
        if i < size:
            square = 0.0
            for j in range(width):
                square += vector[j] * vector[j]
            for j in range(width):
                basis[i, j] = vector[j] / np.sqrt(square)
    return basis, vector


@compiled
def chain_rule(
    errors: np.ndarray,
    variances: np.ndarray,
    responses: np.ndarray,
    by_errors: np.ndarray,
    by_responses: np.ndarray,
    given: int,
    first_state: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The gradient, from the filter's jets and the cost's derivatives by e and by Xᵀ.

    Then, with a row for each parameter, the derivatives of the errors from `first_state` over their
    deviations, and those of the deviations' logarithms.
    """
    samples, count = errors.shape
    gradient = np.zeros(count - 1)
    slopes, growth = np.empty((count - 1, samples)), np.empty((count - 1, samples))
    for sample in range(samples):
        weight = 1 / np.sqrt(variances[sample, 0])
        by_growth = (sample >= given) - by_errors[sample] * errors[sample, 0] * weight
        for p in range(count - 1):
            slopes[p, sample] = errors[sample, p + 1] * weight
            gradient[p] += by_errors[sample] * slopes[p, sample]
        for i in range(len(first_state) if sample < len(responses) else 0):
            by_own, state = by_responses[i, sample] * weight, first_state[i] * weight
            by_growth -= by_own * responses[sample, i, 0]
            for p in range(count - 1):
                slopes[p, sample] += state * responses[sample, i, p + 1]
                gradient[p] += by_own * responses[sample, i, p + 1]
        for p in range(count - 1):
            growth[p, sample] = variances[sample, p + 1] * (weight * weight / 2)
            gradient[p] += by_growth * growth[p, sample]
    return gradient, slopes, growth


@compiled
def rotate_rows(rows: np.ndarray, size: int, ridge: float) -> np.ndarray:
    """Recursive least squares on the first `size` columns, by Givens rotations.

    Each row's other columns become their standardised residuals, given the rows before. Returns the share
    of each residual's deviation that is not due to the unknown coefficients.
    """
    triangle, shares = np.zeros((size, rows.shape[1])), np.ones(len(rows))
    for i in range(size):
        triangle[i, i] = ridge
    for j in range(len(rows)):
        for i in range(size):
            if rows[j, i] != 0.0:
                length = np.hypot(triangle[i, i], rows[j, i])
                cosine, sine = triangle[i, i] / length, rows[j, i] / length
                shares[j] *= cosine
                for k in range(i, rows.shape[1]):
                    old = triangle[i, k]
                    triangle[i, k] = cosine * old + sine * rows[j, k]
                    rows[j, k] = cosine * rows[j, k] - sine * old
    return shares
