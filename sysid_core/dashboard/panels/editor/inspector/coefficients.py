"""The rows in which a coefficient is estimated, known or tied, and given a starting value."""

from collections import Counter
from typing import Any

from sysid_core.dashboard.panels.editor.markup import Command, Tree, choice, field, shown, tag
from sysid_core.model.edits.names import use_counts
from sysid_core.model.expression import is_name, parse
from sysid_core.model.network import Network
from sysid_core.model.parts import Link, Node

_MOST_TIES = 60
_MOST_ROWS = 40
_LABELS = {"offset": "Offset", "noise": "Noise", "sensor_noise": "Sensor noise"}


def start_field(network: Network, name: str) -> Tree:
    value = network.start.get(name)
    command = {"do": "start", "name": name}
    return field(f"Starting value of {name}", value and float(f"{value:.6g}"), command, placeholder="auto")


def coefficient_table(network: Network, id: str, part: Node | Link) -> Tree:
    counts = use_counts(network)
    name = "a" if isinstance(part, Node) else "b"
    values = getattr(part, name)
    slots: list[tuple[str, int, Any]] = [(name, i, value) for i, value in enumerate(values[:_MOST_ROWS])]
    if isinstance(part, Node):
        slots += [(key, 0, getattr(part, key)) for key in _LABELS if part.measured or key != "sensor_noise"]
    head = tag("div.editor-heads", *(tag("span", text) for text in ("", "", "Name or value", "Start")))
    rows = [
        _row(network, counts, {"do": "coefficient", "on": [id], "field": key, "position": i}, value)
        for key, i, value in slots
    ]
    more = f"The other {len(values) - _MOST_ROWS} are under Network table." if values[_MOST_ROWS:] else None
    return tag("div.editor-coefficients", head, *rows, more and tag("small", more))


def _row(network: Network, counts: Counter[str], command: Command, value: float | str | None) -> Tree:
    key = command["field"]
    label = _LABELS.get(key) or f"{key}{command['position'] + 1}"
    optional = key in ("offset", "sensor_noise")
    affine = parse(value or 0.0)
    if affine.factors:
        mode = "free" if isinstance(value, str) and is_name(value) and counts[value] == 1 else "tied"
    else:
        mode = "none" if optional and not value else "known"
    has_start = affine.factors and all(name in network.start for name in affine.names)
    known = f"{affine.value(network.start):.6g}" if has_start else "0" if key == "a" else "1"
    others = network.noise_names if key.endswith("noise") else network.parameters
    options = [
        *([("none", "None", command | {"value": ""})] if optional else []),
        ("free", "Free", command | {"value": None}),
        ("known", "Known", command | {"value": known}),
        *([("tied", "Tied", None)] if mode == "tied" else []),
        *((f"={n}", f"Tie to {n}", command | {"value": n}) for n in others[:_MOST_TIES] if n != value),
    ]
    single = affine.names[0] if len(affine.names) == 1 else None
    return tag(
        "div",
        tag("span", label) if key in _LABELS else tag("span", tag("var", key), tag("sub", label[1:])),
        choice(f"How {label} is found", mode, options),
        field(label, "" if mode == "none" else shown(value), command, list="editor-parameters"),
        start_field(network, single) if single else tag("span"),
        key=label,
        **({"data_parameter": single} if single else {}),
    )
