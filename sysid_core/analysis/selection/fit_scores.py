"""The BIC of a fit, on rows that all the networks of a search share."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sysid_core.data.experiments import Experiment
from sysid_core.engine.fit import fit
from sysid_core.engine.information.identifiability import ambiguities
from sysid_core.engine.kalman_fit.prepare import prepare_blocks
from sysid_core.engine.problem.first_rows import rows_to_see
from sysid_core.engine.problem.prepare import Data
from sysid_core.engine.result import FitResult
from sysid_core.engine.run_channel import Channel
from sysid_core.engine.settings import Settings
from sysid_core.model.network import Network
from sysid_core.model.quantities import split_experiment

# The share of an experiment that may be given up so that no choice pays for an unseen first state.
_SPARE_ROWS = 0.1


@dataclass(frozen=True)
class Score:
    """The BIC is infinite where there is no likelihood. `unknowns` counts those that the data determines."""

    bic: float
    values: dict[str, float]
    converged: bool = True
    unknowns: int = 0


def starts_at_rest(network: Network, pieces: Sequence[Experiment]) -> bool:
    """A piece that begins after a gap in the inputs does not."""
    return network.initial == "zero" and not any(piece.first_row for piece in pieces)


def first_rows(network: Network, pieces: Sequence[Experiment], lag: int, added_states: int = 0) -> int:
    """The rows that every choice is conditional on, where none has a lag above `lag`.

    With fewer links, hidden states take longer to reach a sensor: at worst, one sample for each of them.
    In continuous time, a choice may have up to `added_states` more than the network.
    """
    if starts_at_rest(network, pieces):
        return 0
    spare = int(_SPARE_ROWS * min(piece.outputs.shape[1] for piece in pieces))
    if not network.is_continuous:
        states = lag * sum(not node.measured for node in network.nodes)
        return lag + max(rows_to_see(network), min(states, spare))
    states = sum(len(node.a) for node in network.nodes) + added_states
    sampled = [np.flatnonzero(np.isfinite(column)) for piece in pieces for column in piece.outputs]
    needed = max(int(rows[:states].max(initial=-1)) + 1 for rows in sampled)
    return min(needed, max(states, spare))


def observations(pieces: Sequence[Experiment], skip_rows: int) -> int:
    return sum(int(np.isfinite(piece.outputs[:, skip_rows:]).sum()) for piece in pieces)


def started_near(network: Network, values: Mapping[str, float]) -> Network:
    """Starting from those of a neighbour's estimates that it has a name for."""
    names = {*network.parameters, *network.noise_names}
    return network.replace(start={k: v for k, v in values.items() if split_experiment(k)[0] in names})


def rescored(result: FitResult, data: Data, skip_rows: int) -> dict[str, float] | None:
    """A fit by the Kalman filter at its estimates, given so many first rows. None if it has no value then.

    Its own likelihood is conditional on as many rows as it has states, so it cannot be compared with that
    of a model with more.
    """
    cost = prepare_blocks(result.network, data, "ml", result.values, Channel(), skip_rows)
    with np.errstate(all="ignore"):
        point = cost.evaluate(cost.parameters.of_values(cost.parameters.listed(result.values)))
    if point is None:
        return None
    misses = cost.prior_misses(point.variables)
    log_likelihood = float(misses @ misses) / 2 - point.value
    bic = len(result.values) * math.log(cost.observations) - 2 * log_likelihood
    return {"log_likelihood": log_likelihood, "bic": bic, "observations": cost.observations}


def score_fit(
    network: Network, data: Data, skip_rows: int, settings: Settings, cancel: threading.Event | None
) -> Score:
    result = fit(network, data, settings=settings, skip_rows=skip_rows, cancel=cancel)
    # A wrong topology often has no sharp optimum. The likelihood that its fit reached still counts.
    if result.status not in ("converged", "max_iterations") or result.log_likelihood is None:
        return Score(math.inf, {}, False)
    idle = set(ambiguities(network, priors=False).pivots)
    unknowns = sum(split_experiment(name)[0] not in idle for name in result.values)
    bic = unknowns * math.log(result.observations) - 2 * result.log_likelihood
    return Score(bic, result.values, result.status == "converged", unknowns)
