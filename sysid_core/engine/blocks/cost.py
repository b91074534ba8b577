"""The cost of a fit by blocks: the sum of their negative log-likelihoods, and the priors' penalty."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sysid_core.data.experiments import Experiments
from sysid_core.engine import tuning
from sysid_core.engine.blocks.variables import Variables
from sysid_core.engine.channel import Channel
from sysid_core.engine.lazy import lazy
from sysid_core.engine.state_space.first_state import Likelihood, likelihood
from sysid_core.engine.state_space.kalman import run_filter
from sysid_core.engine.state_space.record import Record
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
class Point:
    """The cost at some variables. Derivatives are computed when they are first asked for.

    Attributes:
        value: The negative log-likelihood, plus the priors' penalty.
        energy: The sum of the squared standardised errors.
    """

    cost: Cost
    variables: np.ndarray
    value: float
    log_likelihood: float
    energy: float

    @property
    def shown(self) -> float:
        return self.value

    @lazy
    def local(self) -> list[Quadratic]:
        """For each block, by its own variables. It raises LinAlgError where they cannot be computed."""
        slopes, found = self.cost.parameters.slopes(self.variables), []
        for block, own in zip(self.cost.blocks, self.cost.likelihoods(self.variables, True), strict=True):
            if own is None or not np.isfinite(own.gradient.sum() + own.information.sum()):
                raise np.linalg.LinAlgError("the derivatives cannot be computed")
            factor = slopes[block.places]
            found.append(Quadratic(own.gradient * factor, own.information * factor * factor[:, None]))
        return found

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
            information[np.ix_(places, places)] += own.information
        return Quadratic(gradient, information)


class Cost:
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
        self.observations = sum(block.record.observations for block in self.blocks)

    def likelihoods(self, variables: np.ndarray, derivatives: bool = False) -> list[Likelihood | None]:
        """For each block; None where the model has no value."""
        values, found = self.parameters.values(variables), list[Likelihood | None]()
        for record, places in self.blocks:
            self.channel.check_cancelled()
            try:
                found.append(
                    likelihood(run_filter(record, values[places], derivatives=derivatives), record.given)
                )
            except (Undefined, np.linalg.LinAlgError):
                found.append(None)
        return found

    def prior_misses(self, variables: np.ndarray) -> np.ndarray:
        parameters = self.parameters
        return (parameters.values(variables) - parameters.prior_mean) * parameters.prior_weight

    def evaluate(self, variables: np.ndarray) -> Point | None:
        """The cost at the nearest variables within the bounds, or None where it cannot be computed."""
        variables = self.parameters.clipped(variables)
        found = self.likelihoods(variables)
        misfit = sum(own.value if own else math.inf for own in found)
        misses = self.prior_misses(variables)
        if not math.isfinite(value := misfit + float(misses @ misses) / 2):
            return None
        return Point(self, variables, value, -misfit, sum(own.energy for own in found if own))

    def match_noise(self, point: Point, held: np.ndarray | bool = False) -> Point:
        """Scale the noise levels, all by one factor, to the errors. Fisher scoring would take many steps."""
        change = math.log(max(point.energy / max(self.observations, 1), tuning.LEAST_NOISE_RATIO)) / 2
        moving = (np.arange(len(point.variables)) >= self.parameters.count) & ~np.asarray(held)
        if abs(change) < tuning.MATCHED_NOISE or not moving.any():
            return point
        better = self.evaluate(point.variables + change * moving)
        return better if better and better.value < point.value else point
