"""The compiled loops over equations and over errors. They write their answers into their last argument."""

import numpy as np

from sysid_core.compiled import compiled


@compiled
def dot(first: np.ndarray, second: np.ndarray) -> float:
    """As far as `first` reaches."""
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@compiled
def add_row(total: np.ndarray, i: int, factor: float, values: np.ndarray, j: int) -> None:
    """``total[i] += factor * values[j]``, as far as the values reach. Passing the rows would cost more."""
    for k in range(values.shape[1]):
        total[i, k] += factor * values[j, k]


@compiled
def moments(values: np.ndarray, found: np.ndarray) -> None:
    """Of each row without its NaN: the count, the mean and the mean square."""
    for i in range(len(values)):
        count = total = squares = 0.0
        for k in range(values.shape[1]):
            known = values[i, k] == values[i, k]
            value = values[i, k] if known else 0.0
            count, total, squares = count + (1.0 if known else 0.0), total + value, squares + value * value
        if count:
            found[0, i], found[1, i], found[2, i] = count, total / count, squares / count


@compiled
def sum_terms(
    signals: np.ndarray,
    signal: np.ndarray,
    lag: np.ndarray,
    factor: np.ndarray,
    target: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each term's delayed signal, times its factor, to the row of its target."""
    for t in range(len(signal)):
        later, values, times = sums[target[t], lag[t] :], signals[signal[t]], factor[t]
        for k in range(len(later)):
            later[k] += times * values[k]


@compiled
def respond(
    equation: np.ndarray, signal: np.ndarray, lag: np.ndarray, coefficient: np.ndarray, nodes: np.ndarray
) -> None:
    """Turn what drives the equations from rest, as (rows, nodes), into the nodes' response."""
    for k in range(len(nodes)):
        for t in range(len(signal)):
            if lag[t] <= k:
                nodes[k, equation[t]] -= coefficient[t] * nodes[k - lag[t], signal[t]]


@compiled
def lagged_sums(first: np.ndarray, owner: np.ndarray, second: np.ndarray, sums: np.ndarray) -> None:
    """``sums[pair, j, lag] = Σ first[j, owner[pair], k + lag] second[pair, k]``, for seven lags at a time.

    So the rows of `first` must go on with as many zeros as there are lags.
    """
    for pair in range(len(second)):
        for j in range(len(first)):
            for lag in range(0, sums.shape[2], 7):
                later, signal = first[j, owner[pair], lag:], second[pair]
                a = b = c = d = e = f = g = 0.0
                for k in range(len(signal)):
                    x = signal[k]
                    a, b, c = a + x * later[k], b + x * later[k + 1], c + x * later[k + 2]
                    d, e = d + x * later[k + 3], e + x * later[k + 4]
                    f, g = f + x * later[k + 5], g + x * later[k + 6]
                for i, total in enumerate((a, b, c, d, e, f, g)):
                    sums[pair, j, lag + i] = total


@compiled
def means_since(
    signals: np.ndarray,
    source: np.ndarray,
    rows: np.ndarray,
    count: np.ndarray,
    owner: np.ndarray,
    means: np.ndarray,
) -> None:
    """At each of the `count` `rows` of a pair's owner, the mean of its source since the row before."""
    for pair in range(len(source)):
        signal, own = signals[source[pair]], rows[owner[pair]]
        k, total, known = 0, 0.0, 0
        for row in range(own[count[owner[pair]] - 1] + 1):
            if signal[row] == signal[row]:
                total, known = total + signal[row], known + 1
            if row == own[k]:
                means[pair, k] = total / known if known > 1 else total
                k, total, known = k + 1, 0.0, 0


@compiled
def same_row_sums(
    sizes: np.ndarray,
    source: np.ndarray,
    errors: np.ndarray,
    rows: np.ndarray,
    owner: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Of the owner's `errors` times the source's `sizes` in their `rows`: the sum, and the sum of squares.

    The third sum is the mean square of those sizes.
    """
    for pair in range(len(source)):
        total = squares = others = count = 0.0
        for k in range(rows.shape[1]):
            other = sizes[source[pair], rows[owner[pair], k]]
            if other == other:
                product = errors[owner[pair], k] * other
                total, squares = total + product, squares + product * product
                others, count = others + other * other, count + 1
        if count:
            sums[0, pair], sums[1, pair], sums[2, pair] = total, squares, others / count
