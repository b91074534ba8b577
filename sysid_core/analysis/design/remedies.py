"""Edits that remove an ambiguity. Each is offered only after the mended network was tested."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import Literal, NamedTuple

from sysid_core.analysis.design.assumptions import true_values
from sysid_core.engine.information.identifiability import ambiguities, standard_errors
from sysid_core.errors import InputError, listed
from sysid_core.model import edits
from sysid_core.model.network import Network
from sysid_core.model.quantities import split_experiment, values_in

Kind = Literal[
    "unseen", "scale", "sum", "combination", "offset", "noise", "silent", "sensors", "degenerate", "weak"
]

_OFFERED = 3
_MOST_FIXED = 200


class Fix(NamedTuple):
    label: str
    network: Network


_Candidate = tuple[str, Callable[[], Network]]


def remedies(
    network: Network, kind: Kind, names: Sequence[str], pivots: Sequence[str], nodes: Sequence[str]
) -> tuple[Fix, ...]:
    """Fixes that settle all of `names`, then those that settle a part."""
    of_values = kind in ("degenerate", "weak")
    before = _faults(network, of_values)
    whole: list[Fix] = []
    partly: list[Fix] = []
    for label, mend in _candidates(network, kind, names, pivots, nodes):
        try:
            mended = mend()
            count, left = _faults(mended, of_values)
        except InputError:
            continue
        if count < before[0] and left <= before[1]:
            if left.isdisjoint(names):
                whole.append(Fix(label, mended))
            else:
                partly.append(Fix(f"{label} (helps in part)", mended))
        if len(whole) == _OFFERED:
            break
    return (*whole, *partly)[:_OFFERED]


def with_sensors(network: Network, names: Sequence[str]) -> Network:
    """Measure the nodes. A new sensor noise starts at the level of the sensors that are there.

    That is the first one's in the same unit, or else the first one's. A node with no noise of its own
    always gets a sensor noise, since an exact sensor there would promise exact parameters.
    """
    sensors = [node for node in network.nodes if node.has_sensor_noise]
    new = {node.name for node in network.nodes if node.sensor_noise is None}.intersection(names)
    measured = edits.set_measured(network, names, True)
    if not sensors:
        return measured
    if exact := [n.name for n in measured.nodes if n.name in new and not (n.noise or n.sensor_noise)]:
        measured = edits.set_option(measured, exact, "sensor_noise", True)
    start, levels = values_in(network.start, network.per_experiment, 1), {}
    for node in measured.nodes:
        if node.name in new and isinstance(node.sensor_noise, str):
            like = next((sensor for sensor in sensors if sensor.unit == node.unit), sensors[0]).sensor_noise
            levels[node.sensor_noise] = start.get(like) if isinstance(like, str) else like
    return edits.set_start(measured, levels) if levels else measured


def _faults(network: Network, of_values: bool) -> tuple[int, set[str]]:
    if of_values:
        errors = standard_errors(network, true_values(network), 1000).stderr
        names = {split_experiment(key)[0] for key, error in errors.items() if error is None}
        names &= set(network.parameters)
        return len(names), names
    found = ambiguities(network)
    return len(found.pivots), set(found.names)


def _candidates(
    network: Network, kind: Kind, names: Sequence[str], pivots: Sequence[str], nodes: Sequence[str]
) -> Iterator[_Candidate]:
    hidden = {node.name for node in network.nodes if not node.measured}
    at_fault = [name for name in nodes if name in hidden]
    if kind == "degenerate":
        given = [key for key in network.start if split_experiment(key)[0] in network.parameters]
        for cleared in ([name for name in given if not network.start[name]], given):
            if cleared:
                label = f"Clear the starting value{'s' * (len(cleared) > 1)} of {listed(cleared, 3)}"
                yield label, partial(edits.set_start, network, dict.fromkeys(cleared))
        return
    if kind in ("scale", "sum", "offset", "noise", "silent") and len(pivots) <= _MOST_FIXED:
        # A scale keeps the user's value, so that the other starting values still belong with it.
        values = {p: (network.start.get(p) or 1.0) if kind == "scale" else 0.0 for p in pivots}
        yield _fixing(network, values)
    if kind == "combination" and len(pivots) <= _MOST_FIXED:
        yield from (
            _fixing_known(network, fixed) for fixed in (pivots, *([n] for n in names if [n] != pivots))
        )
        return
    if kind in ("sum", "noise") and len(names) > 1:
        yield f"Tie {listed(names, 3)}", partial(edits.tie, network, names)
    if kind == "unseen":
        ends = [name for name in at_fault if not network.graph.out_degree(name)]
        at_fault = ends or at_fault[::-1]
    if kind != "sum":
        tried = at_fault[: 8 if len(network.nodes) <= 50 else 2]
        if len(at_fault) > 1 and kind in ("scale", "unseen"):
            yield f"Measure {listed(at_fault, 3)}", partial(with_sensors, network, at_fault)
        for name in tried:
            yield f"Measure {name}", partial(with_sensors, network, [name])
    if kind == "unseen" and len(hidden) < len(network.nodes):
        yield f"Remove {listed(nodes, 3)}", partial(edits.remove, network, nodes)
    if kind in ("scale", "sensors"):
        levels = [name for name in names if name in network.noise_names]
        if kind == "sensors" and len(levels) > 1:
            yield f"Assume equal noise: tie {listed(levels, 3)}", partial(edits.tie, network, levels)
        valued = all(pivot in network.start for pivot in pivots)
        if kind == "sensors" and len(pivots) <= _MOST_FIXED and (valued or not network.is_arx):
            yield _fixing_known(network, pivots)
        if kind == "sensors" and len(at_fault) > 1:
            yield f"Measure {listed(at_fault, 3)}", partial(with_sensors, network, at_fault)


def _fixing_known(network: Network, names: Sequence[str]) -> _Candidate:
    label, mend = _fixing(network, {name: network.start.get(name, 1.0) for name in names})
    given = all(name in network.start for name in names)
    return f"{label}, {'if known' if given else 'then enter the true value'}", mend


def _fixing(network: Network, values: dict[str, float]) -> _Candidate:
    def mend() -> Network:
        return reduce(lambda mended, name: edits.fix_parameter(mended, name, values[name]), values, network)

    return f"Fix {listed((f'{name} at {value:g}' for name, value in values.items()), 3)}", mend
