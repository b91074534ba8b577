"""From users' parameters and noise levels to the variables of a fit by blocks, and back."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress

import numpy as np

from sysid_core.data.experiments import Experiments
from sysid_core.engine.kalman_fit.noise_filter_roots import MovingAverages
from sysid_core.engine.kalman_fit.start_scales import StartScales
from sysid_core.model.expression import Undefined, names_of, read_expression
from sysid_core.model.network import Network
from sysid_core.model.parts import coefficients_of
from sysid_core.model.quantities import interval, name_in


class Variables:
    """The parameters and then the noise levels, with one for each experiment where the network asks.

    A value that keeps its sign is fitted as its logarithm, which straightens products such as R·C.

    Attributes:
        names, plain_names: With and without the experiment's number.
        count: The number of parameters.
        users_levels: The plain names of the user's noise levels. The fit may have added others.
        sign: 1 or -1 for a logarithm, and 0 for a value that is fitted as it is.
        low, high: The bounds of the values, and `lowest` and `highest` those of the variables.
        prior_mean, prior_weight: The weight is one over the prior's deviation, or 0 without a prior.
        timing: Which values are in dead times.
        scales: Gives values that suit the data's scales.
    """

    def __init__(
        self,
        network: Network,
        experiments: Experiments,
        guess: Mapping[str, float],
        users_levels: Collection[str],
    ) -> None:
        self.guess, self.users_levels = guess, users_levels
        numbered = {
            name_in(name, network.per_experiment, number): name
            for name in network.parameters + network.noise_names
            for number in range(1, len(experiments.indexes) + 1)
        }
        self.names, self.plain_names = tuple(numbered), tuple(numbered.values())
        levels = np.isin(self.plain_names, network.noise_names)
        self.count = int((~levels).sum())
        self.timing = np.isin(self.plain_names, [n for link in network.links for n in names_of(link.delay)])
        bounds = [interval(network.bounds.get(name)) for name in self.plain_names]
        self.low, self.high = np.reshape(bounds, (-1, 2)).T.copy()
        self.low[levels] = np.maximum(self.low[levels], 0.0)
        priors = [network.priors.get(name, (0.0, np.inf)) for name in self.plain_names]
        self.prior_mean, deviation = np.reshape(priors, (-1, 2)).T
        self.prior_weight = 1 / deviation

        guessed = np.where(self.listed(guess) < 0, -1, 1) * np.isin(self.plain_names, _never_zero(network))
        self.sign = np.select([self.low >= 0, self.high <= 0], [1, -1], guessed) * ~self.timing
        self._logarithms, self._factors = self.sign != 0, np.where(self.sign < 0, -1.0, 1.0)
        dead_times = np.isin(self.plain_names, [link.delay for link in network.links])
        self.low[dead_times] = np.maximum(self.low[dead_times], 0.0)
        ends = np.array([self.of_values(self.low), self.of_values(self.high)])
        self.lowest, self.highest = ends.min(axis=0), ends.max(axis=0)
        self._moving_averages = MovingAverages(network, self.names, len(experiments.indexes))
        self.scales = StartScales(
            network, experiments, dict(zip(self.plain_names, self.sign.tolist(), strict=True))
        )
        with np.errstate(all="ignore"):
            sizes = {} if self.sign.all() else self.scales.solve(self.scales.middle_rates(), {})[1]
        self._sizes = np.nan_to_num(self.listed(sizes), nan=1.0)

    def listed(self, values: Mapping[str, float]) -> np.ndarray:
        """Values by name, with NaN for those not given. ``ka`` stands in for ``ka[2]``."""
        pairs = zip(self.names, self.plain_names, strict=True)
        return np.array([values.get(name, values.get(plain, np.nan)) for name, plain in pairs], dtype=float)

    def of_values(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.where(self.sign, np.log(np.maximum(self.sign * values, 0.0)), values)

    def values(self, variables: np.ndarray) -> np.ndarray:
        values = np.exp(variables, out=variables.astype(float), where=self._logarithms) * self._factors
        return np.minimum(np.maximum(values, self.low), self.high)  # the exponential may round a bound away

    def slopes(self, variables: np.ndarray) -> np.ndarray:
        """The derivative of each value by its variable."""
        return np.where(self.sign, self.values(variables), 1.0)

    def named(self, variables: np.ndarray) -> tuple[dict[str, float], dict[str, float]]:
        """The parameters and the noise levels as users know them."""
        pairs = list(zip(self.names, self.values(variables).tolist(), strict=True))
        levels = [
            pair for pair, plain in zip(pairs, self.plain_names, strict=True) if plain in self.users_levels
        ]
        return dict(pairs[: self.count]), dict(levels)

    def reach(self, variables: np.ndarray) -> np.ndarray:
        """A large change of each variable: by a factor of e, or by its own or its natural size."""
        return np.where(self.sign, 1.0, np.maximum(np.abs(variables), self._sizes))

    def clipped(self, variables: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(variables, self.lowest), self.highest)

    def invertible(self, variables: np.ndarray) -> np.ndarray:
        """With no root of a noise filter's C outside the unit circle, or else it raises Undefined."""
        if not self._moving_averages:
            return variables
        values = self.values(variables)
        mirrored = self._moving_averages.mirrored(values)
        if mirrored is values:
            return variables
        if mirrored is None or (mirrored != mirrored.clip(self.low, self.high)).any():
            raise Undefined
        return np.where(mirrored == values, variables, self.of_values(mirrored))

    def on_the_circle(self, variables: np.ndarray) -> np.ndarray:
        return self._moving_averages.on_the_circle(self.values(variables))

    def kinked(self, variables: np.ndarray) -> np.ndarray:
        """The variables in which the cost may not be smooth here."""
        return self.timing | self.on_the_circle(variables)


def _never_zero(network: Network) -> list[str]:
    """The parameters for which the model has no value at 0, such as a capacity, or R in 1/R."""
    generic = dict(
        zip(
            network.parameters,
            np.random.default_rng(0).uniform(1, 2, len(network.parameters)).tolist(),
            strict=True,
        )
    )
    capacities, found = {node.capacity for node in network.nodes}, []
    for coefficient in dict.fromkeys(coefficients_of(network.nodes, network.links)):
        expression = read_expression(coefficient)
        with suppress(Undefined):
            expression.value(generic)
            for name in expression.names:
                try:
                    singular = not expression.value(generic | {name: 0.0}) and coefficient in capacities
                except Undefined:
                    singular = True
                found += [name] * singular
    return found
