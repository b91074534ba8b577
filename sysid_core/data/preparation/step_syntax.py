"""Preparation steps from what a person types, and from their stored form."""

import re
from collections.abc import Mapping
from typing import Any

from sysid_core.data.preparation.computed import FORMULAS, Column
from sysid_core.data.preparation.rate_steps import Decimate, Resample
from sysid_core.data.preparation.steps import Detrend, Holdout, Missing, Outliers, Range, Rows, Step
from sysid_core.errors import InputError, listed
from sysid_core.syntax import read_tree

_KINDS: dict[str, type[Step]] = {
    kind.__name__.lower(): kind
    for kind in (Rows, Range, Decimate, Resample, Detrend, Outliers, Missing, Holdout, Column)
}
_ARGUMENTS = {
    "decimate": "factor",
    "resample": "interval",
    "detrend": "trend",
    "outliers": "threshold",
    "missing": "value",
}


def _kind(name: object) -> type[Step]:
    if not isinstance(name, str) or name not in _KINDS:
        raise InputError(f"There is no preparation step {repr(name)[:40]}. The steps are {listed(_KINDS)}.")
    return _KINDS[name]


def step_from_dict(content: object) -> Step:
    if not isinstance(content, Mapping):
        raise InputError("A preparation step must be a JSON object.")
    return _kind(content.get("step"))(**{str(key): value for key, value in content.items() if key != "step"})


def build_step(kind: str, argument: str, **fields: Any) -> Step:
    """The step of this kind, from its argument as a person types it."""
    build, argument = _kind(kind), argument.strip()
    if kind == "column":
        fields |= _definition(argument)
    elif kind == "holdout" and argument.endswith("%"):
        fields["percent"] = argument[:-1].strip()
    elif kind not in _ARGUMENTS:
        first, dots, last = argument.partition("..")
        if not dots:
            raise InputError(f"Write the step as '{kind} FIRST..LAST'. Either end may be left out.")
        fields |= {"first": first.strip() or None, "last": last.strip() or None}
    elif argument:
        fields[_ARGUMENTS[kind]] = argument
    elif build.model_fields[_ARGUMENTS[kind]].is_required():
        raise InputError(f"The step '{kind}' needs its {_ARGUMENTS[kind]}, as a number.")
    return build(**fields)


def _definition(text: str) -> dict[str, str]:
    found = re.fullmatch(r"""("(?:[^"]|"")+"|'[^']+'|`[^`]+`|[^="'`]+?) *= *(.+)""", text, re.DOTALL)
    if not found:
        raise InputError("Write the step as 'column NAME = FORMULA', as in 'column drag = v*abs(v)'.")
    name = str(read_tree(found[1], FORMULAS)) if found[1][0] in "\"'`" else found[1]
    return {"name": name, "formula": found[2]}


def parse_step(text: str) -> Step:
    """A step from the form that ``str(step)`` gives, such as ``outliers 6 of 2 in T1; T2``."""
    kind, _, argument = text.strip().partition(" ")
    argument, _, columns = (
        (argument, "", "") if kind.lower() == "column" else f" {argument}".partition(" in ")
    )
    fields: dict[str, Any] = {}
    if found := re.search(r"\bof (\d{1,9})$", argument):
        argument, fields["experiment"] = argument[: found.start()], int(found[1])
    if columns:
        fields["columns"] = [name.strip() for name in columns.split(";")]
    return build_step(kind.lower(), argument, **fields)
