"""The immutable values that a workspace holds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from sysid_core.analysis.design.monte_carlo import Study
from sysid_core.dashboard.workspace.lazy_value import Kept
from sysid_core.engine.result import FitResult
from sysid_core.engine.settings import Objective, Settings
from sysid_core.model.network import Network
from sysid_core.model.quantities import split_experiment
from sysid_core.model.simulate import plausible_values, simulate

Tone = Literal["info", "good", "warning", "error"]


@dataclass(frozen=True, eq=False)
class WorkingData:
    """The data of a workspace.

    Attributes:
        tables: The prepared experiments that a fit gets.
        held_out: Experiments kept back for validation.
        truth: For simulated data, the values that made it.
        simulation: For simulated data, its samples, seed and noise_scale.
        files: The uploaded files as they came.
        recipe: How the Data panel makes the tables from the files, as JSON.
        drop_outliers: Whether fits leave out the readings that the checks reject. New data starts without.
    """

    tables: tuple[pd.DataFrame, ...] = ()
    held_out: tuple[pd.DataFrame, ...] = ()
    label: str = ""
    truth: dict[str, float] | None = None
    simulation: dict[str, Any] | None = None
    files: Mapping[str, bytes] = field(default_factory=dict)
    recipe: Any = None
    drop_outliers: bool = False

    @classmethod
    def simulated(
        cls, network: Network, samples: int = 500, seed: int = 0, noise_scale: float = 1.0
    ) -> WorkingData:
        """Simulate the network, with plausible values where it gives none."""
        values, levels = plausible_values(network), set(network.noise_names)
        table = simulate(
            network.replace(start=values), samples, seed, noise_scale=noise_scale, all_nodes=True
        )
        return cls(
            tables=(table,),
            label=f"Simulated, {samples:,} samples",
            truth={n: v * noise_scale if split_experiment(n)[0] in levels else v for n, v in values.items()},
            simulation={"samples": samples, "seed": seed, "noise_scale": noise_scale},
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class RunRecord:
    """One fit, with all that is needed to restore it.

    `status` is that of a FitResult, or "running", "interrupted", "refused" or "failed".
    """

    id: str
    label: str
    created: float
    objective: Objective
    settings: Settings
    kept_network: Kept[Network]
    kept_data: Kept[WorkingData]
    kept_result: Kept[FitResult] | None = None
    status: str = "running"
    message: str = ""
    summary: dict[str, Any] = field(default_factory=dict)
    renamed: bool = False

    @property
    def network(self) -> Network:
        return self.kept_network.value

    @property
    def data(self) -> WorkingData:
        return self.kept_data.value

    @property
    def result(self) -> FitResult | None:
        return self.kept_result.value if self.kept_result else None

    def load(self) -> tuple[Network, WorkingData, FitResult | None]:
        """Read the run from disk now, so that a damaged file fails here and not later."""
        return self.network, self.data, self.result


@dataclass(frozen=True)
class StudyRecord:
    """A Monte Carlo study, and the drawing that it was started from."""

    drawing: Kept[Network]
    study: Kept[Study]


@dataclass(frozen=True, kw_only=True)
class Mark:
    """A badge, and with `weight` (0 to 1) a halo, on a node or a link of the drawing."""

    node: str | None = None
    link: tuple[str, str] | None = None
    text: str = ""
    tone: Tone = "info"
    weight: float | None = None
    view: str | None = None


@dataclass(frozen=True)
class Context:
    """What opening an example, a project or a run replaces, besides the network."""

    data: Kept[WorkingData]
    objective: Objective = "ml"
    settings: Settings = field(default_factory=Settings)
    shown: str | None = None


@dataclass(frozen=True)
class UndoStep:
    """What an undo or a redo goes back to."""

    network: Kept[Network]
    context: Context | None = None


@dataclass(frozen=True)
class Work:
    """All that is saved of a workspace."""

    network: Kept[Network]
    context: Context
    runs: tuple[RunRecord, ...] = ()
    runs_started: int = 0
    undo: tuple[UndoStep, ...] = ()
    redo: tuple[UndoStep, ...] = ()
    extras: dict[str, Any] = field(default_factory=dict)
    study: StudyRecord | None = None

    @classmethod
    def of(cls, network: Network, data: WorkingData) -> Work:
        return cls(Kept(network), Context(Kept(data)))

    def find(self, run_id: str | None) -> RunRecord | None:
        return next((run for run in self.runs if run.id == run_id), None)


def same_model(first: Network, second: Network, ignore: tuple[str, ...] = ()) -> bool:
    """Whether two networks differ in nothing but positions and the fields in `ignore`."""

    def essence(network: Network) -> list[Any]:
        rest = [name for name in Network.model_fields if name not in ("nodes", "inputs", *ignore)]
        signals = [vars(signal) | {"position": None} for signal in (*network.nodes, *network.inputs)]
        return [signals, *(getattr(network, name) for name in rest)]

    return first is second or essence(first) == essence(second)
