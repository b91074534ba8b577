"""The compiled loops over equations and over errors. They write their answers into their last argument."""

import math

import numpy as np

from sysid_core.compiled import compiled

_LEAST_SHARE = 0.02
"""No less of a signal counts as left by the slopes. Below that, second-order effects would show."""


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
def respond(
    equation: np.ndarray, signal: np.ndarray, lag: np.ndarray, coefficient: np.ndarray, nodes: np.ndarray
) -> None:
    """Turn what drives the equations from rest, as (rows, nodes), into the nodes' response."""
    for k in range(len(nodes)):
        for t in range(len(signal)):
            if lag[t] <= k:
                nodes[k, equation[t]] -= coefficient[t] * nodes[k - lag[t], signal[t]]


@compiled
def _lagged_sums(first: np.ndarray, second: np.ndarray, sums: np.ndarray) -> None:
    """``sums[lag] = Σ first[k + lag] second[k]``. So `first` must go on with as many zeros as there are lags.

    Seven lags share each pass over the samples, which halves the time.
    """
    for lag in range(0, len(sums), 7):
        later = first[lag:]
        a = b = c = d = e = f = g = 0.0
        for k in range(len(second)):
            x = second[k]
            a, b, c = a + x * later[k], b + x * later[k + 1], c + x * later[k + 2]
            d, e = d + x * later[k + 3], e + x * later[k + 4]
            f, g = f + x * later[k + 5], g + x * later[k + 6]
        sums[lag], sums[lag + 1], sums[lag + 2], sums[lag + 3] = a, b, c, d
        sums[lag + 4], sums[lag + 5], sums[lag + 6] = e, f, g


@compiled
def lagged_products(
    errors: np.ndarray,
    count: np.ndarray,
    slopes: np.ndarray,
    pull: np.ndarray,
    owner: np.ndarray,
    signals: np.ndarray,
    found: np.ndarray,
) -> None:
    """For each pair and lag, the sum of its owner's errors times its earlier signal, and that sum's variance.

    Both lose the part along the owner's orthonormal `slopes`, which the errors follow by `pull`.
    """
    length, lags = errors.shape[1], found.shape[2]
    summed = (lags + 6) // 7 * 7
    own, sums = np.zeros((2 + len(pull), length + summed)), np.zeros((2 + len(pull), summed))
    squares = np.zeros(length)
    for pair in range(len(signals)):
        node, signal = owner[pair], signals[pair, : count[owner[pair]]]
        if pair == 0 or node != owner[pair - 1]:
            for k in range(length):
                own[0, k], own[1, k] = errors[node, k], errors[node, k] * errors[node, k]
                for j in range(len(pull)):
                    own[2 + j, k] = slopes[j, node, k]
        for k in range(len(signal)):
            squares[k] = signal[k] * signal[k]
        for j in range(len(own)):
            _lagged_sums(own[j], squares[: len(signal)] if j == 1 else signal, sums[j])
        whole = dot(signal, signal)
        for lag in range(lags if lags < len(signal) else len(signal)):
            total, taken = sums[0, lag], 0.0
            for j in range(len(pull)):
                total, taken = total - pull[j] * sums[2 + j, lag], taken + sums[2 + j, lag] * sums[2 + j, lag]
            left = 1 - taken / whole if whole > 0 else 1.0
            found[0, pair, lag] = total
            if lag <= len(signal) // 4:
                found[1, pair, lag] = sums[1, lag] * (left if left > _LEAST_SHARE else _LEAST_SHARE)
            whole -= squares[len(signal) - 1 - lag]  # the next lag shifts it past the last error


@compiled
def levene(
    errors: np.ndarray, order: np.ndarray, count: np.ndarray, groups: np.ndarray, found: np.ndarray
) -> None:
    """Levene's F for each node's errors in that order, and the largest group's mean size over the least."""
    for node in range(len(errors)):
        total = explained = largest = 0.0
        least, first = math.inf, 0
        for group in range(groups[node]):
            last, size = -(-(group + 1) * count[node] // groups[node]), 0.0
            for k in range(first, last):
                size += abs(errors[node, order[node, k]])
            mean, first = size / (last - first), last
            total, explained = total + size, explained + size * mean
            least, largest = mean if mean < least else least, mean if mean > largest else largest
        between, within = explained - total * total / count[node], dot(errors[node], errors[node]) - explained
        found[0, node] = between / (groups[node] - 1) / (within / (count[node] - groups[node]))
        found[1, node] = largest / least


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
