"""Writes a project as each kind of export."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from sysid_core.analysis.export.csv_tables import format_csv, parameter_table, signal_table
from sysid_core.analysis.export.html_report import format_report
from sysid_core.analysis.export.kinds import EXPORTS
from sysid_core.analysis.export.matrix_files import format_mat, format_npz
from sysid_core.analysis.export.scripts import format_control, format_script
from sysid_core.analysis.storage.project import Project
from sysid_core.errors import InputError, listed
from sysid_core.model.file import format_network


def _network_with_estimates(project: Project, experiment: int) -> str:
    """It keeps every experiment's values. Those of `experiment` also stand for any further one."""
    system = project.system(experiment)
    offsets = {node.name: node.offset for node in system.network.nodes}
    nodes = [
        node.replace(offset=offsets[node.name]) if node.offset != offsets[node.name] else node
        for node in project.network.nodes
    ]
    return format_network(project.network.replace(nodes=nodes, start=dict(system.values)))


_WRITERS: dict[str, Callable[[Project, int], str | bytes]] = {
    "report": lambda project, _: format_report(project),
    "script": lambda project, _: format_script(project),
    "control": lambda project, experiment: format_control(project.system(experiment)),
    "npz": lambda project, experiment: format_npz(project.system(experiment)),
    "mat": lambda project, experiment: format_mat(project.system(experiment)),
    "network": _network_with_estimates,
    "parameters": lambda project, _: format_csv(parameter_table(project.require_result())),
    "signals": lambda project, _: format_csv(
        signal_table(project.require_result(), project.data.prepare().estimation)
    ),
}
"""Each takes a project, and the experiment whose values a system takes where they differ."""


def export(
    project: Project, kind: str, path: str | os.PathLike[str] | None = None, *, experiment: int = 1
) -> bytes:
    """The content of an export, also written to `path` if that is given.

    `kind` is report, script, control, npz, mat, network, parameters or signals. Where parameters
    differ between experiments, an exported system is that of `experiment`, counted from 1.
    """
    if kind not in EXPORTS:
        raise InputError(f"There is no export {kind!r}. The exports are {listed(EXPORTS)}.")
    content = _WRITERS[kind](project, experiment)
    content = content.encode() if isinstance(content, str) else content
    if path is not None:
        Path(path).write_bytes(content)
    return content
