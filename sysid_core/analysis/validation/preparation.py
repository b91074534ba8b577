"""What the data's preparation means for a model: subtracted levels, and computed columns."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sysid_core.data.tables.columns import Finder
from sysid_core.data.tables.trends import subtracted
from sysid_core.errors import listed
from sysid_core.model.expression import read_expression
from sysid_core.model.network import Network


def columns_of(network: Network, table: pd.DataFrame) -> dict[str, str]:
    """The table's column for each input and measured node that has one."""
    finder = Finder(table.columns)
    signals = (*network.inputs, *(node for node in network.nodes if node.measured))
    found = {signal.name: finder.candidates(signal.data_column) for signal in signals}
    return {name: table.columns[places[0]] for name, places in found.items() if len(places) == 1}


def _ends(network: Network, table: pd.DataFrame) -> dict[str, np.ndarray]:
    """For each signal that was detrended, what was subtracted at the first and the last row."""
    if not table.attrs.get("trends") or not len(table):
        return {}
    columns = columns_of(network, table).items()
    return {
        name: subtracted(table, column, table.index[[0, -1]])
        for name, column in columns
        if column in table.attrs["trends"]
    }


def describe(network: Network, table: pd.DataFrame, *, restored: bool) -> list[str]:
    """Notes for whoever uses the model away from its data. The levels may be `restored` by `with_levels`."""
    ends, notes = _ends(network, table), []
    if ends:
        levels = listed((f"{name} {own.mean():.10g}" for name, own in ends.items()), 50)
        notes.append(
            f"Levels were subtracted before the fit: {levels}. "
            + ("They are put back in the offsets." if restored else "The model describes changes about them.")
        )
    if drifts := [f"{name} {np.diff(own)[0]:+.6g}" for name, own in ends.items() if own[0] != own[1]]:
        notes.append(
            f"Linear trends were subtracted too, and are not in the model. "
            f"Over the data they are {listed(drifts, 50)}."
        )
    if computed := table.attrs.get("computed"):
        own = [
            f"{column} = {computed[column]['formula']}"
            for column in columns_of(network, table).values()
            if column in computed
        ]
        notes += [f"The model takes computed columns: {listed(own, 50)}."] * bool(own)
    return notes


def with_levels(network: Network, values: Mapping[str, float], table: pd.DataFrame) -> Network:
    """The network for the signals as they were measured. Its offsets move, by numbers for these `values`."""
    levels = {name: float(own.mean()) for name, own in _ends(network, table).items()}
    if not levels:
        return network

    def at_rest(coefficients: tuple[float | str, ...]) -> float:
        """The polynomial's gain for a constant signal."""
        own = coefficients[-1:] if network.is_continuous else coefficients
        return sum(read_expression(each).value(values) for each in own)

    shifts = {
        node.name: levels.get(node.name, 0.0) * at_rest((node.capacity, *node.a)) for node in network.nodes
    }
    for link in network.links:
        flow = at_rest(link.b) * (levels.get(link.source, 0.0) - link.exchange * levels.get(link.target, 0.0))
        shifts[link.target] -= flow
        if link.exchange and link.source in shifts:
            shifts[link.source] += flow
    nodes = [
        node.replace(offset=read_expression(f"({node.offset}) + ({shifts[node.name]!r})").coefficient())
        if shifts[node.name]
        else node
        for node in network.nodes
    ]
    return network.replace(nodes=nodes)


def leaning(network: Network, table: pd.DataFrame) -> list[str]:
    """A note on the inputs that were computed from an output, if there are any."""
    if not (computed := table.attrs.get("computed")):
        return []
    columns = columns_of(network, table)
    finder = Finder(table.columns)
    outputs = {
        table.columns[place] for node in network.nodes for place in finder.candidates(node.data_column)
    }
    roots = {name: {*computed.get(column, {}).get("from", ()), column} for name, column in columns.items()}
    found = [
        f"{signal.name} (from {listed(sorted(map(str, shared)))})"
        for signal in network.inputs
        if columns.get(signal.name) in computed and (shared := roots[signal.name] & outputs)
    ]
    note = (
        f"The input {listed(found)} is computed from a measured output. The simulation leans on those "
        "measurements, so it is not free, and looks better than the model would do alone."
    )
    return [note] * bool(found)
