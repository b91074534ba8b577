"""Standard errors of a fit by blocks, and which values are at a bound or not determined."""

from __future__ import annotations

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.kalman_fit.cost import BlockPoint
from sysid_core.engine.kalman_fit.run import BlockRun
from sysid_core.engine.linalg.symmetric import principal
from sysid_core.engine.reporting.derived import derived_slopes
from sysid_core.engine.solve.standard_errors import Uncertainty


def assess(fit: BlockRun) -> tuple[np.ndarray, Uncertainty]:
    """The variables, with those that are best at zero put there; and the uncertainty of users' values.

    Those are the parameters, the noise levels, and then the derived quantities. `vanished` marks the
    values at a bound, which the others' standard errors take as known.
    """
    point, cost, parameters = fit.point, fit.point.cost, fit.point.cost.parameters
    correction, reach = fit.correction(), parameters.reach(point.variables)
    information = correction.T @ point.total.information @ correction
    variables, at_bound, endless = _ends(point)
    silent = ~(information.diagonal() * reach**2 > tuning.SINGULAR) & ~at_bound
    free = np.flatnonzero(~(at_bound | endless | silent))

    values = dict(zip(parameters.names, parameters.values(point.variables).tolist(), strict=True))
    _, slopes = derived_slopes(cost.network, values, len(cost.experiments.indexes))
    jacobian = np.vstack([np.eye(len(values)), slopes]) * parameters.slopes(point.variables)
    scale = information.diagonal()[free] ** -0.5
    curvatures, axes = np.linalg.eigh(principal(information, free) * scale * scale[:, None])
    firm = curvatures > tuning.SINGULAR
    root = np.nan_to_num(jacobian[:, free]) * scale @ (axes[:, firm] / np.sqrt(curvatures[firm]))
    covariance = root @ root.T

    # A value is lost if a step of one reach in a flat direction moves it by its error, or by much of its own.
    flat = np.eye(len(reach))[:, endless | silent]
    ridges = np.zeros((len(reach), (~firm).sum()))
    ridges[free] = np.linalg.qr((scale / reach[free])[:, None] * axes[:, ~firm])[0]
    moved = np.linalg.norm(jacobian * reach @ np.hstack([flat, ridges]), axis=1)
    errors, own = np.sqrt(covariance.diagonal()), np.linalg.norm(jacobian * reach, axis=1)
    lost = ~(moved <= np.minimum(errors, tuning.FLAT_SHARE * own))
    lost[: len(values)] |= (parameters.sign != 0) & (errors > tuning.VAGUE_LOGARITHM * own)[: len(values)]
    at_bound = np.append(at_bound, np.zeros(len(slopes), dtype=bool))
    lost &= ~at_bound
    without = lost | at_bound | ~(errors > 0)
    covariance[without] = covariance[:, without] = np.nan
    return variables, Uncertainty(covariance.diagonal().copy(), covariance, lost, at_bound, free)


def _ends(point: BlockPoint) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The variables again, which of them are at a bound, and which fit as well at infinity.

    A logarithm never gets to zero or infinity. It is on its way there if the cost no longer rises that way.
    """
    cost, parameters, variables = point.cost, point.cost.parameters, point.variables.copy()
    at_bound = (variables <= parameters.lowest) | (variables >= parameters.highest)
    at_bound |= parameters.on_the_circle(variables)
    endless = np.zeros(len(variables), dtype=bool)

    def fits_as_well(place: int, variable: float) -> bool:
        moved = variables.copy()
        moved[place] = variable
        other = cost.evaluate(moved)
        return bool(other and other.value < point.value + 2 * tuning.STATIONARY)

    faint = (parameters.sign != 0) & ~at_bound & (point.total.information.diagonal() < tuning.FAINT_LEVEL)
    for place in np.flatnonzero(faint).tolist():
        smaller, larger = (
            fits_as_well(place, variables[place] + way * tuning.FAR_LOGARITHM) for way in (-1, 1)
        )
        at_bound[place], endless[place] = smaller and not larger, larger
        if at_bound[place] and fits_as_well(place, -np.inf):
            variables[place] = parameters.lowest[place]
    return variables, at_bound, endless
