"""From the observed information to standard errors, and to what the data does not determine."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from sysid_core.engine import tuning
from sysid_core.engine.linalg.symmetric import Matrix, dense, principal, regularised_solver, stacked
from sysid_core.engine.solve.sparse_run import SparseRun


@dataclass(frozen=True)
class Uncertainty:
    """In users' parameters, then log noise levels. Variances are NaN where there is no standard error.

    `covariance` is None for very many variables; `vanished` marks noise levels whose optimum is 0.
    `free` lists the engine's variables that the information was inverted over.
    """

    variances: np.ndarray
    covariance: np.ndarray | None
    undetermined: np.ndarray
    vanished: np.ndarray
    free: np.ndarray

    @classmethod
    def absent(cls, size: int) -> "Uncertainty":
        return cls(
            np.full(size, np.nan), None, np.zeros(size, dtype=bool), np.zeros(size, dtype=bool), np.arange(0)
        )


def assess(fit: SparseRun) -> Uncertainty:
    outline, parameters, variables = fit.cost.outline, fit.cost.parameters, fit.point.variables
    named = parameters.named_size
    if fit.status != "converged" or fit.information is None or not parameters.size:
        return Uncertainty.absent(named)
    observed, complete = fit.information
    vanished, size = _vanished(fit, observed.diagonal()), complete.diagonal()
    silent = ~(size > 0) & ~vanished
    free = fit.descent.free()
    free = free[~(vanished | silent)[free]]
    scale = size[free] ** -0.5
    information = principal(observed, free) * scale * scale[:, None]
    # Users' values, and then the logarithms of the free scales.
    jacobian = stacked(parameters.jacobian(variables))
    report = jacobian[:, free] * scale

    covariance = None
    if len(free) <= tuning.DENSE_COVARIANCE:
        covariance, lost = _invert(dense(information), report)
        if outline.objective == "paper":
            covariance = _sandwich(fit, covariance)
        variances, covariance = covariance.diagonal().copy(), covariance[:named, :named]
    else:
        variances, lost = variances_by_windows(sparse.csr_array(information), sparse.csr_array(report))
    lost |= abs(jacobian) @ (fit.undetermined | silent) > 0
    # A scale is settled by the node's added level alone, and no standard error describes a vague one.
    unsettled = lost[named:] | (variances[named:] > tuning.VAGUE_SCALE**2) | ~parameters.noise.added
    unsettled |= (abs(jacobian) @ vanished)[named:] > 0
    variances, vanished = variances[:named], vanished[:named]
    undetermined = (
        lost[:named] | parameters.moved_by_scales(unsettled) | _inflated(fit, variances)
    ) & ~vanished
    biased = outline.objective == "paper" and outline.unknowns > 0
    variances[undetermined | vanished | biased] = np.nan
    if covariance is not None:
        covariance[np.isnan(variances)] = covariance[:, np.isnan(variances)] = np.nan
    return Uncertainty(variances, covariance, undetermined, vanished, free)


def _vanished(fit: SparseRun, curvature: np.ndarray) -> np.ndarray:
    """The levels at their floor, or so small that a smaller one would fit as well."""
    parameters, point = fit.cost.parameters, fit.point
    vanished = (point.variables <= parameters.lowest) | point.sunk & ~fit.undetermined
    faint = (curvature < tuning.FAINT_LEVEL) & ~fit.undetermined
    faint[: parameters.count] = False
    if (faint & ~vanished).any():
        lower = fit.cost.evaluate(np.maximum(point.variables - faint, parameters.lowest), point)
        if lower is None or lower.value < point.value + 2 * tuning.STATIONARY:
            vanished |= faint
    return vanished


def _inflated(fit: SparseRun, variances: np.ndarray) -> np.ndarray:
    """The gains and noise of a hidden signal that has grown huge while the gains out of it have vanished.

    Their standard errors shrink with them, and would pass for precision. This is the valley of a free scale,
    where the ties keep `ScaleSymmetry` from seeing it.
    """
    cost, outline, terms = fit.cost, fit.cost.outline, fit.cost.outline.terms
    problem, count, lost = cost.problem, cost.parameters.count, np.zeros(len(variances), dtype=bool)
    if not outline.hidden.any():
        return lost
    spread = np.zeros(len(outline.scales.spread))
    rows = cost.samples.rows(fit.point.samples)[:, problem.active]
    spread[problem.origin[problem.uncertain]] = rows.std(axis=1) * problem.kept
    huge = cost.channel.total(spread)[0] > tuning.HUGE_SIGNAL * outline.scales.spread
    huge[cost.parameters.symmetry.nodes] = False
    out = huge[terms.signal] & ~terms.own
    if out.any():
        errors = np.sqrt(terms.ties.matrix.power(2) @ variances[:count])
        huge[terms.signal[out & (np.abs(terms.ties.coefficients(fit.point.variables)) > 2 * errors)]] = False
        lost[:count] = terms.ties.used_by(huge[terms.signal] ^ huge[terms.equation])
        process = cost.parameters.noise.process
        levels = count + np.setdiff1d(process[huge[: len(process)]], process[~outline.hidden])
        lost[levels[levels < len(lost)]] = True
    return lost


def _invert(information: np.ndarray, report: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of the reported values, and which of them a singular direction moves."""
    involved = np.zeros(report.shape[0], dtype=bool)
    if not np.isfinite(information).all():
        return np.full((len(involved),) * 2, np.nan), ~involved
    if not len(information):
        return np.zeros((len(involved),) * 2), involved
    lower, failed = lapack.dpotrf(information, lower=True)
    if not failed:
        root = report @ lapack.dtrtri(lower, lower=True)[0].T
        if np.all(
            np.einsum("ij,ij->i", root, root) * tuning.SINGULAR
            <= tuning.CLEAR_OF_SINGULAR * (report * report).sum(axis=1)
        ):
            return root @ root.T, involved
    values, vectors = np.linalg.eigh(information)
    moved, firm = report @ vectors, values > tuning.SINGULAR
    involved = (moved[:, ~firm] ** 2).sum(axis=1) > tuning.INVOLVED * (moved**2).sum(axis=1)
    root = moved[:, firm] / np.sqrt(values[firm])
    return root @ root.T, involved


