"""What a run reports: while it goes, and at its end. Plain data only."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from sysid_core import display
from sysid_core.engine.settings import Objective, Settings
from sysid_core.model.network import Network
from sysid_core.model.quantities import interval, split_experiment

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Status = Literal["converged", "max_iterations", "diverged", "cancelled"]
FindingKind = Literal[
    "stuck", "outliers", "related", "correlated", "changing", "large", "unstable", "simulation"
]


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """One ADMM iteration, or one Newton step of the polish (which has no residuals and no ρ).

    `run` goes up, and `number` begins again at 1, when the fit starts over towards a better optimum.
    """

    run: int
    number: int
    phase: Literal["admm", "polish"]
    cost: float
    parameters: dict[str, float]
    noise: dict[str, float]
    primal_residual: float | None = None
    dual_residual: float | None = None
    primal_tolerance: float | None = None
    dual_tolerance: float | None = None
    penalty: float | None = None


Callback = Callable[[Iteration], bool | Settings | None]
"""Called after each iteration. Return True to cancel, or new Settings to go on with."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """ADMM's state.

    Attributes:
        parameters: θ₀.
        copies: θ and μ. A row for each coefficient that holds a parameter: its `node`, `source` and `lag`,
            and the `parameter`, the `local` value that this copy implies for it, and its `dual`.
        signals: x, with the known samples around it.
        signal_duals: The norm of λ for each signal that is copied.
    """

    parameters: dict[str, float]
    noise: dict[str, float]
    copies: pd.DataFrame
    signals: pd.DataFrame
    signal_duals: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class Rival:
    """Another local optimum. `gap` is how far its log-likelihood lies below the answer's."""

    parameters: dict[str, float]
    noise: dict[str, float]
    gap: float


