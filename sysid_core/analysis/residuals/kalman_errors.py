"""One-step errors by the engine's Kalman filter, for the networks that are fitted with it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sysid_core.analysis.residuals.errors import NOISE_FLOOR, Batch, Errors, Samples, Slopes, centred, rms
from sysid_core.engine.kalman_filter.innovations import innovations
from sysid_core.engine.kalman_filter.noise_paths import unreached_sensors, with_needed_noise
from sysid_core.engine.kalman_filter.predict_smooth import readings
from sysid_core.engine.kalman_filter.record import Record
from sysid_core.model.quantities import name_in
from sysid_core.model.state_space.connected import connected_parts
from sysid_core.model.state_space.realisation import Realisation


def filter_values(record: Record, values: Mapping[str, float], unreached: Collection[str]) -> np.ndarray:
    """In the filter's order. An exact sensor that no noise reaches gets the level of its misses."""
    added = {str(node.sensor_noise): i for i, node in enumerate(record.nodes) if node.name in unreached}
    sizes = rms(centred(record.outputs.T))

    def at(levels: np.ndarray) -> np.ndarray:
        return record.realisation.vector({**values, **{name: levels[i] or 1.0 for name, i in added.items()}})

    if not added:
        return at(sizes)
    return at(np.maximum(rms((record.outputs - readings(record, at(sizes)).mean).T), NOISE_FLOOR * sizes))


class KalmanErrors:
    """`values` are those of each table, by their plain names."""

    def __init__(self, samples: Samples, values: Sequence[Mapping[str, float]]) -> None:
        self.samples, self._values, self._unreached = samples, values, unreached_sensors(samples.network)
        network = self._network = with_needed_noise(samples.network)
        self._parts = [Realisation(network, part) for part in connected_parts(network)]
        self.names = self._numbered([*network.parameters, *network.noise_names], range(len(values)))

    def _numbered(self, names: Sequence[str], tables: Collection[int]) -> list[str]:
        own = self._network.per_experiment
        return list(dict.fromkeys(name_in(name, own, table + 1) for table in tables for name in names))

    def batches(self, nodes: np.ndarray, blanks: np.ndarray, slopes: bool = False) -> Iterator[Batch]:
        for realisation in self._parts:
            if np.isin(realisation.part.nodes, nodes).any():
                yield self._of_part(realisation, blanks, slopes)

    def _of_part(self, realisation: Realisation, blanks: np.ndarray, with_slopes: bool) -> Batch:
        samples, members = self.samples, np.array(realisation.part.nodes)
        measured = np.isin(members, samples.measured)
        nodes, slot = members[measured], np.cumsum(measured) - 1
        names = self._numbered(realisation.names, range(len(self._values))) if with_slopes else []
        size, deviation = np.full((2, len(nodes), blanks.shape[1]), np.nan)
        slopes, growth = np.zeros((2, 1, *size.shape, len(names)))
        for piece in samples.pieces:
            rows = samples.rows(piece)
            outputs = np.where(blanks[samples.measured, rows], np.nan, piece.outputs)
            record = Record(realisation, replace(piece, outputs=outputs), samples.skip_rows)
            values = filter_values(record, self._values[piece.table], self._unreached)
            if (blank := blanks[nodes, rows]).any():
                mean, spread = (each.T[measured] for each in readings(record, values)[:2])
                size[:, rows][blank] = ((samples.outputs[nodes, rows] - mean) / spread)[blank]
                deviation[:, rows][blank] = spread[blank]
            if not record.observations:
                continue
            found = innovations(record, values, derivatives=with_slopes)
            node, row = slot[record.node[record.given :]], rows.start + record.row[record.given :]
            size[node, row], deviation[node, row] = found.residuals, found.deviations
            if with_slopes:
                own = [names.index(name) for name in self._numbered(realisation.names, [piece.table])]
                where = 0, node[:, None], row[:, None], np.array(own, dtype=np.intp)
                slopes[where], growth[where] = found.slopes, found.growth
        places = np.array([self.names.index(name) for name in names], dtype=np.intp)
        tied = Slopes(slopes, growth, places[None]) if names else None
        return Batch(nodes, Errors(size, deviation), tied)
