"""How well a fit knows each node, which tells where more sensors or data would help."""

import math
from collections import defaultdict

import numpy as np

from sysid_core.engine.result import FitResult
from sysid_core.model.expression import names_of
from sysid_core.model.quantities import split_experiment


def parameter_uncertainty(result: FitResult) -> dict[str, float]:
    """The largest standard error in each node's dynamics and incoming links, as a share of its estimate.

    It is infinite where one is undetermined. Offsets are left out, since an estimate near 0 is no fault
    of theirs, and so are estimates at a bound.
    """
    shares: dict[str, list[float]] = defaultdict(list)
    lost, at_bound = set(result.undetermined), set(result.at_bound)
    for key, value in result.parameters.items():
        if key in lost:
            shares[split_experiment(key)[0]].append(math.inf)
        elif (error := result.stderr.get(key)) and key not in at_bound:
            shares[split_experiment(key)[0]].append(error / abs(value) if value else math.inf)
    coefficients = {node.name: [node.capacity, *node.a] for node in result.network.nodes}
    for link in result.network.links:
        for end in (link.target, *[link.source] * (link.exchange and link.source in coefficients)):
            coefficients[end] += (*link.b, link.delay)
    return {
        node: max(found)
        for node, own in coefficients.items()
        if (found := [share for c in own for name in names_of(c) for share in shares[name]])
    }


def signal_uncertainty(result: FitResult) -> dict[str, float]:
    """The RMS standard deviation of each node's samples, as a share of the spread of its fitted signal."""
    errors, spreads = np.sqrt((result.signal_std**2).mean()), result.signals.std()
    return {
        str(name): float(error / spreads[name]) if spreads[name] > 0 else math.inf if error else 0.0
        for name, error in errors.items()
        if not math.isnan(error)
    }
