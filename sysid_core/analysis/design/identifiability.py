"""What an experiment on this network will determine, and how well, before any data exists."""

import numbers
from dataclasses import dataclass
from typing import Any

from sysid_core import limits
from sysid_core.analysis.design.diagnosis import Diagnosis, Issue, diagnose
from sysid_core.engine.information.identifiability import (
    PredictedErrors,
    Progress,
    ambiguities,
    standard_errors,
)
from sysid_core.errors import InputError, listed
from sysid_core.model.dynamics import MARGIN, Dynamics
from sysid_core.model.network import Network
from sysid_core.model.simulate import plausible_values

__all__ = ["CheckResult", "Issue", "check", "checked_samples", "diagnose", "instability"]

LOCAL = "The test is local: it cannot rule out a separate solution, such as two poles swapped."
_ISSUES_PRINTED = 10
_NODES_WITH_PRINTED_FIXES = 50
_ROUNDING = 1e6
_ROUGH = 0.2


@dataclass(frozen=True, kw_only=True, eq=False)
class CheckResult:
    """The outcome of `check`.

    Attributes:
        identifiable: Whether a long enough record determines every parameter and noise level, at
            almost all of their values. None if a part is too densely linked to test, and the rest passes.
        unidentifiable: The parameters, then the noise levels, that it does not determine.
        predicted_stderr: By parameter, for `samples` rows of random ±1 inputs; None where there is none.
        values: The true values that the prediction assumes.
        issues: The reasons, with fixes. Those about the values can occur in an identifiable network.
        summary: The verdict in a sentence.
        notes: What was assumed or approximated.
    """

    network: Network
    samples: int
    identifiable: bool | None
    unidentifiable: tuple[str, ...]
    predicted_stderr: dict[str, float | None]
    predicted_noise_stderr: dict[str, float | None]
    values: dict[str, float]
    issues: tuple[Issue, ...]
    summary: str
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `sysid check --json` prints."""
        return {
            "identifiable": self.identifiable,
            "unidentifiable": list(self.unidentifiable),
            "predicted_stderr": dict(self.predicted_stderr),
            "predicted_noise_stderr": dict(self.predicted_noise_stderr),
            "samples": self.samples,
            "values": dict(self.values),
            "issues": [issue.to_dict() for issue in self.issues],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return f"CheckResult({self.summary!r})"

    def __str__(self) -> str:
        lines = [self.summary]
        for issue in self.issues[:_ISSUES_PRINTED]:
            lines += ["", issue.reason]
            if len(self.network.nodes) <= _NODES_WITH_PRINTED_FIXES:
                lines += [f"  - {fix.label}" for fix in issue.fixes]
        if len(self.issues) > _ISSUES_PRINTED:
            lines += ["", f"There are {len(self.issues) - _ISSUES_PRINTED:,} more issues."]
        if errors := self.predicted_stderr | self.predicted_noise_stderr:
            width = max(len("name"), *map(len, errors))
            lines += ["", f"{'name':<{width}}  {'value':>10}  standard error with {self.samples:,} samples"]
            for name, error in errors.items():
                shown = "none" if error is None else f"{error:.3g}"
                lines.append(f"{name:<{width}}  {self.values[name]:>10.4g}  {shown}")
        return "\n".join([*lines, "", *self.notes]).rstrip()


def check(network: Network, samples: int = 1000, *, progress: Progress | None = None) -> CheckResult:
    """Test identifiability, and predict standard errors with ``network.start`` as the true values.

    >>> from sysid_core.model.templates import pde
    >>> result = check(pde(15), samples=100)
    >>> result.identifiable, round(result.predicted_stderr["b0"], 2)
    (True, 0.04)
    """
    samples = checked_samples(samples)
    found, values = ambiguities(network), plausible_values(network)
    issues, notes = list(diagnose(network)), [LOCAL, *found.notes] if values else []
    prediction = PredictedErrors(dict.fromkeys(values), ())
    if obstacle := instability(network, values) or _too_short(network, samples):
        notes.append(f"No errors are predicted. {obstacle}")
    elif values:
        prediction = standard_errors(network, values, samples, progress)
        issues += _value_issues(network, values, prediction, {*found.names, *found.untested})
        notes += prediction.notes
        if rough := _roughly_known(network, values, prediction):
            notes.append(
                f"The errors of {listed(rough, 4)} are over {_ROUGH:.0%} of their values. With hidden nodes, "
                "the real spread can then be several times the prediction: run a Monte Carlo study."
            )
        if assumed := [name for name in values if name not in network.start]:
            notes.append(
                f"No starting value is given for {listed(assumed, 4)}, so the errors are for made-up ones."
            )
    lost = {name for issue in issues for name in issue.parameters}
    errors = {name: None if name in lost else error for name, error in prediction.stderr.items()}
    if not network.nodes:
        summary = "The network has no nodes yet."
    elif found.names:
        summary = f"Not identifiable: the data cannot determine {listed(found.names, 6)}."
    elif found.untested:
        summary = f"No ambiguity was found, but {listed(found.untested, 4)} could not be tested."
    elif lost:
        summary = "Identifiable in general, but not at these values."
    else:
        summary = "Identifiable." if values else "Everything is known: there is nothing to estimate."
    return CheckResult(
        network=network,
        samples=samples,
        identifiable=None if found.untested and not found.names else not found.names,
        unidentifiable=found.names,
        predicted_stderr={name: errors[name] for name in network.parameters},
        predicted_noise_stderr={name: errors[name] for name in network.noise_names},
        values=values,
        issues=tuple(issues),
        summary=summary,
        notes=tuple(notes),
    )


def checked_samples(samples: object) -> int:
    if isinstance(samples, bool) or not isinstance(samples, numbers.Integral):
        raise InputError("The number of samples must be a whole number.")
    if not 1 <= int(samples) <= limits.CHECK_SAMPLES:
        raise InputError(f"The number of samples must lie between 1 and {limits.CHECK_SAMPLES:,}.")
    return int(samples)


def instability(network: Network, values: dict[str, float]) -> str | None:
    """Why the network cannot be run at these values, if it cannot."""
    if network.nodes and (radius := Dynamics.build(network, values).radius()) > 1 + MARGIN:
        return (
            f"The network is unstable at these values (a pole has magnitude {radius:.4g}). Change the "
            "starting values, or draw the feedback that stabilises it."
        )
    return None


def _too_short(network: Network, samples: int) -> str | None:
    sensors = sum(node.measured for node in network.nodes)
    if sensors and (samples - network.max_lag) * sensors <= len(network.parameters):
        return f"{samples:,} samples are too few for these lags and parameters."
    return None


def _roughly_known(network: Network, values: dict[str, float], prediction: PredictedErrors) -> list[str]:
    if all(node.measured for node in network.nodes):
        return []
    return [n for n in network.parameters if (prediction.stderr[n] or 0) > _ROUGH * abs(values[n]) > 0]


def _value_issues(
    network: Network, values: dict[str, float], prediction: PredictedErrors, known: set[str]
) -> list[Issue]:
    """Parameters that the drawing determines, and these values do not."""
    errors = {name: prediction.stderr[name] for name in network.parameters if name not in known}
    suspects = [n for n, e in errors.items() if e is None or e > _ROUNDING * max(1, abs(values[n]))]
    if not suspects:
        return []
    doctor = Diagnosis(network)
    degenerate = set(ambiguities(network, values).names) - known
    weak = tuple(name for name in suspects if errors[name] is None and name not in degenerate)
    issues = [doctor.issue("degenerate", doctor.ordered(degenerate), [], [])] if degenerate else []
    return issues + ([doctor.issue("weak", weak, [], [])] if weak else [])
