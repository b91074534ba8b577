"""One run: ADMM from a starting point, then the polish. What is the same for every splitting."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Generic, Protocol, TypeVar

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.admm.loop import Admm
from sysid_core.engine.admm.splitting_protocol import DivergedError, Splitting
from sysid_core.engine.result import Iteration, Status
from sysid_core.engine.run_channel import Channel
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve.stopping import excess, stalled


class Evaluated(Protocol):
    """The cost at some variables: as the engine minimises it, and as users know it."""

    variables: np.ndarray

    @property
    def value(self) -> float: ...

    @property
    def shown(self) -> float: ...


Point = TypeVar("Point", bound=Evaluated)


class Run(ABC, Generic[Point]):
    """Its fields are valid at every moment, so a cancelled run still has something to show.

    Attributes:
        number: Of the run.
        steps_before: The iterations and steps that this run has already shown elsewhere.
        handover_value: The cost after ADMM's last iteration.
    """

    def __init__(
        self, start: Point, settings: Settings, channel: Channel, number: int, steps_before: int = 0
    ) -> None:
        self.start = self.point = start
        self.settings, self.channel, self.number, self.steps_before = settings, channel, number, steps_before
        self.status: Status = "cancelled"
        self.history: list[Iteration] = []
        self.polish: list[Iteration] = []
        self.handover_value = start.value

    @property
    def handover(self) -> float:
        """How far from the answer ADMM stopped, in standard errors."""
        return float(np.sqrt(2 * max(self.handover_value - self.point.value, 0.0)))

    @property
    def interrupted(self) -> bool:
        """Whether ADMM used up the iterations that the user allows."""
        return self.status == "max_iterations" and not self.polish

    def reached(self, value: float) -> bool:
        return self.status != "diverged" and self.point.value < value

    def execute(self) -> None:
        self.status = self._iterate() or self._polish()

    def continue_from(self, point: Point) -> None:
        """Polish a better point, which was found by other means."""
        self.status = "cancelled"
        self._record(point)
        self.status = self._polish()

    def _iterate(self) -> Status | None:
        """ADMM, until it ends the run or (None) hands over to the polish."""
        admm = Admm(self._split(), self.settings, self.number, len(self.history))
        best, next_test = self.point, 0.0
        while True:
            try:
                last = admm.step()
            except DivergedError:
                if not self.settings.polish:
                    return "diverged"
                break
            self.history.append(last)
            before, self.point = self.point, self._consensus()
            self.handover_value = self.point.value
            best = self.point if self.point.value < best.value else best
            self.settings = settings = self.channel.report(last) or self.settings
            admm.change(settings)
            gain = (tuning.STOPPING_MARGIN * settings.absolute_tolerance) ** 2 / 2
            small = excess(last) <= 1
            near = self._within(gain, abs(self.point.value - before.value)) if settings.scaled else small
            if settings.polish and (near or stalled(admm.history, len(self.point.variables))):
                break
            # Small residuals do not prove an optimum.
            if not settings.polish and (near or small) and last.number >= next_test:
                next_test = last.number * tuning.TEST_SPACING
                if self._is_optimum():
                    return "converged"
            if last.number >= settings.max_iterations:
                return "max_iterations"
        if self.point.value > best.value + tuning.CLIMB:
            self.point = best
        return None if self.history else "diverged"

    def _polish(self) -> Status:
        try:
            return self._newton()
        except np.linalg.LinAlgError:  # so far along a flat valley that rounding is all that is left
            return "max_iterations"

    def _record(self, point: Point) -> None:
        """Move to the point, as a step of the polish."""
        self.point = point
        parameters, noise = self._named(point)
        number = self.steps_before + len(self.history) + len(self.polish) + 1
        self.polish.append(
            Iteration(
                run=self.number,
                number=number,
                phase="polish",
                cost=point.shown,
                parameters=parameters,
                noise=noise,
            )
        )
        self.channel.report(self.polish[-1])

    @abstractmethod
    def _split(self) -> Splitting:
        """A splitting at `point`."""

    @abstractmethod
    def _consensus(self) -> Point:
        """Where that splitting is now."""

    @abstractmethod
    def _within(self, gain: float, change: float) -> bool:
        """Whether the cost can fall by no more than `gain`. The last iteration changed it by `change`."""

    @abstractmethod
    def _is_optimum(self) -> bool: ...

    @abstractmethod
    def _newton(self) -> Status:
        """The polish, from `point`."""

    @abstractmethod
    def _named(self, point: Point) -> tuple[dict[str, float], dict[str, float]]: ...
