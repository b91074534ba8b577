"""ADMM by hand: one step or sub-step at a time, with its state in users' names."""

from collections.abc import Iterator, Mapping

import numpy as np

from sysid_core.engine.admm.loop import Admm
from sysid_core.engine.by_hand.kalman_adapter import SteppedBlocks
from sysid_core.engine.by_hand.sparse_adapter import SteppedSubsystems
from sysid_core.engine.kalman_fit.prepare import by_blocks, prepare_blocks
from sysid_core.engine.problem.prepare import Data, check_request, prepare
from sysid_core.engine.result import Iteration, Snapshot
from sysid_core.engine.run_channel import Channel
from sysid_core.engine.settings import Objective, Settings, resolve
from sysid_core.model.network import Network


class Solver:
    """The loop that `fit` runs, without its search for other optima, stopping rule or polish.

    `step` and `substeps` raise ArithmeticError once the iterates have diverged.
    """

    def __init__(
        self,
        network: Network,
        data: Data,
        objective: Objective = "ml",
        *,
        settings: Settings | str = "default",
    ) -> None:
        settings = resolve(settings)
        check_request(network, objective)
        self._stepped: SteppedBlocks | SteppedSubsystems
        with np.errstate(all="ignore"):
            if by_blocks(network, objective):
                guess = network.start if settings.use_start else {}
                cost = prepare_blocks(network, data, objective, guess, Channel())
                self._stepped = SteppedBlocks(cost, guess, settings)
            else:
                self._stepped = SteppedSubsystems(prepare(network, data, objective, settings), settings)
        self._admm = Admm(self._stepped.splitting, settings)

    @property
    def settings(self) -> Settings:
        """May be replaced between steps."""
        return self._admm.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._admm.change(settings)

    @property
    def history(self) -> tuple[Iteration, ...]:
        return tuple(self._admm.history)

    def substeps(self) -> Iterator[str]:
        """One iteration, paused after "consensus" (θ₀), "signals" (z, x), "parameters" (θ) and "duals".

        Where the blocks keep their states private, "consensus" comes after "parameters".
        """
        steps = self._admm.substeps()
        while True:
            with np.errstate(all="ignore"):
                name = next(steps, None)
            if name is None:
                return
            yield name

    def step(self) -> Iteration:
        with np.errstate(all="ignore"):
            return self._admm.step()

    def snapshot(self) -> Snapshot:
        with np.errstate(all="ignore"):
            return self._stepped.snapshot()

    def cost(self, values: Mapping[str, float]) -> float:
        """The objective at these parameters, with the unknown samples, and the noise levels that are
        not given, at their best. Infinite where it cannot be computed.
        """
        with np.errstate(all="ignore"):
            return self._stepped.cost(values)
