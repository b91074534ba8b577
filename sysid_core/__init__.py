"""Identify networks of dynamic systems from measurements."""

from sysid_core.analysis.exports import export
from sysid_core.analysis.identifiability import check
from sysid_core.analysis.links import search_links
from sysid_core.analysis.orders import suggest
from sysid_core.analysis.placement import propose_sensors, rank_inputs, rank_sensors
from sysid_core.analysis.project import Project
from sysid_core.analysis.studies import monte_carlo
from sysid_core.analysis.system import System
from sysid_core.analysis.validation import validate
from sysid_core.data.dataset import Dataset
from sysid_core.data.read import read_table
from sysid_core.engine.fit import fit
from sysid_core.engine.result import FitResult
from sysid_core.engine.settings import Settings
from sysid_core.engine.solver import Solver
from sysid_core.errors import ClusterError, InputError
from sysid_core.model import templates
from sysid_core.model.file import load_network, save_network
from sysid_core.model.network import Network
from sysid_core.model.simulate import simulate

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
    "simulate",
    "suggest",
    "templates",
    "validate",
]
