"""Finds the columns of a table of sources, in a file as people save it or in Python's values."""

import csv
import json
import os
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from surface_gkp_stim.building.sources.columns import QUALITIES, Column, column_name, table_of
from surface_gkp_stim.gkp.source_table import SourceTable
from surface_gkp_stim.inputs import COMMENT, FilePath, InputError, some_of
from surface_gkp_stim.text_lines import DELIMITERS, NUMBER, TextLine, filled_lines, line_batches, split_cells

# Where spaces part the columns, these spaces do not: in a name of two words, and before a unit.
_INNER_SPACE = re.compile(
    r"(?<=mean) +(?=photons)|(?<=sigma) +(?=(gkp|q|p)\b)|(?<=squeezing) +(?=(in +)?db)"
    r"|(?<=\sin) +(?=db)|(?<=\d) +(?=db\b)| +(?=[(\[%])",
    re.IGNORECASE,
)
_LATE_COMMENT = re.compile(r'\s+(#|//)(?!N/A|[A-Z/0]+[!?])[^"]*$')


def read_source_table(given: Any) -> SourceTable:
    """From a path, a mapping of columns such as a pandas table, or a list of rows that are mappings."""
    if isinstance(given, SourceTable):
        return given
    if not isinstance(given, str | os.PathLike):
        return _from_values(given, "sources", None)
    lines = [line for batch in line_batches(given, sys.maxsize) for line in filled_lines(batch)]
    if not lines:
        raise InputError(f"{given} is empty. Give a header and a row for each kind of state.")
    if re.match(r"\s*(\{|\[\s*([-{\[\d]|$))", lines[0].text):
        try:
            values = json.loads("\n".join(line.text for line in lines))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{given} is not valid JSON: {error}. Mend it, or save it as CSV.") from None
        return _from_values(values, str(given), Path(given).name)
    return _from_lines(lines, given)


def _from_values(given: Any, source: str, file: str | None) -> SourceTable:
    if isinstance(given, list | tuple) and given and all(isinstance(row, Mapping) for row in given):
        given = {key: [row.get(key) for row in given] for key in {key: None for row in given for key in row}}
    if not hasattr(given, "items"):
        raise InputError(
            f'{source} must name the unit of its numbers, as in {{"squeezing_db": [12, 9]}}, but is '
            f"{some_of([repr(given)])}. The names are probability, and {QUALITIES}."
        )
    columns = [Column(str(heading), _listed(cells)) for heading, cells in given.items()]
    if len({len(each.cells) for each in columns}) > 1:
        lengths = some_of((f"{each.heading} has {len(each.cells)}" for each in columns), 6)
        raise InputError(f"The columns of {source} must be equally long, but {lengths}.")
    places = [f"row {index + 1}" for index in range(len(columns[0].cells) if columns else 0)]
    return table_of(columns, places, source, file)


def _listed(cells: Any) -> list[Any]:
    if isinstance(cells, Mapping):
        return list(cells.values())  # pandas writes a column to JSON by its index.
    return list(cells) if isinstance(cells, Iterable) and not isinstance(cells, str) else [cells]


def _from_lines(lines: list[TextLine], path: FilePath) -> SourceTable:
    start = _find_header(lines, path)
    header = _uncommented(lines[start])
    rows = [line for line in lines[start + 1 :] if not COMMENT.match(line.text) and line.text != header.text]
    headings = _words(header, path)
    _refuse_other_headers(lines[start + 1 :], headings, path)
    delimiter = _delimiter_of(header.text)
    if rows and COMMENT.match(lines[start].text):
        # np.savetxt writes its header as it was given, whatever parts the rows.
        if len(_cells(rows[0], delimiter, path)) < len(headings):
            delimiter = _delimiter_of(rows[0].text)
        if len(_cells(rows[0], delimiter, path)) < len(headings):
            raise _no_header(path)  # It is only a comment that mentions a unit.
    table = [_cells(row, delimiter, path) for row in rows]
    for row, cells in zip(rows, table, strict=True):
        if len(cells) > len(headings):
            raise InputError(
                f"{path}, line {row.number}: {len(cells)} cells, where the header has {len(headings)}. "
                "Name every column, and with decimal commas part the columns by semicolons."
            )
    columns = [
        Column(heading, [cells[place] if place < len(cells) else "" for cells in table])
        for place, heading in enumerate(headings)
    ]
    return table_of(columns, [f"line {row.number}" for row in rows], str(path), Path(path).name)


def _uncommented(line: TextLine) -> TextLine:
    return line._replace(text=line.text.lstrip("#%/ ")) if COMMENT.match(line.text) else line


def _delimiter_of(text: str) -> str:
    bare = re.sub('"[^"]*"', "", _LATE_COMMENT.sub("", text))
    return next((mark for mark in DELIMITERS if mark in bare), " ")


def _cells(line: TextLine, delimiter: str, path: FilePath) -> list[str]:
    text = _LATE_COMMENT.sub("", line.text)
    try:
        return split_cells(_INNER_SPACE.sub("", text) if delimiter == " " else text, delimiter)
    except csv.Error as error:
        raise InputError(f"{path}, line {line.number}: {error}. Mend that line.") from None


def _words(line: TextLine, path: FilePath) -> list[str]:
    """The cells of a line that may be a header, even in a comment."""
    bare = _uncommented(line)
    return _cells(bare, _delimiter_of(bare.text), path)


def _refuse_other_headers(lines: list[TextLine], headings: list[str], path: FilePath) -> None:
    """As in files of two units that were joined, where the second header would pass for a comment."""
    for line in lines:
        names = list(map(column_name, _words(line, path))) if COMMENT.match(line.text) else []
        if names and all(names) and names != list(map(column_name, headings)):
            raise InputError(
                f"{path}, line {line.number}: a second header, unlike the first. Keep one table."
            )


def _no_header(path: FilePath) -> InputError:
    return InputError(
        f"{path} has no header, so the unit of its numbers is unknown. Add a first line that names each "
        f"column, such as `squeezing_db` or `probability,sigma_gkp`. A quality is {QUALITIES}."
    )


def _find_header(lines: list[TextLine], path: FilePath) -> int:
    """Of the lines above the first row that name our columns, the likeliest. A comment comes second."""
    named = []
    plain = []
    for index, line in enumerate(lines):
        cells = _words(line, path)
        is_comment = bool(COMMENT.match(line.text))
        numbers = sum(1 for cell in cells if NUMBER.fullmatch(re.sub(r"(?i)\s*(%|db)$", "", cell)))
        if (known := sum(1 for cell in cells if column_name(cell))) and not numbers:
            named.append((not is_comment, known / len(cells), index))
        elif not is_comment:
            if numbers and (named or 2 * numbers >= len(cells)):
                break
            plain.append(index)
    # Words between a comment and the rows are the header, whatever that comment says.
    if named and (max(named)[0] or max(named)[-1] > max(plain, default=-1)):
        return max(named)[-1]
    if plain:
        return plain[-1]
    raise _no_header(path)
