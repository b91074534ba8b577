"""Putting a network in the drawing's place, and keeping the data in step with it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sysid_core.dashboard.panels.data.actions import data_for
from sysid_core.dashboard.panels.data.signal_units import with_data_units
from sysid_core.dashboard.workspace.state import WorkingData, same_model
from sysid_core.dashboard.workspace.workspace import Workspace
from sysid_core.data.options import Ambiguous
from sysid_core.data.signals.clocks import at_stamps, on_ticks
from sysid_core.data.timebase.pace import Pace
from sysid_core.model import edits
from sysid_core.model.network import Network


def has_own_data(workspace: Workspace) -> bool:
    return bool(workspace.data.tables or workspace.data.files) and workspace.data.simulation is None


def open_network(workspace: Workspace, network: Network) -> None:
    """Replace the drawing. Uploaded data stays; data that was simulated from another network does not."""
    keep = has_own_data(workspace) or same_model(network, workspace.network, ignore=("title",))
    if keep and network.domain:  # or else it would assume the domain's usual units
        network = with_data_units(network, workspace.data, overrule=False)
    workspace.open(network, data_for(workspace, network) if keep else WorkingData())


def set_timing(workspace: Workspace, network: Network) -> None:
    """Take a new sample time or time unit, unless the uploaded data contradicts it."""
    before, data = workspace.network, workspace.data
    if has_own_data(workspace) and (network.sample_time or not network.is_continuous):
        clock = at_stamps if network.is_continuous else on_ticks
        for table in data.tables:
            with suppress(Ambiguous):  # the Data tab asks about that
                clock(table, np.zeros((1, len(table))), [], Pace(network.sample_time, network.time_unit), [])
    if data.truth and network.is_continuous and network.time_unit != before.time_unit:
        true = edits.set_time_unit(before.replace(bounds={}, start=data.truth), network.time_unit)
        workspace.open(network, replace(data, truth=true.start))
    else:
        workspace.set_network(network)
