"""Reads a table of numbers as NumPy, pandas, a spreadsheet or an instrument saves it, a batch at a time."""

import contextlib
import csv
import itertools
import re
import warnings
from collections.abc import Iterator

import numpy as np
import numpy.typing as npt
from numpy.dtypes import StringDType

from surface_gkp_stim.inputs import COMMENT, Array, FilePath, InputError
from surface_gkp_stim.sampling.shots import MAX_BYTES, ShotTable
from surface_gkp_stim.sampling.table_columns import ColumnFinder, counts_up, is_id_name
from surface_gkp_stim.text_lines import (
    DELIMITERS,
    NUMBER,
    LineBatch,
    TextLine,
    filled_lines,
    line_batches,
    split_cells,
)

_NOT_IN_A_NUMBER = re.compile(r"[^-+.0-9eE ]")
_MISSING = {"nan", "inf", "-inf", "na", "n/a", "null", "none", "#n/a"}
_SAMPLE_ROWS = 100
_MOST_TITLES = 10_000


def read_table(path: FilePath, width: int) -> ShotTable:
    """The (rows, width) numbers. Titles, comments, a header and columns of IDs are recognised."""
    # The most characters in a line, and in all that stands above the rows.
    longest = (4 << 20) + 256 * width
    with contextlib.closing(line_batches(path, longest)) as batches:
        head = list(_first_batches(batches, longest))
        reader = _RowReader(head, width, path)
        for batch in itertools.chain(head, batches):
            reader.add(batch)
    return reader.table()


def _first_batches(batches: Iterator[LineBatch], characters: int) -> Iterator[LineBatch]:
    for batch in batches:
        yield batch
        characters -= len(batch.texts) + sum(map(len, batch.texts))
        if characters < 0:
            return


def _lines_of(batches: list[LineBatch]) -> Iterator[TextLine]:
    return itertools.chain.from_iterable(map(filled_lines, batches))


