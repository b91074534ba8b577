"""The one ADMM loop. The problem, with its objective and preset, is handed to it as a Splitting."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sysid_core.engine.admm.acceleration import Anderson
from sysid_core.engine.admm.penalty import Penalty
from sysid_core.engine.admm.splitting_protocol import DivergedError, Residuals, Splitting
from sysid_core.engine.result import Iteration
from sysid_core.engine.settings import Settings


class Admm:
    """Minimises ``f(z, θ) + g(x) + h(θ₀)`` subject to z = Ax + b and θ = Eθ₀ + c.

    With D and P the penalties on signals and parameters (ρI in the paper), one iteration is

        θ₀     ← argmin h(θ₀) - μᵀEθ₀ + ½‖θ - Eθ₀ - c‖²_P
        (z, x) ← argmin f(z, θ) + g(x) + λᵀ(z - Ax) + ½‖z - Ax - b‖²_D
        θ      ← argmin f(z, θ) + μᵀθ + ½‖θ - Eθ₀ - c‖²_P
        λ      ← λ + D(z - Ax - b),   μ ← μ + P(θ - Eθ₀ - c)

    A splitting may take the θ₀ step after the θ step instead.
    """

    def __init__(self, splitting: Splitting, settings: Settings, run: int = 1, done: int = 0) -> None:
        """`done` counts the iterations that this run has had with another splitting."""
        self.splitting, self.settings, self.run = splitting, settings, run
        self._done = done
        self.history: list[Iteration] = []
        self._penalty = Penalty(settings)
        self._anderson = Anderson(splitting)

    def change(self, settings: Settings) -> None:
        """Go on with other settings. ρ restarts only if its own setting changed."""
        if settings.penalty != self.settings.penalty:
            self._penalty = Penalty(settings)
        self.settings = settings

    def step(self) -> Iteration:
        for _ in self.substeps():
            pass
        return self.history[-1]

    def substeps(self) -> Iterator[str]:
        """One iteration, naming each sub-step when it is done."""
        splitting, penalty, order = self.splitting, self._penalty.value, self.splitting.order
        steps = {
            "consensus": splitting.update_consensus,
            "signals": splitting.update_signals,
            "parameters": splitting.update_parameters,
            "duals": splitting.update_duals,
        }
        before_signals = order[order.index("signals") - 1]
        for name in order:
            try:
                residuals = steps[name](penalty)
                if name == before_signals:
                    value = self._anderson.advance(penalty, extrapolate=bool(self.settings.accelerate))
                    if not math.isfinite(value):
                        raise DivergedError
            except np.linalg.LinAlgError as error:
                raise DivergedError from error
            if residuals:
                self.history.append(self._iteration(residuals, penalty))
                self._penalty.adapt(residuals, value, self.settings, balance=not self._anderson.remembers)
            yield name

    def _iteration(self, residuals: Residuals, penalty: float) -> Iteration:
        cost, parameters, noise = self.splitting.report()
        if not math.isfinite(cost + sum(vars(residuals).values())):
            raise DivergedError
        absolute, relative = self.settings.absolute_tolerance, self.settings.relative_tolerance
        return Iteration(
            run=self.run,
            number=self._done + len(self.history) + 1,
            phase="admm",
            cost=cost,
            parameters=parameters,
            noise=noise,
            primal_residual=residuals.primal,
            dual_residual=residuals.dual,
            primal_tolerance=absolute * math.sqrt(residuals.constraints) + relative * residuals.primal_size,
            dual_tolerance=absolute * math.sqrt(residuals.variables) + relative * residuals.dual_size,
            penalty=penalty,
        )
