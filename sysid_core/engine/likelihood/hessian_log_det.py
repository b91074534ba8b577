"""The curvature of ½ log det H, subdomain by subdomain.

Differences of the analytic gradient are right for any pattern, but take a factorisation for each
variable. Where that would be slow and the subdomain has next to no gaps, H is nearly Toeplitz and the
curvature is an integral over frequency, with a relative error of order 1/N.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from sysid_core.engine import tuning
from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.likelihood.precision import Subdomain
from sysid_core.engine.linalg.indexing import positions, sums
from sysid_core.engine.linalg.symmetric import Matrix, assemble


def log_det_curvature(point: Point, *, careful: bool = False) -> Matrix:
    """This part's share of it, less that of the first rows. If `careful`, always by differences."""
    cost = point.cost
    if not cost.objective.has_log_det:
        return assemble(np.arange(0), np.arange(0), np.zeros(0), cost.parameters.size)
    ways = [
        by_frequency if not careful and _frequency_pays(point, subdomain) else by_differences
        for subdomain, _, _ in point.factor.parts
    ]
    matrix = _summed(point, ways)
    # The integral knows no beginning of the record, so there is then none to take off.
    if point.first_rows and by_frequency not in ways:
        matrix = matrix - _summed(point.first_rows, [by_differences] * len(point.first_rows.factor.parts))
    return matrix


def _summed(point: Point, ways: Sequence[Callable[[Point, int], np.ndarray]]) -> Matrix:
    rows, columns, values = [np.arange(0)], [np.arange(0)], [np.zeros(0)]
    for number, way in enumerate(ways):
        subdomain = point.factor.parts[number][0]
        block, variables = way(point, number), subdomain.variables
        rows.append(np.repeat(variables, len(variables)))
        columns.append(np.tile(variables, len(variables)))
        values.append(subdomain.weight * ((block + block.T) / 2).ravel())
    return assemble(
        np.concatenate(rows), np.concatenate(columns), np.concatenate(values), len(point.variables)
    )


def by_differences(point: Point, number: int) -> np.ndarray:
    """Over the variables of one subdomain, which is given by its place among the factor's."""
    cost, (subdomain, coefficients, _) = point.cost, point.factor.parts[number]
    parameters, pattern, ties = cost.parameters, subdomain.plan.pattern, subdomain.ties
    variables, selected_inverse = subdomain.variables, point.factor.selected_inverse[number]
    levels = parameters.levels(point.variables)
    base = subdomain.gradient(coefficients, selected_inverse, levels)[variables]
    # Each step changes the errors by the same small share of their standard deviation.
    variance = selected_inverse[pattern.first == pattern.second] / levels[subdomain.level] ** 2
    sensitivity = sums(ties.parameter, ties.factor**2 * np.abs(variance[ties.term]), parameters.count)
    steps = np.ones(parameters.size)
    steps[: parameters.count] = np.maximum(sensitivity / pattern.unknown.shape[1], tuning.TINY) ** -0.5
    rounding = np.sqrt(_stiffness(subdomain, coefficients, selected_inverse))
    steps *= np.clip(tuning.DIFFERENCE_STEP * rounding, *tuning.DIFFERENCE_STEP_RANGE)
    block = np.zeros((len(variables), len(variables)))
    for row, variable in enumerate(variables):
        moved = point.variables.copy()
        moved[variable] += steps[variable]
        levels = parameters.levels(moved)
        coefficients = subdomain.coefficients(moved, levels)
        try:
            selected_inverse = subdomain.factorise(coefficients, cost.channel).selected_inverse()
        except np.linalg.LinAlgError:
            return np.full_like(block, np.nan)
        gradient = subdomain.gradient(coefficients, selected_inverse, levels)
        block[row] = (gradient[variables] - base) / steps[variable]
    return block


def _stiffness(subdomain: Subdomain, coefficients: np.ndarray, selected_inverse: np.ndarray) -> float:
    """How much the terms of an equation cancel, which is how much rounding the gradient carries."""
    pattern = subdomain.plan.pattern
    parts = np.abs(selected_inverse * coefficients[pattern.first] * coefficients[pattern.second])
    return float(sums(subdomain.equation[pattern.first], parts, 0).max()) / pattern.unknown.shape[1]


