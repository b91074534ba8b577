"""The files that commands read and write."""

from __future__ import annotations

import os
import shutil
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sysid_core import limits
from sysid_core.data.dataset import Dataset, Source
from sysid_core.data.options import ReadOptions
from sysid_core.data.preparation.step_syntax import parse_step
from sysid_core.errors import InputError
from sysid_core.model.file import format_network, load_network
from sysid_core.model.graphml import format_graphml, parse_graphml
from sysid_core.model.network import Network

if TYPE_CHECKING:
    from sysid_core.analysis.storage.project import Project


def _head(path: str, size: int) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def is_project(path: str) -> bool:
    return os.path.isfile(path) and _head(path, 4) == b"PK\x03\x04"


def read_network(path: str) -> Network:
    """From a network file, a GraphML file or a project."""
    if is_project(path):
        from sysid_core.analysis.storage.project import Project

        return Project.load(path).network
    if path.lower().endswith(".graphml"):
        return parse_graphml(_head(path, limits.NETWORK_FILE_BYTES + 1))
    return load_network(path)


def read_dataset(arguments: Namespace, network: Network | None = None) -> Dataset:
    """The data files, read as `network` needs them."""
    dataset = Dataset.from_paths(
        arguments.data,
        join=arguments.join,
        validation=arguments.validation,
        options=ReadOptions.parse(arguments.read),
        steps=[parse_step(text) for text in arguments.prepare],
    )
    return dataset.at_own_stamps() if network and network.is_continuous else dataset


def read_project(arguments: Namespace) -> Project:
    """A network with its data files, or a saved project, whose result stays while its data does."""
    from sysid_core.analysis.storage.project import Project

    if not is_project(arguments.network):
        network = read_network(arguments.network)
        if not arguments.data:
            raise InputError("Name at least one data file after the network.")
        return Project(network, read_dataset(arguments, network))
    project = Project.load(arguments.network)
    if arguments.data:
        return Project(
            project.network, read_dataset(arguments, project.network), project.objective, project.settings
        )
    if arguments.join or arguments.prepare or (arguments.read and not arguments.validation):
        raise InputError("A project has its own preparation. Name the data files again to prepare them anew.")
    if not project.data:
        raise InputError("The project holds no data. Name a data file after it.")
    data, options = project.data, ReadOptions.parse(arguments.read).to_dict()
    for path in arguments.validation:
        source = Source.from_path(path, role="validation", **options)
        data = data.add(source.at_own_stamps() if project.network.is_continuous else source)
    return replace(project, data=data)


def check_outputs(arguments: Namespace, outputs: Iterable[str | None], update: str | None = None) -> None:
    """Refuse, before any long work, an output that cannot be written or would destroy a file in use.

    `update` is an output that may replace the network or project that was read.
    """
    inputs = [path for key in ("data", "join", "validation") for path in getattr(arguments, key, ())]
    taken = {Path(path).resolve() for path in inputs}
    model = Path(getattr(arguments, "network", "")).resolve()
    for output in (output for output in (*outputs, update) if output is not None):
        path = Path(output)
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise InputError(
                f"Cannot write {path}: {'it is a' if path.is_dir() else 'there is no such'} folder."
            )
        if path.resolve() in taken or (path.resolve() == model and output != update):
            raise InputError(
                f"Writing {path} would replace a file that this command uses. Choose another name."
            )
        taken.add(path.resolve())


def write(path: str, content: str | bytes) -> None:
    """An existing file is replaced only once its successor is whole."""
    target = Path(path) if os.path.isfile(path) and not os.path.islink(path) else None
    draft = target.with_name(f".{os.getpid()}.sysid-draft") if target else Path(path)
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        if target:
            shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        if target:
            draft.unlink(missing_ok=True)
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def write_network(path: str, network: Network) -> None:
    write(path, format_graphml(network) if path.lower().endswith(".graphml") else format_network(network))
