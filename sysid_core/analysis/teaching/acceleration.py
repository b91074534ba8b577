"""Plain and accelerated ADMM from one start, and how fast each nears the optimum."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace

from sysid_core.analysis.teaching import sweeps
from sysid_core.analysis.teaching.replay import ITERATIONS, Setup
from sysid_core.errors import InputError


@dataclass(frozen=True)
class Approach:
    """`points` holds the start, and then the parameters after each iteration."""

    converged: bool
    points: tuple[dict[str, float], ...]

    @property
    def iterations(self) -> int:
        return len(self.points) - 1


@dataclass(frozen=True)
class Race:
    """`stderr` has only the parameters that the data determine."""

    optimum: dict[str, float]
    stderr: dict[str, float]
    plain: Approach
    accelerated: Approach

    def distance(self, point: Mapping[str, float]) -> float:
        """How many standard errors the furthest parameter lies from the optimum."""
        return max(abs(point[name] - self.optimum[name]) / error for name, error in self.stderr.items())

    @property
    def progress(self) -> float | None:
        """The share of the distance that a plain iteration removes, in the second half of the run."""
        late = [self.distance(point) for point in self.plain.points[len(self.plain.points) // 2 :]]
        if len(late) < 3 or not 0 < late[-1] < late[0]:
            return None
        return 1 - (late[-1] / late[0]) ** (1 / (len(late) - 1))


def race(setup: Setup, cancel: threading.Event | None = None) -> Race | None:
    """None if cancelled. The optimum is the one that this start leads to.

    The paper's cost has no standard errors, and borrows the likelihood's.
    """
    start = setup.solver().snapshot().parameters
    alone = sweeps.admm_alone(setup, start, setup.settings.max_iterations)
    exact = alone.with_settings(scaled=True, accelerate=True, polish=True, max_iterations=ITERATIONS)
    best = exact.with_settings(penalty=10.0, adaptive=True).fit(cancel)
    likely = best if setup.objective == "ml" else sweeps.best_fit(replace(setup, objective="ml"), cancel)
    stderr = {name: error for name in best.parameters if (error := likely.stderr.get(name))}

    def approach(accelerate: bool) -> Approach:
        result = alone.with_settings(accelerate=accelerate).fit(cancel)
        return Approach(result.status == "converged", (start, *(step.parameters for step in result.history)))

    plain, accelerated = approach(False), approach(True)
    if cancel and cancel.is_set():
        return None
    if best.status != "converged" or not stderr:
        raise InputError("This start leads to no optimum that the data determine. See the Results tab.")
    return Race(best.parameters, stderr, plain, accelerated)
