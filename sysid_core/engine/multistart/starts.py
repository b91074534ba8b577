"""Starting points, from the data and from what the user gave."""

import numpy as np

from sysid_core.engine.likelihood.cost import Cost, Point
from sysid_core.engine.likelihood.hessian import Curvature
from sysid_core.engine.linalg.indexing import sums
from sysid_core.engine.linalg.symmetric import principal, regularised_solver
from sysid_core.engine.problem.problem import Outline

MANY = 200  # parameters


def mild_coefficients(outline: Outline) -> np.ndarray:
    """A pole at 0.5 for every node, and a small positive gain for every link. Zero would be a saddle."""
    terms = outline.terms
    own = terms.signal == terms.equation
    leading = np.concatenate([[True], (np.diff(terms.signal) != 0) | (np.diff(terms.equation) != 0)])
    link = leading & ~own & (terms.signal < len(outline.hidden))
    fan_in = np.maximum(np.bincount(terms.equation[link], minlength=len(outline.hidden)), 1)
    return np.where(
        own & (terms.lag == 1), -0.5, link * -0.4 * outline.natural_sizes / fan_in[terms.equation]
    )


def regress(cost: Cost, given: np.ndarray, *, from_neighbours: bool) -> np.ndarray:
    """Least squares on the measured nodes' equations, for the variables that are NaN in `given`.

    Hidden signals are taken as constant, or as the mean of their neighbours. What that leaves open
    takes mild values.
    """
    problem, outline, blocks, terms = cost.problem, cost.outline, cost.blocks, cost.problem.terms
    count, rows = outline.parameter_count, problem.active.sum()
    samples = cost.samples.first
    if not from_neighbours:
        hidden = outline.hidden[problem.origin[problem.uncertain]][cost.samples.row]
        samples = np.where(hidden, problem.prior_mean[cost.samples.row], samples)
    signals = cost.samples.signals(samples)
    variables = np.where(
        np.isnan(given), np.concatenate([np.zeros(count), np.log(outline.noise_scale)]), given
    )
    measured = ~outline.hidden[problem.node] & problem.owned
    weights = outline.step_rms[problem.node] ** -2.0
    if len(free := np.flatnonzero(np.isnan(given[:count]))):
        gram = blocks.gram(signals, terms.signal) * (weights * measured)[blocks.equation]
        coefficients = cost.coefficients(variables)
        gradient = blocks.times(gram, coefficients)
        ridge = (
            rows
            * outline.step_rms[problem.origin[terms.signal]] ** 2
            * (weights * problem.owned)[terms.equation]
        )
        ridge *= np.where(
            outline.hidden[problem.node][terms.equation] | (cost.samples.term_row >= 0), 1e-3, 1e-9
        )
        gram[blocks.diagonal] += ridge
        gradient += ridge * (coefficients - mild_coefficients(outline)[problem.term])
        matrix, gradient = cost.channel.total(cost.congruence(gram), cost.gather(gradient))
        variables[free] -= regularised_solver(principal(matrix, free))(gradient[free])

    residuals = cost.errors(cost.coefficients(variables), signals)
    variance = np.einsum("ik,ik->i", residuals, residuals) / rows
    noisy = outline.sensor_level[problem.node] != len(outline.noise_names)
    level = np.concatenate([problem.noise_level, outline.sensor_level[problem.node]])
    size = len(outline.noise_names) + len(outline.fixed_levels)
    total, number = cost.channel.total(
        sums(level, np.tile(variance * measured / (1 + 2 * noisy), 2), size),
        sums(level, np.tile(measured, 2), size),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = np.log(total / number)[: len(outline.noise_names)] / 2
    levels = np.where(np.isnan(levels), np.log(outline.noise_scale / 2), levels)
    variables[count:] = np.where(
        np.isnan(given[count:]), np.maximum(levels, np.log(1e-4 * outline.noise_scale)), given[count:]
    )
    return variables


def match_noise(cost: Cost, point: Point, given: np.ndarray) -> Point:
    """Scale the noise levels that were not given, all by one factor, to the errors at this point."""
    count = cost.outline.parameter_count
    if not (missing := np.isnan(given[count:])).any():
        return point
    change = np.log(max(point.energy / cost.outline.observations, 1e-6)) / 2
    if abs(change) < 0.1:
        return point
    variables = point.variables.copy()
    variables[count:] += change * missing
    better = cost.evaluate(np.maximum(variables, cost.outline.lowest), point)
    return better if better and better.value < point.value else point


def match_inputs(cost: Cost, curvature: Curvature, point: Point, given: np.ndarray) -> Point:
    """Fit the gains of inputs into hidden nodes, which `regress` cannot see; one linear solve does it."""
    outline, terms = cost.outline, cost.outline.terms
    reads_input = terms.signal >= len(outline.hidden)
    linear = np.isnan(given[: outline.parameter_count]) & (abs(terms.ties).T @ ~reads_input == 0)
    if not (linear & (abs(terms.ties).T @ ~outline.hidden[terms.equation] == 0)).any():
        return point
    chosen, complete = np.flatnonzero(linear), curvature.complete(point)
    matrix = principal(curvature.gauss_newton(point, complete, chosen) + 1e-3 * complete, chosen)
    variables = point.variables.copy()
    variables[chosen] -= regularised_solver(matrix)(point.gradient[chosen])
    return cost.evaluate(variables, point) or point


def starting_points(cost: Cost, curvature: Curvature, given: np.ndarray, *, search: bool) -> list[Point]:
    """The starts that can be computed, best first."""
    outline = cost.outline
    count = outline.parameter_count
    if not outline.unknowns:
        # Least squares would be the answer itself. There is one optimum, which ADMM reaches from anywhere.
        search = False
    if not search:
        given = np.concatenate([np.nan_to_num(given[:count]), given[count:]])
    choices = [False, True] if outline.hidden.any() and np.isnan(given[:count]).any() else [True]
    points = [cost.evaluate(regress(cost, given, from_neighbours=choice)) for choice in choices]
    if count > MANY:  # only the best start is run, and the next step is dear
        points = sorted(points, key=lambda point: point.value if point else np.inf)[:1]
    if search:
        points = [point and match_inputs(cost, curvature, point, given) for point in points]
    return sorted(
        (match_noise(cost, point, given) for point in points if point), key=lambda point: point.value
    )