def _find_delimiter(head: list[LineBatch], width: int, path: FilePath) -> str:
    """From the first lines that are mostly numbers, however they are split."""
    lines = (line for line in _lines_of(head) if not COMMENT.match(line.text))
    numeric = []
    for line in itertools.islice(lines, _MOST_TITLES):
        words = re.findall(rf"[^{DELIMITERS} \"']+", line.text)
        numbers = sum(1 for word in words if NUMBER.fullmatch(word))
        if numbers >= width or 2 * numbers > len(words):
            numeric.append(line.text)
        if len(numeric) == _SAMPLE_ROWS:
            break
    if not numeric:
        raise _no_rows(head, path)
    # The earlier half may hold a title or a header, and quotes may hold anything.
    rows = [re.sub('"[^"]*"', "", text) for text in numeric[len(numeric) // 2 :]]
    return next((mark for mark in DELIMITERS if 2 * sum(mark in row for row in rows) >= len(rows)), " ")


def _no_rows(head: list[LineBatch], path: FilePath) -> InputError:
    first = next(_lines_of(head), None)
    start = f": line {first.number} is {first.text[:40]!r}, with none under it" if first else ""
    return InputError(f"{path} holds no row of numbers{start}. Give raw values, with a row for each shot.")


def _is_heading(cells: list[str]) -> bool:
    """A line above the data is a title or the header. One that holds any measured number is data."""
    # pandas names unnamed columns 0, 1, 2, and so on.
    names = cells[1:] if cells and (not cells[0] or is_id_name(cells[0])) else cells
    if len(cells) > 1 and counts_up(names):
        return True
    if len(names) > 2 and counts_up(sorted(names, key=lambda name: (len(name), name))):
        return True
    return not any(NUMBER.fullmatch(cell) or cell.lower() in _MISSING for cell in cells)


class _RowReader:
    """NumPy reads each batch that is plain. Any other goes line by line, which also finds what is wrong."""

    def __init__(self, head: list[LineBatch], width: int, path: FilePath) -> None:
        self._path = path
        self._delimiter = _find_delimiter(head, width, path)
        headings, sample = self._split_off_headings(head)
        first, *later = map(self._cells, sample)
        # A line with no number says nothing of the columns, and is checked when it is read.
        rows = [first, *(cells for cells in later if any(map(NUMBER.fullmatch, cells)))]
        self._finder = ColumnFinder(rows, self._delimiter, width, path)
        self._columns = self._finder.columns(headings, sample[0])
        self._headings = {line.text for line in headings}
        self._first_number = sample[0].number
        self._label_places = [*self._columns.ids.values(), *self._columns.unread[:1]]
        self._mark_lines: dict[str, int] = {}  # Where a decimal point or comma was first seen.
        # These grow in place, where joining arrays would need twice the memory.
        self._values = bytearray()
        self._numbers = bytearray()
        self._labels: list[Array] = []

    def _cells(self, line: TextLine) -> list[str]:
        try:
            return split_cells(line.text, self._delimiter)
        except csv.Error as error:
            raise InputError(f"{self._path}, line {line.number}: {error}. Mend that line.") from None

    def _split_off_headings(self, head: list[LineBatch]) -> tuple[list[TextLine], list[TextLine]]:
        """The lines above the rows, and the first rows."""
        headings: list[TextLine] = []
        lines = _lines_of(head)
        for line in lines:
            if not COMMENT.match(line.text) and not _is_heading(self._cells(line)):
                above = {heading.text for heading in headings}
                later = (row for row in lines if row.text not in above and not COMMENT.match(row.text))
                return headings, [line, *itertools.islice(later, _SAMPLE_ROWS)]
            headings.append(line)
        raise _no_rows(head, self._path)

    def add(self, batch: LineBatch) -> None:
        if len(self._values) > MAX_BYTES:
            raise InputError(f"{self._path} holds more than {MAX_BYTES // 8:,} values, the limit. Split it.")
        skipped = max(0, self._first_number - batch.first_number)
        numbers = np.arange(len(batch.texts)) + batch.first_number
        if not skipped and self._holds_only_rows(batch) and self._add_at_once(batch.texts, numbers):
            return
        lines = filled_lines(LineBatch(batch.first_number + skipped, batch.texts[skipped:]))
        lines = [line for line in lines if line.text not in self._headings and not self._is_comment(line)]
        if not self._mark_lines:
            self._add_one_by_one(lines[:_SAMPLE_ROWS])
            lines = lines[_SAMPLE_ROWS:]
        if lines and not self._add_at_once([line.text for line in lines], [line.number for line in lines]):
            self._add_one_by_one(lines)

    def _holds_only_rows(self, batch: LineBatch) -> bool:
        """A quick look, which spares most batches any work in Python for each line."""
        text = "".join(batch.texts)
        if not text.strip(DELIMITERS + ' "') or any(mark in text for mark in ("#", "%", "//")):
            return False
        return self._headings.isdisjoint(map(str.strip, batch.texts))

    def table(self) -> ShotTable:
        if self._columns.notice:
            warnings.warn(f"{self._path}: {self._columns.notice}", stacklevel=2)
        labels = np.concatenate(self._labels).T
        return ShotTable(
            values=np.frombuffer(self._values).reshape(-1, len(self._columns.values)),
            ids=dict(zip(self._columns.ids, labels, strict=False)),
            remarks=labels[-1] if self._columns.unread else None,
            lines=np.frombuffer(self._numbers, np.int64),
        )

    def _is_comment(self, line: TextLine) -> bool:
        if line.text[0] not in "#%/" or not COMMENT.match(line.text):
            return False
        self._finder.repeats_header(line, self._columns)
        return True

    def _keep(self, numbers: npt.ArrayLike, values: Array, labels: Array) -> None:
        self._values += values.tobytes()
        self._numbers += np.asarray(numbers, np.int64).tobytes()
        self._labels.append(labels)

    def _add_at_once(self, texts: list[str], numbers: npt.ArrayLike) -> bool:
        """Returns whether it did. It takes only what `_add_one_by_one` would read the same."""
        if texts[0].endswith(self._delimiter):
            texts = [text.rstrip(self._delimiter) for text in texts]
        if "." not in self._mark_lines and any("." in text for text in texts):
            return False
        has_commas = "," in self._mark_lines
        if has_commas and self._delimiter == ",":
            return False
        if has_commas:
            texts = [text.replace(",", ".") for text in texts]
        try:
            values, labels = self._load(texts)
        except ValueError:
            return False
        if has_commas:
            labels = np.strings.replace(labels, ".", ",")
        labels = np.strings.strip(labels, " \t")
        if any((np.strings.find(labels, quote) >= 0).any() for quote in "\"'"):
            return False
        if len(values) != len(texts) or not np.isfinite(values).all():
            return False
        self._keep(numbers, values, labels)
        return True

    def _load(self, texts: list[str]) -> tuple[Array, Array]:
        """A field for each run of values or of other cells makes NumPy check the length of every row."""
        is_value = np.isin(np.arange(self._finder.count), self._columns.values)
        runs = [(holds_values, len(list(run))) for holds_values, run in itertools.groupby(is_value)]
        fields = [("", float if holds_values else object, (length,)) for holds_values, length in runs]
        delimiter = None if self._delimiter == " " else self._delimiter
        rows = np.loadtxt(texts, np.dtype(fields), comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
        parts = [rows[name] for name in rows.dtype.names or ()]
        values = np.hstack([part for part in parts if part.dtype != object])
        others = np.hstack([np.empty((len(rows), 0), object), *(p for p in parts if p.dtype == object)])
        value_ranks = np.searchsorted(np.flatnonzero(is_value), self._columns.values)
        label_ranks = np.searchsorted(np.flatnonzero(~is_value), self._label_places)
        return values.take(value_ranks, axis=1), others.take(label_ranks, axis=1).astype(StringDType())

    def _add_one_by_one(self, lines: list[TextLine]) -> None:
        kept = []
        values = []
        labels = []
        for line in lines:
            cells = self._cells(line)
            if _is_heading(cells) and self._finder.repeats_header(line, self._columns):
                continue
            kept.append(line.number)
            values.append(self._values_in(cells, line.number))
            labels.append([cells[place] if place < len(cells) else "" for place in self._label_places])
        shape = len(kept), len(self._label_places)
        self._keep(kept, np.array(values, float), np.array(labels, StringDType()).reshape(shape))

    def _values_in(self, cells: list[str], number: int) -> list[float]:
        count = self._finder.count
        last = max(self._columns.values)
        ends_in_remarks = max(self._columns.unread, default=0) >= max(1, count - 1)
        if len(cells) <= last or (len(cells) > count and not ends_in_remarks):
            raise InputError(
                f"{self._path}, line {number}: {len(cells)} cells, where others have {count}. "
                "Mend or delete that line."
            )
        own = [cells[place] for place in self._columns.values]
        text = " ".join(own)
        for mark in ".,":
            if mark in text:
                self._mark_lines.setdefault(mark, number)
        if len(self._mark_lines) > 1:
            raise InputError(
                f"{self._path}: line {self._mark_lines['.']} has decimal points and line "
                f"{self._mark_lines[',']} decimal commas. Use one."
            )
        if not _NOT_IN_A_NUMBER.search(text.replace(",", ".")):
            with contextlib.suppress(ValueError):
                return [float(cell.replace(",", ".")) for cell in own]
        bad = next(cell for cell in own if not NUMBER.fullmatch(cell))
        raise InputError(f"{self._path}, line {number}: {bad[:40]!r} is no number. Mend or delete that line.")
