"""A data set: raw files, how each is read, and the steps that prepare them. It can be stored and replayed."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sysid_core import limits
from sysid_core.data.arrangement.runs import check_count
from sysid_core.data.options import ReadOptions
from sysid_core.data.preparation.join import join as join_tables
from sysid_core.data.preparation.step_syntax import parse_step, step_from_dict
from sysid_core.data.preparation.steps import Holdout, Step
from sysid_core.data.source import Role, Source
from sysid_core.data.tables.arrays import runs
from sysid_core.errors import InputError

__all__ = ["Dataset", "Prepared", "Role", "Source"]

FORMAT = "sysid-data"
VERSION = 2
# What version 1 cannot hold: these options, these values of others, and computed columns.
_NEWER_OPTIONS = {"sensors", "split"}
_NEWER_VALUES = {("decimal", "space"), ("sentinels", "all"), ("irregular", "hold"), ("irregular", "keep")}

_Path = str | os.PathLike[str]


@dataclass(frozen=True)
class Prepared:
    """`tables` are whole, one for each experiment or validation file; `held` marks their held-out rows."""

    estimation: list[pd.DataFrame]
    validation: list[pd.DataFrame]
    notes: list[str]
    tables: list[pd.DataFrame] = field(default_factory=list)
    held: list[np.ndarray] = field(default_factory=list)


@dataclass(frozen=True)
class Dataset:
    """Files and preparation steps. It is immutable: every change gives a new one.

    >>> log = Source.from_table("log.csv", pd.DataFrame({"level": np.sin(np.arange(100))}))
    >>> prepared = Dataset().add(log).then("rows 11..90").then("holdout 25%").prepare()
    >>> len(prepared.estimation[0]), len(prepared.validation[0])
    (60, 20)
    """

    sources: tuple[Source, ...] = ()
    steps: tuple[Step, ...] = ()

    def __post_init__(self) -> None:
        _check_counts(len(self.sources), len(self.steps))
        if self.sources and self.sources[0].role == "join":
            raise InputError(f"{self.sources[0].name} is the first file, so there is none to join it to.")

    def __bool__(self) -> bool:
        return bool(self.sources)

    @classmethod
    def from_paths(
        cls,
        paths: _Path | Iterable[_Path],
        *,
        join: Iterable[_Path] = (),
        validation: Iterable[_Path] = (),
        options: ReadOptions | Mapping[str, Any] | None = None,
        steps: Iterable[Step | str] = (),
    ) -> Dataset:
        """Each of `paths` is an experiment. The files in `join` are joined on time to the first."""
        chosen = options.to_dict() if isinstance(options, ReadOptions) else dict(options or {})
        first, joined, held = (
            [group] if isinstance(group, str | os.PathLike) else list(group)
            for group in (paths, join, validation)
        )
        groups: list[tuple[list[_Path], Role]] = [
            (first[:1], "experiment"),
            (joined, "join"),
            (first[1:], "experiment"),
            (held, "validation"),
        ]
        parsed = tuple(parse_step(step) if isinstance(step, str) else step for step in steps)
        _check_counts(len(first) + len(joined) + len(held), len(parsed))
        sources = (Source.from_path(path, role, **chosen) for group, role in groups for path in group)
        return cls(tuple(each.as_joined() if each.role == "join" else each for each in sources), parsed)

    def add(self, source: Source) -> Dataset:
        return replace(self, sources=(*self.sources, source))

    def then(self, step: Step | str) -> Dataset:
        return replace(self, steps=(*self.steps, parse_step(step) if isinstance(step, str) else step))

    def at_own_stamps(self) -> Dataset:
        """For a continuous network: every row of every file keeps its own stamp, however uneven."""
        sources = tuple(source.at_own_stamps() for source in self.sources)
        return self if sources == self.sources else replace(self, sources=sources)

    def undo(self) -> Dataset:
        """Without the last step."""
        return replace(self, steps=self.steps[:-1])

    def replace_source(self, position: int, source: Source) -> Dataset:
        return self._with_sources({**dict(enumerate(self.sources)), position: source})

    def without(self, position: int) -> Dataset:
        """Without one file. A file that was joined to it takes its place."""
        kept = {place: source for place, source in enumerate(self.sources) if place != position}
        if position + 1 in kept and kept[position + 1].role == "join":
            kept[position + 1] = kept[position + 1].with_role(self.sources[position].role)
        return self._with_sources(kept) if kept else Dataset()

    def _with_sources(self, sources: dict[int, Source]) -> Dataset:
        """Steps on one experiment follow its file, and go with it."""
        before, after = _numbered(dict(enumerate(self.sources))), _numbered(sources)
        numbers = {before.index(place) + 1: new for new, place in enumerate(after, 1) if place in before}
        steps = [
            step.model_copy(update={"experiment": numbers[step.experiment]}) if step.experiment else step
            for step in self.steps
            if step.experiment is None or step.experiment in numbers
        ]
        return Dataset(tuple(sources.values()), tuple(steps))

    @property
    def experiments(self) -> list[Source]:
        """The first file of each of `Prepared.tables`."""
        return [source for source in self.sources if source.role != "join" for _ in range(source.count)]

    @property
    def names(self) -> list[str]:
        """What each of `Prepared.tables` is called: its file, or its part of one."""
        return [
            table.attrs.get("run", source.name)
            for source in self.sources
            if source.role != "join"
            for table in source.tables
        ]

    def prepare(self) -> Prepared:
        """Read the files, join them and apply the steps. The result is kept: do not change its tables."""
        return self._prepared

    @cached_property
    def _prepared(self) -> Prepared:
        tables: list[pd.DataFrame] = []
        notes: list[str] = []
        start = 0
        for source in self.sources:
            joined = source.role == "join"
            own = [source.to_join(base) for base in tables[start:]] if joined else source.tables
            notes += [f"{source.name}: {note}" for table in own for note in table.attrs["notes"]]
            if joined:
                tables[start:] = [
                    join_tables(*pair, source.name, notes) for pair in zip(tables[start:], own, strict=True)
                ]
            else:
                start, tables = len(tables), [*tables, *own]
                check_count(len(tables), "The files")
        notes = list(dict.fromkeys(notes))
        if beyond := [step for step in self.steps if (step.experiment or 0) > len(tables)]:
            raise InputError(f"The step '{beyond[0]}' names an experiment, but there are only {len(tables)}.")
        prepared = Prepared([], [], notes)
        for number, (source, table) in enumerate(zip(self.experiments, tables, strict=True), 1):
            said: list[str] = []
            prefix = f"{table.attrs.get('run', source.name)}: " if len(tables) > 1 else ""
            try:
                table, held = _apply(
                    table, [s for s in self.steps if s.experiment in (None, number)], source, said
                )
            except InputError as error:
                raise InputError(f"{prefix}{error}") from None
            notes += [prefix + note for note in said]
            prepared.tables.append(table)
            prepared.held.append(held)
            prepared.estimation.extend(table.iloc[first:last] for first, last in runs(~held))
            prepared.validation.extend(table.iloc[first:last] for first, last in runs(held))
        if self.sources and not prepared.estimation:
            raise InputError("All the data is held out for validation, so none is left to fit.")
        return prepared

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever the files, their options or the steps do."""
        return hashlib.sha256(json.dumps(self.to_dict(), sort_keys=True).encode()).hexdigest()

    @property
    def files(self) -> dict[str, bytes]:
        """The files' contents by their SHA-256, which is how `to_dict` refers to them."""
        return {source.digest: source.content for source in self.sources}

    def to_dict(self) -> dict[str, Any]:
        sources = [
            {
                "name": source.name,
                "sha256": source.digest,
                "options": source.options.to_dict(),
                "role": source.role,
            }
            for source in self.sources
        ]
        return {
            "format": FORMAT,
            "version": VERSION if self._is_newer() else 1,
            "sources": sources,
            "steps": [s.to_dict() for s in self.steps],
        }

    def _is_newer(self) -> bool:
        options = [
            (key, str(value)) for source in self.sources for key, value in source.options.to_dict().items()
        ]
        return any(option[0] in _NEWER_OPTIONS or option in _NEWER_VALUES for option in options) or any(
            step.kind == "column" for step in self.steps
        )

    @classmethod
    def from_dict(cls, content: object, read: Callable[[str], bytes]) -> Dataset:
        """The inverse of `to_dict`. `read` gives a file's content from its SHA-256."""
        if not isinstance(content, Mapping) or content.get("format") != FORMAT:
            raise InputError("This is not a description of a data set.")
        if content.get("version") not in (1, VERSION):
            raise InputError(
                f"This release reads a data set up to version {VERSION}. A newer one needs a newer release."
            )
        sources, steps = content.get("sources"), content.get("steps")
        if not isinstance(sources, list) or not isinstance(steps, list):
            raise InputError("The data set's lists of files and steps are damaged.")
        _check_counts(len(sources), len(steps))
        return cls(
            tuple(_load_source(each, read, content["version"]) for each in sources),
            tuple(map(step_from_dict, steps)),
        )


