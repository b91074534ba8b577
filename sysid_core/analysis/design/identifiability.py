"""What an experiment on this network will determine, and how well, before any data exists."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sysid_core import display, limits
from sysid_core.analysis.design.assumptions import caveats, described, require_stable, true_values
from sysid_core.analysis.design.diagnosis import Diagnosis, Issue, diagnose
from sysid_core.analysis.design.remedies import Kind
from sysid_core.engine.information.identifiability import Ambiguities, Progress, ambiguities, standard_errors
from sysid_core.engine.information.predicted_errors import derived, experiments_in, numbered
from sysid_core.errors import InputError, listed
from sysid_core.model.continuous import sample_step
from sysid_core.model.network import Network
from sysid_core.model.quantities import split_experiment

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

__all__ = ["CheckResult", "Issue", "check", "checked_samples", "diagnose"]

LOCAL = "The test is local: it cannot rule out a separate solution, such as two poles swapped."
_ISSUES_PRINTED = 10
_NODES_WITH_PRINTED_FIXES = 50
_ROUNDING = 1e6


@dataclass(frozen=True, kw_only=True, eq=False)
class CheckResult:
    """The outcome of `check`.

    Attributes:
        identifiable: Whether a long enough record determines every parameter and noise level, at
            almost all of their values. None if a part is too densely linked to test, and the rest passes.
        unidentifiable: The parameters, noise levels and derived quantities that it does not determine.
        by_prior: Those that it determines only with the help of priors.
        predicted_stderr: By parameter and derived quantity, for `samples` rows of random ±1 inputs; None
            where there is none. A name with a value for each experiment is numbered, as in a fit.
        sample_time: The time between those rows, for a continuous network.
        values: The true values that the prediction assumes, which give the values in `derived`.
        issues: The reasons, with fixes. Those about the values can occur in an identifiable network.
        summary: The verdict in a sentence.
        notes: What was assumed or approximated.
    """

    network: Network
    samples: int
    sample_time: float | None
    identifiable: bool | None
    unidentifiable: tuple[str, ...]
    by_prior: tuple[str, ...]
    predicted_stderr: dict[str, float | None]
    predicted_noise_stderr: dict[str, float | None]
    values: dict[str, float]
    derived: dict[str, float]
    issues: tuple[Issue, ...]
    summary: str
    notes: tuple[str, ...]

    @property
    def experiment(self) -> str:
        """What the errors are for, in a few words."""
        return described(self.network, self.values, self.samples, self.sample_time)

    def to_dict(self) -> dict[str, Any]:
        """What `sysid check --json` prints."""
        return {
            "identifiable": self.identifiable,
            "unidentifiable": list(self.unidentifiable),
            "by_prior": list(self.by_prior),
            "predicted_stderr": dict(self.predicted_stderr),
            "predicted_noise_stderr": dict(self.predicted_noise_stderr),
            "samples": self.samples,
            "sample_time": self.sample_time,
            "values": dict(self.values),
            "derived": dict(self.derived),
            "issues": [issue.to_dict() for issue in self.issues],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return f"CheckResult({self.summary!r})"

    def _repr_html_(self) -> str:
        return display.html(self)

    def plot(self) -> "Figure":
        """The predicted errors as shares of their values, as a Plotly figure."""
        return display.plots().check(self)

    def __str__(self) -> str:
        lines = [self.summary]
        for issue in self.issues[:_ISSUES_PRINTED]:
            lines += ["", issue.reason]
            if len(self.network.nodes) <= _NODES_WITH_PRINTED_FIXES:
                lines += [f"  - {fix.label}" for fix in issue.fixes]
        if len(self.issues) > _ISSUES_PRINTED:
            lines += ["", f"There are {len(self.issues) - _ISSUES_PRINTED:,} more issues."]
        if errors := self.predicted_stderr | self.predicted_noise_stderr:
            width, values = max(len("name"), *map(len, errors)), self.values | self.derived
            lines += ["", f"{'name':<{width}}  {'value':>10}  standard error with {self.experiment}"]
            for name, error in errors.items():
                shown = "none" if error is None else f"{error:.3g}"
                unit = self.network.units.get(split_experiment(name)[0], "")
                lines.append(f"{name:<{width}}  {values[name]:>10.4g}  {shown:<9} {unit}".rstrip())
        return "\n".join([*lines, "", *self.notes]).rstrip()


def check(network: Network, samples: int = 1000, *, progress: Progress | None = None) -> CheckResult:
    """Test identifiability, and predict standard errors with ``network.start`` as the true values.

    A continuous network is sampled as `simulate` samples it. Where the starting values are numbered, as in
    ``ka[3]``, there are so many experiments, each with `samples` rows.

    >>> from sysid_core.model.templates import pde
    >>> result = check(pde(15), samples=100)
    >>> result.identifiable, round(result.predicted_stderr["b0"], 2)
    (True, 0.04)
    """
    samples = checked_samples(samples)
    found, values, by_prior = ambiguities(network), true_values(network), resting_on_priors(network)
    issues, notes = list(diagnose(network)), [LOCAL, *found.notes] if values else []
    errors, quantities, step = dict[str, float | None](), dict[str, float](), None
    try:
        quantities = {name: value for name, (value, _) in derived(network, values).items()}
        require_stable(network, values)
        _require_enough(network, samples)
        if network.is_continuous:
            step = sample_step(network, experiments_in(network, values)[0])
        if values:
            errors, approximations = standard_errors(network, values, samples, progress)
            issues += _value_issues(network, values, errors, {*found.names, *found.untested})
            notes += [*approximations, *caveats(network, values, errors, by_prior)]
    except InputError as obstacle:
        notes.append(f"No errors are predicted. {obstacle}")
    lost = {name for issue in issues for name in issue.parameters}

    def shown(names: Iterable[str]) -> dict[str, float | None]:
        return {name: None if split_experiment(name)[0] in lost else errors.get(name) for name in names}

    return CheckResult(
        network=network,
        samples=samples,
        sample_time=step,
        identifiable=None if found.untested and not found.names else not found.names,
        unidentifiable=(*found.names, *found.derived),
        by_prior=by_prior,
        predicted_stderr=shown([*numbered(network, network.parameters, values), *quantities]),
        predicted_noise_stderr=shown(numbered(network, network.noise_names, values)),
        values=values,
        derived=quantities,
        issues=tuple(issues),
        summary=_summary(network, found, by_prior, bool(lost)),
        notes=tuple(notes),
    )


def _summary(network: Network, found: Ambiguities, by_prior: tuple[str, ...], lost: bool) -> str:
    if not network.nodes:
        return "The network has no nodes yet."
    if found.names:
        verdict = f"Not identifiable: the data cannot determine {listed((*found.names, *found.derived), 6)}."
        spared = [name for name in network.derived if name not in (*found.derived, *by_prior)]
        verdict += f" It does determine {listed(spared, 6)}." if spared else ""
    elif found.untested:
        verdict = f"No ambiguity was found, but {listed(found.untested, 4)} could not be tested."
    elif lost:
        verdict = "Identifiable in general, but not at these values."
    elif network.parameters or network.noise_names:
        verdict = "Identifiable."
    else:
        verdict = "Everything is known: there is nothing to estimate."
    return f"{verdict} {about_priors(network, by_prior)}" if by_prior else verdict


def resting_on_priors(network: Network) -> tuple[str, ...]:
    """The names, derived ones included, that are determined with the priors and not without them."""
    if not network.priors:
        return ()
    helped, alone = ambiguities(network), ambiguities(network, priors=False)
    return tuple(name for name in (*alone.names, *alone.derived) if name not in helped.names + helped.derived)


def about_priors(network: Network, by_prior: tuple[str, ...]) -> str:
    priors = [name for name in by_prior if name in network.priors]
    subject = (
        f"priors on {listed(priors, 4)} that determine"
        if priors[1:]
        else f"prior on {priors[0]} that determines"
    )
    return f"It is the {subject} {listed(by_prior, 6)}: the data alone cannot."


def checked_samples(samples: object) -> int:
    if isinstance(samples, bool) or not isinstance(samples, numbers.Integral):
        raise InputError("The number of samples must be a whole number.")
    if not 1 <= int(samples) <= limits.CHECK_SAMPLES:
        raise InputError(f"The number of samples must lie between 1 and {limits.CHECK_SAMPLES:,}.")
    return int(samples)


def _require_enough(network: Network, samples: int) -> None:
    sensors = sum(node.measured for node in network.nodes)
    if sensors and (samples - network.max_lag) * sensors <= len(network.parameters):
        raise InputError(f"{samples:,} samples are too few for these lags and parameters.")


def _value_issues(
    network: Network, values: dict[str, float], errors: dict[str, float | None], known: set[str]
) -> list[Issue]:
    """Parameters that the drawing determines, and these values do not."""
    own = numbered(network, [name for name in network.parameters if name not in known], values)
    if all((errors[name] or math.inf) <= _ROUNDING * max(1, abs(values[name])) for name in own):
        return []
    doctor = Diagnosis(network)
    degenerate = set(ambiguities(network, values).names) - known
    weak = {split_experiment(name)[0] for name in own if errors[name] is None} - degenerate
    kinds: dict[Kind, set[str]] = {"degenerate": degenerate, "weak": weak}
    return [doctor.issue(kind, doctor.ordered(names), [], []) for kind, names in kinds.items() if names]
