"""When ADMM has done its work."""

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.result import Iteration


def excess(iteration: Iteration) -> float:
    """The larger residual, as a multiple of its tolerance."""
    pairs = (
        (iteration.primal_residual, iteration.primal_tolerance),
        (iteration.dual_residual, iteration.dual_tolerance),
    )
    return max((residual or 0.0) / max(tolerance or 0.0, tuning.TINY) for residual, tolerance in pairs)


def stalled(history: list[Iteration], size: int) -> bool:
    """Whether the residuals no longer fall at a useful rate. Among many variables, some always crawl."""
    patience = tuning.PATIENCE if size <= tuning.MANY_PARAMETERS else tuning.SHORT_PATIENCE
    if len(history) < tuning.PATIENT_ROUNDS * patience:
        return False
    earlier, later = np.reshape([excess(iteration) for iteration in history[-2 * patience :]], (2, -1))
    return bool(later.min() > tuning.USEFUL_FALL * earlier.min())
