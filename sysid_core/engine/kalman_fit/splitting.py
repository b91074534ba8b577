"""The splitting into blocks: each copies the parameters that it uses, and keeps its states to itself."""

from __future__ import annotations

import math

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.admm.splitting_protocol import DivergedError, Residuals
from sysid_core.engine.kalman_fit.cost import BlockPoint, Quadratic
from sysid_core.engine.kalman_fit.trust_region import TrustRegion, bounded_minimum
from sysid_core.engine.linalg.symmetric import principal, regularised_solver
from sysid_core.engine.settings import Settings


class Blocks:
    """f is the sum of the blocks' negative log-likelihoods, and h holds the priors and the bounds.

    No signal is shared, so there is no z, x or λ. With g and H a block's gradient and damped information
    at θ₀, its θ step is one of Fisher scoring, ``θ ← θ₀ - α(H + P)⁻¹(g + μ)``. In the default preset P is a
    multiple of H, so ρ damps that step. α is 1, or with acceleration an over-relaxation of up to 2: at
    P = H, that solves a quadratic cost in one iteration. The consensus comes after the θ step. With one
    block, no prior and no active bound it equals the copy, and the primal residual is zero.

    Attributes:
        point: The cost at θ₀.
        copies, duals: θ and μ, for each block.
    """

    order = ("signals", "parameters", "consensus", "duals")

    def __init__(self, start: BlockPoint, settings: Settings) -> None:
        self.cost, self.point, self._scaled = start.cost, start, settings.scaled
        self._over_relaxed = settings.scaled and settings.accelerate
        self.region = TrustRegion(start.cost.parameters)
        self._places = [block.places for block in start.cost.blocks]
        self._owners = self.cost.gathered([np.ones(len(places)) for places in self._places])
        self.copies = [start.variables[places] for places in self._places]
        self.duals = self._balanced_duals()
        self._plain = start
        self._wanted: np.ndarray | None = None

    def update_signals(self, penalty: float) -> None:
        """Each block runs its Kalman filter at θ₀."""
        self._local: list[Quadratic] = self.point.local

    def update_parameters(self, penalty: float, bends: list[np.ndarray] | None = None) -> None:
        point, shortening = self.point, 1 + penalty * tuning.PARAMETER_PENALTY * self._scaled
        stretch = min(shortening, 2.0) if self._over_relaxed else 1.0
        radius = self.region.radius * shortening / stretch
        damping = self.region.damping(point, point.total.information, radius) / self._owners
        self.copies, self._metrics = [], []
        for block, (places, (gradient, information)) in enumerate(
            zip(self._places, self._local, strict=True)
        ):
            free, curvature = (
                np.flatnonzero(~self.region.held[places]),
                information + np.diag(damping[places]),
            )
            metric = curvature * tuning.PARAMETER_PENALTY if self._scaled else np.eye(len(places))
            slope, copy = (
                gradient + self.duals[block] + (bends[block] if bends else 0),
                point.variables[places],
            )
            copy[free] -= stretch * regularised_solver(principal(curvature + penalty * metric, free))(
                slope[free]
            )
            self.copies.append(copy)
            self._metrics.append(metric)

    def update_consensus(self, penalty: float) -> None:
        """Steps that raise the cost are taken again, with more damping. The paper has no such guard."""

        def move(bends: list[np.ndarray]) -> np.ndarray:
            self.update_parameters(penalty, bends)
            self._agreed = self._consensus(penalty)
            return self._agreed

        self._before = before = self.point
        while self.region.can_go_on(before.variables):
            after = self.region.attempt(before, before.total.information, move)
            if after and (not self._scaled or after.value < before.value + tuning.EXACT):
                self.point = after
                return
            self.duals = self._balanced_duals()
        raise DivergedError

    def update_duals(self, penalty: float) -> Residuals:
        gaps = [copy - self._agreed[places] for copy, places in zip(self.copies, self._places, strict=True)]
        self.duals = [
            dual + penalty * metric @ gap
            for dual, metric, gap in zip(self.duals, self._metrics, gaps, strict=True)
        ]
        # The noise levels follow the errors.
        self.point = self._plain = self.cost.match_noise(self.point, self.region.held)
        moved = self._agreed - self._before.variables
        return Residuals(
            primal=self._norm(gaps),
            dual=penalty
            * (tuning.PARAMETER_PENALTY if self._scaled else 1)
            * self._norm([moved[places] for places in self._places]),
            primal_size=0.0 if self._scaled else self._norm(self.copies),
            dual_size=0.0 if self._scaled else self._norm(self.duals),
            constraints=float(self._owners.sum()),
            variables=len(moved),
        )

    def evaluate(self) -> float:
        """The plain step's cost is known, so an extrapolation has to beat that.

        It has to wait until the cost settles, too. Before that it might lead into another basin.
        """
        if self._wanted is not None:
            if self._before.value - self._plain.value > tuning.CLIMB:
                return math.inf
            point = self.cost.evaluate(self._wanted)
            if not point or point.value >= self._plain.value:
                return math.inf
            self.point, self._wanted = point, None
        return self.point.value

    def report(self) -> tuple[float, dict[str, float], dict[str, float]]:
        return self.point.value, *self.cost.parameters.named(self.point.variables)

    def state(self) -> np.ndarray:
        """θ₀ and μ."""
        return np.concatenate([self.point.variables, *self.duals])

    def restore(self, state: np.ndarray) -> None:
        plain, ends = self._plain, np.cumsum([len(self._owners), *map(len, self._places)])
        variables, *self.duals = np.split(state, ends[:-1])
        step = variables - plain.variables
        length = np.abs(step / self.cost.parameters.reach(plain.variables)).max(initial=0)
        self.point = plain
        self._wanted = plain.variables + step * min(1, self.region.radius / length) if length else None

    def products(self, changes: np.ndarray) -> np.ndarray:
        own = [changes[:, places] for places in self._places]
        return np.sum(
            [rows @ metric @ rows.T for rows, metric in zip(own, self._metrics, strict=True)], axis=0
        )

    def _consensus(self, penalty: float) -> np.ndarray:
        """The θ₀ step, counted from one copy of each variable, so that a lone copy is met exactly."""
        variables, prior = self.point.variables, self.point.prior
        origin = variables.copy()
        for places, copy in zip(self._places, self.copies, strict=True):
            origin[places] = copy
        matrix, gradient = (
            np.diag(prior.information),
            prior.gradient + prior.information * (origin - variables),
        )
        for places, copy, metric, dual in zip(
            self._places, self.copies, self._metrics, self.duals, strict=True
        ):
            matrix[np.ix_(places, places)] += penalty * metric
            gradient[places] -= dual + penalty * metric @ (copy - origin[places])
        return origin + bounded_minimum(matrix, gradient, *self.region.box(origin))

    def _balanced_duals(self) -> list[np.ndarray]:
        """Duals that add up to the priors' pull, as at the optimum. The next step is then downhill."""
        return [(self.point.prior.gradient / self._owners)[places] for places in self._places]

    def _norm(self, by_block: list[np.ndarray]) -> float:
        """In the default preset, in standard errors."""
        square = sum(own @ metric @ own for own, metric in zip(by_block, self._metrics, strict=True))
        return math.sqrt(abs(square) / (tuning.PARAMETER_PENALTY if self._scaled else 1))
