"""A continuous network's signals are in the units of their columns, and its parameters' units follow."""

from sysid_core.dashboard.workspace.state import WorkingData
from sysid_core.data.tables.columns import Finder
from sysid_core.model import edits
from sysid_core.model.edits.labels import relabelled
from sysid_core.model.network import Network
from sysid_core.model.units import Unit, column_units
from sysid_core.time_units import known_unit


def other_units(network: Network, data: WorkingData) -> dict[str, str]:
    """For each signal whose column states a unit that the signal does not have, that unit."""
    if not network.is_continuous or not data.tables:
        return {}
    finder, stated, found = Finder(data.tables[0].columns), column_units(data.tables[0]), {}
    for signal in (*network.inputs, *network.nodes):
        places = finder.candidates(signal.data_column)
        unit = stated[finder.names[places[0]]] if len(places) == 1 else None
        if unit and not (signal.unit and Unit.read(signal.unit) == Unit.read(unit)):
            found[signal.name] = unit
    return found


def with_data_units(network: Network, data: WorkingData, overrule: bool = True) -> Network:
    """Without `overrule`, only signals that have no unit take their columns'.

    A network with no time unit works in the data's, and now names it, so that its parameters have units.
    """
    timed = network.is_continuous and not network.time_unit and data.tables
    if timed and (unit := known_unit(data.tables[0].attrs.get("time_unit"))):
        network = relabelled(network, network.replace(time_unit=unit))
    labelled = {signal.name for signal in (*network.inputs, *network.nodes) if signal.unit and not overrule}
    units = {name: unit for name, unit in other_units(network, data).items() if name not in labelled}
    return edits.set_signal_units(network, units) if units else network
