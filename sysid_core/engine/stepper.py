"""ADMM by hand: one step or sub-step at a time, with its state in users' names."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sysid_core.engine.admm.loop import Admm
from sysid_core.engine.channel import Channel
from sysid_core.engine.likelihood.cost import Cost
from sysid_core.engine.likelihood.hessian import Curvature
from sysid_core.engine.linalg.symmetric import entries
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
    """The loop that `fit` runs, without its search for rivals, stopping rule or polish.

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
                self._cost,
                Curvature(self._cost),
                starting_values(self._compiled, settings),
                search=settings.search,
            )
            if not starts:
                raise InputError("The cost cannot be computed at the starting values. Choose stable ones.")
            self._admm = Admm(self._cost, starts[0], settings)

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
        admm, cost, network = self._admm, self._cost, self._compiled.network
        terms, names = (
            cost.outline.terms,
            np.array([s.name for s in (*network.nodes, *network.inputs)] + ["1"]),
        )
        parameters, noise = cost.outline.named(admm.variables)
        term, parameter, factor = entries(terms.ties, np.arange(len(terms.lag)))
        gap = admm.local_parameters - cost.coefficients(admm.variables)
        copies = {
            "node": names[terms.equation[term]],
            "source": names[terms.signal[term]],
            "lag": terms.lag[term],
            "parameter": np.array(network.parameters)[parameter],
            "local": np.array(list(parameters.values()))[parameter] + gap[term] / factor,
            "dual": admm.parameter_duals[term] * factor / admm.unit,
        }
        squares = np.bincount(admm.copies.signal, (admm.signal_duals**2).sum(axis=1), len(names))
        duals = {str(names[i]): float(np.sqrt(squares[i])) / admm.unit for i in np.unique(admm.copies.signal)}
        signals, _ = signal_tables(self._compiled, admm.variables, admm.samples, None)
        return Snapshot(parameters, noise, pd.DataFrame(copies), signals, duals)

    def cost(self, values: Mapping[str, float]) -> float:
        """The objective at these parameters, with the unknown samples, and the noise levels that are
        not given, at their best. Infinite where it cannot be computed.
        """
        cost, outline, count = self._cost, self._cost.outline, self._cost.outline.parameter_count
        if missing := [name for name in outline.terms.parameters if name not in values]:
            raise InputError(f"No value is given for {listed(missing)}.")
        variables = outline.variables(values)
        open_levels = np.isnan(variables[count:]) | (not cost.likelihood)
        variables[count:][open_levels] = self._admm.variables[count:][open_levels]
        with np.errstate(all="ignore"):
            point = cost.evaluate(variables)
            for _ in range(30 if cost.likelihood else 0):
                if point is None:
                    break
                change = (point.matched_levels() - variables[count:]) * open_levels
                if not np.abs(change).max(initial=0.0) > 1e-5:
                    break
                variables = np.concatenate([variables[:count], variables[count:] + change])
                point = cost.evaluate(variables, point)
        return np.inf if point is None else cost.shown(point)
