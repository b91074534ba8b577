"""A second opinion: the same dynamics, fitted under the other plausible assumptions about the noise."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence, Sized
from contextlib import suppress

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
from sysid_core.engine.information.windows import Progress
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
    results: dict[str, FitResult] = {}
    comparisons: list[Comparison | None] = []
    for number, (label, other) in enumerate(wanted.items()):
        progress(number, len(wanted), label)
        try:
            own = (
                fit(_started(other, [result, *results.values()]), tables, cancel=cancel) if number else result
            )
        except InputError as error:
            notes.append(f'"{label}" could not be fitted. {error}')
            continue
        if own.status == "cancelled":
            break
        results[label], comparison = own, None
        try:
            if own.status != "converged":
                notes.append(f'"{label}" did not converge, so it is left out of the comparison.')
            elif own_split:
                comparison = on_last_quarter(own, tables, cancel)
            else:
                comparison = validate(own, tables, held_out, experiments=experiments).held_out
        except InputError as error:
            if not (own_split or number):  # the fault is in the user's held-out data
                raise
            notes += [f'"{label}" could not be simulated. {error}'] * (not cancel.is_set())
        comparisons.append(comparison)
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


def _started(network: Network, earlier: Sequence[FitResult]) -> Network:
    """From the best earlier fit that is a special case of it, so that it ends no worse; or else the first."""
    names, shared = {*network.parameters, *network.noise_names}, shared_names(network)
    within = [
        each
        for each in earlier
        if each.status == "converged" and names >= {*each.network.parameters, *each.network.noise_names}
    ]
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
