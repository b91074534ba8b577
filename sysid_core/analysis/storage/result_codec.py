"""Tables and fit results as bytes, exactly and without pickle."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cache
from typing import Any, get_type_hints

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from sysid_core.analysis.storage.archive import Reader, Writer, opened
from sysid_core.engine.result import FitResult
from sysid_core.model.network import Network
from sysid_core.model.quantities import split_experiment

VERSION = 1


def dump_table(table: pd.DataFrame) -> bytes:
    writer = Writer()
    return writer.finish("sysid-table", VERSION, {"table": _encode_table(table, writer)})


def load_table(data: bytes) -> pd.DataFrame:
    """Read what `dump_table` wrote. No size limit applies: this is for the server's own store."""
    with opened(data, "sysid-table", VERSION, "stored table", limited=False) as reader:
        return _decode_table(reader.content["table"], reader)


def dump_result(result: FitResult) -> bytes:
    writer = Writer()
    return writer.finish("sysid-result", VERSION, {"result": encode_result(result, writer)})


def load_result(data: bytes) -> FitResult:
    """Read what `dump_result` wrote. No size limit applies: this is for the server's own store."""
    with opened(data, "sysid-result", VERSION, "stored result", limited=False) as reader:
        return decode_result(reader.content["result"], reader)


@cache
def _kinds() -> dict[str, Any]:
    """For each field of a result: Network, DataFrame, or the adapter that checks its plain data."""
    hints = get_type_hints(FitResult)
    kinds = {field.name: hints[field.name] for field in fields(FitResult)}
    return {
        name: kind if kind in (Network, pd.DataFrame) else TypeAdapter(kind) for name, kind in kinds.items()
    }


def encode_result(result: FitResult, writer: Writer) -> dict[str, Any]:
    content = {}
    for name, kind in _kinds().items():
        value = getattr(result, name)
        if kind is Network:
            content[name] = value.to_dict()
        elif kind is pd.DataFrame:
            content[name] = _encode_table(value, writer)
        else:
            content[name] = kind.dump_python(value, warnings=False)
    return content


def decode_result(content: Mapping[str, Any], reader: Reader) -> FitResult:
    values: dict[str, Any] = {}
    for name, kind in _kinds().items():
        if name not in content:
            continue
        if kind is Network:
            values[name] = Network.from_dict(content[name])
        elif kind is pd.DataFrame:
            values[name] = _decode_table(content[name], reader)
        else:
            values[name] = kind.validate_python(content[name])
    result = FitResult(**values)
    network = result.network
    nodes = {node.name for node in network.nodes}
    numbers = (result.signals, result.signal_std, result.covariance)
    if not (
        set(network.parameters) == _unnumbered(result.parameters)
        and _unnumbered(result.derived) <= set(network.derived)
        and {*result.parameters, *result.derived} == set(result.stderr)
        and set(result.noise) == set(result.noise_stderr)
        and set(result.signals) <= nodes
        and list(result.covariance.index) == list(result.covariance.columns)
        and all(dtype.kind in "fi" for table in numbers for dtype in set(table.dtypes))
    ):
        raise ValueError("its result does not belong to its network")
    return result


def _unnumbered(names: Iterable[str]) -> set[str]:
    return {split_experiment(name)[0] for name in names}


def _encode_table(table: pd.DataFrame, writer: Writer) -> dict[str, Any]:
    plain = np.array([dtype == np.float64 for dtype in table.dtypes], dtype=bool)
    return {
        "index": _encode_index(table.index, writer),
        "columns": table.columns.tolist(),
        "columns_name": table.columns.name,
        "floats": writer.array(table.iloc[:, plain].to_numpy(dtype=float)),
        "others": [[i, _encode_values(table.iloc[:, i], writer)] for i in np.flatnonzero(~plain).tolist()],
        "attrs": table.attrs,
    }


def _decode_table(content: Mapping[str, Any], reader: Reader) -> pd.DataFrame:
    floats = reader.array(content["floats"])
    if floats.ndim != 2 or floats.shape[1] + len(content["others"]) != len(content["columns"]):
        raise ValueError("a table has the wrong shape")
    reader.spend(0 if floats.size else 8 * len(floats))
    table = pd.DataFrame(floats)
    if others := {int(i): _decode_values(values, reader) for i, values in content["others"]}:
        table.columns = pd.Index([i for i in range(len(content["columns"])) if i not in others], dtype=int)
        table = pd.concat([table, pd.DataFrame(others)], axis=1).sort_index(axis=1)
    table.index = _decode_index(content["index"], reader)
    table.columns = pd.Index(content["columns"], name=content["columns_name"])
    table.attrs = dict(content["attrs"])
    return table


def _encode_index(index: pd.Index, writer: Writer) -> dict[str, Any]:
    if isinstance(index, pd.RangeIndex):
        return {"names": [index.name], "range": [index.start, index.stop, index.step]}
    levels = [_encode_values(pd.Series(index.get_level_values(i)), writer) for i in range(index.nlevels)]
    return {"names": list(index.names), "levels": levels}


def _decode_index(content: Mapping[str, Any], reader: Reader) -> pd.Index:
    if "range" in content:
        return pd.RangeIndex(*content["range"], name=content["names"][0])
    levels = [pd.Index(_decode_values(level, reader)) for level in content["levels"]]
    index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    return index.set_names(content["names"])


def _encode_values(values: pd.Series, writer: Writer) -> dict[str, Any]:
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return {"array": writer.array(values.dt.tz_convert(None).to_numpy()), "zone": str(values.dt.tz)}
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biufmM":
        return {"array": writer.array(values.to_numpy())}
    return {"cells": values.astype(object).where(values.notna(), None).tolist()}


def _decode_values(content: Mapping[str, Any], reader: Reader) -> pd.Series:
    if "cells" in content:
        return pd.Series(list(content["cells"]))
    values = pd.Series(reader.array(content["array"]))
    return values.dt.tz_localize("UTC").dt.tz_convert(content["zone"]) if "zone" in content else values
