"""Monte Carlo studies: simulate and fit many times, and compare the estimates with the truth."""

import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sysid_core import limits
from sysid_core.analysis.design.assumptions import described, require_stable
from sysid_core.analysis.design.identifiability import check
from sysid_core.engine.cores.parallel_map import side_by_side
from sysid_core.engine.fit import fit
from sysid_core.engine.information.predicted_errors import derived, experiments_in
from sysid_core.engine.settings import Objective, Settings, resolve
from sysid_core.errors import InputError
from sysid_core.model.generators import count
from sysid_core.model.network import Network
from sysid_core.model.simulate import simulate

_Outcome = tuple[str, list[float | None], list[float | None]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Study:
    """The runs finished so far, of `runs` that were asked for.

    Attributes:
        network: With the truth as its starting values.
        estimates: A row per run and a column per parameter and derived quantity. NaN where the run did
            not converge or its data did not determine the value.
        stderr: The standard errors that the fits reported, likewise.
        statuses: Of each run's fit.
        predicted: The standard errors that `check` predicts for maximum likelihood.
        settings: Those of the fits. `use_start` says whether they began at the truth.
    """

    network: Network
    samples: int
    runs: int
    objective: Objective
    estimates: pd.DataFrame
    stderr: pd.DataFrame
    statuses: tuple[str, ...]
    predicted: dict[str, float | None]
    seed: int
    settings: Settings

    @property
    def experiment(self) -> str:
        """What each run simulates, in a few words."""
        return described(self.network, self.network.start, self.samples, self.network.sample_time)

    @property
    def failures(self) -> int:
        return sum(status != "converged" for status in self.statuses)

    def __repr__(self) -> str:
        return f"Study({len(self.statuses)} runs, {self.failures} not converged)\n{self.to_pandas()}"

    def to_pandas(self) -> pd.DataFrame:
        """One row per parameter and derived quantity.

        `bias_error` is the standard error of `bias`, `spread` the standard deviation of the estimates,
        and `coverage` the share of the reported 95% intervals that hold the truth.
        """
        start = self.network.start
        values = start | {name: value for name, (value, _) in derived(self.network, start).items()}
        truth = pd.Series({name: values[name] for name in self.estimates}, dtype=float)
        errors, spread = self.estimates - truth, self.estimates.std()
        covered = (errors.abs() <= ndtri(0.975) * self.stderr).astype(float).where(self.stderr.notna())
        columns = {
            "truth": truth,
            "mean": self.estimates.mean(),
            "bias": errors.mean(),
            "bias_error": spread / np.sqrt(self.estimates.count()),
            "spread": spread,
            "predicted": pd.Series(self.predicted, dtype=float),
            "coverage": covered.mean(),
            "runs": self.estimates.count(),
        }
        return pd.DataFrame(columns).rename_axis("parameter")


def monte_carlo(
    network: Network,
    samples: int = 1000,
    runs: int = 100,
    seed: int = 0,
    *,
    objective: Objective = "ml",
    settings: Settings | str = "default",
    from_truth: bool = False,
    progress: Callable[[Study], object] | None = None,
    cancel: threading.Event | None = None,
    client: Any = None,
) -> Study:
    """Fit `runs` simulated records, with ``network.start`` as the truth.

    A prior stands for a measurement, such as a data sheet's, so each run shifts its mean by a draw of its
    spread. Numbered starting values, such as ``ka[3]``, give each run so many experiments.

    Args:
        from_truth: Start each fit at the truth and skip the search. That is quicker, and shows the
            spread around the right optimum only. By default a fit gets no guess.
        progress: Called with the study so far, after each run.
        cancel: Set it to end early; the finished runs are returned.
        client: A Dask client, a scheduler's address or "local", in place of this machine's cores.
            The numbers depend on neither.
    """
    runs, seed = (
        count(runs, "The number of runs", 2, limits.STUDY_RUNS),
        count(seed, "The seed", 0, 2**32 - 1),
    )
    if not network.parameters:
        raise InputError("The network has no parameters to estimate, so there is nothing to study.")
    if runs * len(network.parameters) > limits.STUDY_ESTIMATES:
        raise InputError(
            f"Runs × parameters is above the limit of {limits.STUDY_ESTIMATES:,}. Ask for fewer runs."
        )
    prediction = check(network, samples)
    require_stable(network, prediction.values)
    columns = list(prediction.predicted_stderr)
    step = prediction.sample_time or network.sample_time
    network, settings = network.replace(start=prediction.values, sample_time=step), resolve(settings)
    settings = replace(settings, use_start=from_truth, search=settings.search and not from_truth)
    nothing = pd.DataFrame(columns=columns, dtype=float)
    study = Study(
        network=network,
        samples=samples,
        runs=runs,
        objective=objective,
        estimates=nothing,
        stderr=nothing,
        statuses=(),
        predicted=prediction.predicted_stderr,
        seed=seed,
        settings=settings,
    )
    return continued(study, progress, cancel, client)


def continued(
    study: Study,
    progress: Callable[[Study], object] | None = None,
    cancel: threading.Event | None = None,
    client: Any = None,
) -> Study:
    """Make the runs that a study lacks. They are those that it would have made without a stop."""
    columns, statuses = list(study.estimates), list(study.statuses)
    common = study.network, columns, study.samples, study.seed, study.objective, study.settings
    outcomes = side_by_side(partial(_run, *common), range(len(statuses), study.runs), cancel, client)
    numbers = np.full((2, study.runs, len(columns)), np.nan)
    numbers[:, : len(statuses)] = study.estimates, study.stderr

    def so_far() -> Study:
        estimates, stderr = (pd.DataFrame(n[: len(statuses)], columns=columns, copy=False) for n in numbers)
        return replace(study, estimates=estimates, stderr=stderr, statuses=tuple(statuses))

    with closing(outcomes):
        for status, values, errors in outcomes:
            if cancel is not None and cancel.is_set():
                break
            if status == "converged":
                numbers[:, len(statuses)] = np.array([values, errors], dtype=float)
            statuses.append(status)
            if progress:
                progress(so_far())
    return so_far()


def _run(
    network: Network,
    names: list[str],
    samples: int,
    seed: int,
    objective: Objective,
    settings: Settings,
    run: int,
    cancel: threading.Event | None,
) -> _Outcome:
    random, experiments = np.random.default_rng([seed, run]), len(experiments_in(network, network.start))
    data = [simulate(network, samples, random, experiment=number) for number in range(1, experiments + 1)]
    if network.priors:
        network = network.replace(
            priors={n: (random.normal(*prior), prior[1]) for n, prior in network.priors.items()}
        )
    result = fit(network, data, objective, settings=settings, cancel=cancel)
    lost, estimates = set(result.undetermined), result.parameters | result.derived
    values = [None if name in lost else estimates.get(name) for name in names]
    return result.status, values, [result.stderr.get(name) for name in names]
