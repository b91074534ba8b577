"""From a Solution to a FitResult: users' names, units and rows."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from sysid_core.data.experiments import Experiments
from sysid_core.engine import tuning
from sysid_core.engine.problem.compile import Compiled
from sysid_core.engine.problem.noise_levels import COMMON_LEVEL
from sysid_core.engine.reporting import warnings as words
from sysid_core.engine.reporting.derived import derived_slopes
from sysid_core.engine.reporting.excitation import excitation_warnings
from sysid_core.engine.result import FitResult, Rival
from sysid_core.engine.solve.solution import Solution
from sysid_core.model.network import Network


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
    if count <= tuning.DENSE_COVARIANCE:
        matrix = np.full((count, count), np.nan) if uncertainty.covariance is None else uncertainty.covariance
        labels = pd.Index(names)
        covariance = pd.DataFrame(matrix[:count, :count], index=labels, columns=labels)
    else:
        covariance = pd.DataFrame()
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
    stderr = dict(zip(names, spread, strict=False))
    rivals = distinct_optima(solution, outline.parameters.named, stderr) if likelihood else ()
    derived, derived_stderr, lost = _derived(network, parameters, noise, solution, undetermined)
    vanished = [name for name, level in noise.items() if likelihood and not level]
    aic, bic = criteria(log_likelihood, outline.parameters.named_size, outline.observations)
    start_parameters, start_noise = outline.parameters.named(solution.start)
    return FitResult(
        network=network,
        objective=outline.objective,
        status=solution.status,
        message=words.status_message(solution),
        seconds=0.0,
        parameters=parameters,
        derived=derived,
        stderr=stderr | derived_stderr,
        noise=noise,
        noise_stderr=noise_stderr,
        covariance=covariance,
        undetermined=undetermined + lost,
        at_bound=tuple(vanished),
        signals=signals,
        signal_std=signal_std,
        reconstruction_rms=reconstruction_errors(network, compiled.experiments, signals),
        cost=solution.shown,
        log_likelihood=log_likelihood,
        aic=aic,
        bic=bic,
        observations=outline.observations,
        start=start_parameters | (start_noise if likelihood else {}),
        history=tuple(solution.history),
        polish=tuple(solution.polish),
        rivals=rivals,
        warnings=(
            *compiled.experiments.notes,
            *excitation_warnings(network, compiled.experiments),
            *words.value_warnings(network, derived, undetermined, vanished),
            *words.sparse_form_warnings(compiled, solution),
            *words.optimum_warnings(solution, rivals, parameters, stderr),
        ),
    )


def criteria(
    log_likelihood: float | None, values: int, observations: int
) -> tuple[float | None, float | None]:
    """AIC and BIC."""
    if log_likelihood is None:
        return None, None
    return 2 * values - 2 * log_likelihood, values * math.log(observations) - 2 * log_likelihood


def node_table(network: Network, experiments: Experiments, values: np.ndarray) -> pd.DataFrame:
    """A column for each node, on the rows of all tables."""
    indexes = experiments.indexes
    index = indexes[0]
    if len(indexes) > 1:
        index = pd.concat(
            [pd.Series(0, own) for own in indexes], keys=range(len(indexes)), names=["experiment"]
        ).index
    frame = pd.DataFrame(
        values, index=index, columns=pd.Index([node.name for node in network.nodes]), copy=False
    )
    frame.attrs = {"sample_time": experiments.sample_time, "time_unit": experiments.time_unit}
    return frame


def signal_tables(
    compiled: Compiled, variables: np.ndarray, samples: np.ndarray | None, variances: np.ndarray | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The nodes' signals and their standard deviations, on the data's rows. Rows left out are NaN."""
    problem, experiments, count = compiled.problem, compiled.experiments, len(compiled.network.nodes)
    real = compiled.column_row >= 0

    def table(known: np.ndarray, unknown: np.ndarray | None, centre: np.ndarray | float) -> np.ndarray:
        rows = known[problem.uncertain]
        rows[problem.unknown] = np.nan if unknown is None else unknown
        known[problem.uncertain] = rows
        values = np.full((count, sum(map(len, experiments.indexes))), np.nan)
        values[:, compiled.column_row[real]] = (known[:, real] + centre) * scales[:count, None]
        return values.T

    centres, scales = problem.outline.parameters.users_signals(variables)
    deviations = None if variances is None else np.sqrt(np.maximum(variances, 0.0))
    values = table(problem.values[:count].copy(), samples, centres[:count, None])
    signals = node_table(compiled.network, experiments, values)
    spread = table(np.zeros((count, problem.width)), deviations, 0.0)
    signal_std = pd.DataFrame(spread, signals.index, signals.columns, copy=False)
    signal_std.attrs = signals.attrs
    return signals, signal_std


