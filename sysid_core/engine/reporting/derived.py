"""Derived quantities, and their derivatives by the values that were estimated."""

from collections.abc import Mapping

import numpy as np

from sysid_core.model.expression import Undefined
from sysid_core.model.network import Network
from sysid_core.model.quantities import derived_values


def derived_slopes(
    network: Network, values: Mapping[str, float], experiments: int = 1
) -> tuple[dict[str, float], np.ndarray]:
    """Their values, and a row of derivatives for each. One that has no value there is left out."""
    found: dict[str, tuple[float, dict[str, float]]] = {}
    for name, expression in network.derived.items():
        try:
            found |= derived_values({name: expression}, values, network.per_experiment, experiments)
        except Undefined:
            continue
    rows = [[slopes.get(name, 0.0) for name in values] for _, slopes in found.values()]
    return {name: value for name, (value, _) in found.items()}, np.reshape(rows, (len(found), len(values)))