def _numbered(sources: Mapping[int, Source]) -> list[tuple[int, int]]:
    """For each experiment, the place of its file, and which of that file's tables it is."""
    return [
        (place, part)
        for place, source in sources.items()
        if source.role != "join"
        for part in range(source.count)
    ]


def _check_counts(files: int, steps: int) -> None:
    for count, limit, what in (
        (files, limits.DATA_FILES, "files"),
        (steps, limits.PREPARATION_STEPS, "steps"),
    ):
        if count > limit:
            raise InputError(f"The data set would have more {what} than the limit of {limit}.")


def _apply(
    table: pd.DataFrame, steps: list[Step], source: Source, notes: list[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    for step in steps:
        table = step.apply(table, notes)
    held = np.full(len(table), source.role == "validation")
    for step in steps:
        if isinstance(step, Holdout) and source.role != "validation":
            held[step.rows(table)] = True
    return table, held


def _load_source(entry: Any, read: Callable[[str], bytes], version: int) -> Source:
    if not (
        isinstance(entry, Mapping)
        and re.fullmatch("[0-9a-f]{64}", str(entry.get("sha256")))
        and isinstance(entry.get("options"), Mapping)
    ):
        raise InputError("The data set's list of files is damaged.")
    options = ReadOptions(**{str(key): value for key, value in entry["options"].items()})
    try:
        content = read(entry["sha256"])
    except (KeyError, OSError):
        raise InputError(f"The data file {str(entry.get('name'))[:80]!r} is missing.") from None
    source = Source(
        entry.get("name", ""), content, options, entry.get("role", ""), options if version == 1 else None
    )
    if source.digest != entry["sha256"]:
        raise InputError(f"The data file {source.name!r} is damaged.")
    return source
