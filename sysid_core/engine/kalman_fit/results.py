"""From the Solution of a fit by blocks to a FitResult."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from sysid_core.engine import tuning
from sysid_core.engine.kalman_filter.predict_smooth import smoothed
from sysid_core.engine.kalman_fit.cost import BlockCost
from sysid_core.engine.kalman_fit.run import BlockRun
from sysid_core.engine.kalman_fit.standard_errors import assess
from sysid_core.engine.reporting import warnings as words
from sysid_core.engine.reporting.derived import derived_slopes
from sysid_core.engine.reporting.excitation import excitation_warnings
from sysid_core.engine.reporting.results import criteria, distinct_optima, node_table, reconstruction_errors
from sysid_core.engine.result import FitResult
from sysid_core.engine.settings import Settings
from sysid_core.engine.solve.solution import Solution
from sysid_core.errors import listed
from sysid_core.model.expression import Undefined
from sysid_core.model.network import Network


def build_result(network: Network, cost: BlockCost, solution: Solution) -> FitResult:
    """`network` is the user's, which may lack some of the cost's noise levels."""
    variables, uncertainty, experiments = cost.parameters, solution.uncertainty, cost.experiments
    parameters, noise = variables.named(solution.variables)
    derived, _ = derived_slopes(network, parameters | noise, len(experiments.indexes))
    names, count = [*variables.names, *derived], variables.count

    def marked(marks: np.ndarray) -> tuple[str, ...]:
        return tuple(
            name
            for name, mark in zip(names, marks, strict=False)
            if mark and name in parameters | noise | derived
        )

    errors = {name: math.sqrt(v) for name, v in zip(names, uncertainty.variances, strict=False) if v >= 0}
    stderr = {name: errors.get(name) for name in parameters | derived}
    matrix = np.full((count, count), np.nan) if uncertainty.covariance is None else uncertainty.covariance
    labels = pd.Index(list(parameters))
    at_bound, undetermined = marked(uncertainty.vanished), marked(uncertainty.undetermined)
    log_likelihood = None
    if solution.value is not None:
        misses = cost.prior_misses(solution.variables)
        log_likelihood = float(misses @ misses / 2 - solution.value)
    aic, bic = criteria(log_likelihood, len(variables.names), cost.observations)
    signals, signal_std = signal_tables(cost, None if solution.shown is None else solution.variables)
    rivals = distinct_optima(solution, variables.named, stderr)
    start, start_noise = variables.named(solution.start)
    return FitResult(
        network=network,
        objective="ml",
        status=solution.status,
        message=words.status_message(solution),
        seconds=0.0,
        parameters=parameters,
        derived=derived,
        stderr=stderr,
        noise=noise,
        noise_stderr={name: errors.get(name) for name in noise},
        covariance=pd.DataFrame(matrix[:count, :count], index=labels, columns=labels),
        undetermined=undetermined,
        at_bound=at_bound,
        signals=signals,
        signal_std=signal_std,
        reconstruction_rms=reconstruction_errors(network, experiments, signals),
        cost=solution.shown,
        log_likelihood=log_likelihood,
        aic=aic,
        bic=bic,
        observations=cost.observations,
        start=start | start_noise,
        history=tuple(solution.history),
        polish=tuple(solution.polish),
        rivals=rivals,
        warnings=(
            *experiments.notes,
            *excitation_warnings(network, experiments),
            *words.value_warnings(
                network,
                {*parameters, *noise, *derived},
                undetermined,
                [n for n in at_bound if noise.get(n) == 0],
            ),
            *_bound_warnings([name for name in at_bound if noise.get(name) != 0]),
            *_added_noise_warnings(network, cost, solution),
            *words.optimum_warnings(solution, rivals, parameters, stderr),
        ),
    )


def with_derived_errors(result: FitResult, cost: BlockCost) -> FitResult:
    """For a result of the sparse form, which cannot tell that R·C is determined where R and C are not."""
    parameters = cost.parameters
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        if point := cost.evaluate(parameters.of_values(parameters.listed(result.values))):
            variances = assess(BlockRun(point, Settings(), 1))[1].variances[len(parameters.names) :]
            pairs = zip(result.derived, variances, strict=True)
            found = {name: math.sqrt(v) for name, v in pairs if v > 0 and name in result.undetermined}
            lost = tuple(name for name in result.undetermined if name not in found)
            return replace(result, stderr=result.stderr | found, undetermined=lost)
    return result


def signal_tables(cost: BlockCost, variables: np.ndarray | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The nodes' signals and their standard deviations, on the data's rows. Rows left out are NaN."""
    experiments = cost.experiments
    starts = np.cumsum([0, *map(len, experiments.indexes)])
    tables = np.full((2, starts[-1], len(cost.network.nodes)), np.nan)
    values = np.zeros(0) if variables is None else cost.parameters.values(variables)
    for record, places in () if variables is None else cost.blocks:
        first = starts[record.piece.table] + record.piece.first_row
        with (
            suppress(Undefined, ValueError, np.linalg.LinAlgError),
            np.errstate(all="ignore"),
        ):  # in a run that diverged
            found = smoothed(record, values[places])
            tables[:, first : first + len(found.mean), list(record.realisation.part.nodes)] = found[:2]
    return node_table(cost.network, experiments, tables[0]), node_table(cost.network, experiments, tables[1])


def _bound_warnings(names: list[str]) -> list[str]:
    text = (
        f"The estimate of {listed(names)} is at its bound, and has no standard error. The other standard "
        "errors take it as known. If that value is not plausible, the model lacks something."
    )
    return [text] if names else []


def _added_noise_warnings(network: Network, cost: BlockCost, solution: Solution) -> list[str]:
    """For each exact sensor that no noise reaches, unless the model meets its data."""
    levels = dict(zip(cost.parameters.names, cost.parameters.values(solution.variables), strict=True))
    misses = {
        repr(node.name): level
        for node, own in zip(cost.network.nodes, network.nodes, strict=True)
        if node.sensor_noise != own.sensor_noise
        and solution.status == "converged"
        and (level := levels[str(node.sensor_noise)]) > tuning.ZERO_LEVEL * _spread(cost, node.name)
    }
    return [
        f"No noise reaches the exact sensor of {name}, yet the model misses its data by {level:.3g} RMS. "
        "The fit took that as sensor noise. Give the node a sensor noise or a noise of its own."
        for name, level in misses.items()
    ]


def _spread(cost: BlockCost, name: str) -> float:
    row = [node.name for node in cost.network.nodes if node.measured].index(name)
    return float(np.nanstd(np.concatenate([piece.outputs[row] for piece in cost.experiments.pieces])))
