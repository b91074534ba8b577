"""The curvature of ½ log det H, subdomain by subdomain.

Differences of the analytic gradient are right for any pattern, but take a factorisation for each
variable. Where that would be slow and the subdomain has next to no gaps, H is nearly Toeplitz and the
curvature is an integral over frequency, with a relative error of order 1/N.
"""

import numpy as np
from scipy import sparse

from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.likelihood.precision import Subdomain
from sysid_core.engine.linalg.indexing import positions, sums
from sysid_core.engine.linalg.symmetric import Matrix, assemble

_AFFORDABLE = 5e9  # multiplications, for all differences of all subdomains
_FEW = 12  # variables for which differences are always used
_GAPS = 0.03  # the share of a signal's samples that may break the pattern


def log_det_curvature(cost: Cost, point: Point, *, careful: bool = False) -> Matrix:
    """This part's share of it; if `careful`, by differences whatever that takes."""
    outline, nothing = cost.outline, np.arange(0)
    rows, columns, values = [nothing], [nothing], [np.zeros(0)]
    for (subdomain, coefficients, _), selected_inverse in zip(
        point.factor.parts, point.factor.selected_inverse, strict=True
    ):
        levels = outline.parameter_count + subdomain.level
        variables = np.unique(np.concatenate([subdomain.tie[1], levels[levels < outline.size]]))
        work = len(variables) * subdomain.plan.work * len(point.factor.parts)
        if not careful and len(variables) > _FEW and work > _AFFORDABLE and _regular(cost, subdomain):
            block = by_frequency(cost, point, subdomain, coefficients, variables)
        else:
            block = by_differences(cost, point, subdomain, coefficients, selected_inverse, variables)
        rows.append(np.repeat(variables, len(variables)))
        columns.append(np.tile(variables, len(variables)))
        values.append(subdomain.weight * ((block + block.T) / 2).ravel())
    return assemble(np.concatenate(rows), np.concatenate(columns), np.concatenate(values), outline.size)


def by_differences(
    cost: Cost,
    point: Point,
    subdomain: Subdomain,
    coefficients: np.ndarray,
    selected_inverse: np.ndarray,
    variables: np.ndarray,
) -> np.ndarray:
    outline, count, pattern = cost.outline, cost.outline.parameter_count, subdomain.plan.pattern
    levels = outline.levels(point.variables)
    base = subdomain.gradient(coefficients, selected_inverse, levels, count)[variables]
    # Each step changes the errors by the same small share of their standard deviation.
    term, parameter, factor = subdomain.tie
    variance = selected_inverse[pattern.first == pattern.second] / levels[subdomain.level] ** 2
    sensitivity = sums(parameter, factor**2 * np.abs(variance[term]), count) / pattern.unknown.shape[1]
    steps = np.concatenate([np.maximum(sensitivity, 1e-200) ** -0.5, np.ones(outline.size - count)])
    steps *= np.clip(1e-7 * np.sqrt(_stiffness(subdomain, coefficients, selected_inverse)), 1e-6, 1e-3)
    block = np.zeros((len(variables), len(variables)))
    for row, variable in enumerate(variables):
        moved = point.variables.copy()
        moved[variable] += steps[variable]
        levels = outline.levels(moved)
        coefficients = subdomain.coefficients(moved, levels)
        try:
            selected_inverse = subdomain.factorise(coefficients, cost.channel).selected_inverse()
        except np.linalg.LinAlgError:
            return np.full_like(block, np.nan)
        block[row] = (
            subdomain.gradient(coefficients, selected_inverse, levels, count)[variables] - base
        ) / steps[variable]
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


def _regular(cost: Cost, subdomain: Subdomain) -> bool:
    shares = np.concatenate(_shares(cost, subdomain))
    short = len(cost.problem.idle) > _GAPS * cost.problem.width
    return not short and bool(np.all(np.minimum(shares, 1 - shares) <= _GAPS))


def by_frequency(
    cost: Cost, point: Point, subdomain: Subdomain, coefficients: np.ndarray, variables: np.ndarray
) -> np.ndarray:
    """With A(ω) the weighted equations, Σ = (AᴴA)⁻¹, Z = ΣAᴴ and P = AZ, two terms (i, j), (i', j') with
    phases a and a' have the curvature ``Re[ā a' (I - P)[i, i'] Σ[j', j] - a a' Z[j, i'] Z[j', i]]``.
    """
    outline, pattern, count = cost.outline, subdomain.plan.pattern, cost.outline.parameter_count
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

    size, coarse = 16, mean_variances(8)
    while size < 1024 and not np.allclose(fine := mean_variances(size), coarse, rtol=1e-2, atol=0):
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
    place, local = (
        positions(variables, count + len(outline.levels(point.variables))),
        positions(used, len(subdomain.level)),
    )
    term, parameter, factor = (part[local[subdomain.tie[0]] >= 0] for part in subdomain.tie)
    factor = factor / outline.levels(point.variables)[subdomain.level[term]]
    level = place[count + subdomain.level[used]]
    free = np.flatnonzero(level >= 0)
    shape = len(used), len(variables)
    scaling = sparse.csr_array((-np.ones(len(free)), (free, level[free])), shape)
    direct = sparse.csr_array((factor, (local[term], place[parameter])), shape)
    jacobian = direct + scaling * coefficients[used][:, None]
    second = (scaling.T @ ((jacobian + direct) * slopes[:, None])).toarray()  # halved by symmetrising
    return (jacobian.T @ (jacobian.T @ curvature).T + second) * cost.problem.active.sum() / size
