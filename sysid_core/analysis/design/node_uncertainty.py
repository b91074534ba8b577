"""How well a fit knows each node, which tells where more sensors or data would help."""

import math
from collections import defaultdict

from sysid_core.engine.result import FitResult
from sysid_core.model.expression import names_of
from sysid_core.model.quantities import split_experiment


def parameter_uncertainty(result: FitResult) -> dict[str, float]:
    """The largest standard error in each node's dynamics and incoming links, as a share of its estimate.

    It is infinite where one is undetermined. Offsets are left out, since an estimate near 0 is no fault
    of theirs, and so are estimates at a bound. Where the checks fail, a larger robust error counts.
    """
    shares: dict[str, list[float]] = defaultdict(list)
    lost, at_bound = set(result.undetermined), set(result.at_bound)
    robust = result.robust_stderr if result.checks_passed is False else {}
    for key, value in result.parameters.items():
        if key in lost:
            shares[split_experiment(key)[0]].append(math.inf)
        elif (error := result.stderr.get(key)) and key not in at_bound:
            shares[split_experiment(key)[0]].append(
                max(error, robust.get(key) or 0) / abs(value) if value else math.inf
            )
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
    """The RMS standard deviation of each node's samples, as a share of its signal's: at most 1.

    A reconstruction is a mean, so the signal's variance is that of the reconstruction plus that around it.
    """
    unknown, known = (result.signal_std**2).mean(), result.signals.var()
    return {
        str(name): math.sqrt(variance / (variance + known[name])) if variance else 0.0
        for name, variance in unknown.items()
        if math.isfinite(variance)
    }
