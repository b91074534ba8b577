"""From a Solution to a FitResult: users' names, units and rows, and what they should be told."""

import math

import numpy as np
import pandas as pd

from sysid_core.engine.compile import Compiled
from sysid_core.engine.excitation import excitation_warnings
from sysid_core.engine.result import FitResult, Rival
from sysid_core.engine.search import AS_GOOD
from sysid_core.engine.solve import Solution
from sysid_core.engine.uncertainty import DENSE_LIMIT
from sysid_core.errors import listed

HALO_TOLERANCE = 0.3
_RIVALS_SHOWN = 5


def build_result(compiled: Compiled, solution: Solution) -> FitResult:
    network, outline, uncertainty = compiled.network, compiled.problem.outline, solution.uncertainty
    count, names, likelihood = outline.parameter_count, list(network.parameters), outline.objective == "ml"
    parameters, noise = outline.named(solution.variables)
    spread = [None if math.isnan(v) else math.sqrt(max(v, 0.0)) for v in uncertainty.variances.tolist()]
    if likelihood:
        noise = {
            name: 0.0 if gone else noise[name]
            for name, gone in zip(noise, uncertainty.vanished[count:], strict=True)
        }
        noise_stderr = {name: s and s * noise[name] for name, s in zip(noise, spread[count:], strict=True)}
    else:
        noise = _residual_levels(compiled, solution, noise["sigma"])
        noise_stderr = dict.fromkeys(noise)
    covariance = pd.DataFrame()
    if count <= DENSE_LIMIT:
        matrix = np.full((count, count), np.nan) if uncertainty.covariance is None else uncertainty.covariance
        labels = pd.Index(names)
        covariance = pd.DataFrame(matrix[:count, :count], index=labels, columns=labels)
    labelled = zip(
        [*names, *(outline.noise_names if likelihood else ())], uncertainty.undetermined, strict=False
    )
    undetermined = tuple(name for name, lost in labelled if lost)
    log_likelihood = -solution.value if likelihood and solution.value is not None else None
    signals, signal_std = signal_tables(
        compiled, solution.variables, solution.samples, solution.sample_variances
    )
    rivals = _rivals(compiled, solution)
    start_parameters, start_noise = outline.named(solution.start)
    return FitResult(
        network=network,
        objective=outline.objective,
        status=solution.status,
        message=_message(solution),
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
        aic=None if log_likelihood is None else 2 * outline.size - 2 * log_likelihood,
        bic=None
        if log_likelihood is None
        else outline.size * math.log(outline.observations) - 2 * log_likelihood,
        observations=outline.observations,
        start=start_parameters | (start_noise if likelihood else {}),
        history=tuple(solution.history),
        polish=tuple(solution.polish),
        rivals=rivals,
        warnings=(
            *compiled.experiments.notes,
            *excitation_warnings(compiled),
            *_model_warnings(compiled, solution, undetermined),
            *_search_warnings(compiled, solution, rivals, parameters),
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

    def table(known: np.ndarray, unknown: np.ndarray | None, shift: np.ndarray | float) -> pd.DataFrame:
        rows = known[problem.uncertain]
        rows[problem.unknown] = np.nan if unknown is None else unknown
        known[problem.uncertain] = rows
        values = np.full((count, len(index)), np.nan)
        values[:, compiled.column_row[real]] = known[:, real] + shift
        frame = pd.DataFrame(values.T, index=index, columns=columns, copy=False)
        frame.attrs = {"sample_time": experiments.sample_time, "time_unit": experiments.time_unit}
        return frame

    centres = problem.outline.centring.centres(variables[: problem.outline.parameter_count])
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
    outline, count = compiled.problem.outline, compiled.problem.outline.parameter_count
    if solution.value is None or solution.status != "converged" or outline.objective != "ml":
        return ()
    spread = np.sqrt(solution.uncertainty.variances[:count])
    seen, rivals = [np.array(list(outline.named(solution.variables)[0].values()))], []
    for variables, value in solution.rivals:
        parameters, noise = outline.named(variables)
        own = np.array(list(parameters.values()))
        if all(np.any(np.abs(own - other) > 2 * spread) for other in seen):
            seen.append(own)
            rivals.append(Rival(parameters=parameters, noise=noise, gap=value - solution.value))
    return tuple(rivals[:_RIVALS_SHOWN])


def _message(solution: Solution) -> str:
    done = f"{len(solution.history)} ADMM iteration{'s' * (len(solution.history) != 1)}"
    if solution.polish:
        done += f" and {len(solution.polish)} polishing step{'s' * (len(solution.polish) != 1)}"
    if solution.status == "converged":
        return f"Converged after {done}."
    if solution.status == "cancelled":
        return f"Stopped after {done}. The values are not an estimate."
    if solution.status == "diverged":
        return (
            f"Diverged after {done}: the numbers left the range that can be computed with. Use the default "
            "preset or a larger ρ, and check the starting values and known values for an unstable hidden node."
        )
    if solution.polish:
        return (
            f"No optimum after {done}: the cost is nearly flat in some direction, or keeps falling along it. "
            "Fix or tie a parameter, lower an order, or measure more nodes."
        )
    return f"Not converged after {done}. Allow more iterations, or use the default preset."


def _model_warnings(compiled: Compiled, solution: Solution, undetermined: tuple[str, ...]) -> list[str]:
    network, outline, warnings = compiled.network, compiled.problem.outline, []
    if stray := [name for name in network.start if name not in {*network.parameters, *network.noise_names}]:
        warnings.append(
            f"The starting value of {listed(stray)} is not used: the network has no such parameter."
        )
    if undetermined:
        warnings.append(
            f"The data does not determine {listed(undetermined)}: other values fit equally well, so these are "
            "not identifiable, are arbitrary and have no standard error. The identifiability check says whether "
            "the drawing is the cause; if it is not, the inputs vary too little."
        )
    if outline.objective == "paper":
        if outline.unknowns and network.parameters:
            warnings.append(
                "The paper's cost is biased when samples are hidden or missing, so no standard errors are given. "
                "Maximum likelihood has no such bias."
            )
        if any(node.has_sensor_noise for node in network.nodes):
            warnings.append(
                "The paper's cost takes measurements as exact, so the sensor noise is not modelled."
            )
    elif gone := [
        n
        for n, v in zip(
            outline.noise_names, solution.uncertainty.vanished[outline.parameter_count :], strict=True
        )
        if v
    ]:
        warnings.append(
            f"The noise level {listed(gone)} is best at zero. That is a valid answer, without a standard error."
        )
    if solution.halo_error > HALO_TOLERANCE:
        warnings.append(
            "This network is too large and too densely linked for its likelihood to be computed exactly. The "
            f"approximation may move the estimates by up to {solution.halo_error:.1f} standard errors."
        )
    return warnings


def _search_warnings(
    compiled: Compiled, solution: Solution, rivals: tuple[Rival, ...], parameters: dict[str, float]
) -> list[str]:
    warnings = []
    if solution.abandoned_start:
        warnings.append(
            "The starting values led to a worse optimum than another start did. The better one is shown."
        )
    if solution.mirrored:
        names = listed(repr(compiled.network.nodes[node].name) for node in solution.mirrored)
        warnings.append(
            f"Another optimum fits equally well: the hidden signal {names} can have the opposite sign, together "
            "with the gains to and from it. A starting value or a known gain settles the sign."
        )
    if close := [rival for rival in rivals if rival.gap < AS_GOOD]:
        spread = dict(zip(parameters, np.sqrt(solution.uncertainty.variances), strict=False))
        differing = [
            f"{name} = {value:.4g}"
            for name, value in close[0].parameters.items()
            if abs(value - parameters[name]) > 2 * spread[name]
        ]
        warnings.append(
            f"Another optimum fits about as well (its log-likelihood differs by {abs(close[0].gap):.2f}), with "
            f"{listed(differing)}. The standard errors do not cover it. Starting values choose between them."
        )
    if solution.unsearched:
        warnings.append(
            "The network is too large for every rival optimum to be tried. Check the residuals, or compare "
            "with a fit from your own starting values."
        )
    return warnings
