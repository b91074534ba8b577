"""What a network's sensors can determine, and how well, before any data exists."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import networkx as nx
import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.information.spectral import information, invert
from sysid_core.engine.information.structure import ModelStructure
from sysid_core.engine.information.windows import (
    Directions,
    Progress,
    Windows,
    directions,
    fits_whole,
    repeats_itself,
)
from sysid_core.errors import listed
from sysid_core.model.network import Network

_remembered: dict[bytes, tuple[Directions, np.ndarray]] = {}


@dataclass(frozen=True)
class Ambiguities:
    """The parameters and noise levels that no amount of data determines.

    Attributes:
        names: All of them: parameters, then noise levels.
        directions: For each pivot, the names that can change with it and leave the data as it is.
        groups: The names, split so that no ambiguity spans two groups.
        untested: Names in a part of the network that is too densely linked to test.
        notes: The approximations made, if any.
    """

    names: tuple[str, ...]
    directions: dict[str, tuple[str, ...]]
    groups: tuple[tuple[str, ...], ...]
    untested: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def pivots(self) -> tuple[str, ...]:
        """A smallest set whose fixing determines the rest: gains where possible, then offsets."""
        return tuple(self.directions)


@dataclass(frozen=True)
class PredictedErrors:
    """Standard errors by parameter and noise name; None where the information gives none."""

    stderr: dict[str, float | None]
    notes: tuple[str, ...]


def ambiguities(network: Network, values: Mapping[str, float] | None = None) -> Ambiguities:
    """The null space of the Fisher information at generic values, or at `values` if it is tested whole."""
    system, names = ModelStructure.of(network), (*network.parameters, *network.noise_names)
    if values is not None and fits_whole(system):
        point = np.array([values[name] for name in names], dtype=float)
        found, skipped = directions(system, _preference(system), point), np.zeros(0, dtype=int)
    else:
        found, skipped = generic_directions(system)
    graph = nx.Graph((pivot, int(other)) for pivot, moving in found.items() for other in moving)
    untested = tuple(names[i] for i in skipped)
    notes = []
    if not fits_whole(system):
        notes.append(
            "This network is large, so it was tested in overlapping windows. An ambiguity that needs "
            "untied parameters from distant parts of it can be missed."
        )
    if untested:
        notes.append(f"{listed(untested)} could not be tested: too many terms meet in their equations.")
    return Ambiguities(
        names=tuple(names[i] for i in sorted(graph)),
        directions={names[pivot]: tuple(names[i] for i in sorted(found[pivot])) for pivot in sorted(found)},
        groups=tuple(tuple(names[i] for i in g) for g in sorted(map(sorted, nx.connected_components(graph)))),
        untested=untested,
        notes=tuple(notes),
    )


def standard_errors(
    network: Network, values: Mapping[str, float], samples: int, progress: Progress | None = None
) -> PredictedErrors:
    """The Cramér-Rao bound for random ±1 inputs, at true `values` with which the network is stable."""
    system, names = ModelStructure.of(network), (*network.parameters, *network.noise_names)
    point = np.array([values[name] for name in names], dtype=float)
    found, _ = generic_directions(system)
    free = np.ones(len(names), dtype=bool)
    free[list(found)] = False
    rows = max(1, samples - (network.max_lag if network.initial == "unknown" else 0))
    variances, notes = np.full(len(names), np.nan), []
    with np.errstate(all="ignore"):
        try:
            if fits_whole(system) and not repeats_itself(system):
                matrix, settled = information(system, point, rows)
                covariance, unresolved = invert(matrix[np.ix_(free, free)])
                variances[free] = np.where(unresolved, np.nan, np.diag(covariance))
            else:
                variances, settled = Windows(system).variances(point, rows, free, progress)
                notes.append("The errors are approximate: they leave out what travels between windows.")
        except np.linalg.LinAlgError:
            settled = True
        errors = np.sqrt(variances)
        errors[len(network.parameters) :] /= 2 * point[len(network.parameters) :]
    if not settled:
        notes.append("The errors are approximate: the network has more sharp resonances than were resolved.")
    # Information that should be exactly zero is left as rounding error.
    errors[errors > tuning.INFINITE_ERROR * np.maximum(1, abs(point))] = np.nan
    for moving in found.values():
        errors[moving] = np.nan
    stderr = {n: e if 0 < e < np.inf else None for n, e in zip(names, errors.tolist(), strict=True)}
    return PredictedErrors(stderr, tuple(notes))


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
