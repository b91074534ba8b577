"""Every file that a project can be exported as: one list for the page, the command line and the API."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from sysid_core.analysis.export.csv_tables import format_csv, parameter_table, signal_table
from sysid_core.analysis.export.html_report import format_report
from sysid_core.analysis.export.matrix_files import format_mat, format_npz
from sysid_core.analysis.export.scripts import format_control, format_script
from sysid_core.analysis.storage.project import Project
from sysid_core.errors import InputError, listed
from sysid_core.model.file import format_network


@dataclass(frozen=True)
class Export:
    """`make` takes a project, and the experiment whose values a system takes where they differ."""

    title: str
    description: str
    filename: str
    make: Callable[[Project, int], str | bytes]


def _network_with_estimates(project: Project, experiment: int) -> str:
    """It keeps every experiment's values. Those of `experiment` also stand for any further one."""
    system = project.system(experiment)
    offsets = {node.name: node.offset for node in system.network.nodes}
    nodes = [
        node.replace(offset=offsets[node.name]) if node.offset != offsets[node.name] else node
        for node in project.network.nodes
    ]
    return format_network(project.network.replace(nodes=nodes, start=dict(system.values)))


EXPORTS = {
    "report": Export(
        "Report",
        "One HTML file with the model, estimates and validation plots.",
        "report.html",
        lambda project, _: format_report(project),
    ),
    "script": Export(
        "Python script",
        "Repeats this fit. It holds the data and its preparation.",
        "fit.py",
        lambda project, _: format_script(project),
    ),
    "control": Export(
        "python-control",
        "A Python file that builds the system, with named signals.",
        "fitted_system.py",
        lambda project, experiment: format_control(project.system(experiment)),
    ),
    "npz": Export(
        "SciPy",
        "State-space matrices for scipy.signal.StateSpace.",
        "system.npz",
        lambda project, experiment: format_npz(project.system(experiment)),
    ),
    "mat": Export(
        "MATLAB",
        "State-space matrices for ss, with the time unit and any dead times.",
        "system.mat",
        lambda project, experiment: format_mat(project.system(experiment)),
    ),
    "network": Export(
        "Fitted network",
        "The network file with the estimates as its values, ready to simulate.",
        "fitted_network.json",
        _network_with_estimates,
    ),
    "parameters": Export(
        "Parameters",
        "A table of the estimates, standard errors and intervals.",
        "parameters.csv",
        lambda project, _: format_csv(parameter_table(project.require_result())),
    ),
    "signals": Export(
        "Signals",
        "A table of every node over time, with the hidden ones reconstructed.",
        "signals.csv",
        lambda project, _: format_csv(
            signal_table(project.require_result(), project.data.prepare().estimation)
        ),
    ),
}


def export(
    project: Project, kind: str, path: str | os.PathLike[str] | None = None, *, experiment: int = 1
) -> bytes:
    """The content of an export, also written to `path` if that is given.

    `kind` is report, script, control, npz, mat, network, parameters or signals. Where parameters
    differ between experiments, an exported system is that of `experiment`, counted from 1.
    """
    if kind not in EXPORTS:
        raise InputError(f"There is no export {kind!r}. The exports are {listed(EXPORTS)}.")
    content = EXPORTS[kind].make(project, experiment)
    content = content.encode() if isinstance(content, str) else content
    if path is not None:
        Path(path).write_bytes(content)
    return content
