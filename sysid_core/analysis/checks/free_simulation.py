"""The checks of a model on its own, with no measurement to correct it: is it stable, and does it follow?"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from sysid_core.analysis.residuals import levels
from sysid_core.analysis.residuals.errors import ErrorModel, Errors, Samples, centred, gather, means, rms
from sysid_core.analysis.residuals.sparse_errors import SparseErrors
from sysid_core.analysis.validation.filtering import Filter
from sysid_core.analysis.validation.system import System
from sysid_core.engine.result import Finding
from sysid_core.errors import listed

_POOR = 50.0
"""A simulation's fit, in percent, below which the verdict speaks of it."""
_NAMED = 3
_RUNAWAY = 10.0
"""An unstable mode matters if, over the record, it grows by this factor more than the measurements do."""


class Simulated(NamedTuple):
    """A poor simulation that the model's noise accounts for is no finding, but gets a `remark`.

    That is the start of a sentence.
    """

    findings: list[Finding]
    remark: str = ""


def check_simulation(model: ErrorModel, systems: Sequence[System], errors: Errors) -> Simulated:
    """Only the readings that have `errors` count."""
    samples = model.samples
    measured = np.where(np.isnan(errors.size), np.nan, samples.outputs)
    with np.errstate(all="ignore"):
        misses = _sparse(model) if isinstance(model, SparseErrors) else _by_filter(samples, systems)
        np.subtract(measured, misses, out=misses)
        misses[np.isnan(misses) & ~np.isnan(measured)] = np.inf
        moves = rms(np.hstack([centred(measured[:, a:b]) for a, b in pairwise(samples.starts.tolist())]))
        fits = 100 * (1 - rms(misses) / moves)
        order = fits.argsort()
        poor = order[((fits < _POOR) & (moves > 0))[order]].tolist()
        # The filter's first state can cancel an unstable mode, and then its simulation does not show it.
        if (poor or not isinstance(model, SparseErrors)) and (unstable := _unstable(samples, systems)):
            return Simulated([unstable])
        beyond = _beyond_noise(model, errors, misses, poor)
    if not (beyond or (poor and samples.network.inputs)):
        return Simulated([])
    names = [samples.network.nodes[node].name for node in beyond or poor]
    told = (f"{name} ({max(fits[node], 0):.0f}%)" for name, node in zip(names, beyond or poor, strict=True))
    text = f"A simulation from the inputs alone explains little of {listed(told, _NAMED)}"
    if not beyond:
        return Simulated([], text)
    advice = "and misses by more than the model's noise can. Try an offset, another input or other noise."
    return Simulated([Finding(kind="simulation", nodes=tuple(names), text=f"{text}, {advice}")])


def _by_filter(samples: Samples, systems: Sequence[System]) -> np.ndarray:
    found, kalman = np.full_like(samples.outputs, np.nan), Filter(samples.network, samples.skip_rows)
    for piece in samples.pieces:
        found[:, samples.rows(piece)] = kalman.forecast(piece, systems[piece.table].values, 1).simulation.T
    return found


def _sparse(model: SparseErrors) -> np.ndarray:
    """The fitted signals, less the response to what they leave of the equations."""
    equations, found = model.equations, np.full_like(model.samples.outputs, np.nan)
    for span in equations.spans:
        rows = slice(equations.row[span.start], equations.row[span.stop - 1] + 1)
        found[:, rows] = equations.signals[: len(found), span] - equations.response(span)
    return found


def _unstable(samples: Samples, systems: Sequence[System]) -> Finding | None:
    for piece in samples.pieces:
        system = systems[piece.table]
        if not system.unstable:
            continue
        if piece.times is None:
            growth = math.log(system.radius) * piece.outputs.shape[1]
        else:
            growth = float(system.poles.real.max() * np.ptp(piece.times))
        quarters = np.array_split(piece.outputs, 4, axis=1)
        seen = np.fmax.reduce(rms(centred(quarters[-1])) / rms(centred(quarters[0])))
        if growth > np.log(_RUNAWAY * np.fmax(seen, 1.0)):
            text = (
                "The model is unstable, though the record does not run away. Unless a controller held it, "
                "try an offset, other noise, or bounds that keep it stable."
            )
            return Finding(kind="unstable", nodes=(), text=text)
    return None


def _beyond_noise(model: ErrorModel, errors: Errors, misses: np.ndarray, poor: list[int]) -> list[int]:
    """Those of the worst nodes whose simulation misses by more than the noise makes it wander.

    A mean of squares of Gaussians has no heavier tail than a single square, however slow the noise is.
    """
    if not poor:
        return []
    limit, squares = chdtri(1, levels.SIMULATION / len(model.samples.measured)), means(misses**2)
    least = means(errors.deviation**2)
    if not (doubted := [node for node in poor if squares[node] > limit * least[node]][:_NAMED]):
        return []
    wander = gather(model, np.sort(doubted), ~np.isnan(errors.size)).deviation
    return [node for node in doubted if squares[node] > limit * means(wander[node] ** 2)]
