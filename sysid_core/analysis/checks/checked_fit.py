"""`fit`: the engine's estimates, checked against their data."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, get_args

from sysid_core.analysis.checks.progress_line import ProgressLine
from sysid_core.analysis.checks.verdict import checked, faulty_readings
from sysid_core.analysis.residuals.errors import Samples
from sysid_core.analysis.residuals.left_out import without
from sysid_core.engine.fit import fit_with_experiments
from sysid_core.engine.linalg.threads import one_blas_thread
from sysid_core.engine.problem.prepare import Data
from sysid_core.engine.result import Callback, FitResult, Iteration, Outlier
from sysid_core.engine.run_channel import Channel
from sysid_core.engine.settings import Objective, Settings
from sysid_core.errors import InputError
from sysid_core.model.network import Network

Outliers = Literal["keep", "drop"]
_REFITS = 4
"""A fit without the outliers can show more of them, or clear some. The list has settled long before this."""


def fit(
    network: Network,
    data: Data,
    objective: Objective = "ml",
    callback: Callback | None = None,
    *,
    settings: Settings | str = "default",
    cancel: threading.Event | None = None,
    notify: Callable[[str], None] | None = None,
    skip_rows: int = 0,
    client: Any = None,
    outliers: Outliers = "keep",
    progress: bool = False,
) -> FitResult:
    """Estimate a network's parameters, noise levels and hidden signals, and check the model that they give.

    Args:
        data: A DataFrame, or a list of them for separate experiments.
        objective: "ml" for maximum likelihood, or "paper" for the sum of squared errors.
        callback: Called with each Iteration. It may return True to cancel, or new Settings.
        settings: A Settings, or a preset: "default" or "textbook".
        cancel: Setting this event, from any thread, ends the fit with the status "cancelled".
        notify: Called with a few words whenever the fit turns to something else.
        skip_rows: Start the equations after this many rows, to compare models on identical rows.
        client: A dask Client, a scheduler's address or "local", to run on a cluster.
        outliers: "drop" fits again without the readings that the checks reject.
        progress: Show what the fit is doing, in one line on standard error.

    Raises:
        InputError: The network, data or settings cannot be used. The message says why.
    """
    if outliers not in get_args(Outliers):
        raise InputError(f'outliers must be "keep" or "drop", not {outliers!r}.')
    if line := ProgressLine(callback, notify) if progress else None:
        callback, notify = line.callback, line.notify
    began, tell = time.perf_counter(), notify or (lambda _: None)
    earlier_runs = 0

    def watch(iteration: Iteration) -> bool | Settings | None:
        nonlocal settings
        answer = callback(replace(iteration, run=iteration.run + earlier_runs)) if callback else None
        settings = answer if isinstance(answer, Settings) else settings
        return answer

    def fitted(own: Data) -> tuple[FitResult, Samples]:
        channel = Channel(callback and watch, cancel, notify)
        result, experiments = fit_with_experiments(
            network, own, objective, settings, channel, skip_rows, client
        )
        return result, Samples(network, experiments, skip_rows)

    result, samples = fitted(data)
    kept = samples
    dropped: list[Outlier] = []
    with one_blas_thread():
        if outliers == "drop":
            for _ in range(_REFITS):
                if result.status != "converged" or (found := faulty_readings(result, samples)) == dropped:
                    break
                tell(f"Fitting again without {_readings(found)}")
                earlier_runs += max((step.run for step in result.history), default=0)
                dropped = found
                result, kept = fitted(without(samples, dropped))
        if result.status == "converged":
            tell("Checking the model")
            try:
                result = checked(result, kept)
            except InputError as error:  # a limit that only the checks meet must not cost the estimates
                result = _unchecked(result, f"The model could not be checked. {error}")
        else:
            result = replace(result, verdict="The fit did not converge, so the model was not checked.")
    if dropped:
        verdict = f"{result.verdict} It was fitted without {_readings(dropped)}."
        result = replace(result, verdict=verdict, dropped=dropped, outliers=dropped + result.outliers)
    if line:
        line.end(result.message.partition(". ")[0])
    return replace(result, seconds=time.perf_counter() - began)


def _unchecked(result: FitResult, reason: str) -> FitResult:
    return replace(result, verdict=reason, warnings=(reason, *result.warnings))


def _readings(outliers: list[Outlier]) -> str:
    return "1 outlier" if len(outliers) == 1 else f"{len(outliers):,} outliers"
