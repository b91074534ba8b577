"""A workspace on disk: workspace.json, and the files that it names, each called after its content.

A save asks the quota, writes the new files, replaces workspace.json in one step, and then removes what is
no longer named. Whenever it is cut short, the folder holds either the old work or the new.
"""

import hashlib
import json
import os
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from sysid_core.analysis.design.monte_carlo import Study
from sysid_core.analysis.storage import result_codec, study_codec
from sysid_core.dashboard.workspace.lazy_value import Kept
from sysid_core.dashboard.workspace.quota import Quota, file_sizes
from sysid_core.dashboard.workspace.state import Context, RunRecord, StudyRecord, UndoStep, Work, WorkingData
from sysid_core.engine.result import FitResult
from sysid_core.engine.settings import from_stored, to_stored
from sysid_core.errors import InputError
from sysid_core.model.file import format_network, parse_network
from sysid_core.model.network import Network

FORMAT = "sysid-workspace"
VERSION = 1
INDEX = "workspace.json"

_RUN_FIELDS = ("id", "label", "created", "objective", "status", "message", "summary", "renamed")
_DATA_FIELDS = ("label", "truth", "simulation", "recipe")


def write_atomically(path: Path, content: bytes) -> None:
    """Replace the file whole, or not at all. Only its owner may read it."""
    partial = path.with_name(f"{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


class Folder:
    def __init__(self, path: Path, quota: Quota | None = None) -> None:
        self.path = path
        self.quota = quota or Quota(path.parent)
        self._named: set[str] = set()
        self._sizes: dict[str, int] = {}
        self._unwritten: dict[str, bytes] = {}

    def holds(self, kept: Kept[Any]) -> bool:
        return bool(kept.files) and all(name in self._sizes for name in kept.files)

    def size_of(self, kept: Kept[Any]) -> int:
        return sum(self._sizes.get(name, 0) for name in kept.files)

    def save(self, work: Work) -> None:
        """Raises OSError or OverQuota, and leaves the earlier work in place, when there is no room."""
        self._sizes, self._unwritten = file_sizes(self.path, self._sizes), {}
        present = set(self._sizes)
        named: set[str] = set()

        def files(kept: Kept[Any]) -> tuple[str, ...]:
            if not kept.files:
                self._write(kept)
            elif any(name not in present and name not in self._unwritten for name in kept.files):
                with suppress(InputError):  # lost from both disk and memory: the rest must still be saved
                    self._write(kept)
            named.update(kept.files)
            return kept.files

        def context(value: Context) -> dict[str, Any]:
            return {
                "data": files(value.data),
                "objective": value.objective,
                "settings": to_stored(value.settings),
                "shown": value.shown,
            }

        def step(value: UndoStep) -> dict[str, Any]:
            return {"network": files(value.network), "context": value.context and context(value.context)}

        def run(value: RunRecord) -> dict[str, Any]:
            return {name: getattr(value, name) for name in _RUN_FIELDS} | {
                "settings": vars(value.settings),
                "network": files(value.kept_network),
                "data": files(value.kept_data),
                "result": value.kept_result and files(value.kept_result),
            }

        index = {
            "format": FORMAT,
            "version": VERSION,
            "network": files(work.network),
            "context": context(work.context),
            "runs": [run(value) for value in work.runs],
            "runs_started": work.runs_started,
            "undo": [step(value) for value in work.undo],
            "redo": [step(value) for value in work.redo],
            "extras": work.extras,
        }
        if work.study:
            index["study"] = {"drawing": files(work.study.drawing), "study": files(work.study.study)}
        self._commit(json.dumps(index).encode(), named)

    def _commit(self, index: bytes, named: set[str]) -> None:
        new, self._unwritten = self._unwritten | {INDEX: index}, {}
        unnamed = self._named - named
        sizes = {name: size for name, size in self._sizes.items() if name not in unnamed}
        sizes |= {name: len(content) for name, content in new.items()}
        self.quota.reserve(self.path, sum(sizes.values()))
        self._named |= new.keys() - {INDEX}
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            for name, content in new.items():
                write_atomically(self.path / name, content)
            for name in unnamed:
                (self.path / name).unlink(missing_ok=True)
        except OSError:
            self.quota.recount(self.path)
            raise
        self._named, self._sizes = named, sizes

    def load(self) -> Work | None:
        """The saved work, if there is any. Raises InputError where it cannot be read."""
        if not (self.path / INDEX).exists():
            return None
        try:
            index = json.loads((self.path / INDEX).read_bytes())
            if (index["format"], index["version"]) != (FORMAT, VERSION):
                raise ValueError("another release wrote it")
            work = self._work(index)
            work.network.value, work.context.data.value  # noqa: B018  (reading them proves that they are whole)
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(f"The saved work cannot be read ({error}).") from None
        for leftover in self.path.glob("*.partial"):
            with suppress(OSError):
                leftover.unlink()
        return work

    def _work(self, index: dict[str, Any]) -> Work:
        known: dict[tuple[str, ...], Kept[Any]] = {}

        def kept(names: list[str], read: Callable[[str], Any]) -> Kept[Any]:
            files = tuple(names)
            if files not in known:
                known[files] = Kept()
                known[files].saved_as(files, lambda: read(files[0]))
                self._named.update(files)
            return known[files]

        def context(fields: dict[str, Any]) -> Context:
            data = kept(fields["data"], self._data)
            return Context(data, fields["objective"], from_stored(fields["settings"]), fields["shown"])

        def step(fields: dict[str, Any]) -> UndoStep:
            return UndoStep(
                kept(fields["network"], self._network), fields["context"] and context(fields["context"])
            )

        def run(fields: dict[str, Any]) -> RunRecord:
            return RunRecord(
                **{name: fields[name] for name in _RUN_FIELDS},
                settings=from_stored(fields["settings"]),
                kept_network=kept(fields["network"], self._network),
                kept_data=kept(fields["data"], self._data),
                kept_result=fields["result"] and kept(fields["result"], self._result),
            )

        def study(fields: dict[str, Any]) -> StudyRecord:
            return StudyRecord(kept(fields["drawing"], self._network), kept(fields["study"], self._study))

        return Work(
            network=kept(index["network"], self._network),
            context=context(index["context"]),
            runs=tuple(map(run, index["runs"])),
            runs_started=index["runs_started"],
            undo=tuple(map(step, index["undo"])),
            redo=tuple(map(step, index["redo"])),
            extras=index["extras"],
            study=study(index["study"]) if "study" in index else None,
        )

    def _write(self, kept: Kept[Any]) -> None:
        value = kept.value
        read: Callable[[str], Any]
        if isinstance(value, Network):
            files, read = [self._put(format_network(value).encode())], self._network
        elif isinstance(value, FitResult):
            files, read = [self._put(result_codec.dump_result(value))], self._result
        elif isinstance(value, Study):
            files, read = [self._put(study_codec.dump_study(value))], self._study
        else:
            tables = [self._put(result_codec.dump_table(table)) for table in value.tables]
            held_out = [self._put(result_codec.dump_table(table)) for table in value.held_out]
            uploads = {key: self._put(content) for key, content in value.files.items()}
            fields = {name: getattr(value, name) for name in _DATA_FIELDS}
            fields |= {"tables": tables, "held_out": held_out, "files": uploads}
            fields |= {"drop_outliers": True} if value.drop_outliers else {}
            files = [self._put(json.dumps(fields).encode()), *tables, *held_out, *uploads.values()]
            read = self._data
        kept.saved_as(tuple(files), lambda: read(files[0]))

    def _put(self, content: bytes) -> str:
        name = _name(content)
        if name not in self._sizes:
            self._unwritten[name] = content
        return name

    def _get(self, name: str) -> bytes:
        with suppress(OSError):
            if _name(content := (self.path / name).read_bytes()) == name:
                return content
        raise InputError("A file of this workspace is missing or damaged on the server's disk")

    def _network(self, name: str) -> Network:
        return parse_network(self._get(name))

    def _result(self, name: str) -> FitResult:
        return result_codec.load_result(self._get(name))

    def _study(self, name: str) -> Study:
        return study_codec.load_study(self._get(name))

    def _data(self, name: str) -> WorkingData:
        fields = json.loads(self._get(name))
        return WorkingData(
            **{field: fields[field] for field in _DATA_FIELDS},
            tables=tuple(result_codec.load_table(self._get(file)) for file in fields["tables"]),
            held_out=tuple(result_codec.load_table(self._get(file)) for file in fields["held_out"]),
            files={key: self._get(file) for key, file in fields["files"].items()},
            drop_outliers=fields.get("drop_outliers", False),
        )


def _name(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
