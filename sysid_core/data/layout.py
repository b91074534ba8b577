"""Finding the table among a file's rows: its names, its units, and the rows that hold data."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from sysid_core import limits
from sysid_core.data.cells import MISSING, is_value, readings
from sysid_core.data.columns import split_unit
from sysid_core.data.grid import TEXT, Grid
from sysid_core.errors import InputError, listed

_TOP_ROWS = 2_000
_SURVEYED = 24
_COMMENT = re.compile(r"#(?![A-Z/]{3,}[0!?]*$)|%|//|```|\*\*\*")  # but #DIV/0! is a cell
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|somme|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|std\w*|count)\b.{0,12}",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[°%/^²³].*|deg ?\w*|-+|1|[munµμkMhcd]?(s|m|g|V|A|W|K|N|J|Pa|Hz|l|L|bar|Nm|Wh|Ohm|rad)"
    r"|(?i:sec\w*|min\w*|h|hours?|C|F|rpm|pp[mb]|psi|volts?|amps?|counts?|units?|TS|RN|smp|avg|tot|max|a\.u\.)"
)


@dataclass(frozen=True)
class Layout:
    """`body` holds positions in the grid. `heading` is the text above the data, a list of cells for each row."""

    header: int
    names: list[str]
    units: list[str]
    heading: list[list[str]]
    body: np.ndarray


def spans(rows: np.ndarray) -> str:
    """``"row 3"`` or ``"rows 3 to 7 and 9"``, for a message."""
    groups = np.split(rows[:5_000], np.flatnonzero(np.diff(rows[:5_000]) != 1)[:6] + 1)
    texts = [f"{group[0]}" if len(group) == 1 else f"{group[0]} to {group[-1]}" for group in groups[:6]]
    more = len(rows) - sum(map(len, groups[:6]))
    return f"row{'s' * (len(rows) > 1)} " + listed([*texts, *[f"{more:,} more"] * bool(more)])


def _is_text(cell: str) -> bool:
    return cell.casefold() not in MISSING and not is_value(cell)


def find_layout(grid: Grid, header: int | None, notes: list[str]) -> Layout:
    """`header` is the file's row of names, 0 for none, or None to detect it."""
    cells = grid.cells
    filled = np.flatnonzero((cells != "").any(axis=1))
    if not filled.size:
        raise InputError("The file is empty.")
    columns = _value_columns(cells, filled)
    first = _first_data_row(cells, filled, columns)
    if header is None:
        named = _find_header(cells, filled[filled < first][-60:], columns, first)
    elif header == 0:
        named = None
    elif (found := np.flatnonzero(grid.rows[filled] == header)).size:
        named = int(filled[found[0]])
    else:
        raise InputError(f"Row {header} is empty or does not exist, so it cannot hold the names.")

    start, units = first, [""] * cells.shape[1]
    if named is not None:
        start = len(cells)
        for row in filled[filled > named]:
            if not _is_heading(cells[row], columns):
                start = int(row)
                break
            if not any(units) and _unit_share(cells[row]) > 0.4:
                units = ["" if cell in MISSING else cell.strip("()[] ")[:40] for cell in cells[row]]
        if start == len(cells):
            raise InputError("The file has names but no rows of data below them.")
    above = filled[filled < start]
    if (skipped := above[above != named]).size:
        notes.append(f"Titles, units or comments were skipped in {spans(grid.rows[skipped])}.")
    heading = [list(cells[row, :200]) for row in above[:500]]
    body = _body(grid, np.arange(start, filled[-1] + 1), columns, heading, notes)
    names = [""] * cells.shape[1] if named is None else list(cells[named])
    names[0] = names[0] if len(names[0]) < 2 else re.sub(r"^(#+ ?|% )", "", names[0])
    return Layout(0 if named is None else int(grid.rows[named]), names, units, heading, body)


