"""Which columns of a text table hold which measurements, from the lines above its rows."""

import collections
import contextlib
import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from surface_gkp_stim.inputs import COMMENT, FilePath, InputError, some_of
from surface_gkp_stim.sampling.summary_rows import is_summary_label
from surface_gkp_stim.text_lines import DELIMITERS, NUMBER, TextLine, split_cells

# As in m2 and M_02.
_MEASUREMENT = re.compile(r"m[_ ]?([0-9]{1,9})", re.IGNORECASE)
# As in m2 [V].
_UNIT = re.compile(r"(?<=[0-9]) ?[\[(][^\[\]()]{1,20}[\])]")
_NUMBERED = re.compile(r"(\D*)([0-9]{1,9})(\D*)")
_ID_NAME = re.compile(
    r"(shot|row|trial|sample|record|event)[-_ ]?(id|index|idx|number|num|nr|no\.?|#)"
    r"|shots?|row|id|uuid|index|idx|unnamed: 0",
    re.IGNORECASE,
)
# As in "columns: m0 m1".
_LEAD_IN = re.compile(r"^(?!unnamed:)[a-z ]+[:=] ", re.IGNORECASE)
_UNNAMED_ID = "index"
_IN_ORDER = "in the order of `surface-gkp variances --columns`"


class ColumnLayout(NamedTuple):
    values: list[int]  # The place of each measurement.
    ids: dict[str, int]
    unread: list[int]
    notice: str = ""


def column_names(width: int) -> list[str]:
    return [f"m{k}" for k in range(width)]


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(name))


def counts_up(cells: list[str]) -> bool:
    """Whether they are 0, 1, 2 and so on, or the same from 1."""
    return any(cells == [str(first + k) for k in range(len(cells))] for first in (0, 1))


def _measurement(name: str) -> int | None:
    found = _MEASUREMENT.fullmatch(name)
    return int(found[1]) if found else None


def _measurements(names: list[str]) -> list[int]:
    return [number for number in map(_measurement, names) if number is not None]


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text)


def _numbering(names: list[str]) -> list[int]:
    """The numbers in names that differ in nothing else, such as x0, x1 and x2."""
    parts = [part for part in map(_NUMBERED.fullmatch, names) if part]
    alike = len(parts) == len(names) and len({(part[1], part[3]) for part in parts}) == 1
    return [int(part[2]) for part in parts] if alike else []


