"""A MATLAB file to columns: its numeric vectors and matrices of one length, in structs or not."""

from __future__ import annotations

import io
import math
import re
import struct
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from sysid_core import limits
from sysid_core.data.cells.conversion import Columns, unique_names
from sysid_core.data.cells.grid import check_size
from sysid_core.data.formats.workbook import too_large
from sysid_core.data.options import Ambiguous
from sysid_core.data.tables.columns import fold
from sysid_core.errors import InputError, listed

_Variables = Iterator[tuple[str, np.ndarray | None]]
"""Each variable's name and numbers. One that holds no plain numbers has None."""

_MATRIX, _COMPRESSED = 14, 15
_ELEMENTS = {*range(1, 8), 9, *range(12, 19)}
_OPAQUE = 17


def is_version_4(content: bytes) -> bool:
    """Such a file has no signature. Dymola, OpenModelica and several oscilloscopes write it."""
    if len(content) < 22:
        return False
    kind, rows, columns, imaginary, letters = struct.unpack("<5i", content[:20])
    fits = 0 <= kind <= 52 and min(rows, columns) >= 0 and imaginary in (0, 1) and 1 < letters <= 64
    return fits and re.fullmatch(rb"[A-Za-z]\w*\0", content[20 : 20 + letters]) is not None


def read_matlab(content: bytes, wanted: str | None, notes: list[str]) -> tuple[Columns, dict[str, Any]]:
    """`wanted` names a variable. It is read with all the others of its length."""
    found = dict(_from_hdf5(content) if content[512:516] == b"\x89HDF" else _from_scipy(content))
    arrays = {name: np.squeeze(values) for name, values in found.items() if values is not None}
    series = {
        name: (values if len(values) >= values.shape[-1] else values.T).reshape(max(values.shape), -1)
        for name, values in arrays.items()
        if values.ndim in (1, 2) and values.size
    }
    if "data_2" in series and "Aclass" in found:
        raise InputError(
            "This is a Modelica result, whose names lie apart from its values. Export it as CSV."
        )
    if not series:
        raise InputError(
            "The file has no numeric vector or matrix. Tables, timetables, timeseries and iddata can only be "
            "read by MATLAB: save their columns as plain variables, or export them with writetable."
        )
    chosen = _choose(series, wanted)
    rows = len(series[chosen])
    taken = {name: values for name, values in series.items() if len(values) == rows}
    check_size(rows, sum(values.shape[1] for values in taken.values()))
    if others := [
        repr(name) for name in found if name not in taken and arrays.get(name, np.ones(2)).size != 1
    ]:
        notes.append(
            f"The variable {listed(others, 6)} holds no series of {rows:,} numbers, and was left out."
        )
    lasts = Counter(name.rpartition(".")[2] for name in taken)
    names, cells = [], []
    for name, values in taken.items():
        short = last if lasts[last := name.rpartition(".")[2]] == 1 else name
        names += [short] if values.shape[1] == 1 else [f"{short} {n + 1}" for n in range(values.shape[1])]
        cells += list(values.T.astype(float))
    columns = dict(zip(unique_names(names, notes), cells, strict=True))
    detected = {"sheet": chosen, "sheets": list(series)[:200]}
    return Columns(columns, np.arange(1, rows + 1), sample_time=_sample_time(arrays, notes)), detected


def _choose(series: dict[str, np.ndarray], wanted: str | None) -> str:
    if wanted is not None:
        for name in sorted(series, key=lambda name: name != wanted):
            if fold(name) == fold(wanted):
                return name
        raise InputError(f"The file has no series {wanted!r}. It has {listed(map(repr, series))}.")
    by_length: dict[int, list[str]] = {}
    for name, values in series.items():
        by_length.setdefault(len(values), []).append(name)
    rivals = {length: names for length, names in by_length.items() if 10 * length > max(by_length)}
    if len(rivals) > 1:
        choices = {names[0]: f"{length:,} rows of {listed(names, 4)}" for length, names in rivals.items()}
        raise Ambiguous("The variables differ in length.", "sheet", dict(list(choices.items())[:20]))
    return by_length[max(by_length)][0]


def _sample_time(arrays: dict[str, np.ndarray], notes: list[str]) -> float | None:
    for name, values in arrays.items():
        last = name.rpartition(".")[2].lower()
        if values.size == 1 and last in ("ts", "dt", "tinterval", "fs") and 1e-15 < values.item() < 1e15:
            meaning = "rate, in Hz" if last == "fs" else "time, in seconds"
            notes.append(f"The variable {name!r} was taken for the sample {meaning}.")
            return float(1 / values.item() if last == "fs" else values.item())
    return None


