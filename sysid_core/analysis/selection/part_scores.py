"""The likelihood of one part of a candidate, with no more work than a comparison needs."""

from __future__ import annotations

import math
import threading
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sysid_core.analysis.validation.prediction import Predictor
from sysid_core.data.experiments import Experiments
from sysid_core.engine import tuning
from sysid_core.engine.fit import fit
from sysid_core.engine.kalman_fit.cost import BlockPoint
from sysid_core.engine.kalman_fit.prepare import blocks_of, by_blocks
from sysid_core.engine.kalman_fit.search import BlockMultistart
from sysid_core.engine.kalman_fit.starts import Starts
from sysid_core.engine.kalman_fit.trust_region import Scoring
from sysid_core.engine.linalg.threads import one_blas_thread
from sysid_core.engine.problem.first_rows import rows_to_see
from sysid_core.engine.run_channel import CancelledError, Channel
from sysid_core.engine.settings import Settings
from sysid_core.errors import InputError
from sysid_core.model.edits.fields import rebuilt
from sysid_core.model.expression import names_of
from sysid_core.model.network import Network

_QUICK = Settings(search=False, absolute_tolerance=1e6)
"""From a neighbour's optimum, ADMM hands over to the Newton steps at once."""
_CLOSE_ENOUGH = 0.05
"""The gain in log-likelihood that may be left, which is far less than decides between candidates."""
_DIVERGED = "Its fit diverged."


class Task(NamedTuple):
    """A part to fit.

    Attributes:
        near: Starting values from a neighbour's optimum. Without them the fit searches.
        bar: The fit may be given up once it has no hope of a BIC below this.
    """

    network: Network
    experiments: Experiments
    near: dict[str, float]
    bar: float = math.inf


class PartScore(NamedTuple):
    """`values` holds the estimates that are a good start for a neighbour.

    If the fit was `given_up`, the part's BIC may be somewhat lower than `bic`.
    """

    bic: float
    unknowns: int
    values: dict[str, float]
    given_up: bool = False


def score_part(task: Task, skip: int, penalty: float, cancel: threading.Event | None) -> PartScore | str:
    """The BIC of the rows after `skip`, given all before them; or why there is none."""
    network = task.network
    if not any(node.measured for node in network.nodes):
        unknowns = len(network.parameters + network.noise_names)
        return PartScore(unknowns * penalty, unknowns, {})
    try:
        with one_blas_thread(), np.errstate(all="ignore"):
            found = (_by_blocks if by_blocks(network, "ml") else _sparse)(task, skip, penalty, cancel)
    except InputError as error:
        return str(error)
    except np.linalg.LinAlgError:
        return _DIVERGED
    except CancelledError:
        return "It was cancelled."
    return found if isinstance(found, str) or math.isfinite(found.bic) else _DIVERGED


def _by_blocks(task: Task, skip: int, penalty: float, cancel: threading.Event | None) -> PartScore | str:
    """The search of a fit, without its final run and its standard errors."""
    network, guess = task.network, task.near or task.network.start
    cost = blocks_of(network, task.experiments, guess, Channel(cancel=cancel), skip)
    starts, unknowns = Starts(cost), len(cost.parameters.names)

    def bic(point: BlockPoint) -> float:
        misses = cost.prior_misses(point.variables)
        return float(unknowns * penalty + 2 * point.value - misses @ misses)

    point, given_up = starts.first(guess) if guess or not cost.parameters.count else None, False
    # A dead time has an optimum near every sample, so a neighbour that has none is no guide.
    new_delay = any(name not in guess for link in network.links for name in names_of(link.delay))
    if point and (not cost.parameters.count or (task.near and not new_delay)):
        point, given_up = _descend(point, point.value - (bic(point) - task.bar) / 2)
    else:
        search = BlockMultistart(cost, starts)
        if point:
            search.add(point)
        search.explore()
        if not search.optima:
            return _DIVERGED
        point = search.optima[0].point
    parameters, levels = cost.parameters.named(point.variables)
    shown = dict(zip(cost.parameters.names, point.total.information.diagonal() > 1, strict=True))
    values = parameters | {name: level for name, level in levels.items() if shown[name]}
    return PartScore(bic(point), unknowns, values, given_up)


def _descend(start: BlockPoint, needed: float) -> tuple[BlockPoint, bool]:
    """Where Fisher scoring leads, and whether it ended for want of a hope that the cost falls to `needed`."""
    descent, values = Scoring(start), [start.value]
    gain = descent.gain
    while gain > _CLOSE_ENOUGH and len(values) < tuning.BLOCK_SEARCH_STEPS and descent.step():
        values.append(descent.point.value)
        gain, fall = descent.gain, values[-2] - values[-1]
        hope = 2 * (gain + fall)
        if len(values) > tuning.RECENT_STEPS:  # in a curved valley the steps keep little of their promise
            if (fall := values[-1 - tuning.RECENT_STEPS] - values[-1]) < _CLOSE_ENOUGH:
                break
            hope = min(hope, tuning.HOPE * fall)
        if values[-1] - hope > needed:
            return descent.point, gain > _CLOSE_ENOUGH
    return descent.point, False


def _sparse(task: Task, skip: int, penalty: float, cancel: threading.Event | None) -> PartScore | str:
    """The filter scores, not the fit: how a fit treats the first rows depends on the candidate."""
    pieces, network = task.experiments.pieces, _unnamed(task.network).replace(start=task.near)
    columns = [signal.name for signal in (*network.inputs, *(n for n in network.nodes if n.measured))]
    tables = [pd.DataFrame(np.vstack([piece.inputs, piece.outputs]).T, columns=columns) for piece in pieces]
    for table in tables:
        table.attrs["kept_codes"] = True
    run = partial(fit, data=tables, skip_rows=skip and skip + rows_to_see(network), cancel=cancel)
    if not network.start and all(node.measured for node in network.nodes):
        plain = rebuilt(network, nodes=[node.replace(sensor_noise=None) for node in network.nodes])
        result = run(plain, settings=_QUICK)
        if plain != network:
            result = run(network.replace(start=result.parameters), settings=_QUICK)
    else:
        result = run(network, settings=_QUICK if network.start else "default")
    if result.status not in ("converged", "cancelled"):
        result = run(network.replace(start={}))
    if result.status in ("cancelled", "diverged"):
        return result.message
    predictor = Predictor(network, result.values)
    likelihood = sum(predictor.predict(piece, not skip).log_density[skip:].sum() for piece in pieces)
    levels = {
        name: level for name, level in result.noise.items() if level > (result.noise_stderr[name] or math.inf)
    }
    unknowns = len(result.values)
    return PartScore(float(unknowns * penalty - 2 * likelihood), unknowns, result.parameters | levels)


def _unnamed(network: Network) -> Network:
    """For tables that have the signals' own names, and count in samples."""
    return network.replace(
        inputs=[signal.replace(column=None) for signal in network.inputs],
        nodes=[node.replace(column=None) for node in network.nodes],
        sample_time=None,
        time_unit=None,
    )
