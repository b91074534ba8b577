"""The one ADMM loop. The problem, with its objective and preset, is handed to it as a Splitting."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sysid_core.engine.admm.acceleration import Anderson
from sysid_core.engine.admm.penalty import Penalty
from sysid_core.engine.admm.splitting import DivergedError, Residuals, Splitting
from sysid_core.engine.result import Iteration
from sysid_core.engine.settings import Settings

SUBSTEPS = ("consensus", "signals", "parameters", "duals")


class Admm:
    """Minimises ``f(z, θ) + g(x) + h(θ₀)`` subject to z = Ax + b and θ = Eθ₀ + c.

    With D and P the penalties on signals and parameters (ρI in the paper), one iteration is

        θ₀     ← argmin h(θ₀) - μᵀEθ₀ + ½‖θ - Eθ₀ - c‖²_P
        (z, x) ← argmin f(z, θ) + g(x) + λᵀ(z - Ax) + ½‖z - Ax - b‖²_D
        θ      ← argmin f(z, θ) + μᵀθ + ½‖θ - Eθ₀ - c‖²_P
        λ      ← λ + D(z - Ax - b),   μ ← μ + P(θ - Eθ₀ - c)
    """

    def __init__(self, splitting: Splitting, settings: Settings, run: int = 1) -> None:
        self.splitting, self.settings, self.run = splitting, settings, run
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
        """One iteration, naming each of SUBSTEPS when it is done."""
        splitting, penalty = self.splitting, self._penalty.value
        try:
            splitting.update_consensus(penalty)
            value = self._anderson.advance(penalty, extrapolate=bool(self.settings.accelerate))
            if not math.isfinite(value):
                raise DivergedError
            yield "consensus"
            splitting.update_signals(penalty)
            yield "signals"
            splitting.update_parameters(penalty)
            yield "parameters"
            residuals = splitting.update_duals(penalty)
        except np.linalg.LinAlgError as error:
            raise DivergedError from error
        self.history.append(self._iteration(residuals, penalty))
        self._penalty.adapt(residuals, value, self.settings, balance=not self._anderson.remembers)
        yield "duals"

    def _iteration(self, residuals: Residuals, penalty: float) -> Iteration:
        cost, parameters, noise = self.splitting.report()
        if not math.isfinite(cost + sum(vars(residuals).values())):
            raise DivergedError
        absolute, relative = self.settings.absolute_tolerance, self.settings.relative_tolerance
        return Iteration(
            run=self.run,
            number=len(self.history) + 1,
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
