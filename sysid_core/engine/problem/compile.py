"""From a network and its experiments to a Problem."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sysid_core.data.experiments import Experiments
from sysid_core.engine import tuning
from sysid_core.engine.information.network_arrays import ModelStructure
from sysid_core.engine.linalg.indexing import sums
from sysid_core.engine.problem import signal_scales, subdomains
from sysid_core.engine.problem.centring import Centring
from sysid_core.engine.problem.equations import Equations
from sysid_core.engine.problem.first_rows import first_state
from sysid_core.engine.problem.joined_experiments import JoinedExperiments, check_samples, fill_in
from sysid_core.engine.problem.noise_levels import NoiseLevels
from sysid_core.engine.problem.parameter_map import ParameterMap
from sysid_core.engine.problem.problem import Cover, Outline, Problem
from sysid_core.engine.problem.scale_symmetry import ScaleSymmetry
from sysid_core.engine.settings import Objective
from sysid_core.errors import InputError
from sysid_core.model.network import Network


@dataclass(frozen=True, kw_only=True)
class Options:
    """How a network is compiled.

    Attributes:
        normalised: Whether signals are centred, and hidden ones brought to their natural scale.
        through_hidden: Whether a mean may be passed on through a hidden node.
        skip_rows: As in `fit`.
        use_start: As in `Settings`.
    """

    objective: Objective
    normalised: bool = True
    through_hidden: bool = True
    skip_rows: int = 0
    use_start: bool = True

    def guess(self, network: Network) -> dict[str, float]:
        """The starting values that count. The paper's cost has none of the network's noise levels."""
        names = network.parameters + (network.noise_names if self.objective == "ml" else ())
        return {name: network.start[name] for name in names if name in network.start and self.use_start}


@dataclass(frozen=True, eq=False)
class Compiled:
    """A problem, and what leads back from its columns to users' rows and units.

    Attributes:
        column_row: For each column, its row among all tables' rows, or -1 before a start at rest.
    """

    network: Network
    experiments: Experiments
    options: Options
    problem: Problem
    column_row: np.ndarray

    def covered(self, cover: Cover) -> Compiled:
        return replace(self, problem=self.problem.covered(cover))


def compile_problem(network: Network, experiments: Experiments, options: Options) -> Compiled:
    terms = Equations.of(network.terms)
    hidden = np.array([not node.measured for node in network.nodes])
    first = first_state(terms, hidden)
    timeline = JoinedExperiments.of(network, experiments, first, options.skip_rows)
    samples = timeline.values.compress(timeline.row >= 0, axis=1)
    check_samples(network, samples)

    outline, prior_means = _outline(network, terms, hidden, samples, options)
    given = timeline.given & (options.objective == "ml")  # only a likelihood can be conditional
    own = timeline.age >= given * first.delays[:, None]
    problem = _problem(network, outline, timeline, own, prior_means)
    outline = replace(
        outline,
        observations=_observations(problem, ~given),
        unknowns=int(problem.unknown.sum()),
    )
    if outline.observations < (wanted := len(network.parameters) + len(network.noise_names)):
        raise InputError(
            f"Too few rows: the data gives {outline.observations} usable measurements for "
            f"{wanted} unknown values. Use more rows, lower the orders, or tie or fix some parameters."
        )
    problem = replace(problem, outline=outline)
    problem = replace(
        _counted(problem), first_rows=_counted(_columns(problem, given)) if given.any() else None
    )
    return Compiled(network, experiments, options, problem, timeline.row).covered(subdomains.cover(problem))


def _outline(
    network: Network, terms: Equations, hidden: np.ndarray, samples: np.ndarray, options: Options
) -> tuple[Outline, np.ndarray]:
    """The outline, with its counts of samples still to come; and the mean of each node's prior."""
    likelihood = options.objective == "ml"
    scales = signal_scales.measure(samples)
    # A start at rest pins a hidden node's level, so it cannot pass a mean on.
    passing = hidden & (options.through_hidden and network.initial == "unknown")
    centring = Centring(terms, scales.mean * options.normalised, passing)
    family = _numbered([n.noise if isinstance(n.noise, str) else i for i, n in enumerate(network.nodes)])
    scales = signal_scales.lend(replace(scales, mean=scales.mean - centring.fixed), terms, hidden, family)
    sizes = signal_scales.natural_sizes(scales, terms)

    candidates = np.zeros(len(samples), dtype=bool)
    candidates[: len(hidden)] = hidden & options.normalised & likelihood
    symmetry = ScaleSymmetry(terms, candidates, sizes)
    means, widths = signal_scales.priors(scales, len(hidden), symmetry.nodes)
    noise = (
        NoiseLevels.as_drawn(network, scales.step_rms, widths, symmetry.nodes)
        if likelihood
        else NoiseLevels.all_alike(scales.step_rms, widths)
    )
    parameters = ParameterMap(
        network.parameters, terms.ties, noise, centring, symmetry, np.zeros(len(symmetry.nodes))
    )
    unobserved = np.isnan(samples[: len(hidden)]).mean(axis=1) > tuning.MOSTLY_UNOBSERVED
    outline = Outline(
        structure=ModelStructure.of(network),
        objective=options.objective,
        terms=terms,
        parameters=parameters.guessing(options.guess(network)),
        scales=scales,
        natural_sizes=sizes,
        family=family,
        hidden=hidden,
        mostly_unobserved=unobserved | (noise.sensor >= 0),
        observations=0,
        unknowns=0,
    )
    return outline, means


