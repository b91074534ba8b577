"""`fit`: from a network and its data to the estimates."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sysid_core.engine import cluster, patches
from sysid_core.engine.channel import Channel
from sysid_core.engine.prepare import Data, prepare, starting_values
from sysid_core.engine.problem import Problem
from sysid_core.engine.report import HALO_TOLERANCE, build_result
from sysid_core.engine.result import Callback, FitResult
from sysid_core.engine.settings import Objective, Settings, resolve
from sysid_core.engine.solve import Solution, solve
from sysid_core.engine.threads import one_blas_thread
from sysid_core.model.network import Network

_ATTEMPTS = 4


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
) -> FitResult:
    """Estimate a network's parameters, noise levels and hidden signals.

    Args:
        data: A DataFrame, or a list of them for separate experiments.
        objective: "ml" for maximum likelihood, or "paper" for the sum of squared errors.
        callback: Called with each Iteration. It may return True to cancel, or new Settings.
        settings: A Settings, or a preset: "default" or "textbook".
        cancel: Setting this event, from any thread, ends the fit with the status "cancelled".
        notify: Called with a few words whenever the fit turns to something else.
        skip_rows: Start the equations after this many rows, to compare models on identical rows.
        client: A dask Client, a scheduler's address or "local", to run on a cluster.

    Raises:
        InputError: The network, data or settings cannot be used. The message says why.
    """
    began = time.perf_counter()
    settings = resolve(settings)
    channel = Channel(callback, cancel, notify)
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        compiled = prepare(network, data, objective, settings, skip_rows)
        problem, given, halo = compiled.problem, starting_values(compiled, settings), patches.HALO
        solver: Callable[..., Solution] = solve
        if client is not None:
            solver = partial(cluster.solve_on, stack.enter_context(cluster.connect(client)))
            problem = replace(problem, patches=patches.cover(problem, halo, direct=0))
        solution = solver(problem, given, settings, channel)

        # Two choices are made before anything is known of the answer. Each is checked, and mended.
        for _ in range(_ATTEMPTS):
            mended = _refit_priors(problem, solution)
            if solution.halo_error > HALO_TOLERANCE and halo < patches.WIDEST_HALO:
                halo *= 3
                mended = replace(mended, patches=patches.cover(problem, halo, direct=0))
            if mended is problem:
                break
            problem, first_run = mended, solution.history[-1].run + 1
            # The guess is the answer just found, so the search for rivals starts from it.
            solution = replace(
                solver(problem, solution.variables, settings, channel, first_run),
                abandoned_start=solution.abandoned_start,
            )
        result = build_result(replace(compiled, problem=problem), solution, 0.0)
    return replace(result, seconds=time.perf_counter() - began)


def _refit_priors(problem: Problem, solution: Solution) -> Problem:
    """A hidden signal that lies outside its prior gets one of its own mean and spread."""
    led = (problem.unknown & problem.lead).sum(axis=1)
    doubted = (led > 0) & problem.outline.hidden[problem.uncertain]
    if not doubted.any() or solution.samples is None or solution.value is None or not solution.history:
        return problem
    rows = np.zeros(problem.unknown.shape)
    rows[problem.unknown] = solution.samples
    mean, spread = rows[:, problem.active].mean(axis=1), rows[:, problem.active].std(axis=1)
    outside = doubted & (np.hypot(mean - problem.prior_mean, spread) > 0.7 * problem.prior_width)
    if not outside.any() or solution.uncertainty.undetermined.any():
        return problem
    width = np.where(outside, np.maximum(10 * spread, problem.prior_width), problem.prior_width)
    constant = problem.outline.constant + (problem.outline.objective == "ml") * led @ np.log(
        width / problem.prior_width
    )
    outline = replace(problem.outline, constant=float(constant))
    return replace(
        problem, outline=outline, prior_mean=np.where(outside, mean, problem.prior_mean), prior_width=width
    )
