"""A Parquet file to columns, and an Arrow table to a DataFrame.

DuckDB reads them. With pyarrow installed, pandas would load that at the start of every command.
"""

from __future__ import annotations

import json
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from sysid_core import limits
from sysid_core.data.cells.conversion import Columns
from sysid_core.data.cells.grid import check_size
from sysid_core.data.formats.workbook import too_large
from sysid_core.errors import InputError, listed

_SETTINGS: dict[str, Any] = {
    "threads": 1,
    "memory_limit": f"{2 * limits.UNPACKED_BYTES}B",
    "temp_directory": "",
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
_NOT_CELLS = ("list", "array", "struct", "map", "union", "blob", "variant", "geometry")


def read_parquet(content: bytes, notes: list[str]) -> Columns:
    import duckdb

    with tempfile.TemporaryDirectory() as folder, duckdb.connect(config=_SETTINGS) as database:
        path = str(Path(folder) / "table.parquet")
        Path(path).write_bytes(content)
        database.execute("set enable_progress_bar = false")

        def ask(query: str) -> Any:
            return next(iter(database.execute(query, [path]).fetchall()), None)

        file = database.read_parquet(path, hive_partitioning=False)
        kinds = {name: kind.id for name, kind in zip(file.columns, file.types, strict=True)}
        check_size(ask("select count(*) from read_parquet(?)")[0], len(kinds))
        size = ask("select sum(total_uncompressed_size) from parquet_metadata(?)")[0] or 0
        quoted = {
            name: '"' + name.replace('"', '""') + '"' for name in kinds if kinds[name] not in _NOT_CELLS
        }
        lengths = [f"sum(strlen({quoted[name]}))" for name in quoted if kinds[name] == "varchar"]
        if size <= limits.UNPACKED_BYTES and lengths:  # many cells can share one text
            size = sum(length or 0 for length in ask(f"select {', '.join(lengths)} from read_parquet(?)"))
        if size > limits.UNPACKED_BYTES:
            raise too_large(limits.UNPACKED_BYTES)
        frame = file.select(", ".join(quoted.values())).df()
        described = ask("select value from parquet_kv_metadata(?) where key = 'pandas'::blob")
    if nested := [repr(name) for name in kinds if name not in quoted]:
        notes.append(f"The column {listed(nested, 4)} holds lists or objects, and was left out.")
    return Columns.of_frame(_as_pandas_wrote(frame, described[0]) if described else frame, notes)


def read_arrow(table: Any) -> pd.DataFrame:
    """From any library's table that offers Arrow's stream interface."""
    import duckdb

    try:
        with duckdb.connect(config=_SETTINGS) as database:
            return database.from_arrow(table.__arrow_c_stream__()).df()
    except duckdb.Error as error:
        raise InputError(f"The Arrow data cannot be made a table: {error}") from None


def _as_pandas_wrote(frame: pd.DataFrame, described: bytes) -> pd.DataFrame:
    """Parquet has no index, durations or periods. pandas says beside the table which columns were such."""
    with suppress(ValueError, KeyError, TypeError, OverflowError, RecursionError):
        for column in json.loads(described)["columns"]:
            name, kind = column["field_name"], column["numpy_type"]
            if kind.startswith("timedelta64["):
                frame[name] = pd.to_timedelta(frame[name].astype(float), kind[12:-1])
            elif kind.startswith("period["):
                frame[name] = pd.PeriodIndex.from_ordinals(frame[name], freq=kind[7:-1]).to_timestamp()
    return frame.rename(columns={"__index_level_0__": "index"})
