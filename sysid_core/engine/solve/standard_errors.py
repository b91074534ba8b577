"""From the observed information to standard errors, and to what the data does not determine."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph

from sysid_core.engine.linalg.symmetric import dense, principal, regularised_solver
from sysid_core.engine.solve.local_fit import LocalFit

_SINGULAR = 1e-11  # an eigenvalue of the information, scaled to a unit diagonal
_INVOLVED = 1e-6  # the squared share of a variable in a singular direction
_HUGE = 20  # times the spread that a hidden signal borrowed from its neighbours
DENSE_LIMIT = 2500
_WINDOW = 400


@dataclass(frozen=True)
class Uncertainty:
    """In users' parameters, then log noise levels. Variances are NaN where there is no standard error.

    `covariance` is None above DENSE_LIMIT variables; `vanished` marks noise levels whose optimum is 0.
    """

    variances: np.ndarray
    covariance: np.ndarray | None
    undetermined: np.ndarray
    vanished: np.ndarray

    @classmethod
    def absent(cls, size: int) -> "Uncertainty":
        return cls(np.full(size, np.nan), None, np.zeros(size, dtype=bool), np.zeros(size, dtype=bool))


def assess(run: LocalFit) -> Uncertainty:
    outline, count = run.cost.outline, run.cost.outline.parameter_count
    if run.status != "converged" or run.information is None or not outline.size:
        return Uncertainty.absent(outline.size)
    hessian, complete = run.information
    vanished = _vanished(run, hessian.diagonal())
    size = complete.diagonal()
    silent = ~(size > 0) & ~vanished
    pinned = run.cost.gauge.pinned(run.point.variables, size)
    free = np.flatnonzero(~(run.held | pinned | vanished | silent))
    scaling = sparse.diags_array(size[free] ** -0.5)
    information = scaling @ principal(hessian, free) @ scaling
    # Rows of `report` give users' values from the scaled free variables.
    shift = outline.centring.jacobian(run.point.variables[:count], outline.size)
    report = (sparse.eye_array(outline.size, format="csr") - shift)[:, free] @ scaling

    covariance = None
    if len(free) <= DENSE_LIMIT:
        covariance, involved = _invert(dense(information), report)
        if not run.cost.likelihood:
            covariance = _sandwich(run, covariance)
        variances = covariance.diagonal().copy()
    else:
        variances, involved = _by_windows(sparse.csr_array(information), sparse.csr_array(report))
    records = run.cost.problem.lead.sum() / max(run.cost.problem.max_lag, 1)
    involved |= run.cost.gauge.adrift(run.point.variables, variances, records) | _inflated(run, variances)
    undetermined = (run.undetermined | involved | silent | (abs(shift) @ silent > 0)) & ~vanished
    biased = not run.cost.likelihood and outline.unknowns > 0
    variances[undetermined | vanished | biased] = np.nan
    if covariance is not None:
        covariance[np.isnan(variances)] = covariance[:, np.isnan(variances)] = np.nan
    return Uncertainty(variances, covariance, undetermined, vanished)


def _vanished(run: LocalFit, curvature: np.ndarray) -> np.ndarray:
    """The levels at their floor, or so small that a tenth of them would fit as well."""
    outline, point = run.cost.outline, run.point
    vanished = point.variables <= outline.lowest + 1e-9
    faint = (curvature < 0.05) & (np.arange(outline.size) >= outline.parameter_count) & ~run.undetermined
    if (faint & ~vanished).any():
        lower = run.cost.evaluate(np.maximum(point.variables - np.log(3) * faint, outline.lowest), point)
        if lower is None or lower.value < point.value + 0.01:
            vanished |= faint
    return vanished


def _inflated(run: LocalFit, variances: np.ndarray) -> np.ndarray:
    """The gains and noise of a hidden signal that has grown huge while the gains out of it have vanished.

    Their standard errors shrink with them, and would pass for precision.
    """
    cost, outline, terms = run.cost, run.cost.outline, run.cost.outline.terms
    problem, count, lost = cost.problem, outline.parameter_count, np.zeros(outline.size, dtype=bool)
    if not outline.hidden.any():
        return lost
    spread = np.zeros(len(outline.spread))
    spread[problem.origin[problem.uncertain]] = (
        cost.samples.rows(run.point.samples)[:, problem.active].std(axis=1) * problem.kept
    )
    huge = cost.channel.total(spread)[0] > _HUGE * outline.spread
    out = huge[terms.signal] & (terms.signal != terms.equation)
    if out.any():
        gains = terms.constant + terms.ties @ run.point.variables[:count]
        huge[terms.signal[out & (gains**2 > 4 * (terms.ties.power(2) @ variances[:count]))]] = False
        lost[terms.ties[np.flatnonzero(huge[terms.signal] ^ huge[terms.equation])].indices] = True
        levels = count + outline.noise_level[huge[: len(outline.hidden)]]
        lost[np.setdiff1d(levels[levels < outline.size], count + outline.noise_level[~outline.hidden])] = True
    return lost


def _invert(information: np.ndarray, report: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of the reported values, and which of them a singular direction moves."""
    involved = np.zeros(report.shape[0], dtype=bool)
    if not np.isfinite(information).all():
        return np.full((len(involved),) * 2, np.nan), ~involved
    if not len(information):
        return np.zeros((len(involved),) * 2), involved
    lower, failed = lapack.dpotrf(information, lower=True)
    if not failed:
        root = report @ lapack.dtrtri(lower, lower=True)[0].T
        if np.all(np.einsum("ij,ij->i", root, root) * 10 * _SINGULAR <= (report * report).sum(axis=1) / 100):
            return root @ root.T, involved
    values, vectors = np.linalg.eigh(information)
    moved, firm = report @ vectors, values > _SINGULAR
    involved = (moved[:, ~firm] ** 2).sum(axis=1) > _INVOLVED * (moved**2).sum(axis=1)
    root = moved[:, firm] / np.sqrt(values[firm])
    return root @ root.T, involved


