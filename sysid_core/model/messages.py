"""Validation errors in plain words, each naming the node or link at fault."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError

from sysid_core.model.parts import Input, Link, Node

_FIELDS = [
    *Node.model_fields,
    *Link.model_fields,
    *Input.model_fields,
    "from",
    "to",
    "nodes",
    "links",
    "inputs",
    "start",
    "initial",
    "time",
    "time_unit",
    "sample_time",
    "domain",
    "bounds",
    "priors",
    "units",
    "derived",
    "per_experiment",
]
_COLOURED_NOISE = ("c", "d", "sensor_c", "sensor_d")
_SHOWN = 3


def explain(error: ValidationError, fields: Mapping[str, Any]) -> str:
    problems = error.errors(include_url=False, include_input=False)
    sentences = [_sentence(problem, fields) for problem in problems[:_SHOWN]]
    if len(problems) > _SHOWN:
        sentences.append(f"There are {len(problems) - _SHOWN} more problems.")
    return " ".join(sentences).encode(errors="replace").decode()


def _sentence(problem: Mapping[str, Any], fields: Mapping[str, Any]) -> str:
    path = list(problem["loc"])
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if problem["type"] == "extra_forbidden":
        field = str(path.pop())[:60]
        close = get_close_matches(field, _FIELDS, 1)
        cause = f"there is no field {field!r}" + (f" (is {close[0]!r} meant?)" if close else "")
        if field in _COLOURED_NOISE and path[:1] == ["nodes"]:
            cause = f"{field!r} describes coloured noise, which this release cannot model. Leave it out"
    elif problem["type"] == "missing":
        cause = f"the field {path.pop()!r} is missing"
    elif problem["type"] == "tuple_type":
        cause = "it should be a list, in square brackets"
    elif problem["type"] == "model_type":
        cause = "it should be an object, in curly brackets"
    places = []
    if len(path) > 1 and path[0] in ("nodes", "inputs", "links"):
        places.append(_part_name(path[0], path[1], fields[path[0]]))
        path = path[2:]
    places += [f"entry {step + 1}" if isinstance(step, int) else f'"{step[:60]}"' for step in path]
    text = f"{', '.join(places)}: {cause}." if places else f"{cause}."
    return text[0].upper() + text[1:] if places or problem["type"] != "value_error" else text


def _part_name(kind: str, index: int, parts: object) -> str:
    part = parts[index] if isinstance(parts, Sequence) else None
    if isinstance(part, Mapping):
        if isinstance(part.get("name"), str):
            return f"{kind[:-1]} {part['name'][:60]!r}"
        if "from" in part and "to" in part:
            return f"link {part['from']!s:.60} → {part['to']!s:.60}"
    return f"{kind[:-1]} {index + 1}"
