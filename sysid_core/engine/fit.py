"""From a network and its data to the estimates."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sysid_core.data.experiments import Experiments
from sysid_core.engine.cluster import coordinator
from sysid_core.engine.kalman_fit import driver, results
from sysid_core.engine.kalman_fit.prepare import by_blocks, prepare_blocks, suits_the_filter
from sysid_core.engine.linalg.threads import one_blas_thread
from sysid_core.engine.problem import subdomains
from sysid_core.engine.problem.prepare import Data, check_request, prepare
from sysid_core.engine.reporting.results import build_result
from sysid_core.engine.result import Callback, FitResult
from sysid_core.engine.run_channel import Channel
from sysid_core.engine.settings import Objective, Settings, resolve
from sysid_core.engine.sparse_fit import estimate
from sysid_core.model.network import Network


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
    """The estimates alone, as searches and studies need them. `sysid_core.fit` has the same arguments."""
    began = time.perf_counter()
    channel = Channel(callback, cancel, notify)
    result, _ = fit_with_experiments(network, data, objective, settings, channel, skip_rows, client)
    return replace(result, seconds=time.perf_counter() - began)


def fit_with_experiments(
    network: Network,
    data: Data,
    objective: Objective,
    settings: Settings | str,
    channel: Channel,
    skip_rows: int,
    client: Any,
) -> tuple[FitResult, Experiments]:
    """The estimates, and the arrays that they were fitted to."""
    settings = resolve(settings)
    check_request(network, objective)
    with one_blas_thread():
        fitter = _fit_blocks if by_blocks(network, objective) else _fit_sparse
        return fitter(network, data, objective, settings, channel, skip_rows, client)


def _fit_sparse(
    network: Network,
    data: Data,
    objective: Objective,
    settings: Settings,
    channel: Channel,
    skip_rows: int,
    client: Any,
) -> tuple[FitResult, Experiments]:
    compiled = prepare(network, data, objective, settings, skip_rows)
    with coordinator.connect(client) as connected:
        if connected is not None:
            compiled = compiled.covered(subdomains.cover(compiled.problem, divided=True))
        result = build_result(*estimate(compiled, settings, channel, connected))
    if objective == "ml" and set(result.derived) & set(result.undetermined) and suits_the_filter(network):
        cost = prepare_blocks(network, data, objective, result.values, Channel(), skip_rows)
        result = results.with_derived_errors(result, cost)
    return result, compiled.experiments


def _fit_blocks(
    network: Network,
    data: Data,
    objective: Objective,
    settings: Settings,
    channel: Channel,
    skip_rows: int,
    client: Any,
) -> tuple[FitResult, Experiments]:
    guess = network.start if settings.use_start else {}
    cost = prepare_blocks(network, data, objective, guess, channel, skip_rows)
    result = results.build_result(network, cost, driver.solve(cost, guess, settings))
    unused = "The cluster was not used: a model that needs the Kalman filter is fitted on this machine."
    if client is not None:
        result = replace(result, warnings=(*result.warnings, unused))
    return result, cost.experiments
