"""The numbers that loggers write where they have no value."""

import numpy as np

_SENTINELS = (-999, -999.25, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -9999.99, -99999, -9.9e37)
_SENTINELS_ABOVE = (9999, 99999, 9.9e37, 9.91e37)


def sentinels(values: np.ndarray) -> np.ndarray:
    """Cells that hold a logger's code for "no value", such as -9999, far from all the other values."""
    flagged = (values <= -999) | (values >= 9999)
    if not flagged.any():
        return flagged
    flagged = np.isin(values, _SENTINELS + _SENTINELS_ABOVE)
    others = values[~flagged & np.isfinite(values)]
    if not others.size:
        return flagged & (values < 0)
    # Further from zero than twice any other value, and further from those than their spread.
    low, high = float(others.min()), float(others.max())
    apart = (values < 2 * low - high) | (values > 2 * high - low)
    return flagged & apart & (np.abs(values) > 2 * max(-low, high))
