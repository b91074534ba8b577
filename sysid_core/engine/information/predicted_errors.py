"""The standard errors that a set of experiments will give, for a network in state-space form."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import partial

import numpy as np

from sysid_core import limits
from sysid_core.engine import tuning
from sysid_core.engine.information.node_windows import Progress
from sysid_core.engine.information.state_space_fisher import information_root, triangle
from sysid_core.engine.linalg.threads import one_blas_thread
from sysid_core.errors import InputError
from sysid_core.model.continuous import sample_step
from sysid_core.model.network import Network
from sysid_core.model.quantities import derived_values, name_in, split_experiment, values_in
from sysid_core.model.state_space.connected import connected_parts
from sysid_core.model.state_space.realisation import Realisation


def experiments_in(network: Network, values: Mapping[str, float]) -> list[dict[str, float]]:
    """The values in each experiment. There are as many as `values` numbers: three, given ``ka[3]``."""
    numbers = (n for name, n in map(split_experiment, values) if n and name in network.per_experiment)
    if (last := max(numbers, default=1)) > limits.DATA_FILES:
        raise InputError(
            f"The starting values are for {last:,} experiments, and the limit is {limits.DATA_FILES}."
        )
    return [values_in(values, network.per_experiment, number) for number in range(1, last + 1)]


def derived(network: Network, values: Mapping[str, float]) -> dict[str, tuple[float, dict[str, float]]]:
    """The value and gradient of each derived quantity, by the name that a fit reports."""
    return derived_values(
        network.derived, values, network.per_experiment, len(experiments_in(network, values))
    )


def numbered(network: Network, names: Collection[str], values: Mapping[str, float]) -> list[str]:
    """The names as a fit reports them: one that has a value in each experiment is there once for each."""
    every = range(1, len(experiments_in(network, values)) + 1)
    return list(dict.fromkeys(name_in(name, network.per_experiment, e) for name in names for e in every))


def is_affordable(network: Network) -> bool:
    """Whether a fit could filter the network. An ARX network has the sparse form too, so its bar is lower."""
    states = max((part.states for part in connected_parts(network)), default=0)
    values = len(network.parameters) + len(network.noise_names)
    quick = not network.is_arx or states**3 * values <= tuning.FILTER_WORK
    return quick and states <= limits.BLOCK_STATES and values <= limits.BLOCK_VALUES


def experiment_errors(
    network: Network,
    values: Mapping[str, float],
    samples: int,
    fixed: Collection[str],
    progress: Progress | None = None,
) -> dict[str, float]:
    """Of the parameters, noise levels and derived quantities, taking the names in `fixed` as known.

    The Cramér-Rao bound for given inputs, with the priors, as its mean over random inputs. It is NaN where
    rounding would decide it.
    """
    names = [name for name in (*network.parameters, *network.noise_names) if name not in fixed]
    column = {name: i for i, name in enumerate(numbered(network, names, values))}
    experiments = experiments_in(network, values)
    draws = 2 * max(1, min(tuning.INPUT_DRAWS, tuning.DRAWN_ENTRIES // max(len(column), 1) ** 2) // 2)
    weights = [1 / network.priors.get(split_experiment(name)[0], (0, np.inf))[1] for name in column]
    root = np.tile(np.diag(weights), (draws, 1, 1))
    parts = [Realisation(network, part) for part in connected_parts(network)]
    parts = [p for p in parts if p.names and any(network.nodes[i].measured for i in p.part.nodes)]
    step = sample_step(network, experiments[0])
    with one_blas_thread():
        for experiment, own in enumerate(experiments, 1):
            for done, part in enumerate(parts, (experiment - 1) * len(parts)):
                report = partial(
                    progress or _ignore, done, len(experiments) * len(parts), "Predicting the errors"
                )
                rows = information_root(part, part.vector(own), samples, step, draws, experiment, report)
                slopes = [{name_in(name, network.per_experiment, experiment): 1.0} for name in part.names]
                root = triangle(np.concatenate([root, rows @ _matrix(slopes, column)], axis=1))
        gradients = {name: {name: 1.0} for name in column}
        gradients |= {name: gradient for name, (_, gradient) in derived(network, values).items()}
        errors = _errors(root, _matrix(list(gradients.values()), column))
    return dict(zip(gradients, errors.tolist(), strict=True))


def _ignore(done: int, total: int, text: str) -> None:
    pass


def _matrix(rows: list[dict[str, float]], column: Mapping[str, int]) -> np.ndarray:
    matrix = np.zeros((len(rows), len(column)))
    for row, slopes in zip(matrix, rows, strict=True):
        for name in slopes.keys() & column.keys():
            row[column[name]] = slopes[name]
    return matrix


def _errors(root: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """A ridge keeps the inverse finite. An error of which it makes up a real share is not reported."""
    sizes = np.sqrt((root**2).sum(axis=1).mean(axis=0))
    scale = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    _, strengths, axes = np.linalg.svd(root * scale)
    ridged = strengths[..., None] ** 2 + tuning.ROOT_ROUNDING**2
    variances = (axes @ (gradients * scale).T) ** 2 / ridged
    total, ridge = variances.sum(axis=1), (variances * tuning.ROOT_ROUNDING**2 / ridged).sum(axis=1)
    lost = (ridge > tuning.UNRESOLVED * total).any(axis=0) | gradients[:, sizes == 0].any(axis=1)
    return np.where(lost, np.nan, np.sqrt(total.mean(axis=0)))
