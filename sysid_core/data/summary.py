"""What a table holds and how it was read, for people and for programs."""

from __future__ import annotations

from typing import Any

import pandas as pd

from sysid_core.data.tables.axis import has_own_stamps, is_timed, own_rows
from sysid_core.data.tables.columns import numeric_columns
from sysid_core.data.timebase.months import MONTH


def show_sample_time(table: pd.DataFrame) -> str | None:
    """Such as ``15 min``; None where it is not known."""
    step, unit = table.attrs.get("sample_time"), table.attrs.get("time_unit")
    if not step:
        return None
    if unit == "s" and step % MONTH == 0:
        return f"{step / MONTH:g} month{'s' * (step > MONTH)}"
    for seconds, name in ((86400, "d"), (3600, "h"), (60, "min")):
        if unit == "s" and step % seconds == 0:
            return f"{step / seconds:g} {name}"
    return f"{step:g} {unit or ''}".strip()


def summarise(table: pd.DataFrame) -> dict[str, Any]:
    """Plain values, ready for JSON. The `samples` are the file's `rows`, and the ticks that it skips."""
    signals, attrs = set(numeric_columns(table)), table.attrs
    plain = table.copy(deep=False)
    plain.attrs = {}
    columns, added = [], len(table) - own_rows(table)
    for name, values in plain.items():
        kind = "number" if name in signals else "text" if values.notna().any() else "empty"
        column = {"name": name, "kind": "time" if name == attrs.get("time_column") else kind}
        column |= {
            "unit": attrs.get("units", {}).get(name),
            "missing": max(0, int(values.isna().sum()) - added),
        }
        if name in signals:
            column |= {"min": float(values.min()), "max": float(values.max())}
        columns.append(column)
    return {
        "rows": own_rows(table),
        "samples": len(table),
        "sample_time": attrs.get("sample_time"),
        "time_unit": attrs.get("time_unit"),
        "span": [str(table.index[0]), str(table.index[-1])] if is_timed(table) else None,
        "detected": attrs.get("detected", {}),
        "columns": columns,
        "notes": attrs.get("notes", []),
    }


def describe(table: pd.DataFrame) -> str:
    """The summary as lines of text. The notes are left to the caller."""
    summary = summarise(table)
    span = f", from {summary['span'][0]} to {summary['span'][1]}" if summary["span"] else ""
    detected = (
        f"{key}={value}"
        for key, value in summary["detected"].items()
        if value is not None and key != "sheets"
    )
    unknown = "uneven" if has_own_stamps(table) else "not known"
    run = f"{table.attrs['run']}: " if "run" in table.attrs else ""
    lines = [
        f"{run}{summary['rows']:,} rows{span}; sample time {show_sample_time(table) or unknown}",
        f"read with {'  '.join(detected)}",
    ]
    width = min(40, max(len(str(column["name"])) for column in summary["columns"]))
    for column in summary["columns"]:
        content = column["kind"]
        if content == "number":
            content = f"{column['min']:.6g} to {column['max']:.6g} {column['unit'] or ''}".strip()
            content += f", {column['missing']:,} missing" * bool(column["missing"])
        lines.append(f"  {column['name']!s:<{width}}  {content}")
    return "\n".join(lines)
