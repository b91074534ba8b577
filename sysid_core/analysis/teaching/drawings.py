"""The lessons' networks. No name in them is a letter that ADMM's equations use for something else."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from sysid_core.model.network import Network


def tanks() -> Network:
    names = [f"tank{number}" for number in range(1, 5)]
    return Network(
        initial="zero",
        inputs=[{"name": "pump", "position": (135, 0)}],
        nodes=[{"name": name, "a": ["-keep"], "position": (90 * i, 120)} for i, name in enumerate(names)],
        links=[{"from": "pump", "to": name, "b": ["gain"]} for name in names],
        start={"keep": 0.5, "gain": 0.7},
    )


def rod(count: int, hidden: Sequence[int], heated: Sequence[int], **start: float) -> Network:
    gap = 135 if count < 5 else 110
    numbers = range(1, count + 1)
    return Network(
        initial="zero",
        inputs=[{"name": f"u{i}", "position": (gap * i, 0)} for i in heated],
        nodes=[
            {
                "name": f"T{i}",
                "measured": i not in hidden,
                "a": ["2*alpha + loss - 1"],
                "position": (gap * i, 100),
            }
            for i in numbers
        ],
        links=[{"from": f"u{i}", "to": f"T{i}", "b": [1]} for i in heated]
        + [
            {"from": f"T{i}", "to": f"T{j}", "b": ["alpha"]}
            for p in pairwise(numbers)
            for i, j in (p, p[::-1])
        ],
        start=start,
    )


def series(first: dict[str, Any], second: dict[str, Any], gains: Sequence[Any], **start: float) -> Network:
    return Network(
        initial="zero",
        inputs=[{"name": "u", "position": (0, 0)}],
        nodes=[first | {"a": ["-p"], "position": (125, 0)}, second | {"a": ["-q"], "position": (250, 0)}],
        links=[
            {"from": source, "to": node["name"], "b": [gain]}
            for source, node, gain in zip(("u", first["name"]), (first, second), gains, strict=True)
        ],
        start=start,
    )


def sensed_tank(noise: float | str, sensor_noise: float | str | None) -> Network:
    node = {"name": "level", "a": ["-keep"], "noise": noise, "position": (170, 0)}
    return Network(
        initial="zero",
        inputs=[{"name": "pump", "position": (0, 0)}],
        nodes=[node | ({"sensor_noise": sensor_noise} if sensor_noise else {})],
        links=[{"from": "pump", "to": "level", "b": ["gain"]}],
        start={"keep": 0.4, "gain": 0.3},
    )
