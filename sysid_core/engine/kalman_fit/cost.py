"""The cost of a fit by blocks: the sum of their negative log-likelihoods, and the priors' penalty."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sysid_core.data.experiments import Experiments
from sysid_core.engine import tuning
from sysid_core.engine.kalman_filter.first_state import Likelihood
from sysid_core.engine.kalman_filter.kalman import run_filter
from sysid_core.engine.kalman_filter.record import Record
from sysid_core.engine.kalman_fit.variables import Variables
from sysid_core.engine.lazy import lazy
from sysid_core.engine.linalg.indexing import sums
from sysid_core.engine.run_channel import Channel
from sysid_core.model.expression import Undefined
from sysid_core.model.network import Network
from sysid_core.model.quantities import name_in
from sysid_core.model.state_space.connected import connected_parts
from sysid_core.model.state_space.realisation import Realisation


class Block(NamedTuple):
    """One connected part in one experiment. `places` are those of its values among the variables."""

    record: Record
    places: np.ndarray


class Quadratic(NamedTuple):
    gradient: np.ndarray
    information: np.ndarray


@dataclass(eq=False)
class BlockPoint:
    """The cost at some variables. Derivatives are computed when they are first asked for.

    Attributes:
        value: The negative log-likelihood, plus the priors' penalty.
        likelihoods: For each block.
    """

    cost: BlockCost
    variables: np.ndarray
    value: float
    likelihoods: list[Likelihood]

    @property
    def shown(self) -> float:
        return self.value

    @property
    def energy(self) -> float:
        """The sum of the squared standardised errors."""
        return sum(own.energy for own in self.likelihoods)

    @lazy
    def local(self) -> list[Quadratic]:
        """For each block, by its own variables."""
        slopes = self.cost.parameters.slopes(self.variables)
        return [
            Quadratic(
                own.gradient * slopes[places], own.information() * slopes[places] * slopes[places, None]
            )
            for (_, places), own in zip(self.cost.blocks, self.cost.sloped(self), strict=True)
        ]

    def bends(self, other: BlockPoint) -> list[np.ndarray]:
        """For each block, what the curvature of the errors on the way to `other` adds to its gradient.

        A step that is taken again with these follows a curved valley (geodesic acceleration).
        """
        slopes, step = self.cost.parameters.slopes(self.variables), other.variables - self.variables
        blocks = zip(self.cost.blocks, self.cost.sloped(self), other.likelihoods, self.local, strict=True)
        return [
            here.pull(there) * slopes[places] - own.information @ step[places]
            for (_, places), here, there, own in blocks
        ]

    @lazy
    def prior(self) -> Quadratic:
        """Of the priors' penalty. This information is a diagonal."""
        parameters = self.cost.parameters
        slopes = parameters.slopes(self.variables) * parameters.prior_weight
        return Quadratic(slopes * self.cost.prior_misses(self.variables), slopes**2)

    @lazy
    def total(self) -> Quadratic:
        gradient, information = self.prior.gradient.copy(), np.diag(self.prior.information)
        for (_, places), own in zip(self.cost.blocks, self.local, strict=True):
            gradient[places] += own.gradient
            information[places[:, None], places] += own.information
        return Quadratic(gradient, information)


class BlockCost:
    def __init__(
        self,
        network: Network,
        experiments: Experiments,
        parameters: Variables,
        channel: Channel,
        skip_rows: int = 0,
    ) -> None:
        self.network, self.experiments, self.parameters = network, experiments, parameters
        self.channel, self.skip_rows = channel, skip_rows
        place = {name: i for i, name in enumerate(parameters.names)}
        self.blocks: list[Block] = []
        for part in connected_parts(network):
            realisation = Realisation(network, part)
            for piece in experiments.pieces:
                names = [name_in(name, network.per_experiment, piece.table + 1) for name in realisation.names]
                places = np.array([place[name] for name in names], dtype=np.intp)
                self.blocks.append(Block(Record(realisation, piece, skip_rows), places))
        self._sloped: tuple[np.ndarray | None, list[Likelihood]] = None, []
        self.observations = sum(block.record.observations for block in self.blocks)

    def gathered(self, by_block: list[np.ndarray]) -> np.ndarray:
        """The sum of the blocks' vectors, over all variables."""
        places = np.concatenate([block.places for block in self.blocks])
        return sums(places, np.concatenate(by_block), len(self.parameters.names))

    def likelihoods(self, variables: np.ndarray, *, derivatives: bool = False) -> list[Likelihood]:
        """For each block. It raises Undefined where the model has no value."""
        values, found = self.parameters.values(variables), []
        for record, places in self.blocks:
            self.channel.check_cancelled()
            found.append(
                Likelihood(run_filter(record, values[places], derivatives=derivatives), record.given)
            )
        return found

    def sloped(self, point: BlockPoint) -> list[Likelihood]:
        """The likelihoods with their derivatives, or LinAlgError. Being large, only the last are kept."""
        if self._sloped[0] is not point.variables:
            try:
                found = self.likelihoods(point.variables, derivatives=True)
            except Undefined as error:
                raise np.linalg.LinAlgError from error
            if not all(np.isfinite(own.gradient.sum() + own.slopes.sum()) for own in found):
                raise np.linalg.LinAlgError
            self._sloped = point.variables, found
        return self._sloped[1]

    def gradient(self, variables: np.ndarray) -> np.ndarray | None:
        """That of `evaluate`'s point, without a pass for the value alone."""
        try:
            variables = self.parameters.invertible(self.parameters.clipped(variables))
            found = self.likelihoods(variables, derivatives=True)
        except (Undefined, np.linalg.LinAlgError):
            return None
        gradient = self.gathered([own.gradient for own in found])
        gradient += self.prior_misses(variables) * self.parameters.prior_weight
        return gradient * self.parameters.slopes(variables) if np.isfinite(gradient).all() else None

    def prior_misses(self, variables: np.ndarray) -> np.ndarray:
        parameters = self.parameters
        return (parameters.values(variables) - parameters.prior_mean) * parameters.prior_weight

    def evaluate(self, variables: np.ndarray) -> BlockPoint | None:
        """The cost at the nearest variables within the bounds, or None where it cannot be computed."""
        variables = self.parameters.clipped(variables)
        try:
            variables = self.parameters.invertible(variables)
            found = self.likelihoods(variables)
        except (Undefined, np.linalg.LinAlgError):
            return None
        misses = self.prior_misses(variables)
        value = sum(own.value for own in found) + float(misses @ misses) / 2
        return BlockPoint(self, variables, value, found) if math.isfinite(value) else None

    def match_noise(self, point: BlockPoint, held: np.ndarray | bool = False) -> BlockPoint:
        """Scale the noise levels, all by one factor, to the errors. Fisher scoring would take many steps."""
        change = math.log(max(point.energy / max(self.observations, 1), tuning.LEAST_NOISE_RATIO)) / 2
        moving = (np.arange(len(point.variables)) >= self.parameters.count) & ~np.asarray(held)
        if abs(change) < tuning.MATCHED_NOISE or not moving.any():
            return point
        better = self.evaluate(point.variables + change * moving)
        return better if better and better.value < point.value else point
