"""The same fit many times: over the penalty ρ, and over the length of the record."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sysid_core.analysis.teaching.replay import Setup
from sysid_core.engine.result import FitResult
from sysid_core.engine.settings import Objective, Settings
from sysid_core.errors import InputError

ITERATIONS = 120
LENGTHS = 6
_DECADES = (-2, 4)
_FEWEST_ROWS = 40

Outcome = Literal["converged", "elsewhere", "slow", "diverged"]


@dataclass(frozen=True)
class Attempt:
    """ADMM alone from one first ρ.

    Attributes:
        outcome: "slow" ran out of iterations; "diverged" broke down, or ended above the cost at its
            start; "elsewhere" converged, but to a worse optimum than another attempt.
        cost: At the parameters where it ended.
        costs: At each iteration.
    """

    penalty: float
    adaptive: bool
    outcome: Outcome
    iterations: int
    cost: float
    costs: tuple[float, ...]


@dataclass(frozen=True)
class Estimate:
    """A converged fit to the first `samples` rows."""

    samples: int
    objective: Objective
    parameters: dict[str, float]
    stderr: dict[str, float | None]


def penalties(present: float) -> tuple[float, ...]:
    """Six decades in half decades, moved if need be to hold the present ρ."""
    low, high = _DECADES
    power = math.log10(present)
    shift = max(math.ceil(power) - high, 0) + min(math.floor(power) - low, 0)
    return tuple(float(f"{10 ** (half / 2 + shift):.1g}") for half in range(2 * low, 2 * high + 1))


def iteration_limit(settings: Settings) -> int:
    return min(settings.max_iterations, ITERATIONS)


def admm_alone(setup: Setup, start: dict[str, float], iterations: int) -> Setup:
    """One run from these parameters, with no search and no polish."""
    started = setup.starting_at(setup.network.start | start if setup.settings.use_start else start)
    return started.with_settings(polish=False, max_iterations=iterations)


def sweep_penalty(
    setup: Setup, values: tuple[float, ...], cancel: threading.Event | None = None
) -> Iterator[tuple[Attempt, ...]]:
    """Run from one start with each ρ held fixed, and then adapting if the settings say so.

    Yields the attempts so far after each.
    """
    solver = setup.solver()
    start = solver.snapshot().parameters
    first_cost = solver.cost(start)
    alone = admm_alone(setup, start, iteration_limit(setup.settings))
    attempts: list[Attempt] = []
    for adaptive in sorted({False, setup.settings.adaptive}):
        for penalty in sorted(values, key=lambda value: abs(math.log(value / values[len(values) // 2]))):
            result = alone.with_settings(penalty=penalty, adaptive=adaptive).fit(cancel)
            if result.status == "cancelled":
                return
            cost = math.inf if result.status == "diverged" else solver.cost(result.parameters)
            outcome: Outcome = "diverged" if _worse(cost, first_cost, setup.objective) else "slow"
            if result.status == "converged":
                outcome = "converged"
            costs = tuple(iteration.cost for iteration in result.history)
            attempts.append(Attempt(penalty, adaptive, outcome, result.iterations, cost, costs))
            best = min(attempt.cost for attempt in attempts)
            yield tuple(
                replace(attempt, outcome="elsewhere")
                if attempt.outcome == "converged" and _worse(attempt.cost, best, setup.objective)
                else attempt
                for attempt in sorted(attempts, key=lambda attempt: (attempt.adaptive, attempt.penalty))
            )


def _worse(cost: float, other: float, objective: Objective) -> bool:
    return not math.isfinite(cost) or cost > other + (0.5 if objective == "ml" else 0.01 * abs(other) + 1e-12)


def sweep_samples(setup: Setup, cancel: threading.Event | None = None) -> Iterator[tuple[Estimate, ...]]:
    """Fit both objectives to ever shorter beginnings of the data. Yields the estimates so far after each.

    All start from the likelihood's answer on the whole data, so that no difference is a matter of luck.
    """
    whole = replace(setup, objective="ml", settings=Settings())
    answer = best_fit(whole, cancel)
    rows = max(len(table) for table in setup.tables)
    shortest = min(rows, max(rows / 32, _FEWEST_ROWS))
    objectives: tuple[Objective, ...] = ("ml", "paper")
    estimates: list[Estimate] = []
    for length in dict.fromkeys(np.geomspace(rows, shortest, LENGTHS).round().astype(int).tolist()):
        tables = tuple(table.iloc[:length] for table in setup.tables)
        for objective in objectives:
            try:
                result = (
                    replace(whole, tables=tables, objective=objective).starting_at(answer.values).fit(cancel)
                )
            except InputError:
                continue  # too few rows, or a column that is constant so far
            if result.status == "cancelled":
                return
            if result.status == "converged":
                values = {n: v for n, v in result.parameters.items() if n not in result.undetermined}
                estimates.insert(0, Estimate(sum(map(len, tables)), objective, values, result.stderr))
            yield tuple(estimates)


def best_fit(setup: Setup, cancel: threading.Event | None = None) -> FitResult:
    """The best optimum that the default settings find from the data alone."""
    result = replace(setup, settings=Settings(use_start=False)).fit(cancel)
    if result.status == "diverged":
        raise InputError(result.message)
    return result


def most_biased(estimates: tuple[Estimate, ...], most: int) -> list[str]:
    """The parameters on which the objectives differ by the most standard errors, on the longest record."""
    last = {estimate.objective: estimate for estimate in estimates}
    if (likely := last.get("ml")) is None:
        return []
    paper = last.get("paper", likely).parameters

    def gap(name: str) -> float:
        value = likely.parameters[name]
        return abs(paper.get(name, value) - value) / (likely.stderr[name] or math.inf)

    chosen = sorted(likely.parameters, key=gap, reverse=True)[:most]
    return [name for name in likely.parameters if name in chosen]
