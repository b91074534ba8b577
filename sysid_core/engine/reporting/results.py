"""From a Solution to a FitResult: users' names, units and rows."""

import math

import numpy as np
import pandas as pd

from sysid_core.engine import tuning
from sysid_core.engine.problem.compile import Compiled
from sysid_core.engine.problem.noise_levels import COMMON_LEVEL
from sysid_core.engine.reporting.excitation import excitation_warnings
from sysid_core.engine.reporting.warnings import model_warnings, search_warnings, status_message
from sysid_core.engine.result import FitResult, Rival
from sysid_core.engine.solve.solution import Solution


def build_result(compiled: Compiled, solution: Solution) -> FitResult:
    network, outline, uncertainty = compiled.network, compiled.problem.outline, solution.uncertainty
    count, names, likelihood = outline.parameters.count, list(network.parameters), outline.objective == "ml"
    parameters, noise = outline.parameters.named(solution.variables)
    spread = [None if math.isnan(v) else math.sqrt(max(v, 0.0)) for v in uncertainty.variances.tolist()]
    if likelihood:
        noise = {
            name: 0.0 if gone else noise[name]
            for name, gone in zip(noise, uncertainty.vanished[count:], strict=True)
        }
        noise_stderr = {name: s and s * noise[name] for name, s in zip(noise, spread[count:], strict=True)}
    else:
        noise = _residual_levels(compiled, solution, noise[COMMON_LEVEL])
        noise_stderr = dict.fromkeys(noise)
    covariance = pd.DataFrame()
    if count <= tuning.DENSE_COVARIANCE:
        matrix = np.full((count, count), np.nan) if uncertainty.covariance is None else uncertainty.covariance
        labels = pd.Index(names)
        covariance = pd.DataFrame(matrix[:count, :count], index=labels, columns=labels)
    labelled = zip(
        [*names, *(outline.parameters.noise.names if likelihood else ())],
        uncertainty.undetermined,
        strict=False,
    )
    undetermined = tuple(name for name, lost in labelled if lost)
    log_likelihood = -solution.value if likelihood and solution.value is not None else None
    signals, signal_std = signal_tables(
        compiled, solution.variables, solution.samples, solution.sample_variances
    )
    rivals = _rivals(compiled, solution)
    start_parameters, start_noise = outline.parameters.named(solution.start)
    return FitResult(
        network=network,
        objective=outline.objective,
        status=solution.status,
        message=status_message(solution),
        seconds=0.0,
        parameters=parameters,
        stderr=dict(zip(names, spread, strict=False)),
        noise=noise,
        noise_stderr=noise_stderr,
        covariance=covariance,
        undetermined=undetermined,
        signals=signals,
        signal_std=signal_std,
        reconstruction_rms=_reconstruction_errors(compiled, signals),
        cost=solution.shown,
        log_likelihood=log_likelihood,
        aic=None if log_likelihood is None else 2 * outline.parameters.named_size - 2 * log_likelihood,
        bic=None
        if log_likelihood is None
        else outline.parameters.named_size * math.log(outline.observations) - 2 * log_likelihood,
        observations=outline.observations,
        start=start_parameters | (start_noise if likelihood else {}),
        history=tuple(solution.history),
        polish=tuple(solution.polish),
        rivals=rivals,
        warnings=(
            *compiled.experiments.notes,
            *excitation_warnings(compiled),
            *model_warnings(compiled, solution, undetermined),
            *search_warnings(compiled, solution, rivals),
        ),
    )


def signal_tables(
    compiled: Compiled, variables: np.ndarray, samples: np.ndarray | None, variances: np.ndarray | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The nodes' signals and their standard deviations, on the data's rows. Rows left out are NaN."""
    problem, experiments, count = compiled.problem, compiled.experiments, len(compiled.network.nodes)
    indexes, real = experiments.indexes, compiled.column_row >= 0
    index = indexes[0]
    if len(indexes) > 1:
        index = pd.concat(
            [pd.Series(0, own) for own in indexes], keys=range(len(indexes)), names=["experiment"]
        ).index
    columns = pd.Index([node.name for node in compiled.network.nodes])

    def table(known: np.ndarray, unknown: np.ndarray | None, centre: np.ndarray | float) -> pd.DataFrame:
        rows = known[problem.uncertain]
        rows[problem.unknown] = np.nan if unknown is None else unknown
        known[problem.uncertain] = rows
        values = np.full((count, len(index)), np.nan)
        values[:, compiled.column_row[real]] = (known[:, real] + centre) * scales[:count, None]
        frame = pd.DataFrame(values.T, index=index, columns=columns, copy=False)
        frame.attrs = {"sample_time": experiments.sample_time, "time_unit": experiments.time_unit}
        return frame

    centres, scales = problem.outline.parameters.users_signals(variables)
    deviations = None if variances is None else np.sqrt(np.maximum(variances, 0.0))
    return (
        table(problem.values[:count].copy(), samples, centres[:count, None]),
        table(np.zeros((count, problem.width)), deviations, 0.0),
    )


def _reconstruction_errors(compiled: Compiled, signals: pd.DataFrame) -> dict[str, float]:
    hidden = np.flatnonzero(compiled.problem.outline.hidden)
    errors = signals.to_numpy().T[hidden] - compiled.experiments.references
    compared = np.isfinite(errors).any(axis=1)
    sizes = np.sqrt(np.nanmean(errors[compared] ** 2, axis=1))
    return {
        compiled.network.nodes[i].name: float(size) for i, size in zip(hidden[compared], sizes, strict=True)
    }


def _residual_levels(compiled: Compiled, solution: Solution, common: float) -> dict[str, float]:
    """The paper's cost has no noise levels; these are read off its errors, on the measured samples' count."""
    outline, nodes = compiled.problem.outline, compiled.network.nodes
    family = {n.noise: outline.family[i] for i, n in enumerate(nodes) if isinstance(n.noise, str)}
    if solution.squares is None:
        return dict.fromkeys(family, common)
    share = outline.observations / len(nodes) * np.bincount(outline.family)
    return {name: math.sqrt(solution.squares[own] / share[own]) for name, own in family.items()}


def _rivals(compiled: Compiled, solution: Solution) -> tuple[Rival, ...]:
    """The other optima that differ in something that the data determines, by two standard errors."""
    outline, count = compiled.problem.outline, compiled.problem.outline.parameters.count
    if solution.value is None or solution.status != "converged" or outline.objective != "ml":
        return ()
    spread = np.sqrt(solution.uncertainty.variances[:count])
    seen, rivals = [np.array(list(outline.parameters.named(solution.variables)[0].values()))], []
    for variables, value in solution.optima:
        parameters, noise = outline.parameters.named(variables)
        own = np.array(list(parameters.values()))
        if all(np.any(np.abs(own - other) > 2 * spread) for other in seen):
            seen.append(own)
            rivals.append(Rival(parameters=parameters, noise=noise, gap=value - solution.value))
    return tuple(rivals[: tuning.OPTIMA_SHOWN])
