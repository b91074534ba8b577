"""What `Solver` needs of a fit by blocks."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sysid_core.engine import tuning
from sysid_core.engine.kalman_fit.cost import BlockCost
from sysid_core.engine.kalman_fit.results import signal_tables
from sysid_core.engine.kalman_fit.splitting import Blocks
from sysid_core.engine.kalman_fit.starts import Starts
from sysid_core.engine.kalman_fit.trust_region import Scoring
from sysid_core.engine.result import Snapshot
from sysid_core.engine.settings import Settings
from sysid_core.errors import InputError, listed


class SteppedBlocks:
    def __init__(self, cost: BlockCost, guess: Mapping[str, float], settings: Settings) -> None:
        self._cost, self._parameters = cost, cost.parameters
        self.splitting = Blocks(Starts(cost).only(guess), settings)

    def snapshot(self) -> Snapshot:
        """A copy's `node` is the first of its block, and its `source` names the experiment."""
        state, parameters, rows = self.splitting, self._parameters, []
        for (record, places), copy, dual in zip(self._cost.blocks, state.copies, state.duals, strict=True):
            local = np.where(
                parameters.sign[places],
                parameters.sign[places] * np.exp(copy * np.abs(parameters.sign[places])),
                copy,
            )
            by_value = dual / parameters.slopes(state.point.variables)[places]
            rows += [
                (
                    record.nodes[0].name,
                    f"experiment {record.piece.table + 1}",
                    0,
                    parameters.names[place],
                    *own,
                )
                for place, *own in zip(places.tolist(), local.tolist(), by_value.tolist(), strict=True)
                if place < parameters.count
            ]
        copies = pd.DataFrame(rows, columns=["node", "source", "lag", "parameter", "local", "dual"])
        signals, _ = signal_tables(self._cost, state.point.variables)
        return Snapshot(*parameters.named(state.point.variables), copies, signals, {})

    def cost(self, values: Mapping[str, float]) -> float:
        parameters = self._parameters
        given = parameters.listed(values)
        if missing := [
            n
            for n, value in zip(parameters.names[: parameters.count], given, strict=False)
            if np.isnan(value)
        ]:
            raise InputError(f"No value is given for {listed(missing)}.")
        held = ~np.isnan(given)
        if (given.clip(parameters.low, parameters.high) != given)[held].any() or (
            parameters.sign * given < 0
        ).any():
            return np.inf
        point = self._cost.evaluate(
            np.where(held, parameters.of_values(given), self.splitting.point.variables)
        )
        if point is None:
            return np.inf
        descent = Scoring(self._cost.match_noise(point, held))
        descent.region.held = held
        try:
            for _ in range(tuning.LEVEL_ITERATIONS):
                if held.all() or descent.gain < tuning.LEVEL_TOLERANCE or not descent.step():
                    break
        except np.linalg.LinAlgError:
            return np.inf
        return descent.point.value