def _from_scipy(content: bytes) -> _Variables:
    from scipy.io import loadmat, whosmat

    if is_version_4(content):
        check_size(1, 1, sum(abs(math.prod(map(int, shape))) for _, shape, _ in whosmat(io.BytesIO(content))))
    else:
        _Survey("<" if content[126:128] == b"IM" else ">").walk(memoryview(content)[128:], 0)
    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(io.BytesIO(content))
    for name, value in variables.items():
        if not name.startswith("__"):
            yield from _leaves(name, value)


def _leaves(name: str, value: Any) -> _Variables:
    """A struct with a ``label`` or a ``Name`` beside its ``values`` or ``Data`` is a logged signal."""
    if type(value) is not np.ndarray or not (value.dtype.names or value.dtype.kind in "fiub"):
        yield name, None
    elif not value.dtype.names:
        yield name, value
    else:
        for number, record in enumerate(value.ravel()[: limits.TABLE_COLUMNS], 1):
            own = name if value.size == 1 else f"{name} {number}"
            fields = {key: record[key] for key in value.dtype.names}
            label = np.ravel(fields.get("label", fields.get("Name", ())))
            labelled = label.dtype.kind == "U" and label.size == 1
            for key, inner in fields.items():
                signal = labelled and key in ("values", "Data")
                if not (isinstance(inner, np.ndarray) and inner.dtype.kind == "U"):
                    yield from _leaves(str(label[0]) if signal else f"{own}.{key}", inner)


class _Survey:
    """Walks the elements of a file of versions 5 to 7, since SciPy allocates whatever they claim."""

    def __init__(self, order: str) -> None:
        self.order, self.unpacked, self.cells, self.arrays = order, 0, 0, 0

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        start = 0
        while start + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self.order}2I", data, start)
            small = kind >> 16
            kind, size, start = (kind & 0xFFFF, small, start + 4) if small else (kind, size, start + 8)
            if kind not in _ELEMENTS or start + size > len(data):
                raise ValueError("an element is damaged")
            yield kind, data[start : start + size]
            start += 4 if small else size if kind == _COMPRESSED else size + -size % 8

    def _unpack(self, packed: memoryview) -> memoryview:
        """The first element says how long it is."""
        stream = zlib.decompressobj()
        tag = stream.decompress(packed, 8)
        size = struct.unpack(f"{self.order}2I", tag)[1]
        self.unpacked += size
        if self.unpacked > limits.UNPACKED_BYTES:
            raise too_large(limits.UNPACKED_BYTES)
        return memoryview(tag + stream.decompress(stream.unconsumed_tail, max(size, 1)))

    def walk(self, data: memoryview, depth: int) -> None:
        if depth > limits.NESTING:
            raise InputError(f"Its structs are nested deeper than the limit of {limits.NESTING}.")
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                self.walk(self._unpack(body), depth + 1)
            elif kind == _MATRIX and len(body):
                parts = self._elements(body)
                flags, second = next(parts)[1], next(parts)[1]
                if struct.unpack_from(f"{self.order}I", flags)[0] & 0xFF != _OPAQUE:
                    self.cells += abs(math.prod(np.frombuffer(second, f"{self.order}i4")[:64].tolist()))
                self.arrays += 1
                check_size(1, self.arrays, self.cells)
                self.walk(body, depth + 1)


def _from_hdf5(content: bytes) -> _Variables:
    """Version 7.3. Only data that lies in the file itself is read."""
    import h5py

    with h5py.File(io.BytesIO(content), "r") as file:
        items: list[tuple[str, Any]] = []

        def visit(path: str, item: Any) -> None:
            if isinstance(item, h5py.Dataset) and not path.startswith("#"):
                items.append((path.replace("/", "."), item))
                check_size(1, len(items))

        file.visititems(visit)
        check_size(1, 1, sum(max(item.size or 0, math.prod(item.chunks or ())) for _, item in items))
        for name, item in items:
            plain = item.dtype.kind in "fiub" and not (item.is_virtual or item.external)
            kind = item.attrs.get("MATLAB_class", b"double")
            numeric = re.fullmatch(
                rb"double|single|logical|u?int\d+", kind.encode() if isinstance(kind, str) else kind
            )
            yield (
                name,
                np.asarray(item[()]).T if plain and numeric and "MATLAB_empty" not in item.attrs else None,
            )
