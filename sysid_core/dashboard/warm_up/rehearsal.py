"""Small pieces of real work that between them call every kernel, with the types that it always gets."""

import numpy as np
import pandas as pd

from sysid_core import compiling
from sysid_core.analysis.checks.checked_fit import fit
from sysid_core.analysis.design.identifiability import check
from sysid_core.analysis.validation.validation import validate
from sysid_core.child_process import Line
from sysid_core.dashboard.example import first_work
from sysid_core.dashboard.warm_up import kernel_list
from sysid_core.model import templates
from sysid_core.model.edits.disturbances import DISTURBANCES, with_noise_model
from sysid_core.model.network import Network
from sysid_core.model.simulate import simulate

ROWS = 120


def rehearse() -> None:
    """The opening example comes first, since a new user is most likely to wait for that."""
    example = first_work()
    _fit_and_validate(example.network.value, example.context.data.value.tables[0])
    loop, house = templates.arx_loop(), templates.building(2)
    for network in (house, loop):
        _fit_and_validate(network, simulate(network, ROWS, seed=0))
    for network in (templates.pde(7), house):
        _fit_and_validate(network, _with_holes(simulate(network, ROWS, seed=0), network))
        check(network, ROWS)
    lag = templates.chain(1)
    coloured = with_noise_model(lag, [lag.nodes[0].name], DISTURBANCES["moving_average"].model)
    _fit_and_validate(coloured, simulate(lag, ROWS, seed=0))
    delayed, times = templates.dead_time(), np.random.default_rng(0).uniform(0.5, 1.5, ROWS).cumsum()
    _fit_and_validate(delayed, simulate(delayed, times=times, seed=0))


def _fit_and_validate(network: Network, table: pd.DataFrame) -> None:
    validate(fit(network, table), table, horizon=2)


def _with_holes(table: pd.DataFrame, network: Network) -> pd.DataFrame:
    holed = table.copy()
    holed.loc[table.index[10::17], next(node.name for node in network.nodes if node.measured)] = np.nan
    return holed


def main(parent: Line) -> None:
    """In a process of its own: fill the cache, and tell the parent if that takes any compiling."""
    with compiling.watched_by(compiling.telling(lambda: parent.send("compiling"))):
        rehearse()
    kernel_list.save(kernel_list.in_use())
    parent.send("done")
