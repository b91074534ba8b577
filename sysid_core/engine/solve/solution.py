"""The outcome of an estimation, in the engine's variables."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from sysid_core.engine.result import Iteration, Status
from sysid_core.engine.solve.standard_errors import Uncertainty


@dataclass(eq=False)
class Solution:
    """`samples` and `sample_variances` cover this part's unknown samples.

    Attributes:
        value, shown: The cost as the engine minimises it, and as users know it.
        squares: For each family of nodes, the sum of its squared errors.
        optima: Other local optima, with their costs.
        mirrored: The hidden nodes whose sign nothing settles.
        abandoned_start: Whether the user's guess led to a worse optimum.
        warm_started: Whether the run began at the estimates from a piece of the problem.
        relaxed_iterations: How many of its first iterations had noise added to the nodes without any.
        handover: How far from the answer ADMM stopped, in standard errors, by the fall in cost since.
        jumped: Whether ADMM ended at a worse optimum, so that the polish began at one that the search found.
        unsearched: Whether the search left moves untried.
        misfitting: The hidden nodes around which the errors can still be predicted.
        overlap_error: How far, in standard errors, narrowing the overlaps would move the answer.
        regional_groups: The tied groups of nodes that are left to be searched region by region.
        confirmed: Whether the answer lies near a complete guess.
    """

    status: Status
    start: np.ndarray
    variables: np.ndarray
    uncertainty: Uncertainty
    value: float | None = None
    shown: float | None = None
    samples: np.ndarray | None = None
    sample_variances: np.ndarray | None = None
    squares: np.ndarray | None = None
    history: list[Iteration] = field(default_factory=list)
    polish: list[Iteration] = field(default_factory=list)
    optima: list[tuple[np.ndarray, float]] = field(default_factory=list)
    mirrored: list[int] = field(default_factory=list)
    abandoned_start: bool = False
    warm_started: bool = False
    relaxed_iterations: int = 0
    handover: float = 0.0
    jumped: bool = False
    unsearched: bool = False
    misfitting: list[int] = field(default_factory=list)
    overlap_error: float = 0.0
    regional_groups: list[np.ndarray] = field(default_factory=list)
    confirmed: bool = False

    def beats(self, other: Solution) -> bool:
        return self.value is not None and (other.value is None or self.value < other.value)

    def as_cancelled(self) -> Solution:
        absent = Uncertainty.absent(len(self.uncertainty.variances))
        return replace(self, status="cancelled", value=None, uncertainty=absent)

    def after(self, earlier: Solution) -> Solution:
        """This outcome of Newton steps alone, as the end of an earlier run."""
        return replace(
            self,
            start=earlier.start,
            history=earlier.history,
            polish=earlier.polish + self.polish,
            mirrored=earlier.mirrored,
            warm_started=earlier.warm_started,
            jumped=True,
        )

    def in_place_of(self, earlier: Solution) -> Solution:
        """The same where the steps began at the earlier answer, so that its search still holds."""
        shift = (self.value or 0.0) - (earlier.value or 0.0)
        return replace(
            self.after(earlier),
            optima=[(variables, value + shift) for variables, value in earlier.optima],
            handover=math.hypot(earlier.handover, self.handover),
            jumped=earlier.jumped,
            abandoned_start=earlier.abandoned_start,
            unsearched=earlier.unsearched,
            regional_groups=earlier.regional_groups,
            confirmed=earlier.confirmed,
        )
