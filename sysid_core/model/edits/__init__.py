"""Edits of a network. Each returns a new, valid network or raises InputError.

Nodes and inputs are given by name, and links by their index in ``network.links``.
"""

from sysid_core.model.edits.circuits import connect, emptied, set_kind, set_link_kind, set_noise
from sysid_core.model.edits.columns import nodes_from_columns
from sysid_core.model.edits.disturbances import (
    DISTURBANCES,
    disturbance_of,
    disturbances_for,
    slow_disturbance_of,
    with_disturbance,
    with_slow_disturbance,
)
from sysid_core.model.edits.equations import (
    make_identical,
    make_independent,
    set_coefficient,
    set_link_order,
    set_measured,
    set_option,
    set_order,
)
from sysid_core.model.edits.fields import move, set_subsystem, update_link, update_signal
from sysid_core.model.edits.labels import set_columns, set_signal_units
from sysid_core.model.edits.parameters import (
    fix_parameter,
    rename_parameter,
    set_bounds,
    set_derived,
    set_per_experiment,
    set_priors,
    set_start,
    set_units,
    tie,
    uses,
)
from sysid_core.model.edits.structure import (
    add_input,
    add_link,
    add_node,
    duplicate,
    remove,
    rename,
    reverse_link,
)
from sysid_core.model.edits.timing import set_time_unit
from sysid_core.model.edits.values import set_element

__all__ = [
    "DISTURBANCES",
    "add_input",
    "add_link",
    "add_node",
    "connect",
    "disturbance_of",
    "disturbances_for",
    "duplicate",
    "emptied",
    "fix_parameter",
    "make_identical",
    "make_independent",
    "move",
    "nodes_from_columns",
    "remove",
    "rename",
    "rename_parameter",
    "reverse_link",
    "set_bounds",
    "set_coefficient",
    "set_columns",
    "set_derived",
    "set_element",
    "set_kind",
    "set_link_kind",
    "set_link_order",
    "set_measured",
    "set_noise",
    "set_option",
    "set_order",
    "set_per_experiment",
    "set_priors",
    "set_signal_units",
    "set_start",
    "set_subsystem",
    "set_time_unit",
    "set_units",
    "slow_disturbance_of",
    "tie",
    "update_link",
    "update_signal",
    "uses",
    "with_disturbance",
    "with_slow_disturbance",
]