def _value_columns(cells: np.ndarray, filled: np.ndarray) -> list[int]:
    """Some of the columns that hold numbers or stamps, judged well below the heading."""
    wide = cells.shape[1]
    surveyed = range(0, wide, wide // 200 + 1)
    for rows in (filled[len(filled) // 2 :], filled):
        sample = cells[rows[:: len(rows) // 40 + 1]]
        columns = []
        for column in surveyed:
            values = sum(map(is_value, sample[:, column]))
            if values and 2 * values >= sum(map(_is_text, sample[:, column])):
                columns.append(column)
            if len(columns) == _SURVEYED:
                break
        if columns:
            return columns
    if len(filled) == 1:
        raise InputError("The file has names but no rows of data below them.")
    raise InputError(
        "No column of the file holds numbers. If it is a table, set the reading option separator."
    )


def _first_data_row(cells: np.ndarray, filled: np.ndarray, columns: list[int]) -> int:
    """The start of the first long run of rows of values, or else of the longest."""
    best = (0, 0)
    start = length = 0
    for row in filled[:_TOP_ROWS]:
        own = cells[row, columns]
        values, texts = sum(map(is_value, own)), sum(map(_is_text, own))
        if length and (_COMMENT.match(cells[row, 0]) or not (values or texts)):
            continue
        labelled = 0 not in columns and not length and _is_text(cells[row, 0]) and not cells[filled[-1], 0]
        if values > texts * (1 if length else 1e3) and not (labelled and values < len(columns)):
            start, length = (start if length else int(row)), length + 1
            best = max(best, (length, start))
            if length >= 25:
                break
        else:
            length = 0
    if not best[0]:
        return next(
            (int(row) for row in filled[1:] if any(map(is_value, cells[row, columns]))), int(filled[0])
        )
    return best[1]


def _unit_share(row: np.ndarray) -> float:
    cells = [cell for cell in row[:200] if cell]
    return sum(bool(_UNIT.fullmatch(cell[:40])) for cell in cells) / max(1, len(cells))


def _find_header(cells: np.ndarray, above: np.ndarray, columns: list[int], first: int) -> int | None:
    """The row that best names the columns of values: in full, in words, each differently, and not by units."""
    best, best_score = None, 0.0
    for row in above:
        own = [cell for cell in cells[row, columns] if cell]
        texts = sum(not is_value(cell) for cell in own)
        whole = [cell for cell in cells[row] if cell]
        if 2 * len(own) < len(columns) or not texts:
            continue
        if len(whole) == 1 and cells[row, 0] and cells[first, 1:2].any():
            continue  # a title
        score = (len(own) + 0.5 * texts + 0.4 * len(set(own))) / len(columns)
        score -= 0.3 * bool(_COMMENT.match(cells[row, 0]))
        score -= 0.3 * any(cell.endswith((":", "=")) for cell in whole)
        if best is not None and (cells[best, columns] != "").sum() >= len(own) - 1 and row - best < 4:
            score -= 0.9 * (_unit_share(cells[row]) > max(0.6, _unit_share(cells[best])))
        if score >= best_score:
            best, best_score = int(row), score
    if best is None and len(cells) > first + 1:
        # pandas names columns 0, 1, 2; and names may be numbers, such as depths, above a column of labels.
        top, below = ([cell for cell in cells[row] if cell] for row in (first, first + 1))
        counted = len(top) > 1 and top == [str(number) for number in range(len(top))]
        if counted and not all(cell.lstrip("-").isdigit() for cell in below):
            return first
    return best


def _is_heading(row: np.ndarray, columns: list[int]) -> bool:
    """Whether a row just below the names is units or a comment, rather than the first of the data."""
    own = row[columns]
    values = [cell for cell in own if is_value(cell) and cell != "1"]
    if _COMMENT.match(row[0]) and not is_value(row[0]) and (0 in columns or not values):
        return True
    return not values and (any(map(_is_text, own)) or set(row) <= {"-", "--", "---", "----", ""})


def _body(
    grid: Grid, rows: np.ndarray, columns: list[int], heading: list[list[str]], notes: list[str]
) -> np.ndarray:
    """`rows` without comments, repeated headings and what follows the data."""
    cells = grid.cells
    block = cells[rows[0] : rows[-1] + 1]
    labels = {line[0] for line in heading if line[0] and _is_text(line[0])}
    lead = np.strings.lstrip(block[:, 0], "0123456789+-.,") if 0 in columns else block[:, 0]
    numeric_start = np.strings.str_len(lead) < np.strings.str_len(block[:, 0])
    suspect = (lead != "") & ~numeric_start
    if 0 not in columns and suspect.mean() > 0.5:
        labels.clear()
        suspect &= (block[:, columns] == "").all(axis=1) | np.strings.startswith(lead, "#")
    probe = block[:, columns[-1]]
    suspect |= np.isin(
        probe, np.array([line[columns[-1]] for line in heading if len(line) > columns[-1]], dtype=TEXT)
    ) & (probe != "")
    keep = np.ones(len(rows), dtype=bool)
    for position in np.flatnonzero(suspect):
        row = block[position]
        if is_value(row[0]):
            continue
        remark = _COMMENT.match(row[0]) and (0 in columns or not any(map(is_value, row[columns])))
        alone = len(columns) > 1 and _is_text(row[0]) and not (row[1:] != "").any()
        keep[position] = not (remark or alone or row[0] in labels or list(row[:200]) in heading[-10:])
    for position in range(len(rows) - 1, 0, -1):
        row = block[position]
        total = len(rows) - position < 10 and any(_SUMMARY.fullmatch(cell) for cell in row[:200])
        if total and 0 not in columns:
            total = (
                len(rows) > 20
                and not any(_SUMMARY.fullmatch(cell) for cell in block[:-10, 0][:500])
                and bool(_SUMMARY.fullmatch(row[0]))
            )
        elif total:
            total = not is_value(row[0])
        words = any(map(_is_text, row[:200])) and not any(map(is_value, row[columns]))
        if not (total or words or not keep[position] or not (row != "").any()):
            break
        keep[position] = False
    if (dropped := rows[~keep & (block != "").any(axis=1)]).size:
        notes.append(f"Comments, repeated names or totals were skipped in {spans(grid.rows[dropped])}.")
    return rows[keep]


def unique_names(names: list[str], notes: list[str]) -> list[str]:
    """Number every column that shares its name, so that none of them is taken for another."""
    names = [" ".join(name.split())[: limits.NAME_LENGTH - 10] for name in names]
    counts, taken, seen = Counter(names), set(names), Counter[str]()
    for position, name in enumerate(names):
        while counts[name] > 1 and names[position] in taken:
            seen[name] += 1
            names[position] = f"{name} ({seen[name]})"
        taken.add(names[position])
    if shared := [repr(name) for name, count in counts.items() if count > 1]:
        notes.append(
            f"Several columns are called {listed(shared, 3)}. They were numbered (1), (2) and so on."
        )
    return names


def stated_sample_time(heading: list[list[str]]) -> float | None:
    """The seconds between samples, where a line of the heading gives them or the rate."""
    scales = {"": 1, "s": 1, "sec": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60, "h": 3600}
    scales |= {"seconds": 1, "minutes": 60, "hours": 3600}
    rates = {"hz": 1, "khz": 1e3, "mhz": 1e6, "s/s": 1, "ks/s": 1e3}
    for line in heading:
        text = " ".join(cell for cell in line if cell)[:200].lower().lstrip("#%/ ")
        found = re.match(
            r"(delta_x|dt|fs|sampl(?:e|ing)[ _]?(?:time|period|interval|rate|frequency))\b"
            r"\s*([(\[]\S+[)\]])?[\s:=]*(\d[\d.,]*(?:e[-+]?\d+)?) ?([^\d\s]*)",
            text,
        )
        if not found or not (ways := readings(found[3])):
            continue
        value, unit = next(iter(ways.values())), split_unit(f"x{found[2] or ''}")[1] or found[4]
        if not 1e-15 < value < 1e15 or (len(set(ways.values())) > 1 and "," in found[3]):
            continue
        if unit in rates:
            return 1 / (value * rates[unit])
        if unit in scales and (unit or found[1] == "delta_x"):
            return value * scales[unit]
    return None
