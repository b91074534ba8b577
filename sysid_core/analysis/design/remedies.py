"""Edits that remove an ambiguity. Each is offered only after the mended network was tested."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import Literal, NamedTuple

from sysid_core.engine.information.identifiability import ambiguities, standard_errors
from sysid_core.errors import InputError, listed
from sysid_core.model import edits
from sysid_core.model.network import Network
from sysid_core.model.simulate import plausible_values

Kind = Literal["unseen", "scale", "sum", "offset", "noise", "silent", "sensors", "degenerate", "weak"]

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
        except InputError:
            continue
        count, left = _faults(mended, of_values)
        if count < before[0] and left <= before[1]:
            if left.isdisjoint(names):
                whole.append(Fix(label, mended))
            else:
                partly.append(Fix(f"{label} (helps in part)", mended))
        if len(whole) == _OFFERED:
            break
    return (*whole, *partly)[:_OFFERED]


def _faults(network: Network, of_values: bool) -> tuple[int, set[str]]:
    if of_values:
        errors = standard_errors(network, plausible_values(network), 1000).stderr
        names = {name for name in network.parameters if errors[name] is None}
        return len(names), names
    found = ambiguities(network)
    return len(found.pivots), set(found.names)


def _candidates(
    network: Network, kind: Kind, names: Sequence[str], pivots: Sequence[str], nodes: Sequence[str]
) -> Iterator[_Candidate]:
    hidden = {node.name for node in network.nodes if not node.measured}
    at_fault = [name for name in nodes if name in hidden]
    if kind == "degenerate":
        given = [name for name in network.parameters if name in network.start]
        for cleared in ([name for name in given if not network.start[name]], given):
            if cleared:
                label = f"Clear the starting value{'s' * (len(cleared) > 1)} of {listed(cleared, 3)}"
                yield label, partial(edits.set_start, network, dict.fromkeys(cleared))
        return
    if kind in ("scale", "sum", "offset", "noise", "silent") and len(pivots) <= _MOST_FIXED:
        # A scale keeps the user's value, so that the other starting values still belong with it.
        values = {p: (network.start.get(p) or 1.0) if kind == "scale" else 0.0 for p in pivots}
        yield _fixing(network, values)
    if kind in ("sum", "noise") and len(names) > 1:
        yield f"Tie {listed(names, 3)}", partial(edits.tie, network, names)
    if kind == "unseen":
        ends = [name for name in at_fault if not network.graph.out_degree(name)]
        at_fault = ends or at_fault[::-1]
    if kind != "sum":
        tried = at_fault[: 8 if len(network.nodes) <= 50 else 2]
        if len(at_fault) > 1 and kind in ("scale", "unseen"):
            yield f"Measure {listed(at_fault, 3)}", partial(edits.set_measured, network, at_fault, True)
        for name in tried:
            yield f"Measure {name}", partial(edits.set_measured, network, name, True)
    if kind == "unseen" and len(hidden) < len(network.nodes):
        yield f"Remove {listed(nodes, 3)}", partial(edits.remove, network, nodes)
    if kind in ("scale", "sensors"):
        levels = [name for name in names if name in network.noise_names]
        if kind == "sensors" and len(levels) > 1:
            yield f"Assume equal noise: tie {listed(levels, 3)}", partial(edits.tie, network, levels)
        if kind == "sensors" and len(pivots) <= _MOST_FIXED and all(p in network.start for p in pivots):
            label, mend = _fixing(network, {pivot: network.start[pivot] for pivot in pivots})
            yield f"{label}, if known", mend
        if kind == "sensors" and len(at_fault) > 1:
            yield f"Measure {listed(at_fault, 3)}", partial(edits.set_measured, network, at_fault, True)


def _fixing(network: Network, values: dict[str, float]) -> _Candidate:
    def mend() -> Network:
        return reduce(lambda mended, name: edits.fix_parameter(mended, name, values[name]), values, network)

    return f"Fix {listed((f'{name} at {value:g}' for name, value in values.items()), 3)}", mend