class Outlier(TypedDict):
    """A reading that the checks reject. Experiments and rows count from 1."""

    experiment: int
    row: int
    node: str


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A check that failed. `nodes` come worst first, and `text` says what is wrong and what to do next."""

    kind: FindingKind
    nodes: tuple[str, ...]
    text: str


@dataclass(frozen=True, kw_only=True, eq=False)
class FitResult:
    """The outcome of `fit`.

    Attributes:
        message: The status in a sentence, with advice where the fit did not converge.
        parameters: The estimates by name. Those in `undetermined` are arbitrary. One with a value for
            each experiment is numbered: ``ka[1]``, ``ka[2]``, ...
        derived: The values of the network's derived quantities.
        stderr: Standard errors of the parameters and derived quantities; None where there is none.
            They take the model as right.
        robust_stderr: The same, allowing for errors that are correlated or of changing size.
        checks_passed: Whether the model passes its checks. None if it could not be checked.
        verdict: That in a sentence or two.
        findings: The checks that failed. The `warnings` begin with their texts.
        outliers: The readings that are far from their predictions, or from a stuck sensor.
        dropped: Those of them that the fit left out.
        misfit: For each measured node, the score of its worst check. Above 1, that check fails.
        at_bound: The parameters and noise levels that ended at one of their bounds.
        noise: The estimated noise levels by name, with `noise_stderr`.
        covariance: Of the parameters; NaN in the rows and columns that have no standard error.
        undetermined: Parameters, noise levels and derived quantities that the data does not determine.
        signals: One column per node, with hidden and missing samples reconstructed. It has the data's
            index; for several tables, (table number, index).
        signal_std: The standard deviation of each sample in `signals`, given the parameters.
        reconstruction_rms: For each hidden node that has a column, its RMS error against it.
        cost: The minimised objective: the negative log-likelihood, or the paper's sum of squares.
        observations: The number of measured samples that the likelihood covers.
        history: The ADMM iterations of the run that gave the answer, which began at `start`.
        polish: The Newton steps that followed them.
    """

    network: Network
    objective: Objective
    status: Status
    message: str
    seconds: float
    parameters: dict[str, float]
    stderr: dict[str, float | None]
    noise: dict[str, float]
    noise_stderr: dict[str, float | None]
    covariance: pd.DataFrame
    undetermined: tuple[str, ...]
    signals: pd.DataFrame
    signal_std: pd.DataFrame
    reconstruction_rms: dict[str, float]
    cost: float | None
    log_likelihood: float | None
    aic: float | None
    bic: float | None
    observations: int
    start: dict[str, float]
    history: tuple[Iteration, ...]
    polish: tuple[Iteration, ...]
    rivals: tuple[Rival, ...]
    warnings: tuple[str, ...]
    derived: dict[str, float] = field(default_factory=dict)
    at_bound: tuple[str, ...] = ()
    robust_stderr: dict[str, float | None] = field(default_factory=dict)
    checks_passed: bool | None = None
    verdict: str = "The model was not checked. Fit it again to check it."
    findings: tuple[Finding, ...] = ()
    outliers: list[Outlier] = field(default_factory=list)
    dropped: list[Outlier] = field(default_factory=list)
    misfit: dict[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        said = "\n".join([self.verdict, *(f"- {finding.text}" for finding in self.findings)])
        return f"FitResult({self.status}, {self.iterations} iterations)\n{said}\n{self.to_pandas()}"

    def _repr_html_(self) -> str:
        return display.html(self)

    def plot(
        self,
        data: Any = None,
        *,
        kind: Literal["signals", "correlations", "residuals", "penalty", "parameters"] = "signals",
        nodes: str | Iterable[str] | None = None,
        experiment: int = 1,
    ) -> "Figure":
        """One of the page's plots, as a Plotly figure. The last three kinds follow ADMM's iterations.

        Args:
            data: The data that was fitted, to draw its readings and outliers beside the signals.
            nodes: Whose signals to draw. By default up to five, the hidden ones first.
        """
        return display.plots().result(self, data, kind, nodes, experiment)

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def values(self) -> dict[str, float]:
        """Parameters and noise levels together, as `Network.start` holds them."""
        return self.parameters | self.noise

    @property
    def honest_stderr(self) -> dict[str, float | None]:
        """What the intervals are from: `stderr`, or where the checks fail a larger `robust_stderr`."""
        robust = self.robust_stderr if self.checks_passed is False else {}
        return {name: error and max(error, robust.get(name) or 0.0) for name, error in self.stderr.items()}

    @property
    def correlation(self) -> pd.DataFrame:
        spread = np.sqrt(np.diag(self.covariance))
        return self.covariance / np.outer(spread, spread)

    def to_pandas(self) -> pd.DataFrame:
        """A row per parameter and derived quantity: value, stderr, and the 95% interval, low to high.

        Where the checks fail, the interval is from the larger of `stderr` and `robust_stderr`.
        """
        table = pd.DataFrame({"value": self.parameters | self.derived, "stderr": self.stderr}, dtype=float)
        robust = pd.Series(self.robust_stderr if self.checks_passed is False else {}, table.index, float)
        reach = ndtri(0.975) * np.fmax(table["stderr"], robust)
        bounds = [interval(self.network.bounds.get(split_experiment(name)[0])) for name in table.index]
        lowest, highest = np.reshape(bounds, (-1, 2)).T
        low, high = np.maximum(table["value"] - reach, lowest), np.minimum(table["value"] + reach, highest)
        return table.assign(low=low, high=high).rename_axis("parameter")

    def to_dict(self) -> dict[str, Any]:
        """The summary that `sysid fit --json` prints."""

        def estimates(values: dict[str, float]) -> dict[str, dict[str, float | None]]:
            return {
                name: {
                    "value": value,
                    "stderr": self.stderr[name],
                    "robust_stderr": self.robust_stderr.get(name),
                }
                for name, value in values.items()
            }

        return {
            "status": self.status,
            "message": self.message,
            "checks_passed": self.checks_passed,
            "verdict": self.verdict,
            "findings": [asdict(finding) | {"nodes": list(finding.nodes)} for finding in self.findings],
            "outliers": list(self.outliers),
            "dropped": list(self.dropped),
            "objective": self.objective,
            "iterations": self.iterations,
            "polish_steps": len(self.polish),
            "seconds": self.seconds,
            "parameters": estimates(self.parameters),
            "derived": estimates(self.derived),
            "noise": dict(self.noise),
            "at_bound": list(self.at_bound),
            "undetermined": list(self.undetermined),
            "cost": self.cost,
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "bic": self.bic,
            "observations": self.observations,
            "reconstruction_rms": dict(self.reconstruction_rms),
            "rivals": [asdict(rival) for rival in self.rivals],
            "warnings": list(self.warnings),
        }
