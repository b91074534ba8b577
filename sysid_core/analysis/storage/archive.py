"""The container of our stored formats: a zip of one JSON document and plain binary members."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from sysid_core import limits
from sysid_core.errors import InputError

DOCUMENT = "content.json"

# What a damaged zip, or a document of the wrong shape, raises on the way to a value.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ArithmeticError)
_SHAPE = (LookupError, TypeError, ValueError, AttributeError)


class Writer:
    def __init__(self) -> None:
        self.members: dict[str, bytes] = {}

    def array(self, values: np.ndarray) -> dict[str, Any]:
        """Store the raw little-endian bytes, and return their description for the document."""
        values = values.astype(values.dtype.newbyteorder("<"), copy=False)
        member = f"arrays/{len(self.members)}"
        self.members[member] = values.tobytes()
        return {"member": member, "dtype": values.dtype.str, "shape": values.shape}

    def finish(self, name: str, version: int, content: Mapping[str, Any]) -> bytes:
        document = json.dumps({"format": name, "version": version, **content}, default=_plain).encode()
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            for member, data in {DOCUMENT: document, **self.members}.items():
                # Measured floats hardly shrink. ZipInfo's fixed date makes equal content equal bytes.
                method = zipfile.ZIP_STORED if member.startswith("arrays/") else zipfile.ZIP_DEFLATED
                archive.writestr(zipfile.ZipInfo(member), data, method, compresslevel=3)
        return file.getvalue()


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


class Reader:
    """Reads members into memory, never onto the disk, and no more than `budget` bytes in all."""

    def __init__(self, archive: zipfile.ZipFile, what: str, budget: float) -> None:
        self.archive, self.what, self.budget = archive, what, budget
        self.content: Any = None

    def spend(self, size: int) -> None:
        self.budget -= size
        if self.budget < 0:
            raise InputError(
                f"The {self.what} unpacks to more than the limit of "
                f"{limits.UNPACKED_BYTES // limits.MEGABYTE} MB."
            )

    def read(self, member: str) -> bytes:
        info = self.archive.getinfo(member)
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it is packed by an unknown method")
        self.spend(info.file_size)
        with self.archive.open(info) as file:
            return file.read(info.file_size)

    def array(self, description: Mapping[str, Any]) -> np.ndarray:
        dtype = np.dtype(str(description["dtype"]))
        if dtype.kind not in "biufmM":
            raise ValueError("an array does not hold numbers")
        return np.frombuffer(self.read(description["member"]), dtype).reshape(description["shape"]).copy()


@contextmanager
def opened(data: bytes, name: str, version: int, what: str, *, limited: bool = True) -> Iterator[Reader]:
    """Open an archive. Whatever is wrong with it, here or in the body, becomes an InputError."""
    if not data.startswith(b"PK"):
        raise InputError(f"This is not a {what}.")
    if limited and data.count(b"PK\x01\x02") > limits.ARCHIVE_MEMBERS:
        raise InputError(f"The {what} has more parts than the limit of {limits.ARCHIVE_MEMBERS:,}.")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            budget = limits.UNPACKED_BYTES if limited else np.inf
            Reader(archive, what, budget).spend(sum(info.file_size for info in archive.infolist()))
            if DOCUMENT not in archive.namelist():
                raise InputError(f"This is not a {what}.")
            if limited and archive.getinfo(DOCUMENT).file_size > limits.ARCHIVE_DOCUMENT_BYTES:
                raise InputError(
                    f"The {what} has a description above the limit of "
                    f"{limits.ARCHIVE_DOCUMENT_BYTES // limits.MEGABYTE} MB."
                )
            reader = Reader(archive, what, budget)
            reader.content = json.loads(reader.read(DOCUMENT))
            if reader.content["format"] != name:
                raise InputError(f"This is not a {what}.")
            if (found := reader.content["version"]) != version:
                raise InputError(
                    f"The {what} has version {repr(found)[:40]}, and this release reads version {version}. "
                    "A newer file needs a newer release."
                )
            yield reader
    except InputError:
        raise
    except (*_DAMAGE, *_SHAPE) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else " ".join(str(error).split())
        raise InputError(f"The {what} is damaged ({cause[:160]}). Use another copy of it.") from None
