"""From a network and users' tables to a problem that is ready to solve."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from sysid_core import limits, memory
from sysid_core.data.arrangement.frames import as_frames
from sysid_core.data.experiments import Experiments, extract
from sysid_core.engine.problem.compile import Compiled, Options, compile_problem
from sysid_core.engine.settings import Objective, Settings
from sysid_core.errors import InputError
from sysid_core.model.network import Network

Data: TypeAlias = pd.DataFrame | Sequence[pd.DataFrame]


def check_request(network: Network, objective: Objective) -> None:
    if not isinstance(network, Network):
        raise InputError("The first argument must be a Network. load_network reads one from a file.")
    if objective not in ("ml", "paper"):
        raise InputError(f"There is no objective {objective!r}. Choose 'ml' or 'paper'.")
    if not any(node.measured for node in network.nodes):
        raise InputError(
            "No node is measured, so there is nothing to fit. Add a node, or mark one as measured."
        )


def experiments_of(network: Network, data: Data, skip_rows: int = 0) -> Experiments:
    """The network's columns, on its kind of clock."""
    return extract(
        data,
        inputs={signal.name: signal.data_column for signal in network.inputs},
        outputs={node.name: node.data_column for node in network.nodes if node.measured},
        references={node.name: node.data_column for node in network.nodes if not node.measured},
        lag=max(network.max_lag, skip_rows),
        delayed=not skip_rows and all(link.delay for link in network.links),
        continuous=network.is_continuous,
        linear=[signal.name for signal in network.inputs if signal.hold == "linear"],
        sample_time=network.sample_time,
        time_unit=network.time_unit,
    )


def prepare(
    network: Network, data: Data, objective: Objective, settings: Settings, skip_rows: int = 0
) -> Compiled:
    """The sparse form."""
    _check_memory(network, sum(len(table) + network.max_lag for table in as_frames(data)))
    options = Options(
        objective=objective, normalised=settings.scaled, skip_rows=skip_rows, use_start=settings.use_start
    )
    return compile_problem(network, experiments_of(network, data, skip_rows), options)


def starting_values(compiled: Compiled) -> np.ndarray:
    """The engine's variables that the user gave, and NaN for the others."""
    given = compiled.problem.outline.parameters.variables(compiled.options.guess(compiled.network))
    if (
        compiled.options.objective == "paper"
    ):  # its one level is not the user's, even if a parameter has its name
        given[-1] = np.nan
    return given


def _check_memory(network: Network, rows: int) -> None:
    terms = network.terms
    lengths = np.bincount(terms.equation).astype(float)
    ties = np.bincount(terms.equation, np.diff(terms.ties.indptr))
    signals = len(network.nodes) + len(network.inputs)
    needed = 8 * (rows * (6 * len(terms.lag) + 6 * signals) + 12 * (lengths @ lengths) + 12 * (ties @ ties))
    uncertain = np.array([not node.measured or node.has_sensor_noise for node in network.nodes])
    reads = np.append(uncertain, np.zeros(len(network.inputs) + 1))[terms.signal]
    needed += 40 * np.bincount(terms.equation, reads).max() ** 2 * min(rows, 48 + 2 * network.max_lag)
    if needed > limits.FIT_BYTES:
        raise InputError(
            f"This fit would need about {needed / 1e9:,.0f} GB of memory, and the limit is "
            f"{limits.FIT_BYTES / 1e9:.0f} GB. Choose a range of rows, decimate, or lower the orders."
        )
    memory.expect(needed)
