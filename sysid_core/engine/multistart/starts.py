"""Starting points, from the data and from what the user gave."""

from contextlib import suppress

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.likelihood.hessian import Hessian
from sysid_core.engine.linalg.indexing import sums
from sysid_core.engine.linalg.symmetric import principal, regularised_solver
from sysid_core.engine.problem.problem import Outline


def starting_points(hessian: Hessian, given: np.ndarray, *, search: bool) -> list[Point]:
    """The starts that can be computed, best first. `given` has NaN for the variables that are open.

    Without `search`, open parameters are zero.
    """
    cost = hessian.cost
    outline, count = cost.outline, cost.parameters.count
    # With nothing unknown, least squares would be the answer itself, which ADMM reaches from anywhere.
    search = search and bool(outline.unknowns)
    if not search:
        given = np.concatenate([np.nan_to_num(given[:count]), given[count:]])
    choices = [False, True] if outline.hidden.any() and np.isnan(given[:count]).any() else [True]
    points = [cost.evaluate(regress(cost, given, from_neighbours=choice)) for choice in choices]
    if count > tuning.MANY_PARAMETERS:  # only the best start is run, and the next step is dear
        points = sorted(points, key=lambda point: point.value if point else np.inf)[:1]
    if search:
        points = [point and match_inputs(hessian, point, given) for point in points]
    return sorted((match_noise(point, given) for point in points if point), key=lambda point: point.value)


def mild_coefficients(outline: Outline) -> np.ndarray:
    """One pole for every node, and a small positive gain for every link. Zero would be a saddle."""
    terms = outline.terms
    leading = np.concatenate([[True], (np.diff(terms.signal) != 0) | (np.diff(terms.equation) != 0)])
    link = leading & ~terms.own & (terms.signal < len(outline.hidden))
    fan_in = np.maximum(np.bincount(terms.equation[link], minlength=len(outline.hidden)), 1)
    gains = link * tuning.MILD_GAIN * outline.natural_sizes / fan_in[terms.equation]
    return -np.where(terms.own & (terms.lag == 1), tuning.MILD_POLE, gains)


def regress(cost: Cost, given: np.ndarray, *, from_neighbours: bool) -> np.ndarray:
    """Least squares on the measured nodes' equations, for the variables that are NaN in `given`.

    Hidden signals are taken as constant, or as the mean of their neighbours. What that leaves open
    takes mild values.
    """
    problem, outline, parameters = cost.problem, cost.outline, cost.parameters
    samples = cost.samples.first
    if not from_neighbours:
        node = problem.origin[problem.uncertain][cost.samples.row]
        samples = np.where(outline.hidden[node], outline.scales.mean[node], samples)
    signals = cost.samples.signals(samples)
    variables = np.nan_to_num(given)
    if len(free := np.flatnonzero(np.isnan(given[: parameters.count]))):
        variables[free] -= _least_squares(cost, signals, problem.terms.ties.coefficients(variables), free)
    levels = _levels(cost, cost.errors(problem.terms.ties.coefficients(variables), signals))
    variables[parameters.count :] = np.where(
        np.isnan(given[parameters.count :]), levels, given[parameters.count :]
    )
    return np.where(np.isnan(given), parameters.as_guessed(variables), given)


def _least_squares(cost: Cost, signals: np.ndarray, coefficients: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The Newton step in the `free` parameters, with a ridge that pulls towards the mild coefficients."""
    problem, outline, blocks, terms = cost.problem, cost.outline, cost.blocks, cost.problem.terms
    step_rms, hidden = outline.scales.step_rms, outline.hidden[problem.node]
    weights = step_rms[problem.node] ** -2.0 * problem.owned
    gram = blocks.gram(signals, terms.signal) * (weights * ~hidden)[blocks.equation]
    gradient = blocks.times(gram, coefficients)
    ridge = problem.active.sum() * step_rms[problem.origin[terms.signal]] ** 2 * weights[terms.equation]
    doubted = hidden[terms.equation] | (cost.samples.term_row >= 0)
    ridge *= np.where(doubted, tuning.START_RIDGE, tuning.KNOWN_START_RIDGE)
    gram[blocks.diagonal] += ridge
    own = slice(len(problem.term))
    gradient[own] += ridge[own] * (coefficients[own] - mild_coefficients(outline)[problem.term])
    matrix, gradient = cost.channel.total(cost.congruence(gram), terms.ties.gather(gradient))
    return regularised_solver(principal(matrix, free))(gradient[free])


def _levels(cost: Cost, residuals: np.ndarray) -> np.ndarray:
    """Log noise levels from the measured nodes' errors, which a node and its noisy sensor share."""
    problem, noise = cost.problem, cost.parameters.noise
    chosen = problem.dynamic & problem.owned & ~cost.outline.hidden[problem.node]
    variance = np.vecdot(residuals, residuals)[chosen] / problem.active.sum()
    process, sensor = noise.process[problem.node[chosen]], noise.sensor[problem.node[chosen]]
    variance[sensor >= 0] *= tuning.SENSOR_SHARE
    level, variance = np.append(process, sensor[sensor >= 0]), np.append(variance, variance[sensor >= 0])
    size = noise.free_count + len(noise.fixed)
    total, number = cost.channel.total(sums(level, variance, size), np.bincount(level, minlength=size))
    levels = np.sqrt(total / np.maximum(number, 1))[: noise.free_count]
    levels = np.where(number[: noise.free_count] > 0, levels, tuning.MILD_LEVEL * noise.typical)
    return np.log(np.maximum(levels, tuning.ZERO_LEVEL * noise.typical))


def noise_ratio(point: Point) -> float:
    """The factor by which the errors exceed their noise levels, in variance."""
    return max(point.energies.sum() / point.cost.outline.observations, tuning.LEAST_NOISE_RATIO)


def match_noise(point: Point, given: np.ndarray | None = None) -> Point:
    """Scale the noise levels that were not given, all by one factor, to the errors at this point."""
    parameters = point.cost.parameters
    missing = np.ones(parameters.noise.free_count) if given is None else np.isnan(given[parameters.count :])
    change = np.log(noise_ratio(point)) / 2
    if not missing.any() or abs(change) < tuning.MATCHED_NOISE:
        return point
    variables = point.variables.copy()
    variables[parameters.count :] += change * missing
    better = point.cost.evaluate(np.maximum(variables, parameters.lowest), point)
    return better if better and better.value < point.value else point


def match_inputs(hessian: Hessian, point: Point, given: np.ndarray | None = None) -> Point:
    """Fit the gains of inputs into hidden nodes, which `regress` cannot see; one linear solve does it."""
    outline, terms = point.cost.outline, point.cost.outline.terms
    linear = ~terms.ties.used_by(terms.signal < len(outline.hidden))
    if given is not None:
        linear &= np.isnan(given[: len(linear)])
    if not (linear & ~terms.ties.used_by(~outline.hidden[terms.equation])).any():
        return point
    chosen, complete = np.flatnonzero(linear), hessian.complete(point)
    matrix = principal(hessian.gauss_newton(point, complete, chosen) + tuning.START_RIDGE * complete, chosen)
    variables = point.variables.copy()
    with suppress(np.linalg.LinAlgError):  # at a wild start
        variables[chosen] -= regularised_solver(matrix)(point.gradient[chosen])
    return point.cost.evaluate(variables, point) or point
