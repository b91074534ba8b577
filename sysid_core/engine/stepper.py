"""ADMM by hand: one step or sub-step at a time, with its state in users' names."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sysid_core.engine import tuning
from sysid_core.engine.admm.loop import Admm
from sysid_core.engine.admm.subsystems import Subsystems
from sysid_core.engine.channel import Channel
from sysid_core.engine.likelihood.cost import Cost
from sysid_core.engine.likelihood.hessian import Hessian
from sysid_core.engine.multistart.starts import starting_points
from sysid_core.engine.problem.prepare import Data, prepare, starting_values
from sysid_core.engine.reporting.results import signal_tables
from sysid_core.engine.result import Iteration
from sysid_core.engine.settings import Objective, Settings, resolve
from sysid_core.errors import InputError, listed
from sysid_core.model.network import Network


@dataclass(frozen=True, eq=False)
class Snapshot:
    """ADMM's state.

    Attributes:
        parameters: θ₀.
        copies: θ and μ. A row for each coefficient that holds a parameter: its `node`, `source` and `lag`,
            and the `parameter`, the `local` value that this copy implies for it, and its `dual`.
        signals: x, with the known samples around it.
        signal_duals: The norm of λ for each signal that is copied.
    """

    parameters: dict[str, float]
    noise: dict[str, float]
    copies: pd.DataFrame
    signals: pd.DataFrame
    signal_duals: dict[str, float]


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
        self._compiled = prepare(network, data, objective, settings)
        self._cost = Cost(self._compiled.problem, Channel())
        with np.errstate(all="ignore"):
            starts = starting_points(
                Hessian(self._cost), starting_values(self._compiled), search=settings.search
            )
            if not starts:
                raise InputError("The cost cannot be computed at the starting values. Choose stable ones.")
            self._splitting = Subsystems(starts[0], settings)
            self._admm = Admm(self._splitting, settings)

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
        """One iteration, paused after "consensus" (θ₀), "signals" (z, x), "parameters" (θ) and "duals"."""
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
        state, parameters, network = self._splitting, self._cost.parameters, self._compiled.network
        terms, ties, unit = self._cost.outline.terms, parameters.ties, state.metric.unit
        names = np.array([signal.name for signal in (*network.nodes, *network.inputs)] + ["1"])
        values, noise = parameters.named(state.variables)
        # From a coefficient in the engine to its parameter as users know it.
        scaling = (
            parameters.symmetry.factors(parameters.log_scales(state.variables))[ties.parameter] / ties.factor
        )
        gap = (state.local_parameters - self._cost.coefficients(state.variables))[ties.term]
        copies = {
            "node": names[terms.equation[ties.term]],
            "source": names[terms.signal[ties.term]],
            "lag": terms.lag[ties.term],
            "parameter": np.array(network.parameters)[ties.parameter],
            "local": np.array(list(values.values()))[ties.parameter] + gap * scaling,
            "dual": state.parameter_duals[ties.term] / scaling / unit,
        }
        squares = np.bincount(state.copies.signal, (state.signal_duals**2).sum(axis=1), len(names))
        norms = np.sqrt(squares) / parameters.users_signals(state.variables)[1] / unit
        duals = {str(names[i]): float(norms[i]) for i in np.unique(state.copies.signal)}
        signals, _ = signal_tables(self._compiled, state.variables, state.samples, None)
        return Snapshot(values, noise, pd.DataFrame(copies), signals, duals)

    def cost(self, values: Mapping[str, float]) -> float:
        """The objective at these parameters, with the unknown samples, and the noise levels that are
        not given, at their best. Infinite where it cannot be computed.
        """
        cost, parameters = self._cost, self._cost.parameters
        if missing := [name for name in parameters.names if name not in values]:
            raise InputError(f"No value is given for {listed(missing)}.")
        open_levels = np.isnan(parameters.variables(values)[parameters.count :])
        given = {name: value for name, value in values.items() if value or name in parameters.names}
        variables = parameters.variables(parameters.named(self._splitting.variables)[1] | given)
        with np.errstate(all="ignore"):
            point = cost.evaluate(variables)
            for _ in range(tuning.LEVEL_ITERATIONS):
                if point is None:
                    break
                change = point.level_steps(parameters.noise.as_named) * open_levels
                if not np.abs(change).max(initial=0.0) > tuning.LEVEL_TOLERANCE:
                    break
                point = cost.evaluate(point.variables + np.append(np.zeros(parameters.count), change), point)
        return np.inf if point is None else point.shown
