"""What a network's sensors can determine, and how well, before any data exists."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import networkx as nx
import numpy as np

from sysid_core import limits
from sysid_core.engine import tuning
from sysid_core.engine.information.affine_mod_prime import tangent
from sysid_core.engine.information.generic_rank import generic_point, null_vectors
from sysid_core.engine.information.invariants import changing, combinations, common_to
from sysid_core.engine.information.mod_prime import PRIME, residues
from sysid_core.engine.information.network_arrays import ModelStructure
from sysid_core.engine.information.node_windows import (
    Directions,
    Progress,
    Windows,
    directions,
    fits_whole,
    repeats_itself,
    supports,
)
from sysid_core.engine.information.predicted_errors import (
    derived,
    experiment_errors,
    experiments_in,
    is_affordable,
    numbered,
)
from sysid_core.engine.information.spectral import information, invert
from sysid_core.errors import InputError, listed
from sysid_core.model.expression import names_of
from sysid_core.model.network import Network
from sysid_core.model.quantities import split_experiment

_remembered: dict[bytes, tuple[Directions, np.ndarray]] = {}


@dataclass(frozen=True)
class Ambiguities:
    """The parameters and noise levels that no amount of data determines.

    Attributes:
        names: All of them: parameters, then noise levels.
        directions: For each pivot, the names that can change with it and leave the data as it is.
        groups: The names, split so that no ambiguity spans two groups.
        derived: The derived quantities that change along a direction.
        combinations: For some of the names, an expression in it and the pivots that is determined.
        untested: Names in a part of the network that is too densely linked to test.
        notes: The approximations made, if any.
    """

    names: tuple[str, ...]
    directions: dict[str, tuple[str, ...]]
    groups: tuple[tuple[str, ...], ...]
    derived: tuple[str, ...]
    combinations: dict[str, str]
    untested: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def pivots(self) -> tuple[str, ...]:
        """A smallest set whose fixing determines the rest: gains where possible, then offsets."""
        return tuple(self.directions)


class PredictedErrors(NamedTuple):
    """Standard errors of parameters, noise levels and derived quantities; None where there is none."""

    stderr: dict[str, float | None]
    notes: tuple[str, ...]


def structure_of(network: Network, point: np.ndarray | None = None, priors: bool = True) -> ModelStructure:
    """At the residues `point`, or at generic ones. A prior makes its name as good as known."""
    if network.is_arx:
        return ModelStructure.of(network)
    point = generic_point(len(network.parameters) + len(network.noise_names)) if point is None else point
    return tangent(network, point, network.priors if priors else ())


def ambiguities(
    network: Network, values: Mapping[str, float] | None = None, *, priors: bool = True
) -> Ambiguities:
    """The null space of the Fisher information at generic values, in as many experiments as it takes.

    With `values`, a network that is tested whole is tested at those, in the experiments that they number.
    """
    system, names = structure_of(network, priors=priors), (*network.parameters, *network.noise_names)
    at_values = values is not None and fits_whole(system)
    found, skipped = ({}, np.zeros(0, dtype=int)) if at_values else generic_directions(system)
    known = {i for i, name in enumerate(names) if priors and name in network.priors}
    moving, combined = None, {}
    if at_values or (found.keys() - known and fits_whole(system) and (network.derived or system.is_tangent)):
        points = _points(network, values)
        first = next(points)
        pivots, vectors = _null_space(network, first, points, priors)
        found, point = supports(pivots, vectors), dict(zip(names, first.tolist(), strict=True))
        moving, combined = changing(network.derived, point, vectors), combinations(point, pivots, vectors)
    found = {pivot: found[pivot] for pivot in found.keys() - known}
    graph = nx.Graph((pivot, int(other)) for pivot in found for other in found[pivot])
    lost, untested = (
        tuple(names[i] for i in sorted(graph)),
        tuple(names[i] for i in skipped if i not in known),
    )
    if moving is None:
        moving = tuple(name for name, text in network.derived.items() if set(names_of(text)) & set(lost))
    notes = []
    if not fits_whole(system):
        notes.append(
            "This network is large, so it was tested in overlapping windows. An ambiguity that needs "
            "untied parameters from distant parts of it can be missed."
        )
    if untested:
        notes.append(f"{listed(untested)} could not be tested: too many terms meet in their equations.")
    return Ambiguities(
        names=lost,
        directions={names[pivot]: tuple(names[i] for i in sorted(found[pivot])) for pivot in sorted(found)},
        groups=tuple(tuple(names[i] for i in g) for g in sorted(map(sorted, nx.connected_components(graph)))),
        derived=moving,
        combinations=combined,
        untested=untested,
        notes=tuple(notes),
    )


def _points(network: Network, values: Mapping[str, float] | None) -> Iterator[np.ndarray]:
    """The residues of all unknowns in each experiment. Without `values`, there is always another one."""
    names = (*network.parameters, *network.noise_names)
    if values is None:
        own = np.isin(names, network.per_experiment)
        for number in count(1) if own.any() else [1]:
            yield np.where(own, generic_point(number * len(names))[-len(names) :], generic_point(len(names)))
    else:
        distinct = dict.fromkeys(
            tuple(own[name] for name in names) for own in experiments_in(network, values)
        )
        yield from (residues(np.array(point, dtype=float)) for point in distinct)


def _null_space(
    network: Network, first: np.ndarray, others: Iterator[np.ndarray], priors: bool
) -> tuple[list[int], np.ndarray]:
    """The pivots, and their vectors in the first experiment. A shared name is fixed where one will do."""
    names = (*network.parameters, *network.noise_names)
    shared = ~np.isin(names, network.per_experiment)
    order = _preference(structure_of(network, priors=priors))
    order = order[np.argsort(shared[order], kind="stable")]

    def space(point: np.ndarray) -> np.ndarray:
        """The rank test moves variances, and users' expressions hold levels."""
        _, vectors = null_vectors(structure_of(network, point, priors), order, point)
        for i, level in enumerate(point.tolist()):
            if level and i >= len(network.parameters):
                vectors[:, i] = vectors[:, i] * pow(2 * level, -1, PRIME) % PRIME
        return vectors

    pivots, vectors = common_to(space(first), map(space, others), shared, order)
    free = [row for row, pivot in enumerate(pivots) if not (priors and names[pivot] in network.priors)]
    return [pivots[row] for row in free], vectors[free]


