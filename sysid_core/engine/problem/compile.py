"""From a network and its experiments to a Problem."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sysid_core.data.experiments import Experiments
from sysid_core.engine.information.structure import ModelStructure
from sysid_core.engine.linalg.indexing import sums
from sysid_core.engine.problem import signal_scales as scaling
from sysid_core.engine.problem.centring import Centring
from sysid_core.engine.problem.problem import Cover, Outline, Problem
from sysid_core.engine.problem.subdomains import cover
from sysid_core.engine.settings import Objective
from sysid_core.errors import InputError, listed
from sysid_core.model.network import Network

_ZERO_NOISE = 1e-4  # stands in for a noise level known to be 0, as a share of the signal's steps


@dataclass(frozen=True, eq=False)
class Compiled:
    """A problem, and what leads back from its columns to users' rows and units.

    Attributes:
        column_row: For each column, its row among all tables' rows, or -1 before a start at rest.
    """

    network: Network
    experiments: Experiments
    problem: Problem
    column_row: np.ndarray
    skip_rows: int

    def covered(self, subdomains: Cover) -> Compiled:
        return replace(self, problem=replace(self.problem, subdomains=subdomains))


def compile_problem(
    network: Network,
    experiments: Experiments,
    objective: Objective,
    *,
    centred: bool = True,
    through_hidden: bool = True,
    skip_rows: int = 0,
) -> Compiled:
    terms, count = network.terms, len(network.nodes)
    hidden = np.array([not node.measured for node in network.nodes])
    values, column_row, active = _timeline(network, experiments, hidden, skip_rows)
    real = column_row >= 0
    _check_samples(network, values[:, real])

    scales = scaling.measure(values[:, real])
    # A start at rest pins a hidden node's level, so it cannot pass a mean on.
    centring = Centring(
        terms, scales.mean * centred, hidden & (through_hidden and network.initial == "unknown")
    )
    values -= centring.fixed[:, None]
    scales = scaling.Scales(scales.mean - centring.fixed, scales.spread, scales.step_rms)
    family = _numbered([n.noise if isinstance(n.noise, str) else i for i, n in enumerate(network.nodes)])
    scales = scaling.lend(scales, terms, hidden, family)

    missing = np.isnan(values[:count])
    noisy = np.array([node.has_sensor_noise and objective == "ml" for node in network.nodes])
    observed = noisy[:, None] & real & ~missing
    unknown = missing | observed
    uncertain = np.flatnonzero(unknown.any(axis=1))
    lead = real & ~active
    widths = scaling.prior_widths(scales, terms, hidden)[uncertain]
    observations = int((~missing & active).sum() + (observed & lead).sum())
    _fill(values, missing, hidden, network, scales.mean)

    names, noise_level, sensor_level, fixed = _levels(network, objective, noisy, scales.step_rms)
    level = np.concatenate([noise_level, sensor_level])
    size = len(names) + len(fixed)
    counts = sums(level, np.concatenate([np.full(count, active.sum()), observed.sum(axis=1)]), size)
    users = np.maximum(np.bincount(level, minlength=size), 1)
    noise_scale = np.exp(sums(level, np.tile(np.log(scales.step_rms[:count]), 2), size) / users)
    constant = counts[len(names) :] @ np.log(fixed) + observations * math.log(2 * math.pi) / 2
    constant += (unknown[uncertain] & lead).sum(axis=1) @ np.log(widths)
    if objective == "paper":
        counts[0], constant = observations, 0.0
    if observations < len(terms.parameters) + len(network.noise_names):
        raise InputError(
            f"Too few rows: the data gives {observations} usable measurements for "
            f"{len(terms.parameters) + len(network.noise_names)} unknown values. "
            "Use more rows, lower the orders, or tie or fix some parameters."
        )

    outline = Outline(
        system=ModelStructure.of(network),
        objective=objective,
        terms=terms,
        noise_names=names,
        spread=scales.spread,
        step_rms=scales.step_rms,
        family=family,
        hidden=hidden,
        mostly_unobserved=unknown.sum(axis=1) > 0.3 * real.sum(),
        noise_level=noise_level,
        sensor_level=sensor_level,
        fixed_levels=fixed,
        noise_scale=noise_scale[: len(names)],
        counts=counts[: len(names)],
        centring=centring,
        constant=float(constant),
        observations=observations,
        unknowns=int(unknown.sum()),
    )
    blocks = [i if node.subsystem is None else str(node.subsystem) for i, node in enumerate(network.nodes)]
    problem = Problem(
        outline=outline,
        terms=terms,
        max_lag=network.max_lag,
        node=np.arange(count),
        subsystem=_numbered(blocks),
        owned=np.ones(count, dtype=bool),
        origin=np.arange(len(values)),
        term=np.arange(len(terms.lag)),
        values=values,
        active=active,
        lead=lead,
        uncertain=uncertain,
        unknown=unknown[uncertain],
        observed=observed[uncertain],
        prior_mean=scales.mean[uncertain],
        prior_width=widths,
        kept=np.ones(len(uncertain), dtype=bool),
        subdomains=Cover((), (), exact=True),
    )
    return Compiled(network, experiments, problem, column_row, skip_rows).covered(cover(problem))


def _numbered(keys: list[int | str]) -> np.ndarray:
    numbers: dict[int | str, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _timeline(
    network: Network, experiments: Experiments, hidden: np.ndarray, skip_rows: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lay the experiments end to end: the signals, each column's row, and where the equations hold."""
    lag, count = network.max_lag, len(hidden)
    table_starts = np.cumsum([0, *(len(index) for index in experiments.indexes)])
    parts, rows, active = [], [], []
    for piece in experiments.pieces:
        # What follows a gap in an input does not start at rest, whatever the first row does.
        at_rest = network.initial == "zero" and piece.first_row == 0 and not skip_rows
        rest, length = lag if at_rest else 0, piece.outputs.shape[1]
        part = np.zeros((count + len(network.inputs) + 1, rest + length))
        part[np.flatnonzero(hidden), rest:] = np.nan
        part[np.flatnonzero(~hidden), rest:] = piece.outputs
        part[count:-1, rest:] = piece.inputs
        part[-1] = 1.0
        parts.append(part)
        rows += [np.full(rest, -1), table_starts[piece.table] + piece.first_row + np.arange(length)]
        active.append(np.arange(rest + length) >= max(lag, skip_rows))
    return np.hstack(parts), np.concatenate(rows), np.concatenate(active)


