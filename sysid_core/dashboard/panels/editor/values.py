"""The values that the editor shows for parameters: estimates where there are any, with their units."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.model.network import Network
from sysid_core.model.quantities import split_experiment

AT_BOUND = "at its bound"


def short(value: float, digits: int = 3) -> str:
    """So many significant digits, with an exponent only for the very large and the very small.

    >>> short(1234.5), short(-0.012345), short(2e-5)
    ('1230', '−0.0123', '2e−5')
    """
    text = f"{value:.{digits}g}"
    if 1 <= abs(float(text)) < 1e6:
        text = f"{float(text):f}".rstrip("0").rstrip(".")
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e").replace("-", "−")


def with_error(value: float, stderr: float) -> str:
    """Both to the second digit of the error, unless that takes a row of zeros.

    >>> with_error(1.624, 0.1), with_error(544.6, 142), with_error(3.217e-9, 2e-11)
    ('1.62 ± 0.10', '540 ± 140', '3.217e−9 ± 2e−11')
    """
    places = 1 - math.floor(math.log10(stderr))
    if not -4 <= places <= 6:
        return f"{short(value, 4)} ± {short(stderr, 2)}"
    return " ± ".join(f"{round(x, places):.{max(places, 0)}f}" for x in (value, stderr)).replace("-", "−")


@dataclass(frozen=True)
class Values:
    """Values by name, and where they are from. Those that a fit could not determine are left out."""

    network: Network
    numbers: Mapping[str, float] = field(default_factory=dict)
    source: str = "as set"
    at_bound: Collection[str] = ()
    undetermined: Collection[str] = ()
    stderr: Mapping[str, float | None] = field(default_factory=dict)

    @classmethod
    def of(cls, workspace: Workspace, in_progress: bool = True) -> Values:
        """From the fit in progress, else from an up-to-date result, else the starting values."""
        network, live, run = workspace.network, in_progress and workspace.live, workspace.run
        if live and (latest := live.history[-1:]) and live.run.network.links == network.links:
            return cls(network, latest[0].parameters, "current estimate")
        if run and (result := run.result) and run.status != "diverged" and not workspace.stale:
            numbers = {
                n: v for n, v in (result.values | result.derived).items() if n not in result.undetermined
            }
            source = "fitted" if result.status == "converged" else "unfinished fit"
            errors = result.honest_stderr | result.noise_stderr
            return cls(network, numbers, source, result.at_bound, result.undetermined, errors)
        return cls(network, network.start)

    @property
    def is_result(self) -> bool:
        return self.source in ("fitted", "unfinished fit")

    def _own(self, name: str, names: Collection[str]) -> list[str]:
        """The name itself, or else its numbered forms."""
        if name in names or not self.network.per_experiment:
            return [name] * (name in names)
        return [key for key in names if split_experiment(key)[0] == name]

    def is_at_bound(self, name: str) -> bool:
        return bool(self._own(name, self.at_bound))

    def is_undetermined(self, name: str) -> bool:
        return bool(self._own(name, self.undetermined))

    def text(self, name: str, error: bool = False) -> str | None:
        """The value without its unit: a range over the experiments, or with `error` ± its standard error."""
        found = [self.numbers[key] for key in self._own(name, self.numbers)]
        if not found or not all(map(math.isfinite, found)) or self.is_undetermined(name):
            return None
        if found[1:]:
            return f"{short(min(found))} to {short(max(found))}"
        if error and (stderr := self.stderr.get(name)) and not self.is_at_bound(name):
            return with_error(found[0], stderr)
        return short(found[0])

    def with_unit(self, name: str, error: bool = False) -> str | None:
        text = self.text(name, error)
        return text and f"{text} {self.network.units.get(name, '')}".strip()
