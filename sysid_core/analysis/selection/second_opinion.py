"""A second opinion: the same dynamics, fitted under the other plausible assumptions about the noise."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence, Sized
from contextlib import closing, suppress
from functools import partial
from typing import NamedTuple

import pandas as pd

from sysid_core.analysis.checks.checked_fit import fit
from sysid_core.analysis.residuals.errors import Samples
from sysid_core.analysis.residuals.left_out import without
from sysid_core.analysis.selection.fit_scores import first_rows, rescored, started_near
from sysid_core.analysis.selection.held_out_errors import on_last_quarter, simulation_errors
from sysid_core.analysis.selection.noise_assumptions import assumptions, same_noise, shared_names
from sysid_core.analysis.selection.noise_choices import filter_starts
from sysid_core.analysis.selection.opinions import Opinion, SecondOpinion
from sysid_core.analysis.validation.comparison import Comparison
from sysid_core.analysis.validation.validation import validate
from sysid_core.engine.cores.parallel_map import side_by_side
from sysid_core.engine.information.node_windows import Progress
from sysid_core.engine.kalman_fit.prepare import by_blocks, suits_the_filter
from sysid_core.engine.problem.prepare import Data, experiments_of
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError, listed
from sysid_core.model.network import Network
from sysid_core.model.quantities import split_experiment

_OWN = "As fitted"
_OWN_SPLIT = (
    "No rows were held out, so for its simulation each model was fitted again without the last quarter of "
    "each experiment. The estimates are from all rows."
)


def second_opinion(
    result: FitResult,
    data: Data,
    held_out: Data | None = None,
    *,
    experiments: Sequence[int | None] | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> SecondOpinion:
    """Fit the same dynamics under other assumptions about the noise, to see which estimates depend on it.

    Args:
        data: What `result` was fitted to. The readings that it dropped stay out.
        held_out: Where the simulations are compared. By default, the last quarter of each table.
        experiments: Whose per-experiment parameters each held-out table has, as for `validate`.
        progress: Called with the fits done, the number of all, and a short text.
        cancel: Set it to stop early, with the fits so far.
    """
    if not isinstance(result, FitResult):
        raise InputError("The first argument must be the result of a fit.")
    if result.status != "converged":
        raise InputError("The fit did not converge, so there is no first opinion to compare with.")
    if result.objective != "ml":
        raise InputError("The paper's cost has no model of the noise. Fit by maximum likelihood first.")
    cancel, progress = cancel or threading.Event(), progress or (lambda *_: None)
    network = result.network
    tables = without(Samples(network, experiments_of(network, data)), result.dropped)
    if sum(map(len, experiments_of(network, tables).indexes)) != len(result.signals):
        raise InputError("This is not the data that was fitted: it has another number of rows.")
    own_split = held_out is None or (isinstance(held_out, Sized) and not len(held_out))
    notes = [_OWN_SPLIT] * own_split
    wanted = _alternatives(network, notes)
    attempt = partial(_attempt, tables, None if own_split else held_out, experiments)
    attempts = _attempt_all(wanted, result, attempt, progress, cancel)
    notes += [f'"{label}" {own.trouble}' for label, own in attempts.items() if own.trouble]
    results = {label: own.result for label, own in attempts.items() if own.result}
    comparisons = [attempts[label].comparison for label in results]
    errors = simulation_errors(comparisons, [node.name for node in network.nodes if node.measured])
    scores = zip(results.items(), _bics(list(results.values()), tables), errors, strict=True)
    shared = shared_names(network)
    return SecondOpinion(
        tuple(Opinion(label, own, bic, *missed) for (label, own), bic, missed in scores),
        tuple(name for name in result.parameters | result.derived if split_experiment(name)[0] in shared),
        cancel.is_set(),
        tuple(notes),
    )


def _alternatives(network: Network, notes: list[str]) -> dict[str, Network]:
    """The network itself, and then the others."""
    label, others, too_large = _OWN, dict[str, Network](), []
    for name, other in assumptions(network):
        if same_noise(other, network):
            label = f"{name}, as fitted"
        elif not (other.is_arx or by_blocks(network, "ml") or suits_the_filter(other)):
            too_large.append(f'"{name}"')
        elif not any(same_noise(other, earlier) for earlier in others.values()):
            others[name] = other
    notes += [f"This network is too large for {listed(too_large)}."] * bool(too_large)
    return {label: network} | others


class _Attempt(NamedTuple):
    """What came of one assumption. `trouble` ends a sentence that begins with its name."""

    result: FitResult | None = None
    comparison: Comparison | None = None
    trouble: str = ""


def _attempt_all(
    wanted: dict[str, Network],
    first: FitResult,
    attempt: Callable[..., _Attempt],
    progress: Progress,
    cancel: threading.Event,
) -> dict[str, _Attempt]:
    """In the order of `wanted`. A fit starts from its special cases, and so comes in a round after theirs."""
    labels, done = list(wanted), dict[str, _Attempt]()
    cases = {
        label: [other for other in labels[1:place] if _includes(wanted[label], wanted[other])]
        for place, label in enumerate(labels)
    }

    def task(label: str) -> FitResult | Network:
        earlier = (own for other in cases[label] if (own := done[other].result))
        return first if label == labels[0] else _started(wanted[label], [first, *earlier])

    while len(done) < len(labels) and not (done and cancel.is_set()):
        ready = [label for label in labels if label not in done and done.keys() >= set(cases[label])]
        with closing(side_by_side(attempt, map(task, ready), cancel)) as outcomes:
            for label in ready:
                progress(len(done), len(labels), label)
                if done and cancel.is_set():
                    break
                done[label] = next(outcomes)
    return {label: done[label] for label in labels if label in done}


def _attempt(
    tables: list[pd.DataFrame],
    held_out: Data | None,
    experiments: Sequence[int | None] | None,
    model: FitResult | Network,
    cancel: threading.Event | None,
) -> _Attempt:
    """Fit the model, unless it is the user's own fit, and simulate it."""
    try:
        own = model if isinstance(model, FitResult) else fit(model, tables, cancel=cancel)
    except InputError as error:
        return _Attempt(trouble=f"could not be fitted. {error}")
    if own.status == "cancelled":
        return _Attempt()
    if own.status != "converged":
        return _Attempt(own, trouble="did not converge, so it is left out of the comparison.")
    try:
        if held_out is None:
            return _Attempt(own, on_last_quarter(own, tables, cancel))
        return _Attempt(own, validate(own, tables, held_out, experiments=experiments).held_out)
    except InputError as error:
        if held_out is not None and own is model:  # the fault is in the user's held-out data
            raise
        return _Attempt(own, trouble="" if cancel and cancel.is_set() else f"could not be simulated. {error}")


