"""A template with its options, as a form or the command line offers them and reads what is typed."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from sysid_core.errors import InputError, listed
from sysid_core.model.cues import Cue, assign, family
from sysid_core.model.network import Network
from sysid_core.model.units import column_units

_YES_OR_NO = {"true": "yes", "1": "yes", "false": "no", "0": "no", "": "no"}


@dataclass(frozen=True)
class Option:
    """One argument of a template. The list kinds are typed as text, with commas between the items.

    The kinds "column" and "columns" name columns of the data, so a form can offer those of the user's
    file, and `cue` tells which are likely. A "choice" is one of `choices`, and a "flag" is yes or no.
    """

    name: str
    label: str
    kind: Literal["integer", "number", "numbers", "names", "column", "columns", "choice", "flag"]
    default: int | float | str
    help: str
    choices: tuple[str, ...] = ()
    cue: Cue = field(default_factory=Cue)

    def read(self, value: object) -> Any:
        """The argument, from what a user typed."""
        if self.kind in ("integer", "number"):
            number = self._number(value)
            return int(number) if self.kind == "integer" and number.is_integer() else number
        text = "" if value is None else str(value)
        if self.kind == "column":
            return text.strip() or None
        if self.kind == "choice":
            return self._one_of(text.strip(), self.choices)
        if self.kind == "flag":
            word = text.strip().lower()
            return self._one_of(_YES_OR_NO.get(word, word), ("yes", "no")) == "yes"
        if self.kind in ("names", "columns"):
            items = value if isinstance(value, list | tuple) else text.split(",")
            return [str(item).strip() for item in items if str(item).strip()]
        items = value if isinstance(value, list | tuple) else text.replace(",", " ").replace(";", " ").split()
        return [self._number(item) for item in items]

    def _one_of(self, word: str, choices: tuple[str, ...]) -> str:
        if word not in choices:
            raise InputError(f"{self.label}: {word[:40]!r} is not among {listed(choices)}.")
        return word

    def _number(self, value: object) -> float:
        try:
            if math.isfinite(number := float(str(value))):
                return number
        except ValueError:
            pass
        raise InputError(f"{self.label}: {str(value or '')[:40]!r} is not a number.")


@dataclass(frozen=True)
class Template:
    title: str
    description: str
    function: Callable[..., Network]
    options: tuple[Option, ...] = ()
    continuous: bool = False
    follow: Callable[[dict[str, Any], pd.DataFrame], dict[str, Any]] | None = None
    """The guesses for other options that follow from those for the columns."""

    def guess(self, table: pd.DataFrame) -> dict[str, Any]:
        """First choices for a table of signals, by option. The user sees them, and may differ."""
        columns = column_units(table)
        chosen: dict[str, Any] = assign({o.name: o.cue for o in self.options if o.kind == "column"}, columns)
        rest = {name: unit for name, unit in columns.items() if name not in chosen.values()}
        chosen |= {o.name: family(o.cue, rest) for o in self.options if o.kind == "columns"}
        return chosen | (self.follow(chosen, table) if self.follow else {})

    def build(self, /, **typed: object) -> Network:
        """The network, from options as typed in a form or on the command line."""
        names = [option.name for option in self.options]
        if unknown := [name for name in typed if name not in names]:
            raise InputError(
                f"{self.title} has no option {listed(unknown)}. It has {listed(names) or 'none'}."
            )
        return self.function(**{o.name: o.read(typed.get(o.name, o.default)) for o in self.options})
