"""Reads a table of numbers as NumPy, pandas, a spreadsheet or an instrument saves it."""

import csv
import re
import warnings

import numpy as np

from surface_gkp_stim.inputs import COMMENT, Array, FilePath, InputError, read_text, some_of

_DELIMITERS = "\t;|,"
_SPELLINGS = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\x1a": ""})
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_NOT_IN_A_NUMBER = re.compile(r"[^-+.0-9eE ]")
_MISSING = {"nan", "inf", "-inf", "na", "n/a", "null", "none", "#n/a"}
_INDEX_NAMES = {"", "shot", "shots", "index", "id", "row", "unnamed: 0"}


def column_names(width: int) -> list[str]:
    return [f"m{k}" for k in range(width)]


def read_table(path: FilePath, width: int) -> Array:
    """The (rows, width) numbers. Titles, a header, and a column that counts the rows are recognised."""
    lines = [
        (number, line.strip(" "))
        for number, line in enumerate(read_text(path).translate(_SPELLINGS).split("\n"), 1)
        if line.strip(_DELIMITERS + ' "')
    ]
    data = [line for _, line in lines if not COMMENT.match(line)]
    middle = data[len(data) // 2 :] or [""]
    delimiter = next((mark for mark in _DELIMITERS if mark in middle[-1] or mark in middle[0]), " ")
    header, rows = _split_off_header(lines, delimiter, path)
    if not any(2 * sum(map(bool, map(_NUMBER.fullmatch, cells))) > len(cells) for _, cells in rows):
        raise InputError(f"{path} holds no row of numbers. Give raw values, with a row for each shot.")
    columns = _choose_columns(header, [cells for _, cells in rows], width, path)
    return _numbers(rows, columns, path)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " " and '"' not in line:
        return line.split()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip(" '\t") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _counts(cells: list[str]) -> bool:
    return (
        bool(cells) and cells[0] in "01" and cells == [str(int(cells[0] or 0) + k) for k in range(len(cells))]
    )


def _split_off_header(
    lines: list[tuple[int, str]], delimiter: str, path: FilePath
) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """A line above the data is a title or the header. One that holds any measured number is data."""
    header: list[str] = []
    rows: list[tuple[int, list[str]]] = []
    for number, line in lines:
        comment = COMMENT.match(line)
        try:
            cells = _cells(line.lstrip("#%/ ") if comment else line, delimiter)
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}. Mend that line.") from None
        if rows:
            if not comment and cells != header:
                rows.append((number, cells))
        elif comment:
            header = cells if "m0" in cells else header
        elif _is_heading(cells):
            header = cells if len(cells) >= len(header) else header
        else:
            rows.append((number, cells))
    return header, rows


def _is_heading(cells: list[str]) -> bool:
    # pandas names unnamed columns 0, 1, 2, and so on.
    if _counts(cells[1:] if cells[0].lower() in _INDEX_NAMES else cells) and len(cells) > 1:
        return True
    return not any(_NUMBER.fullmatch(cell) or cell.lower() in _MISSING for cell in cells)


def _choose_columns(header: list[str], rows: list[list[str]], width: int, path: FilePath) -> list[int]:
    names, count = [name.lower() for name in header], max(len(rows[0]), len(rows[len(rows) // 2]))
    # R leaves the name of its row numbers out.
    names = [""] * (len(names) == count - 1) + names
    if len(names) == count and all(names.count(name) == 1 for name in column_names(width)):
        places = {name: place for place, name in enumerate(names)}
        chosen = [places.pop(name) for name in column_names(width)]
        others = [name for name in places if name not in _INDEX_NAMES]
        if not any(re.fullmatch(r"m[0-9]+", name) for name in others):
            if others:
                warnings.warn(f"{path}: the columns {some_of(others)} are not read.", stacklevel=2)
            return chosen
    first = next((k for k in range(count) if any(row[k : k + 1] != [""] for row in rows)), 0)
    named_index = len(names) == count and names[first] in _INDEX_NAMES - {""}
    counting = len(rows) > 1 and _counts([row[first] if first < len(row) else "" for row in rows])
    first += named_index or (counting and len(rows) > 2) or (count - first == width + 1 and names[:1] == [""])
    if count - first != width:
        turned = " It may be transposed." * (len(rows) == width)
        raise InputError(
            f"{path} has {count - first} columns of values, and the circuit has {width} measurements. Give a "
            f"row per shot, in the order of `surface-gkp variances --columns`.{turned}"
        )
    _require_order(names[first:], path)
    return list(range(first, count))


def _require_order(names: list[str], path: FilePath) -> None:
    """Sorting names as text puts x10 before x2."""
    parts = [re.fullmatch(r"(\D*)([0-9]{1,9})", name) for name in names]
    numbers = [int(part[2]) for part in parts if part]
    alike = all(parts) and len({part[1] for part in parts if part}) == 1
    if alike and numbers != sorted(numbers) and len(set(numbers)) == len(numbers):
        raise InputError(
            f"{path}: the columns are numbered out of order. Name them m0, m1, ... by their place in the "
            "circuit's record, or delete the header if they are in that order already."
        )


def _numbers(rows: list[tuple[int, list[str]]], columns: list[int], path: FilePath) -> Array:
    table, count = np.empty((len(rows), len(columns))), len(rows[0][1])
    marks: dict[str, int] = {}
    for row, (number, cells) in zip(table, rows, strict=True):
        if len(cells) <= max(columns) or (len(cells) > count and max(columns) + 1 == count):
            raise InputError(
                f"{path}, line {number}: {len(cells)} cells, where others have "
                f"{max(count, max(columns) + 1)}. Mend or delete that line."
            )
        own = [cells[k] for k in columns]
        text = " ".join(own)
        marks |= {mark: number for mark in ".," if mark in text and mark not in marks}
        if len(marks) > 1:
            raise InputError(
                f"{path}: line {marks['.']} has decimal points and line {marks[',']} decimal commas. Use one."
            )
        try:
            if _NOT_IN_A_NUMBER.search(text.replace(",", ".")):
                raise ValueError(text)
            row[:] = [cell.replace(",", ".") for cell in own] if "," in marks else own
        except ValueError:
            bad = next(cell for cell in own if not _NUMBER.fullmatch(cell))
            raise InputError(
                f"{path}, line {number}: {bad[:40]!r} is no number. Mend or delete that line."
            ) from None
    return table