def _sandwich(fit: SparseRun, covariance: np.ndarray) -> np.ndarray:
    """The paper's cost weighs all errors alike; where nodes differ in noise, the errors must allow for it."""
    cost, outline, point = fit.cost, fit.cost.outline, fit.point
    problem, count = cost.problem, cost.parameters.count
    if outline.unknowns or outline.family.max() == 0:
        return covariance
    variance = point.family_squares() / (np.bincount(outline.family) * problem.active.sum())
    weights = variance[outline.family[problem.node]] * point.model.weights**2 * problem.owned
    gram = cost.blocks.gram(problem.values, problem.terms.signal)
    spread = dense(cost.channel.total(cost.congruence(gram * weights[cost.blocks.equation]))[0])
    bread = (
        covariance[:count, :count]
        + covariance[:count, :count] @ cost.parameters.centring.jacobian(point.variables, count).T
    )
    covariance[:count, :count] = bread @ spread @ bread.T
    return covariance


def variances_by_windows(
    information: sparse.csr_array, report: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """Variances of very many variables.

    The few that touch most others (hubs) are treated exactly. For the rest, a window of neighbouring
    variables is inverted, with those beyond it taken as known; their influence has died out.
    """
    degree = np.diff(information.indptr)
    hub = degree > max(tuning.HUB * np.median(degree), tuning.WINDOW)
    rest = np.flatnonzero(~hub)
    local = sparse.csr_array(principal(information, rest))
    order = csgraph.reverse_cuthill_mckee(local, symmetric_mode=True)
    ours = report[:, rest]
    strength = abs(local)
    variances, involved = np.zeros(report.shape[0]), np.zeros(report.shape[0], dtype=bool)
    home = np.where(
        np.diff(ours.indptr) > 0, np.argsort(order)[abs(ours).argmax(axis=1)] // tuning.WINDOW, -1
    )
    for number in range(home.max() + 1):
        rows = np.flatnonzero(home == number)
        nearness = np.zeros(len(rest))
        nearness[ours[rows].indices] = 1.0
        needed = nearness > 0
        for _ in range(tuning.WINDOW_HOPS):
            nearness += strength @ nearness
        nearness[needed] = np.inf
        window = np.argsort(-nearness)[: min(needed.sum() + tuning.WINDOW, np.count_nonzero(nearness))]
        covariance, involved[rows] = _invert(dense(principal(local, window)), ours[rows][:, window])
        variances[rows] = covariance.diagonal()
    if hub.any():
        solve, cross = regularised_solver(local), information[rest][:, hub].toarray()
        carried = np.column_stack([solve(column) for column in cross.T])
        reduced = dense(principal(information, np.flatnonzero(hub))) - cross.T @ carried
        values, vectors = np.linalg.eigh(reduced)
        moved = (report[:, hub].toarray() - ours @ carried) @ vectors
        firm = values > tuning.SINGULAR
        involved |= (moved[:, ~firm] ** 2).sum(axis=1) > tuning.INVOLVED * (report * report).sum(axis=1)
        variances += (moved[:, firm] ** 2 / values[firm]).sum(axis=1)
    return variances, involved