def _sandwich(run: LocalFit, covariance: np.ndarray) -> np.ndarray:
    """The paper's cost weighs all errors alike; where nodes differ in noise, the errors must allow for it."""
    cost, outline, point = run.cost, run.cost.outline, run.point
    problem, count = cost.problem, outline.parameter_count
    if outline.unknowns or outline.family.max() == 0:
        return covariance
    squares = np.bincount(
        outline.family[problem.node],
        (point.residuals**2).sum(axis=1) * problem.owned,
        outline.family.max() + 1,
    )
    variance = cost.channel.total(squares)[0] / (np.bincount(outline.family) * problem.active.sum())
    weights = variance[outline.family[problem.node]] * cost.weights(point.variables) ** 2 * problem.owned
    gram = cost.blocks.gram(problem.values, problem.terms.signal)
    spread = dense(cost.channel.total(cost.congruence(gram * weights[cost.blocks.equation]))[0])
    bread = (
        covariance[:count, :count]
        + covariance[:count, :count] @ outline.centring.jacobian(point.variables[:count], count).T
    )
    covariance[:count, :count] = bread @ spread @ bread.T
    return covariance


def _by_windows(information: sparse.csr_array, report: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Variances of very many variables.

    The few that touch most others (hubs) are treated exactly. For the rest, a window of neighbouring
    variables is inverted, with those beyond it taken as known; their influence has died out.
    """
    degree = np.diff(information.indptr)
    hub = degree > max(4 * np.median(degree), _WINDOW)
    rest = np.flatnonzero(~hub)
    local = sparse.csr_array(principal(information, rest))
    order = csgraph.reverse_cuthill_mckee(local, symmetric_mode=True)
    ours = report[:, rest]
    strength = abs(local)
    variances, involved = np.zeros(report.shape[0]), np.zeros(report.shape[0], dtype=bool)
    home = np.where(np.diff(ours.indptr) > 0, np.argsort(order)[abs(ours).argmax(axis=1)] // _WINDOW, -1)
    for number in range(home.max() + 1):
        rows = np.flatnonzero(home == number)
        nearness = np.zeros(len(rest))
        nearness[ours[rows].indices] = 1.0
        needed = nearness > 0
        for _ in range(3):
            nearness += strength @ nearness
        nearness[needed] = np.inf
        window = np.argsort(-nearness)[: min(needed.sum() + _WINDOW, np.count_nonzero(nearness))]
        covariance, involved[rows] = _invert(dense(principal(local, window)), ours[rows][:, window])
        variances[rows] = covariance.diagonal()
    if hub.any():
        solve, cross = regularised_solver(local), information[rest][:, hub].toarray()
        carried = np.column_stack([solve(column) for column in cross.T])
        reduced = dense(principal(information, np.flatnonzero(hub))) - cross.T @ carried
        values, vectors = np.linalg.eigh(reduced)
        moved = (report[:, hub].toarray() - ours @ carried) @ vectors
        firm = values > _SINGULAR
        involved |= (moved[:, ~firm] ** 2).sum(axis=1) > _INVOLVED * (report * report).sum(axis=1)
        variances += (moved[:, firm] ** 2 / values[firm]).sum(axis=1)
    return variances, involved
