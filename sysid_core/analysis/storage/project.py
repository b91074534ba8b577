"""The project file: a network with its data, preparation, settings and result."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import NonNegativeInt, TypeAdapter

from sysid_core import limits
from sysid_core.analysis.checks.checked_fit import Outliers, fit
from sysid_core.analysis.storage.archive import Writer, opened
from sysid_core.analysis.storage.result_codec import decode_result, encode_result
from sysid_core.analysis.validation.held_out import origins
from sysid_core.analysis.validation.system import System
from sysid_core.analysis.validation.validation import Validation, validate
from sysid_core.data.dataset import Dataset
from sysid_core.engine.result import FitResult
from sysid_core.engine.settings import Objective, Settings, from_stored, to_stored
from sysid_core.errors import InputError
from sysid_core.model.network import Network
from sysid_core.model.parts import Number
from sysid_core.version import RELEASE

FORMAT = "sysid-project"
VERSION = 1
SUFFIX = ".sysid"


@dataclass(frozen=True, eq=False)
class Project:
    """Everything needed to reopen a piece of work, or to repeat its fit.

    Attributes:
        data: The original files, with their reading options and preparation steps.
        result: The fit of this network to this data, if there is one.
        truth: The values that the data was simulated with, if it was.
        simulation: The samples, seed and noise scale of that simulation.
    """

    network: Network
    data: Dataset = field(default_factory=Dataset)
    objective: Objective = "ml"
    settings: Settings = field(default_factory=Settings)
    result: FitResult | None = None
    truth: dict[str, float] | None = None
    simulation: dict[str, float] | None = None

    def fit(self, **options: Any) -> Project:
        """A copy with a new result. The options are those of `sysid_core.fit`."""
        options = {"outliers": self.outliers} | options
        dataset = self.fitted_data
        tables = dataset.prepare().estimation if dataset else []
        if not tables:
            raise InputError("There is no data to fit. Give a data file.")
        data = tables[0] if len(tables) == 1 else tables
        result = fit(self.fitted_network, data, self.objective, settings=self.settings, **options)
        return replace(self, data=dataset, result=result)

    @property
    def outliers(self) -> Outliers:
        """What its result did with them, and so what a new fit does unless it is told otherwise."""
        return "drop" if self.result and self.result.dropped else "keep"

    @property
    def fitted_network(self) -> Network:
        """The network with the starting values that the result came from."""
        return self.network.replace(start=self.result.network.start) if self.result else self.network

    @property
    def fitted_data(self) -> Dataset:
        """The data as a fit reads it: for a continuous network, at its own stamps."""
        return self.data.at_own_stamps() if self.network.is_continuous else self.data

    def require_result(self) -> FitResult:
        if self.result is None:
            raise InputError("The project has no result yet. Fit it first.")
        return self.result

    def system(self, experiment: int = 1) -> System:
        """For the signals as they were measured: levels that the preparation subtracted are put back."""
        return System.from_result(
            self.require_result(), self.data.prepare().estimation, experiment, restored=True
        )

    def validate(self, horizon: int = 1) -> Validation:
        prepared = self.data.prepare()
        return validate(
            self.require_result(),
            prepared.estimation,
            prepared.validation,
            horizon=horizon,
            experiments=origins(prepared),
        )

    def dump(self) -> bytes:
        """The content of the project file."""
        writer = Writer()
        writer.members.update({f"data/{digest}": content for digest, content in self.data.files.items()})
        content = {
            "written_by": RELEASE,
            "network": self.network.to_dict(),
            "data": self.data.to_dict(),
            "objective": self.objective,
            "settings": to_stored(self.settings),
            "truth": self.truth,
            "simulation": self.simulation,
            "result": None if self.result is None else encode_result(self.result, writer),
        }
        if sum(map(len, writer.members.values())) > limits.UNPACKED_BYTES:
            raise InputError(
                f"The project would be above the limit of {limits.UNPACKED_BYTES // limits.MEGABYTE} MB, and "
                "could not be opened again. Save the network and export the results instead."
            )
        return writer.finish(FORMAT, VERSION, content)

    def save(self, path: str | os.PathLike[str]) -> None:
        Path(path).write_bytes(self.dump())

    @classmethod
    def load(cls, source: bytes | str | os.PathLike[str]) -> Project:
        """Open a project file, given its path or its content."""
        with opened(_content(source), FORMAT, VERSION, "project file") as reader:
            content = reader.content
            return cls(
                network=Network.from_dict(content["network"]),
                data=Dataset.from_dict(content["data"], lambda digest: reader.read(f"data/{digest}")),
                objective=TypeAdapter(Objective).validate_python(content["objective"]),
                settings=from_stored(content["settings"]),
                result=None if content["result"] is None else decode_result(content["result"], reader),
                truth=TypeAdapter(dict[str, Number] | None).validate_python(content["truth"]),
                simulation=_simulation(content["simulation"]),
            )


def _simulation(content: Any) -> dict[str, float] | None:
    if content is None:
        return None
    kinds: dict[str, Any] = {"samples": NonNegativeInt, "seed": NonNegativeInt, "noise_scale": Number}
    return {key: TypeAdapter(kind).validate_python(content[key]) for key, kind in kinds.items()}


def _content(source: bytes | str | os.PathLike[str]) -> bytes:
    if isinstance(source, bytes):
        return source
    try:
        if os.path.getsize(source) > limits.UNPACKED_BYTES:
            raise InputError(
                f"The project file is above the limit of {limits.UNPACKED_BYTES // limits.MEGABYTE} MB."
            )
        return Path(source).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the project file {source}: {error.strerror}.") from None
