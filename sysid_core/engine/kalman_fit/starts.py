"""Starting points for a fit by blocks, from the data and from what the user gave."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from contextlib import suppress

import numpy as np

from sysid_core.engine import tuning
from sysid_core.engine.kalman_fit.cost import BlockCost, BlockPoint
from sysid_core.engine.kalman_fit.node_parameters import node_parameters
from sysid_core.engine.kalman_fit.trust_region import bounded_minimum
from sysid_core.errors import InputError
from sysid_core.model.expression import names_of
from sysid_core.model.network import Network


class Starts:
    """Each start spreads the nodes' time constants between the sample step and the record's length."""

    def __init__(self, cost: BlockCost) -> None:
        self._cost, self._parameters = cost, cost.parameters
        self._scales = cost.parameters.scales
        self._linear = np.isin(cost.parameters.plain_names, _driving(cost.network)) & (
            cost.parameters.sign == 0
        )

    def first(self, guess: Mapping[str, float]) -> BlockPoint | None:
        """The guess, completed with time constants in the middle of the range."""
        return self._matched(self.variables(guess), ~np.isnan(self._usable(self._parameters.listed(guess))))

    def only(self, guess: Mapping[str, float]) -> BlockPoint:
        """The same, for a run that has no other start."""
        if point := self.first(guess):
            return point
        raise InputError(
            "The likelihood cannot be computed at the starting values: an expression has no value there, "
            "or the "
            'model is too unstable. Give starting values ("start") near the ones that you expect.'
        )

    def variables(self, guess: Mapping[str, float]) -> np.ndarray:
        """The completed guess, before anything is fitted to the data."""
        parameters, given = self._parameters, self._usable(self._parameters.listed(guess))
        priors = np.where(parameters.prior_weight > 0, parameters.prior_mean, np.nan)
        return self._completed(self._scales.middle_rates(), np.where(np.isnan(given), priors, given))

    def drawn(self, random: np.random.Generator) -> BlockPoint | None:
        """A random start, or None if the cost cannot be computed there."""
        parameters = self._parameters
        weights = np.where(parameters.prior_weight > 0, parameters.prior_weight, np.nan)
        priors = parameters.prior_mean + random.standard_normal(len(weights)) / weights
        return self._matched(self._completed(self._scales.drawn_rates(random), priors, random))

    def redrawn(
        self, values: Mapping[str, float], nodes: Collection[str], random: np.random.Generator
    ) -> BlockPoint | None:
        """These values of the parameters, but for those of some nodes, which are drawn anew.

        A false optimum mostly has one hidden node that has become rigid or has dropped out.
        """
        parameters, used = self._parameters, node_parameters(self._cost.network)
        known = parameters.listed(values)
        known[np.isin(parameters.plain_names, [name for node in nodes for name in used[node]])] = np.nan
        return self._matched(self._completed(self._scales.drawn_rates(random), known, random))

    def _usable(self, values: np.ndarray) -> np.ndarray:
        """Within the bounds, and NaN where the variable would be the logarithm of 0."""
        parameters = self._parameters
        values = values.clip(parameters.low, parameters.high)
        return np.where(np.isfinite(parameters.of_values(values)), values, np.nan)

    def _completed(
        self, rates: Mapping[str, float], known: np.ndarray, random: np.random.Generator | None = None
    ) -> np.ndarray:
        """Variables from values that are NaN where they are open. Two bounds say more than a natural size."""
        parameters, known = self._parameters, self._usable(known)
        if not np.isnan(known).any():
            return parameters.clipped(parameters.of_values(known))
        pairs = zip(parameters.plain_names, known.tolist(), strict=True)
        natural, _ = self._scales.solve(
            rates, {name: value for name, value in pairs if not np.isnan(value)}, random
        )
        values, width = parameters.listed(natural), parameters.high - parameters.low
        outside = (values.clip(parameters.low, parameters.high) != values) & np.isfinite(width)
        share = random.uniform(size=len(known)) if random else np.full(len(known), 0.5)
        values[outside] = parameters.low[outside] + (share * width)[outside]
        return parameters.clipped(parameters.of_values(np.where(np.isnan(known), values, known)))

    def _matched(self, variables: np.ndarray, held: np.ndarray | bool = False) -> BlockPoint | None:
        """With the gains of inputs, the offsets and the size of the noise fitted, unless they are `held`."""
        point = self._cost.evaluate(variables)
        return point and self._cost.match_noise(
            self._match_inputs(point, self._linear & ~np.asarray(held)), held
        )

    def _match_inputs(self, point: BlockPoint, chosen: np.ndarray) -> BlockPoint:
        """Fit the inputs' gains and the offsets. The errors are linear in them, so one step does it."""
        parameters, variables = self._parameters, point.variables
        if chosen.any():
            with suppress(np.linalg.LinAlgError):
                gradient, information = point.total
                matrix = information + np.diag(tuning.LEAST_STEP_DAMPING / parameters.reach(variables) ** 2)
                box = (
                    np.where(chosen, end - variables, 0.0) for end in (parameters.lowest, parameters.highest)
                )
                better = self._cost.evaluate(variables + bounded_minimum(matrix, gradient, *box))
                return better if better and better.value < point.value else point
        return point


def _driving(network: Network) -> list[str]:
    """The parameters that stand only in offsets and in the gains of inputs."""
    inputs = {signal.name for signal in network.inputs}
    others = [c for node in network.nodes for c in (node.capacity, *node.a, *node.filter_coefficients)]
    for link in network.links:
        others += [link.delay, *(() if link.source in inputs and not link.exchange else link.b)]
    return list(set(network.parameters).difference(*map(names_of, others)))