def _shares(cost: Cost, subdomain: Subdomain) -> tuple[np.ndarray, np.ndarray]:
    """For each signal, how often it is unknown; for each term, how often its equation holds."""
    pattern, active = subdomain.plan.pattern, cost.problem.active
    return pattern.unknown[:, active].mean(axis=1), pattern.masks[:, active].mean(axis=1)[pattern.mask]


def _frequency_pays(point: Point, subdomain: Subdomain) -> bool:
    """Whether differences would be slow, and the subdomain has next to no gaps."""
    count = len(subdomain.variables)
    work = count * subdomain.plan.work * len(point.factor.parts)
    if count <= tuning.FEW_VARIABLES or work <= tuning.AFFORDABLE_DIFFERENCES:
        return False
    shares = np.concatenate([*_shares(point.cost, subdomain), [point.cost.problem.active.mean()]])
    return bool(np.all(np.minimum(shares, 1 - shares) <= tuning.FEW_GAPS))


def by_frequency(point: Point, number: int) -> np.ndarray:
    """With A(ω) the weighted equations, Σ = (AᴴA)⁻¹, Z = ΣAᴴ and P = AZ, two terms (i, j), (i', j') with
    phases a and a' have the curvature ``Re[ā a' (I - P)[i, i'] Σ[j', j] - a a' Z[j, i'] Z[j', i]]``.
    """
    cost, (subdomain, coefficients, _) = point.cost, point.factor.parts[number]
    pattern, variables, count = subdomain.plan.pattern, subdomain.variables, cost.parameters.count
    unknown, holds = _shares(cost, subdomain)
    used = np.flatnonzero((unknown[pattern.signal] > 0.5) & (holds > 0.5))
    if not len(used):
        return np.zeros((len(variables), len(variables)))
    i, j = (np.unique(index[used], return_inverse=True)[1] for index in (subdomain.equation, pattern.signal))

    def responses(frequency: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        cost.channel.check_cancelled()
        phase = np.exp(-1j * frequency * pattern.lag[used])
        equations = np.zeros((i.max() + 1, j.max() + 1), dtype=complex)
        np.add.at(equations, (i, j), phase * coefficients[used])
        covariance = np.linalg.inv(equations.conj().T @ equations)
        return phase, equations, covariance, covariance @ equations.conj().T

    def grid(size: int) -> np.ndarray:
        return (np.arange(size) + 0.5) * np.pi / size

    def mean_variances(size: int) -> np.ndarray:
        return np.mean([responses(frequency)[2].diagonal().real for frequency in grid(size)], axis=0)

    fewest, most = tuning.FREQUENCIES
    size, coarse = fewest, mean_variances(fewest // 2)
    while size < most and not np.allclose(
        fine := mean_variances(size), coarse, tuning.FREQUENCY_TOLERANCE, 0
    ):
        size, coarse = 2 * size, fine
    slopes, curvature = np.zeros(len(used)), np.zeros((len(used), len(used)))
    for frequency in grid(size):
        phase, equations, covariance, gain = responses(frequency)
        left = np.eye(len(equations)) - equations @ gain
        turned = phase[:, None] * gain[j][:, i]
        slopes += turned.diagonal().real
        curvature += (
            phase.conj()[:, None] * phase * left[i][:, i] * covariance.T[j][:, j] - turned * turned.T
        ).real

    # The chain rule, from the weighted coefficients to the parameters and log noise levels.
    levels, ties = cost.parameters.levels(point.variables), subdomain.ties.select(used)
    place = positions(variables, count + len(levels))
    factor = ties.factor / levels[subdomain.level[used]][ties.term]
    level = place[count + subdomain.level[used]]
    free = np.flatnonzero(level >= 0)
    shape = len(used), len(variables)
    scaling = sparse.csr_array((-np.ones(len(free)), (free, level[free])), shape)
    direct = sparse.csr_array((factor, (ties.term, place[ties.parameter])), shape)
    jacobian = direct + scaling * coefficients[used][:, None]
    second = (scaling.T @ ((jacobian + direct) * slopes[:, None])).toarray()  # halved by symmetrising
    return (jacobian.T @ (jacobian.T @ curvature).T + second) * cost.problem.active.sum() / size
