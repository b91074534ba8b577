"""What `Solver` needs of the sparse form."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sysid_core.engine import tuning
from sysid_core.engine.admm.sparse_splitting import Subsystems
from sysid_core.engine.likelihood.cost import Cost
from sysid_core.engine.likelihood.hessian import Hessian
from sysid_core.engine.multistart.starts import starting_points
from sysid_core.engine.problem.compile import Compiled
from sysid_core.engine.problem.prepare import starting_values
from sysid_core.engine.reporting.results import signal_tables
from sysid_core.engine.result import Snapshot
from sysid_core.engine.run_channel import Channel
from sysid_core.engine.settings import Settings
from sysid_core.errors import InputError, listed


class SteppedSubsystems:
    def __init__(self, compiled: Compiled, settings: Settings) -> None:
        self._compiled, self._cost = compiled, Cost(compiled.problem, Channel())
        starts = starting_points(Hessian(self._cost), starting_values(compiled), search=settings.search)
        if not starts:
            raise InputError("The cost cannot be computed at the starting values. Choose stable ones.")
        self.splitting = Subsystems(starts[0], settings)

    def snapshot(self) -> Snapshot:
        state, parameters, network = self.splitting, self._cost.parameters, self._compiled.network
        terms, ties, unit = self._cost.outline.terms, parameters.ties, state.metric.unit
        names = np.array([signal.name for signal in (*network.nodes, *network.inputs)] + ["1"])
        values, noise = parameters.named(state.variables)
        # From a coefficient in the engine to its parameter as users know it.
        scaling = (
            parameters.symmetry.factors(parameters.log_scales(state.variables))[ties.parameter] / ties.factor
        )
        gap = (state.local_parameters - state.model.coefficients)[ties.term]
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
        cost, parameters = self._cost, self._cost.parameters
        if missing := [name for name in parameters.names if name not in values]:
            raise InputError(f"No value is given for {listed(missing)}.")
        open_levels = np.isnan(parameters.variables(values)[parameters.count :])
        given = {name: value for name, value in values.items() if value or name in parameters.names}
        variables = parameters.variables(parameters.named(self.splitting.variables)[1] | given)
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
