"""Which filter computes a network's errors: the one that suits the way it is fitted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from sysid_core.analysis.residuals.errors import ErrorModel, Samples
from sysid_core.analysis.residuals.kalman_errors import KalmanErrors
from sysid_core.analysis.residuals.sparse_errors import SparseErrors
from sysid_core.engine.kalman_fit.prepare import by_blocks
from sysid_core.engine.settings import Objective


def error_model(
    samples: Samples, objective: Objective, values: Sequence[Mapping[str, float]], signals: np.ndarray
) -> ErrorModel:
    """`values` are those of each table, and `signals` any estimate of the nodes, as (nodes, rows)."""
    if by_blocks(samples.network, objective):
        return KalmanErrors(samples, values)
    return SparseErrors(samples, values[0], signals)
