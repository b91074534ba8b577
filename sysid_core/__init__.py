"""Identify networks of dynamic systems from measurements.

Only the names in `__all__` are public. Each is imported on first use, so a program loads only what it needs.
"""

import importlib
import typing

from sysid_core.version import __version__ as __version__

if typing.TYPE_CHECKING:
    from sysid_core.analysis.checks.checked_fit import fit
    from sysid_core.analysis.design.identifiability import check
    from sysid_core.analysis.design.monte_carlo import monte_carlo
    from sysid_core.analysis.design.placement import propose_sensors, rank_inputs, rank_sensors
    from sysid_core.analysis.design.sensor_choice import choose_sensors
    from sysid_core.analysis.export.registry import export
    from sysid_core.analysis.selection.links import search_links
    from sysid_core.analysis.selection.orders import suggest
    from sysid_core.analysis.selection.second_opinion import second_opinion
    from sysid_core.analysis.storage.project import Project
    from sysid_core.analysis.validation.system import System
    from sysid_core.analysis.validation.validation import validate
    from sysid_core.data.dataset import Dataset
    from sysid_core.data.read import read_table
    from sysid_core.engine.by_hand.solver import Solver
    from sysid_core.engine.result import FitResult
    from sysid_core.engine.settings import Settings
    from sysid_core.errors import ClusterError, InputError
    from sysid_core.model import templates
    from sysid_core.model.file import load_network, save_network
    from sysid_core.model.network import Network
    from sysid_core.model.simulate import simulate
    from sysid_core.notebook.serving import serve

__all__ = [
    "ClusterError",
    "Dataset",
    "FitResult",
    "InputError",
    "Network",
    "Project",
    "Settings",
    "Solver",
    "System",
    "check",
    "choose_sensors",
    "export",
    "fit",
    "load_network",
    "monte_carlo",
    "propose_sensors",
    "rank_inputs",
    "rank_sensors",
    "read_table",
    "save_network",
    "search_links",
    "second_opinion",
    "serve",
    "simulate",
    "suggest",
    "templates",
    "validate",
]

_HOMES = {
    "ClusterError": "errors",
    "Dataset": "data.dataset",
    "FitResult": "engine.result",
    "InputError": "errors",
    "Network": "model.network",
    "Project": "analysis.storage.project",
    "Settings": "engine.settings",
    "Solver": "engine.by_hand.solver",
    "System": "analysis.validation.system",
    "check": "analysis.design.identifiability",
    "choose_sensors": "analysis.design.sensor_choice",
    "export": "analysis.export.registry",
    "fit": "analysis.checks.checked_fit",
    "load_network": "model.file",
    "monte_carlo": "analysis.design.monte_carlo",
    "propose_sensors": "analysis.design.placement",
    "rank_inputs": "analysis.design.placement",
    "rank_sensors": "analysis.design.placement",
    "read_table": "data.read",
    "save_network": "model.file",
    "search_links": "analysis.selection.links",
    "serve": "notebook.serving",
    "second_opinion": "analysis.selection.second_opinion",
    "simulate": "model.simulate",
    "suggest": "analysis.selection.orders",
    "templates": "model.templates",
    "validate": "analysis.validation.validation",
}


def __getattr__(name: str) -> typing.Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = importlib.import_module(f"{__name__}.{_HOMES[name]}")
    value = globals()[name] = home if name == "templates" else getattr(home, name)
    return value


def __dir__() -> list[str]:
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