def _problem(
    network: Network, outline: Outline, timeline: JoinedExperiments, own: np.ndarray, prior_means: np.ndarray
) -> Problem:
    """The signals, with the equations of the nodes, then of the noisy sensors, then of the priors.

    `own` marks the columns in which each node has its own equation.
    """
    noise, count, real = outline.parameters.noise, len(outline.hidden), timeline.row >= 0
    values = timeline.values - outline.parameters.centring.fixed[:, None]
    missing = np.isnan(values[:count])
    fill_in(values, outline.terms, outline.hidden, outline.scales.mean)

    sensed = (noise.sensor >= 0)[:, None] & real & ~missing
    sensors, priors = np.flatnonzero(sensed.any(axis=1)), np.flatnonzero((missing & ~own).any(axis=1))
    measurements = len(values) + np.arange(len(sensors))
    terms = outline.terms.with_differences(
        np.concatenate([sensors, priors]),
        np.concatenate([measurements, np.full(len(priors), outline.constant_signal)]),
        np.concatenate([np.ones(len(sensors)), prior_means[priors]]),
    )
    holds = np.vstack([own, sensed[sensors], missing[priors] & ~own[priors]])
    mask = _numbered([row.tobytes() for row in holds])
    node = np.concatenate([np.arange(count), sensors, priors])
    blocks = [i if part.subsystem is None else str(part.subsystem) for i, part in enumerate(network.nodes)]
    uncertain = np.flatnonzero((missing | sensed).any(axis=1))
    return Problem(
        outline=outline,
        terms=terms,
        max_lag=network.max_lag,
        node=node,
        subsystem=_numbered(blocks)[node],
        level=np.concatenate([noise.process, noise.sensor[sensors], noise.prior[priors]]),
        dynamic=np.arange(len(node)) < count,
        owned=np.ones(len(node), dtype=bool),
        masks=holds[np.unique(mask, return_index=True)[1]],
        mask=mask,
        counts=np.zeros(0),
        constant=0.0,
        origin=np.concatenate([np.arange(len(values)), sensors]),
        term=np.arange(len(outline.terms.lag)),
        values=np.vstack([values, values[sensors]]) if len(sensors) else values,
        real=real,
        active=timeline.age >= 0,
        uncertain=uncertain,
        unknown=missing[uncertain] | sensed[uncertain],
        kept=np.ones(len(uncertain), dtype=bool),
        cover=Cover((), (), exact=True),
    )


def _numbered(keys: list[int | str] | list[bytes]) -> np.ndarray:
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _observations(problem: Problem, columns: np.ndarray | slice = slice(None)) -> int:
    """Each unknown sample takes up one equation."""
    return int(problem.masks[:, columns].sum(axis=1)[problem.mask].sum() - problem.unknown[:, columns].sum())


def _columns(problem: Problem, chosen: np.ndarray) -> Problem:
    return replace(
        problem,
        masks=problem.masks[:, chosen],
        values=np.ascontiguousarray(problem.values[:, chosen]),
        real=problem.real[chosen],
        active=problem.active[chosen],
        unknown=np.ascontiguousarray(problem.unknown[:, chosen]),
    )


def _counted(problem: Problem) -> Problem:
    """With the number of equations of each noise level, and the constant of the likelihood."""
    noise, observations = problem.outline.parameters.noise, _observations(problem)
    if problem.outline.objective == "paper":  # its one level is that of the errors that x cannot absorb
        return replace(problem, counts=np.array([float(observations)]))
    counts = sums(problem.level, problem.masks.sum(axis=1)[problem.mask], noise.free_count + len(noise.fixed))
    constant = counts[noise.free_count :] @ np.log(noise.fixed) + observations * math.log(2 * math.pi) / 2
    return replace(problem, counts=counts[: noise.free_count], constant=float(constant))