def standard_errors(
    network: Network, values: Mapping[str, float], samples: int, progress: Progress | None = None
) -> PredictedErrors:
    """The Cramér-Rao bound for random ±1 inputs, at true `values` with which the network is stable."""
    names = [
        *numbered(network, (*network.parameters, *network.noise_names), values),
        *derived(network, values),
    ]
    errors: dict[str, float] = {}
    notes: list[str] = []
    # The sparse form needs noise in every equation, and keeps no covariances for derived quantities.
    sparse = network.is_arx and not network.derived and all(node.noise for node in network.nodes)
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        if not sparse and is_affordable(network):
            found = ambiguities(network, values)
            errors = experiment_errors(network, values, samples, found.pivots, progress)
            lost = {*found.names, *found.derived}
            errors = {name: error for name, error in errors.items() if split_experiment(name)[0] not in lost}
        elif network.is_arx:
            errors, notes = _sparse_errors(network, values, samples, progress)
            notes += ["This network is too large to predict its derived quantities."] * bool(network.derived)
        else:
            raise InputError(
                f"A fit of a physical model takes up to {limits.BLOCK_STATES} states in one connected part, "
                f"and {limits.BLOCK_VALUES:,} values. Use a coarser grid, or a smaller part of the network."
            )
    stderr = {name: error if 0 < (error := errors.get(name, 0.0)) < np.inf else None for name in names}
    return PredictedErrors(stderr, tuple(notes))


def _sparse_errors(
    network: Network, values: Mapping[str, float], samples: int, progress: Progress | None
) -> tuple[dict[str, float], list[str]]:
    """The errors of a long record of an ARX network of any size, and the notes on them."""
    system, names = ModelStructure.of(network), (*network.parameters, *network.noise_names)
    point = np.array([values[name] for name in names], dtype=float)
    found, _ = generic_directions(system)
    free = np.ones(len(names), dtype=bool)
    free[list(found)] = False
    rows = max(1, samples - (network.max_lag if network.initial == "unknown" else 0))
    variances, notes = np.full(len(names), np.nan), []
    if fits_whole(system) and not repeats_itself(system):
        matrix, settled = information(system, point, rows)
        covariance, unresolved = invert(matrix[np.ix_(free, free)])
        variances[free] = np.where(unresolved, np.nan, np.diag(covariance))
    else:
        variances, settled = Windows(system).variances(point, rows, free, progress)
        notes.append("The errors are approximate: they leave out what travels between windows.")
    errors = np.sqrt(variances)
    errors[len(network.parameters) :] /= 2 * point[len(network.parameters) :]
    if not settled:
        notes.append("The errors are approximate: the network has more sharp resonances than were resolved.")
    # Information that should be exactly zero is left as rounding error.
    errors[errors > tuning.INFINITE_ERROR * np.maximum(1, abs(point))] = np.nan
    for moving in found.values():
        errors[moving] = np.nan
    return dict(zip(names, errors.tolist(), strict=True)), notes


def forget() -> None:
    """Drop the remembered answers."""
    _remembered.clear()


def generic_directions(
    system: ModelStructure, check_cancelled: Callable[[], None] = lambda: None
) -> tuple[Directions, np.ndarray]:
    """The directions and the untested unknowns. Most edits leave the structure as it was."""
    if (answer := _remembered.get(system.fingerprint)) is None:
        order = _preference(system)
        if fits_whole(system):
            answer = directions(system, order), np.zeros(0, dtype=int)
        else:
            windows, (nodes, unknowns) = Windows(system), system.uses
            unseen = np.setdiff1d(order, unknowns[system.seen[nodes]])
            blind = set(unseen.tolist())
            found = windows.directions(order, check_cancelled) if len(unseen) < len(order) else {}
            found = {pivot: moving for pivot, moving in found.items() if pivot not in blind}
            found |= {unknown: np.array([unknown]) for unknown in blind}
            answer = found, np.setdiff1d(np.flatnonzero(windows.skipped), unseen)
        if len(_remembered) >= tuning.REMEMBERED_STRUCTURES:
            forget()
        _remembered[system.fingerprint] = answer
    return answer


def _preference(system: ModelStructure) -> np.ndarray:
    """The unknowns, with those last that are the most natural to fix."""
    hidden = np.concatenate([~system.measured, np.zeros(system.inputs + 1, dtype=bool)])
    by_term = np.select(
        [system.signal == system.equation, system.is_offset],
        [1, 2 + hidden[system.equation]],
        4 + hidden[system.signal],
    )
    rank = np.full(system.unknowns, 6)
    np.minimum.at(rank, system.ties.indices, by_term[system.tie_terms])
    rank[system.level_unknown[system.level_unknown >= 0]] = 0
    # Of a link's coefficients the first is fixed, and of noise levels the last: a sensor's.
    index = np.arange(system.unknowns)
    return np.lexsort((np.where(rank == 0, index, -index), rank))
