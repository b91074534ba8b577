"""Identify networks of dynamic systems from measurements."""

from sysid_core.engine.result import FitResult
from sysid_core.engine.settings import Settings
from sysid_core.errors import InputError
from sysid_core.model.file import load_network, save_network
from sysid_core.model.network import Network

__all__ = ["FitResult", "InputError", "Network", "Settings", "load_network", "save_network"]