class ColumnFinder:
    """Holds the first rows of a table, and lays headings over them.

    Attributes:
        count: How many cells most rows have.
    """

    def __init__(self, rows: list[list[str]], delimiter: str, width: int, path: FilePath) -> None:
        self._rows = rows
        self._delimiter = delimiter
        self._width = width
        self._path = path
        lengths = collections.Counter(map(len, rows))
        self.count = max(lengths, key=lambda length: (lengths[length], length))

    def columns(self, headings: list[TextLine], first_row: TextLine) -> ColumnLayout:
        """By name if a heading names every measurement, and else by place. A comment yields to a header."""
        plain = [line for line in headings if not COMMENT.match(line.text)]
        comments = [line for line in headings if COMMENT.match(line.text)]
        for lines in plain, comments:
            named = [(line, columns) for line in lines if (columns := self._by_name(line))]
            for line, columns in named:
                self._require_same(line, columns.values, named[0][1].values)
            if named:
                return named[-1][1]
        for line in headings:
            self._require_order(line)
            self._require_cells_for_names(line)
        return self._by_place(comments + plain, first_row)

    def repeats_header(self, line: TextLine, columns: ColumnLayout) -> bool:
        """For a line among the rows, as joined files have. Names in another order are refused."""
        if len(re.findall("[0-9]+", line.text)) < self._width:
            return False
        named = self._by_name(line)
        if named:
            self._require_same(line, named.values, columns.values)
        else:
            self._require_order(line)
        return named is not None

    def _require_same(self, line: TextLine, values: list[int], earlier: list[int]) -> None:
        if values != earlier:
            raise InputError(
                f"{self._path}, line {line.number}: these names put the columns in another order than the "
                "lines above. Keep one header at the top, and give rows in another order their own file."
            )

    def _splits(self, line: TextLine) -> Iterator[list[str]]:
        """The ways to read a heading, whose delimiter need not be that of the rows."""
        text = line.text.lstrip("#%/ ") if COMMENT.match(line.text) else line.text
        text = _UNIT.sub("", text)
        for part in dict.fromkeys([_LEAD_IN.sub("", text), text]):
            for delimiter in dict.fromkeys([self._delimiter, *DELIMITERS, " "]):
                with contextlib.suppress(csv.Error):
                    yield split_cells(part.strip(" "), delimiter)

    def _aligned(self, names: list[str]) -> list[str]:
        """R leaves out the name of its first column, which labels the rows."""
        if len(names) == self.count - 1 and (self._holds_ids(0) or not any(self._column(0))):
            return ["", *names]
        return names

    def _column(self, place: int) -> list[str]:
        return [row[place] if place < len(row) else "" for row in self._rows]

    def _holds_ids(self, place: int) -> bool:
        """Whether it can be neither quadratures nor bits."""
        cells = self._column(place)
        if any(NUMBER.fullmatch(cell) and not cell.lstrip("+-").isdigit() for cell in cells):
            return False
        return len(set(cells)) >= min(3, len(cells))

    def _by_name(self, line: TextLine) -> ColumnLayout | None:
        if len(re.findall("[mM][_ ]?[0-9]", line.text)) < self._width:
            return None
        splits = [names for names in self._splits(line) if self._names_all(names)]
        if not splits:
            # Names may also stand in a printed list, or in a sentence.
            known = [word for word in _words(line.text) if _measurement(word) is not None or is_id_name(word)]
            splits = [known] if self._names_all(known) else []
        for names in map(self._aligned, splits):
            places = {_measurement(name): place for place, name in enumerate(names)}
            values = [places[number] for number in range(self._width)]
            if max(values) < self.count <= len(names):
                return self._with_others(names, values)
        return None

    def _names_all(self, names: list[str]) -> bool:
        return sorted(_measurements(names)) == list(range(self._width))

    def _require_cells_for_names(self, line: TextLine) -> None:
        """Where the last column is empty throughout, the first would pass for a measurement."""
        for names in self._splits(line):
            if len(names) > self.count and self._is_header(names, line):
                raise InputError(
                    f"{self._path}, line {line.number}: {len(names)} names stand above rows of {self.count} "
                    "cells. Give each column one name and its values."
                )

    def _is_header(self, names: list[str], line: TextLine) -> bool:
        """As opposed to a title, whose words only spaces part."""
        is_delimited = any(mark in line.text for mark in DELIMITERS)
        if is_delimited and self._names_all(names):
            return True
        return is_id_name(names[0]) and bool(_numbering(names[1:]))

    def _with_others(self, names: list[str], values: list[int]) -> ColumnLayout:
        """Sorts the columns that hold no measurement into IDs and the unread."""
        ids: dict[str, int] = {}
        unread = []
        filled = [place for place in range(len(names)) if names[place] or any(self._column(place))]
        for place in sorted(set(filled) - set(values)):
            name = names[place]
            if place == filled[0] and name.lower() in ("", "unnamed: 0"):
                name = _UNNAMED_ID
            if not is_id_name(name):
                unread.append(place)
            elif any(self._column(place)):
                ids[f"{name}_{place}" if name in ids else name] = place
        skipped = some_of(names[place] or f"in place {place + 1}" for place in unread)
        return ColumnLayout(values, ids, unread, f"the columns {skipped} are not read." if unread else "")

    def _require_order(self, line: TextLine) -> None:
        """Sorting names as text puts x10 before x2."""
        words = _words(line.text)
        orders = []
        if len(_measurements(words)) >= min(len(words), self._width):
            orders.append(_measurements(words))
        for names in self._splits(line):
            names = [name for name in names if name and not is_id_name(name)]
            numbers = _numbering(names) if len(names) == self._width else []
            # Bare numbers name columns only if none is skipped. Others are a date, say.
            if numbers and (not names[0].isdigit() or counts_up(list(map(str, sorted(numbers))))):
                orders.append(numbers)
        if any(numbers != sorted(numbers) and len(set(numbers)) == len(numbers) for numbers in orders):
            raise InputError(
                f"{self._path}, line {line.number}: the columns are numbered out of order. Name every "
                "column, with m0, m1, ... for the places in the circuit's record, or delete that line if "
                "they are in that order already."
            )

    def _by_place(self, headings: list[TextLine], first_row: TextLine) -> ColumnLayout:
        names = self._likeliest_names(headings)
        filled = [place for place in range(self.count) if any(self._column(place))]
        # Only at the left are empty columns no missing values.
        places = list(range(min(filled, default=0), self.count))
        is_spare = len(places) > self._width
        values = [k for k in places if not (is_id_name(names[k]) and (is_spare or self._holds_ids(k)))]
        if values == places and self._labels_rows(places[0], names, len(places) == self._width + 1):
            names[places[0]] = _UNNAMED_ID
            values = places[1:]
        if len(values) != self._width:
            turned = " It may be transposed." if len(self._rows) == self._width else ""
            raise InputError(
                f"{self._path} has {len(values)} columns of values from line {first_row.number} on, and the "
                f"circuit has {self._width} measurements. Give a row per shot, {_IN_ORDER}.{turned}"
            )
        columns = self._with_others(names, values)
        own = [names[place] for place in values]
        numbers = _numbering(own)
        if numbers and numbers == list(range(numbers[0], numbers[0] + len(numbers))):
            return columns
        unused = [name for name in own if name] or self._stray_names(headings)
        if not unused:
            return columns
        return columns._replace(
            notice=f"the names {some_of(unused)} are not m0 to m{self._width - 1} with one for each column, "
            f"so the columns are taken as they stand, {_IN_ORDER}."
        )

    def _stray_names(self, headings: list[TextLine]) -> list[str]:
        """What looks like names in headings that do not fit the rows."""
        mentioned = [f"m{number}" for line in headings for number in _measurements(_words(line.text))]
        if mentioned or not headings or COMMENT.match(headings[-1].text) or self._delimiter == " ":
            return mentioned
        names = next(self._splits(headings[-1]), [])
        return names if len(names) > self.count else []

    def _likeliest_names(self, headings: list[TextLine]) -> list[str]:
        """Of the last heading that fits the rows, unless an earlier one says more, as it does above units."""
        fitting = [
            names
            for line in reversed(headings)
            for names in map(self._aligned, self._splits(line))
            if len(names) == self.count
        ]
        return max(
            fitting,
            key=lambda names: (any(map(is_id_name, names)), bool(_numbering(names[-self._width :]))),
            default=[""] * self.count,
        )

    def _labels_rows(self, place: int, names: list[str], is_spare: bool) -> bool:
        """For a first column that is not named as an ID."""
        cells = [cell for cell in self._column(place) if cell and not is_summary_label(cell)]
        is_unnamed = any(names) and not names[place]
        return (len(cells) > 2 and counts_up(cells)) or (is_spare and is_unnamed)