def reconstruction_errors(
    network: Network, experiments: Experiments, signals: pd.DataFrame
) -> dict[str, float]:
    if np.isnan(experiments.references).all():
        return {}
    hidden = np.flatnonzero([not node.measured for node in network.nodes])
    errors = signals.to_numpy().T[hidden] - experiments.references
    compared = np.isfinite(errors).any(axis=1)
    sizes = np.sqrt(np.nanmean(errors[compared] ** 2, axis=1))
    return {network.nodes[i].name: float(size) for i, size in zip(hidden[compared], sizes, strict=True)}


def _residual_levels(compiled: Compiled, solution: Solution, common: float) -> dict[str, float]:
    """The paper's cost has no noise levels; these are read off its errors, on the measured samples' count."""
    outline, nodes = compiled.problem.outline, compiled.network.nodes
    family = {n.noise: outline.family[i] for i, n in enumerate(nodes) if isinstance(n.noise, str)}
    if solution.squares is None:
        return dict.fromkeys(family, common)
    share = outline.observations / len(nodes) * np.bincount(outline.family)
    return {name: math.sqrt(solution.squares[own] / share[own]) for name, own in family.items()}


def _derived(
    network: Network,
    parameters: dict[str, float],
    noise: dict[str, float],
    solution: Solution,
    undetermined: tuple[str, ...],
) -> tuple[dict[str, float], dict[str, float | None], tuple[str, ...]]:
    """The derived quantities, their standard errors, and those of them that are not determined."""
    if not network.derived:
        return {}, {}, ()
    values = parameters | noise
    derived, slopes = derived_slopes(network, values)
    errors, covariance = dict.fromkeys(derived, math.nan), solution.uncertainty.covariance
    slopes = slopes * [*np.ones(len(parameters)), *noise.values()]  # the covariance is of log levels
    lost = []
    for name, row in zip(derived, slopes, strict=True):
        used = np.flatnonzero(row)
        lost += [name] * bool(np.isin(np.array(list(values))[used], undetermined).any())
        if covariance is not None and len(covariance) > used.max(initial=0):
            errors[name] = math.sqrt(abs(row[used] @ covariance[used][:, used] @ row[used]))
    return derived, {name: error if error > 0 else None for name, error in errors.items()}, tuple(lost)


def distinct_optima(
    solution: Solution,
    named: Callable[[np.ndarray], tuple[dict[str, float], dict[str, float]]],
    stderr: Mapping[str, float | None],
) -> tuple[Rival, ...]:
    """The other optima that differ in something that the data determines, by two standard errors."""
    if not solution.optima or solution.value is None or solution.status != "converged":
        return ()
    seen, rivals = [named(solution.variables)[0]], []
    for variables, value in solution.optima:
        parameters, noise = named(variables)
        if all(words.differing_values(parameters, other, stderr) for other in seen):
            seen.append(parameters)
            rivals.append(Rival(parameters=parameters, noise=noise, gap=value - solution.value))
    return tuple(rivals[: tuning.OPTIMA_SHOWN])
