"""`serve`: the dashboard on a program's own network and data, while the program goes on."""

from __future__ import annotations

import os
import threading
import webbrowser
from html import escape
from typing import Self

from sysid_core.analysis.storage.project import Project
from sysid_core.analysis.validation.prediction import experiments_for
from sysid_core.data.arrangement.frames import as_frames
from sysid_core.data.dataset import Dataset, Source
from sysid_core.engine.problem.prepare import Data
from sysid_core.engine.result import FitResult
from sysid_core.errors import InputError
from sysid_core.model.network import Network


def serve(
    network: Network | FitResult | Project | None = None,
    data: Data | Dataset | None = None,
    *,
    port: int = 0,
    open_browser: bool = True,
    prefix: str | None = None,
) -> Dashboard:
    """Open the dashboard on a network and its data, and return at once.

    It serves this machine only, and demands the token in its `url`. The work lives in this process.

    Args:
        network: Or a result or a project, to open with its estimates. None gives a blank canvas.
        data: What `fit` takes, or a Dataset.
        port: By default, any free one.
        prefix: The page's path behind a proxy, where ``{port}`` stands for the port. On JupyterHub the
            default is that of jupyter-server-proxy.
    """
    if prefix is None and (hub := os.environ.get("JUPYTERHUB_SERVICE_PREFIX")):
        prefix = f"{hub}/proxy/{{port}}/"
    dashboard = Dashboard(_project(network, data), port, prefix)
    if open_browser and prefix is None:
        threading.Thread(target=webbrowser.open, args=(dashboard.url,), daemon=True).start()
    return dashboard


class Dashboard:
    """A dashboard that runs beside the program. Every browser that opens `url` sees the same work.

    Attributes:
        url: The page's address, with its token. Behind a proxy it is the part after the proxy's host.
    """

    def __init__(self, project: Project, port: int, prefix: str | None) -> None:
        from sysid_core.dashboard.embedded import Embedded

        self._server = Embedded(project, port, prefix)
        self.url = self._server.url

    def project(self) -> Project:
        """The work as it stands, also after `stop`. It has the shown result, unless that is out of date."""
        return self._server.project()

    def stop(self) -> None:
        """End the server, and any fit in progress."""
        self._server.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"Dashboard({self.url if self._server.running else 'stopped'})"

    def _repr_html_(self) -> str:
        if not self._server.running:
            return "The dashboard has stopped."
        return f'<a href="{escape(self.url)}" target="_blank" rel="noopener">Open the dashboard</a>'


def _project(model: Network | FitResult | Project | None, data: Data | Dataset | None) -> Project:
    if isinstance(model, Project):
        if data is None:
            return model
        return Project(model.network, _dataset(data, model.network), model.objective, model.settings)
    if isinstance(model, FitResult):
        if data is None:
            raise InputError("A result holds no data. Give the data that it was fitted to as well.")
        dataset = _dataset(data, model.network)
        _require_fitted(model, dataset)
        return Project(model.network, dataset, model.objective, result=model)
    if not isinstance(network := Network() if model is None else model, Network):
        raise InputError(
            f"The first argument must be a Network, a result or a Project, and not {type(model).__name__}. "
            "load_network reads a network from a file."
        )
    return Project(network, Dataset() if data is None else _dataset(data, network))


def _dataset(data: Data | Dataset, network: Network) -> Dataset:
    if not isinstance(data, Dataset):
        tables = as_frames(data)
        names = [f"data {n}.csv" for n in range(1, len(tables) + 1)] if len(tables) > 1 else ["data.csv"]
        data = Dataset(tuple(map(Source.from_table, names, tables)))
    return data.at_own_stamps() if network.is_continuous else data


def _require_fitted(result: FitResult, dataset: Dataset) -> None:
    found = experiments_for(result.network, dataset.prepare().estimation, 0)
    if sum(map(len, found.indexes)) != len(result.signals):
        raise InputError("This is not the data that was fitted: its rows differ. Give that, or the network.")