def _includes(network: Network, other: Network) -> bool:
    """Whether the other is a special case of it."""
    return {*network.parameters, *network.noise_names} >= {*other.parameters, *other.noise_names}


def _started(network: Network, earlier: Sequence[FitResult]) -> Network:
    """From the best earlier fit that is a special case of it, so that it ends no worse; or else the first."""
    shared = shared_names(network)
    within = [each for each in earlier if each.status == "converged" and _includes(network, each.network)]
    best = max(within, key=lambda each: each.log_likelihood or -math.inf, default=earlier[0])
    values = {key: value for key, value in best.parameters.items() if split_experiment(key)[0] in shared}
    values |= {key: level for key, level in best.noise.items() if level and within}
    with suppress(InputError):
        return started_near(network, values | filter_starts(network, values))
    return network


def _bics(results: Sequence[FitResult], tables: list[pd.DataFrame]) -> list[float | None]:
    """On the same rows. A fit's own is conditional on as many rows as it takes to see its first state."""
    fitted = [each for each in results if each.status == "converged"]
    if len({each.observations for each in fitted}) == 1:
        return [each.bic if each in fitted else None for each in results]
    pieces = experiments_of(fitted[0].network, tables).pieces
    skip = max(first_rows(each.network, pieces, each.network.max_lag) for each in fitted)
    try:
        scores = [rescored(each, tables, skip) if each in fitted else None for each in results]
    except InputError:  # too large for the Kalman filter
        return [None] * len(results)
    return [score["bic"] if score else None for score in scores]
