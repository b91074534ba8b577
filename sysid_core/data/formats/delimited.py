"""Text to cells: finding the separator, and splitting on it."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from sysid_core import limits
from sysid_core.data.cells.conversion import Columns
from sysid_core.data.cells.grid import Grid, build_grid, check_size
from sysid_core.data.cells.numbers import is_quantity, is_value
from sysid_core.data.cells.spellings import WORDY_STAMP
from sysid_core.data.formats import serial
from sysid_core.data.options import SEPARATORS
from sysid_core.errors import InputError

_HEAD = 200_000
_WORDS = re.compile(r'"([^"]*)"|(\S+)')


def split_text(text: str, separator: str | None, notes: list[str]) -> tuple[Grid | Columns, str | None]:
    """The cells, and the name of the separator. Lines of ``name:value`` pairs have none."""
    check_size(text.count("\n"), 1)
    if len(text) > limits.ROW_LENGTH and text.find("\n", 0, limits.ROW_LENGTH) < 0:
        raise _too_long()
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    sample = _sample(text)
    if separator is None and serial.has_pairs(sample):
        return serial.read_pairs(_lines(text), notes), None
    stamped = serial.is_stamped(sample)
    if separator is None:
        bare = [serial.STAMPED.sub("", line) for line in sample] if stamped else sample
        mark = declared[1] if declared and declared[1] != '"' else _detect(bare)
        separator = next((name for name, known in SEPARATORS.items() if known == mark), mark)
    mark = SEPARATORS.get(separator, separator)
    if stamped:
        text = serial.STAMPED.sub(lambda found: f'"{found[1] or found[2]}"{mark}', text)
        sample = _sample(text)
    elif mark == " " and 2 * sum(
        '"' not in line and bool(WORDY_STAMP.search(line[:200])) for line in sample
    ) > len(sample):
        text = WORDY_STAMP.sub(r'"\g<0>"', text)
        sample = _sample(text)
    width = _usual_width([_split(line, mark) for line in sample])
    check_size(text.count("\n"), width if mark == " " else text.count(mark) // (text.count("\n") + 1))
    grid = build_grid(_spaced(text, width) if mark == " " else _separated(text, mark, width))
    return replace(grid, head=text[:_HEAD]), separator


def _too_long() -> InputError:
    return InputError(f"A row is longer than {limits.ROW_LENGTH:,} characters: this is not a table.")


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + 100_000) + 1 or len(text)
        if end - start > limits.ROW_LENGTH:
            raise _too_long()
        yield from (line + "\n" for line in text[start:end].removesuffix("\n").split("\n"))
        start = end


def _sample(text: str) -> list[str]:
    """The last lines with digits in the file's first megabytes: data, rather than a long heading."""
    lines = text[: limits.ROW_LENGTH].split("\n", 20_000)
    lines = [line for line in lines[: -1 if len(lines) > 20_000 else None] if line.strip(" \t,;|")]
    lines = [line for line in lines if re.search(r"\d", line) and not line.startswith("#")] or lines
    if len(text) > limits.ROW_LENGTH:
        lines = lines[:-1] or lines
    lines = lines[len(lines) // 4 :]
    wanted = max(3, min(60, 100_000 // max(map(len, lines), default=1)))
    return lines[:: len(lines) // wanted + 1]


def _split(line: str, mark: str) -> list[str]:
    if mark == " ":
        return [quoted or word for quoted, word in _WORDS.findall(line)] if '"' in line else line.split()
    try:
        return next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 1


def _detect(sample: list[str]) -> str:
    """The separator that puts the largest share of the characters in cells that are numbers or stamps."""
    scores = {}
    for mark in SEPARATORS.values():
        rows = [_split(line[:2_000], mark) for line in sample]
        if sum(len(row) > 1 for row in rows) <= len(rows) / 2:
            continue
        cells = [cell.strip() for row in rows for cell in row]
        share = sum(len(cell) for cell in cells if is_value(cell) or is_quantity(cell)) / max(
            1, sum(map(len, cells))
        )
        # Spaces also occur inside cells, so they must do clearly better.
        scores[mark] = 0.7 * share if mark == " " else share + 0.01
    return max(scores, key=scores.__getitem__, default=",")


def _separated(text: str, mark: str, width: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(_lines(text), delimiter=mark, skipinitialspace=True)
    row = 1
    try:
        for cells in reader:
            if reader.line_num > row and _swallows_rows(cells, mark, width):
                raise csv.Error
            yield row, cells
            row = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"Row {row} opens a quotation mark that is never closed, or holds a very long cell. Correct "
            "that row."
        ) from None


def _swallows_rows(cells: list[str], mark: str, width: int) -> bool:
    inner = (line.split(mark) for cell in cells for line in cell.split("\n")[1:])
    return any(len(parts) >= width and any(is_value(part.strip()) for part in parts) for parts in inner)


def _spaced(text: str, width: int) -> Iterator[tuple[int, list[str]]]:
    for row, line in enumerate(_lines(text), 1):
        cells = _split(line, " ")
        if cells and (len(cells) != width or "#" in line):
            cells = (
                _split(line.partition(" #")[0], " ") if is_value(cells[0]) else _heading(line.strip(), width)
            )
        yield row, cells


def _heading(line: str, width: int) -> list[str]:
    """Split a line of names that may hold spaces themselves. What fits no table is one cell."""
    bare = line.lstrip("#%/ \t")
    for cells in (
        _split(bare, " "),
        re.split(r"\s{2,}|\t", bare),
        re.findall(r"\S+(?: [(\[][^()\[\]]{0,40}[)\]])?", bare),
    ):
        if len(cells) == width and not any(map(is_value, cells)):
            return cells
    cells = _split(line, " ")
    return cells if bare == line and (len(cells) == width - 1 or is_value(cells[-1])) else [line]
