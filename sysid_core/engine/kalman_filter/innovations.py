"""Each sample's error against all samples before it, with the first state known only from those.

The errors from the best first state are no substitute: in a short record they are correlated.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.kalman_filter.first_state import Likelihood
from sysid_core.engine.kalman_filter.kalman import run_filter
from sysid_core.engine.kalman_filter.record import Record


class Innovations(NamedTuple):
    """For each sample that the likelihood covers. The fields are as in `Likelihood`, but for a sign.

    Here a residual is the measurement less its prediction.
    """

    residuals: np.ndarray
    deviations: np.ndarray
    slopes: np.ndarray
    growth: np.ndarray


def innovations(record: Record, values: np.ndarray, *, derivatives: bool) -> Innovations:
    """Under a right model the residuals are independent, with a deviation of 1."""
    from sysid_core.engine.kalman_filter.first_state_kernels import rotate_rows

    filtered, given = run_filter(record, values, derivatives=derivatives), record.given
    best = Likelihood(filtered, given)
    remembered, size = filtered.responses.shape[:2]
    rows = np.column_stack([np.zeros((len(best.residuals), size)), -best.residuals, -best.slopes])
    responses = filtered.responses[..., 0] / best.deviations[:remembered, None]
    rows[:remembered, :size] = responses / np.maximum(np.linalg.norm(responses, axis=0), tuning.TINY)
    deviations = best.deviations.copy()
    deviations[:remembered] /= rotate_rows(rows[:remembered], size, 1 / tuning.FLAT_PRIOR)
    return Innovations(rows[given:, size], deviations[given:], rows[given:, size + 1 :], best.growth)