def _check_samples(network: Network, samples: np.ndarray) -> None:
    signals = [*network.nodes, *network.inputs]
    top, bottom = np.fmax.reduce(samples[:-1], axis=1), np.fmin.reduce(samples[:-1], axis=1)
    size = np.maximum(np.abs(top), np.abs(bottom))
    measured = np.array([node.measured for node in network.nodes] + [False] * len(network.inputs))
    estimating = bool(network.parameters or network.noise_names)
    faults = {
        "has no usable value. Choose another column, or mark the node as hidden": measured & np.isnan(top),
        "never changes, so nothing can be learnt from it. Choose another column or range, "
        "or mark the node as hidden": measured & (top == bottom) & estimating & (samples.shape[1] > 1),
        "is too large or too small to compute with. Rescale it": (size > 1e60)
        | ((size < 1e-60) & (size > 0)),
    }
    for fault, found in faults.items():
        if found.any():
            raise InputError(
                f"The column {listed(repr(signals[i].data_column) for i in np.flatnonzero(found))} {fault}."
            )


def _fill(
    values: np.ndarray, missing: np.ndarray, hidden: np.ndarray, network: Network, mean: np.ndarray
) -> None:
    """First guesses: a missing sample is interpolated, and a hidden node follows its measured neighbours."""
    columns, terms, count = np.arange(values.shape[1]), network.terms, len(hidden)
    for node in np.flatnonzero(missing.any(axis=1) & ~hidden):
        present = ~missing[node]
        values[node] = np.interp(columns, columns[present], values[node, present])
    if not hidden.any():
        return
    between = terms.signal < count
    ends = np.array([terms.equation[between], terms.signal[between]])
    near, far = np.hstack([ends, ends[::-1]])
    chosen = hidden[near] & ~hidden[far]
    neighbours = sparse.csr_array((np.ones(chosen.sum()), (near[chosen], far[chosen])), shape=(count, count))
    swings = np.where(hidden[:, None], 0.0, values[:count] - mean[:count, None])
    guess = mean[:count, None] + neighbours @ swings / np.maximum(neighbours.sum(axis=1), 1)[:, None]
    np.copyto(values[:count], guess, where=missing & hidden[:, None])


def _levels(
    network: Network, objective: Objective, noisy: np.ndarray, step_rms: np.ndarray
) -> tuple[tuple[str, ...], np.ndarray, np.ndarray, np.ndarray]:
    """The free levels' names, each node's two places among the levels, and the fixed levels."""
    count = len(network.nodes)
    if objective == "paper":  # all errors weigh the same; their common level only sets the tolerances
        return ("sigma",), np.zeros(count, dtype=int), np.ones(count, dtype=int), np.ones(1)
    names = network.noise_names
    places: dict[float | str, int] = {name: i for i, name in enumerate(names)} | {1.0: len(names)}
    levels = [node.noise or _ZERO_NOISE * step_rms[i] for i, node in enumerate(network.nodes)]
    levels += [node.sensor_noise or 1.0 if noisy[i] else 1.0 for i, node in enumerate(network.nodes)]
    index = np.array([places.setdefault(level, len(places)) for level in levels])
    return names, index[:count], index[count:], np.array(list(places)[len(names) :], dtype=float)
