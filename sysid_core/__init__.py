"""Identify networks of dynamic systems from measurements."""

from sysid_core.analysis.identifiability import check
from sysid_core.data.read import read_table
from sysid_core.engine.fit import fit
from sysid_core.engine.result import FitResult
from sysid_core.engine.settings import Settings
from sysid_core.engine.solver import Solver
from sysid_core.errors import InputError
from sysid_core.model import templates
from sysid_core.model.file import load_network, save_network
from sysid_core.model.network import Network
from sysid_core.model.simulate import simulate

__all__ = [
    "FitResult",
    "InputError",
    "Network",
    "Settings",
    "Solver",
    "check",
    "fit",
    "load_network",
    "read_table",
    "save_network",
    "simulate",
    "templates",
]
