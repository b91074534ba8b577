"""What a fit claims to know, how far that is from the truth, and what its checks see without the truth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtri

from sysid_core.analysis.residuals.examine import ResidualTest
from sysid_core.analysis.validation.validation import validate
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError

LEVEL = 0.95
_OUTLINE = 73


def determined(result: FitResult) -> list[str]:
    return [name for name in result.parameters if result.stderr.get(name)]


def region(result: FitResult, names: Sequence[str]) -> np.ndarray:
    """The outline of two parameters' joint 95% region if the model is right, with a row for each."""
    variances, axes = np.linalg.eigh(result.covariance.loc[list(names), list(names)].to_numpy())
    angles = np.linspace(0, 2 * np.pi, _OUTLINE)
    reach = axes * np.sqrt(chdtri(2, 1 - LEVEL) * variances.clip(min=0))
    return np.array([[result.parameters[name]] for name in names]) + reach @ [np.cos(angles), np.sin(angles)]


def furthest(result: FitResult, truth: Mapping[str, float]) -> tuple[str, float] | None:
    """The parameter that is the most standard errors from its true value, and how many."""
    misses = {
        name: abs(value - truth[name]) / error
        for name, value in result.parameters.items()
        if name in truth and (error := result.stderr.get(name))
    }
    return max(misses.items(), key=lambda miss: miss[1], default=None)


def worst_test(result: FitResult, tables: Sequence[pd.DataFrame]) -> tuple[str, ResidualTest]:
    """The node whose errors look least like noise, with their correlations."""
    tests = validate(result, list(tables) if len(tables) > 1 else tables[0]).estimation.residuals
    if not (tested := {name: test for name, test in tests.items() if test.auto}):
        raise InputError(f"The errors cannot be tested. {result.verdict}")
    return max(tested.items(), key=lambda pair: pair[1].misfit)
