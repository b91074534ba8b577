"""A fit in the background, which can be paused, stepped, paced and stopped."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import replace

from sysid_core.dashboard.workspace.budgets import OverBudget
from sysid_core.dashboard.workspace.jobs import Cancelled, Job, Pool, explain
from sysid_core.dashboard.workspace.state import RunRecord, WorkingData
from sysid_core.engine.result import FitResult, Iteration
from sysid_core.engine.settings import Settings
from sysid_core.errors import InputError
from sysid_core.model.network import Network
from sysid_core.model.quantities import split_experiment

DEFAULT_PACE = "normal"


def delay(pace: str, shown: int) -> float:
    """The seconds that an iteration stays on screen. At the normal pace, a long run speeds up."""
    if pace == "slow":
        return 0.6
    return 0.12 * min(1.0, (25 / max(shown, 1)) ** 2) if pace == "normal" else 0.0


def without_truth(network: Network, data: WorkingData) -> Network:
    """The network to fit: starting at the values that simulated the data would be no test."""
    truth, parameters = data.truth or {}, set(network.parameters)
    given = [name for name in network.start if name in truth and split_experiment(name)[0] in parameters]
    if given and all(network.start[name] == truth[name] for name in given):
        return network.replace(start={n: v for n, v in network.start.items() if n not in truth})
    return network


class LiveFit:
    """`history` holds the iterations since the fit last started over; `activity` what else it is doing.

    Args:
        settings: Asked after each iteration, so that a change acts on the fit in progress.
        pace: Asked likewise.
        on_change: Called when there is something new to show.
        on_end: Called with this fit, its result and, where it went wrong, the run that says why.
            Only the first call counts: a fit that is discarded still ends in its own thread.
    """

    def __init__(
        self,
        run: RunRecord,
        pool: Pool,
        paused: bool,
        *,
        settings: Callable[[], Settings],
        pace: Callable[[], str],
        on_change: Callable[[], None],
        on_end: Callable[[LiveFit, FitResult | None, RunRecord | None], None],
    ) -> None:
        self.run = run
        self.truth = run.data.truth
        self.history: list[Iteration] = []
        self.activity = ""
        self.paused = paused
        self.job = Job(pool, self._fit, self._job_changed)
        self._wanted_settings = settings
        self._pace = pace
        self._on_change = on_change
        self._on_end = on_end
        self._settings = run.settings
        self._steps = 0
        self._holding = False
        self._shown = 0
        self._waited = 0.0
        self._last = time.monotonic()
        self._control = threading.Condition()

    @property
    def at_rest(self) -> bool:
        """Whether nothing will happen until the next command."""
        with self._control:
            return self.paused and self._holding and not self._steps

    def pause(self) -> None:
        self._command(paused=True, steps=0)

    def resume(self) -> None:
        self._command(paused=False, steps=0)

    def step(self) -> None:
        """Do one more iteration, and pause."""
        with self._control:
            self._command(paused=True, steps=self._steps + 1)

    def hurry(self) -> None:
        """Go at full speed from here on, whatever the pace."""
        with self._control:
            self._pace = lambda: "full"
            self._control.notify_all()

    def stop(self) -> None:
        """End the fit, keeping the estimates that it has reached."""
        self.job.cancel.set()
        self._command(paused=False, steps=0)

    def discard(self) -> None:
        """End the fit and leave no trace of it."""
        self.stop()
        self._end(None)

    def _command(self, paused: bool, steps: int) -> None:
        with self._control:
            self.paused, self._steps = paused, steps
            self._control.notify_all()
        self._on_change()

    def _fit(self, job: Job) -> None:
        from sysid_core.analysis.checks.checked_fit import fit

        try:
            data = self.run.data
            if not self.run.network.nodes:
                raise InputError("There is no network yet. Draw one, or choose one from Examples.")
            if not data.tables:
                raise InputError("There is no data yet. Upload a file or simulate some, in the Data tab.")
            result = fit(
                without_truth(self.run.network, data),
                list(data.tables) if len(data.tables) > 1 else data.tables[0],
                self.run.objective,
                self._after_iteration,
                settings=self._settings,
                cancel=job.cancel,
                notify=self._announce,
                outliers="drop" if data.drop_outliers else "keep",
            )
            self._end(replace(result, seconds=max(result.seconds - self._waited - job.waited, 0.0)))
        except Cancelled:
            raise
        except Exception as error:
            status = "refused" if isinstance(error, InputError | OverBudget) else "failed"
            self._end(None, replace(self.run, status=status, message=explain(error)))

    def _job_changed(self) -> None:
        if not self.job.active:
            self._end(None)  # it was stopped while it waited in line
        self._on_change()

    def _announce(self, text: str) -> None:
        self.activity = text
        began = time.monotonic()
        self.job.share()
        self._waited += time.monotonic() - began

    def _after_iteration(self, iteration: Iteration) -> Settings | None:
        if self.history and self.history[-1].run != iteration.run:
            self.history = []
        self.history.append(iteration)
        self.activity = ""
        self._shown += 1
        self._on_change()
        began = time.monotonic()
        if self.paused or self._remaining() > 0:
            with self.job.resting():
                self._hold()
        else:
            self.job.share()
        self._last = time.monotonic()
        self._waited += self._last - began
        if (settings := self._wanted_settings()) == self._settings:
            return None
        self._settings = settings
        return settings

    def _remaining(self) -> float:
        return self._last + delay(self._pace(), self._shown) - time.monotonic()

    def _hold(self) -> None:
        with self._control:
            while not self.job.cancel.is_set():
                if self._steps:
                    self._steps -= 1
                    return
                if not self.paused and self._remaining() <= 0:
                    return
                self._holding = True
                self._control.wait(None if self.paused else self._remaining())
                self._holding = False

    def _end(self, result: FitResult | None, trouble: RunRecord | None = None) -> None:
        self._on_end(self, result, trouble)
