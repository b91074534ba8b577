"""From users' parameters to the engine's variables, coefficients and noise levels, and back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sysid_core.engine import tuning
from sysid_core.engine.lazy import lazy
from sysid_core.engine.linalg.indexing import sums
from sysid_core.engine.problem.centring import Centring
from sysid_core.engine.problem.equations import Ties
from sysid_core.engine.problem.noise_levels import NoiseLevels
from sysid_core.engine.problem.scale_symmetry import ScaleSymmetry


@dataclass(frozen=True, eq=False)
class ParameterMap:
    """The engine's variables are θ₀, followed by the logarithms of the free noise levels.

    They differ from users' values in two ways that change no likelihood: the signals are centred, and
    hidden signals with a free scale are of their natural size. Users' values are ordered alike, and have
    only the first of the free levels: those with a name.

    Attributes:
        names: Of the parameters.
        ties: Gives the coefficients of the network's terms.
        guessed_scales: For each node with a free scale, the logarithm of that scale in the user's guess.
    """

    names: tuple[str, ...]
    ties: Ties
    noise: NoiseLevels
    centring: Centring
    symmetry: ScaleSymmetry
    guessed_scales: np.ndarray

    @property
    def count(self) -> int:
        """The number of parameters."""
        return len(self.names)

    @property
    def size(self) -> int:
        """The number of variables."""
        return self.count + self.noise.free_count

    @property
    def named_size(self) -> int:
        """The number of users' values."""
        return self.count + len(self.noise.names)

    @lazy
    def lowest(self) -> np.ndarray:
        """Lower bounds of the variables. Noise-free data would drive a level to minus infinity."""
        return np.concatenate([np.full(self.count, -np.inf), np.log(tuning.LEAST_LEVEL * self.noise.typical)])

    def levels(self, variables: np.ndarray) -> np.ndarray:
        """All noise levels: the free ones, then the fixed ones."""
        return np.concatenate([np.exp(variables[self.count :]), self.noise.fixed])

    def named(self, variables: np.ndarray) -> tuple[dict[str, float], dict[str, float]]:
        """The parameters and the noise levels as users know them."""
        values = self._users_values(variables)
        return (
            dict(zip(self.names, values[: self.count].tolist(), strict=True)),
            dict(zip(self.noise.names, np.exp(values[self.count :]).tolist(), strict=True)),
        )

    def variables(self, values: Mapping[str, float]) -> np.ndarray:
        """The inverse of `named`, with NaN for what the values do not settle."""
        parameters = self._listed(values)
        variables = np.full(self.size, np.nan)
        variables[self.count : self.named_size] = np.log([values.get(n) or np.nan for n in self.noise.names])
        variables[: self.count] = parameters
        variables = self._scaled(
            self._with_added_levels(variables, 0.0), -self.symmetry.log_scales(parameters)
        )
        variables[: self.count] += self.centring.shift(variables)
        return np.maximum(variables, self.lowest)

    def guessing(self, values: Mapping[str, float]) -> ParameterMap:
        """The map that reports a scale which nothing settles as these values have it."""
        return replace(self, guessed_scales=self.symmetry.log_scales(self._listed(values)))

    def as_guessed(self, variables: np.ndarray) -> np.ndarray:
        """The variables with each added level such that users see its node at the guessed scale."""
        return self._with_added_levels(variables, self.guessed_scales)

    def aligned(self, variables: np.ndarray, other: np.ndarray | None = None) -> np.ndarray:
        """The same model with its hidden signals scaled as in the `other` variables, or naturally."""
        if not len(self.symmetry.nodes):
            return variables
        wanted = 0.0 if other is None else self.symmetry.log_scales(other)
        uncentred = variables.copy()
        uncentred[: self.count] -= np.nan_to_num(self.centring.shift(variables))
        moved = self._scaled(uncentred, wanted - self.symmetry.log_scales(variables))
        moved[: self.count] += np.nan_to_num(self.centring.shift(moved))
        return moved

    def log_scales(self, variables: np.ndarray) -> np.ndarray:
        """For each node with a free scale, the logarithm of users' signal over the engine's."""
        noise, logarithms = self.noise, np.log(self.levels(variables))
        guessed = self.guessed_scales
        return np.where(
            noise.added,
            logarithms[noise.shared] + self._level_shifts(guessed)[noise.shared] - logarithms[noise.own],
            guessed,
        )

    def jacobian(self, variables: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The derivatives of users' values, and of `log_scales`, by the variables."""
        noise, count = self.noise, self.count
        scales, ones = np.flatnonzero(noise.added), np.ones(noise.added.sum())
        shape = len(noise.added), self.size + len(noise.fixed)
        by_level = sparse.csr_array((ones, (scales, count + noise.shared[scales])), shape)
        by_level = (by_level - sparse.csr_array((ones, (scales, count + noise.own[scales])), shape))[
            :, : self.size
        ]
        values = sparse.eye_array(self.named_size, self.size, format="csr")
        if self.centring.fixed.any():
            values = values - self.centring.jacobian(variables, self.size)[: self.named_size]
        if len(self.symmetry.nodes):
            factors = np.append(self.symmetry.factors(self.log_scales(variables)), np.ones(len(noise.names)))
            along = self.symmetry.powers(self.named_size) * self._users_values(variables)[:, None]
            values = sparse.csr_array(values * factors[:, None] + along @ by_level)
        return values, by_level

    def users_signals(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each signal, (centre, scale) such that users' signal is ``scale * (centre + the engine's)``."""
        centres = self.centring.centres(variables)
        scales = np.ones(len(centres))
        scales[self.symmetry.nodes] = np.exp(self.log_scales(variables))
        return centres, scales

    def moved_by_scales(self, scales: np.ndarray) -> np.ndarray:
        """Which of users' values change with the scales that are marked."""
        symmetry, noise = self.symmetry, self.noise
        moved = np.zeros(self.named_size, dtype=bool)
        moved[symmetry.parameter[scales[symmetry.scale]]] = True
        moved[self.count + noise.own[scales & (noise.own < len(noise.names))]] = True
        return moved

    def _listed(self, values: Mapping[str, float]) -> np.ndarray:
        return np.array([values.get(name, np.nan) for name in self.names], dtype=float)

    def _users_values(self, variables: np.ndarray) -> np.ndarray:
        """The parameters, and the logarithms of the named levels."""
        values = variables.copy()
        if self.centring.fixed.any():
            values[: self.count] -= np.nan_to_num(self.centring.shift(variables))
        if len(self.symmetry.nodes):
            values = self._scaled(values, self.log_scales(variables))
        return values[: self.named_size]

    def _level_shifts(self, log_scales: np.ndarray | float) -> np.ndarray:
        """What scaling the nodes adds to the logarithm of each level. The fixed ones do not follow."""
        noise = self.noise
        moving = log_scales * (noise.own < noise.free_count)
        return sums(noise.own, moving, noise.free_count + len(noise.fixed))

    def _scaled(self, uncentred: np.ndarray, log_scales: np.ndarray) -> np.ndarray:
        parameters = uncentred[: self.count] * self.symmetry.factors(log_scales)
        levels = uncentred[self.count :] + self._level_shifts(log_scales)[: self.noise.free_count]
        return np.concatenate([parameters, levels])

    def _with_added_levels(self, variables: np.ndarray, log_scales: np.ndarray | float) -> np.ndarray:
        """Set the added levels so that, scaled, they equal the levels that they stand in for."""
        noise, variables = self.noise, variables.copy()
        users = np.log(self.levels(variables)) + self._level_shifts(log_scales)
        variables[self.count + noise.own[noise.added]] = (users[noise.shared] - log_scales)[noise.added]
        return variables
