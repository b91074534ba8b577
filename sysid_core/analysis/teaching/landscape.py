"""The cost over two parameters, and the paths that a fit takes across it."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from sysid_core.analysis.teaching.replay import Progress, Setup
from sysid_core.engine.kalman_fit.prepare import by_blocks
from sysid_core.engine.linalg.threads import one_blas_thread
from sysid_core.engine.result import FitResult, Iteration
from sysid_core.errors import InputError
from sysid_core.model.quantities import interval, split_experiment

_POINTS = 29
_STRIDES = (4, 2, 1)
_TO_BOUND = 0.98

Span = tuple[float, float]
Values = dict[str, float]


@dataclass(frozen=True, eq=False)
class Landscape:
    """`costs[j, i]` is the objective at (`x[i]`, `y[j]`), with the other parameters as in `best`.

    The unknown samples and the noise levels are at their best for each point. The cost is infinite
    where it cannot be computed.
    """

    names: tuple[str, str]
    x: np.ndarray
    y: np.ndarray
    costs: np.ndarray
    best: FitResult

    def start_at(self, x: float, y: float) -> Values:
        """All the parameters at a point of the landscape."""
        return self.best.parameters | dict(zip(self.names, (x, y), strict=True))

    @property
    def heights(self) -> np.ndarray:
        """The cost above its lowest value; NaN where it cannot be computed."""
        costs = np.where(np.isfinite(self.costs), self.costs, np.nan)
        lowest = np.min(self.costs, initial=np.inf if self.best.cost is None else self.best.cost)
        return costs - lowest


@dataclass(frozen=True)
class Leg:
    """One run within a fit: its start, if that is known, and its ADMM iterates; then its Newton steps."""

    iterates: tuple[Values, ...]
    polish: tuple[Values, ...]


@dataclass(frozen=True)
class Path:
    """A fit has a further leg each time that its search starts over."""

    legs: tuple[Leg, ...]
    end: Values
    status: str
    iterations: int
    cost: float | None


def span(best: FitResult, name: str, zoom: float = 1.0, given: Span | None = None) -> Span:
    """A range for a parameter that holds the best local optima; `zoom` scales it about the best.

    It ends just short of a bound, at which a capacity or a resistance may leave no model.
    """
    centre = best.parameters[name]
    if given is None:
        optima = [centre, *(rival.parameters[name] for rival in best.rivals[:3])]
        reach = max(0.75 * abs(centre), 6 * (best.stderr[name] or 0.0)) or 1.0
        given = (min(optima) - reach, max(optima) + reach)
    bounds = interval(best.network.bounds.get(split_experiment(name)[0]))
    low, high = (
        nearer(zoom * (end - centre), _TO_BOUND * (bound - centre)) + centre
        for nearer, end, bound in zip((max, min), given, bounds, strict=True)
    )
    return low, high


def survey(
    setup: Setup, best: FitResult, spans: Mapping[str, Span], progress: Progress = lambda done, total: None
) -> Iterator[Landscape]:
    """The landscape over the two parameters in `spans`, on finer and finer grids."""
    if len(spans) != 2 or not set(spans) <= set(best.parameters):
        raise InputError("A landscape needs two different parameters of the network.")
    first, second = spans
    x, y = (np.linspace(low, high, _POINTS) for low, high in spans.values())
    solver = setup.starting_at(best.values).with_settings(scaled=True).solver()
    costs = np.full((_POINTS, _POINTS), np.nan)
    # A point costs several runs of the Kalman filter in a fit by blocks, so its finest grid is left out.
    strides = _STRIDES[:-1] if by_blocks(setup.network, setup.objective) else _STRIDES
    done, total = 0, costs[:: strides[-1], :: strides[-1]].size
    for stride in strides:
        grid = costs[::stride, ::stride]
        with one_blas_thread():
            for j, i in stride * np.argwhere(np.isnan(grid)):
                progress(done := done + 1, total)
                costs[j, i] = solver.cost(best.parameters | {first: x[i], second: y[j]})
        yield Landscape((first, second), x[::stride], y[::stride], grid.copy(), best)


def follow(setup: Setup, cancel: threading.Event | None = None) -> Path:
    """Fit, and keep the way."""
    seen: list[Iteration] = []
    result = setup.fit(cancel, seen.append)
    runs = [list(steps) for _, steps in groupby(seen, lambda step: step.run)]
    starts: list[list[Values]] = [[] for _ in runs]
    names, start = result.parameters, setup.network.start
    given = {name: start[key] for name in names for key in (split_experiment(name)[0], name) if key in start}
    if runs and setup.settings.use_start and all(name in given for name in names):
        starts[0] = [given]
    for number, steps in enumerate(runs):
        if result.history and steps[0].run == result.history[0].run:
            starts[number] = [{name: result.start[name] for name in names}]
    legs = tuple(
        Leg(
            (*start, *(step.parameters for step in steps if step.phase == "admm")),
            tuple(step.parameters for step in steps if step.phase == "polish"),
        )
        for start, steps in zip(starts, runs, strict=True)
    )
    return Path(legs, result.parameters, result.status, result.iterations, result.cost)
