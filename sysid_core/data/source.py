"""A data file as it came, with how it is read and the part that it plays."""

from __future__ import annotations

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, get_args

import pandas as pd

from sysid_core import limits
from sysid_core.data.options import Ambiguous, ReadOptions
from sysid_core.data.preparation.join import is_sparse
from sysid_core.data.read import parse_tables, read_bytes, read_columns
from sysid_core.data.tables.axis import has_own_stamps
from sysid_core.data.tables.columns import Finder
from sysid_core.data.timebase.ordering import CAME_ROUND
from sysid_core.errors import InputError

Role = Literal["experiment", "join", "validation"]


@dataclass(frozen=True)
class Source:
    """A file as it came. One with the role ``join`` is joined to the nearest before it that has another.

    `stored` are the options with which a data set of version 1 holds it. An older release read it with those,
    so it must open even if it would now raise a question.
    """

    name: str
    content: bytes = field(repr=False)
    options: ReadOptions = field(default_factory=ReadOptions)
    role: Role = "experiment"
    stored: ReadOptions | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not 0 < len(self.name) <= limits.NAME_LENGTH:
            raise InputError(f"A data file needs a name of up to {limits.NAME_LENGTH} characters.")
        if self.role not in get_args(Role):
            raise InputError(f"The role of {self.name} must be experiment, join or validation.")

    @classmethod
    def from_path(cls, path: str | os.PathLike[str], role: Role = "experiment", **options: Any) -> Source:
        return cls(Path(path).name or "data", read_bytes(path), ReadOptions(**options), role)

    @classmethod
    def from_table(cls, name: str, table: pd.DataFrame, role: Role = "experiment") -> Source:
        """Hold a DataFrame as CSV that reads back exactly."""
        column = table.attrs.get("time_column")
        stamped = table.index.dtype.kind == "M" or table.index.name is not None
        index = stamped and column not in table.columns and (table.index.name or "time") not in table.columns
        text = table.to_csv(
            index=index, index_label=table.index.name or "time", lineterminator="\n", na_rep="NaN"
        )
        # Stamps give their own step, which the noted one may contradict if rows were thinned since.
        step = table.attrs.get("sample_time")
        self_timed = table.index.dtype.kind in "Mm" or (
            column in table.columns and table.attrs.get("stamp_step", step) == step
        )
        options = ReadOptions(
            separator="comma",
            header=1,
            sentinels="keep" if table.attrs.get("kept_codes") else None,
            time=str(column) if column in table.columns else None,
            sample_time=None if self_timed else step,
            irregular="keep" if has_own_stamps(table) else None,
            time_unit=table.attrs.get("time_unit") if table.index.dtype.kind != "M" else None,
        )
        return cls(name, text.encode(), options, role)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @cached_property
    def tables(self) -> list[pd.DataFrame]:
        """One for each experiment: a single one, unless the file is split."""
        options, notes = self.options, []
        while True:
            try:
                tables = parse_tables(self.content, self.name, options)
                break
            except Ambiguous as doubt:
                option, value = _former_answer(doubt)
                if self.stored != self.options or self.role == "join" or getattr(options, option):
                    raise
                options, cause = (
                    options.replace(**{option: value}),
                    doubt.cause.removeprefix(f"{self.name}: "),
                )
                notes.append(f"{cause} It was read as when it was stored, with {option}={value}.")
        for table in tables:
            table.attrs["notes"] += notes
        return tables

    @property
    def table(self) -> pd.DataFrame:
        return self.tables[0]

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for table in self.tables for note in table.attrs["notes"]))

    def column_names(self) -> list[str]:
        """As the file has them, even if it cannot be read further."""
        with suppress(InputError):
            return self.table.attrs.get("long_columns") or list(self.table.columns)
        with suppress(InputError):
            return list(read_columns(self.content, self.options, [])[0].cells)
        return []

    @property
    def count(self) -> int:
        """The number of `tables`. Only a file that is split must be read for it."""
        return len(self.tables) if self.options.split else 1

    def with_role(self, role: Role) -> Source:
        changed = replace(self, role=role)
        vars(changed).update(
            {key: value for key, value in vars(self).items() if key in ("digest", "tables", "_kept")}
        )
        return changed

    def at_own_stamps(self) -> Source:
        """Read so that every row keeps its stamp, unless the options already say what uneven ones mean."""
        return self if self.options.irregular else self._kept.with_role(self.role)

    @cached_property
    def _kept(self) -> Source:
        return replace(self, options=self.options.replace(irregular="keep"))

    def as_joined(self) -> Source:
        """A file that lacks the column to split on is joined whole to every experiment."""
        if self.options.split:
            whole = replace(self, options=self.options.replace(split=None), role="join")
            with suppress(InputError):
                if not Finder(whole.at_own_stamps().table.columns).candidates(self.options.split):
                    return whole
        return self.with_role("join")

    def to_join(self, base: pd.DataFrame) -> pd.DataFrame:
        """The table to join to `base`. A sparse file needs no clock of its own, however uneven it is."""
        kept = self if self.options.irregular else self._kept
        if has_own_stamps(base):
            return kept._part(base)
        with suppress(Ambiguous):
            if not is_sparse(self._part(base), base):
                return self._part(base)
        return kept._part(base) if is_sparse(kept._part(base), base) else self._part(base)

    def _part(self, base: pd.DataFrame) -> pd.DataFrame:
        for table in self.tables:
            if table.attrs.get("run") in (None, base.attrs.get("run")):
                return table
        cause = (
            f"it has no {base.attrs['run']}"
            if "run" in base.attrs
            else "it is split, and the first file is not"
        )
        raise InputError(f"{self.name} cannot be joined: {cause}.")


def _former_answer(doubt: Ambiguous) -> tuple[str, str]:
    """What the release that could not ask this question took for granted."""
    if doubt.option == "sensors":
        return "sensors", "none"
    was_sorted = doubt.option == "clock" and (doubt.likelier or CAME_ROUND in doubt.cause)
    return ("clock", "sort") if was_sorted else ("time", "none")
