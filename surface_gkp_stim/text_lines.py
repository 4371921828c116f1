"""The lines of a text table, a batch at a time, and the cells of a line."""

import codecs
import csv
import io
import re
from collections.abc import Generator
from typing import BinaryIO, NamedTuple

from surface_gkp_stim.inputs import FilePath, InputError, encoding_of, explaining_read_errors

DELIMITERS = "\t;|,"
NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_BATCH_BYTES = 1 << 20
# Joining files with `cat` leaves byte-order marks in the middle too.
_SPELLINGS = {"−": "-", "\xa0": " ", "\u202f": " ", "\u200b": "", "\x1a": "", "\ufeff": ""}


class TextLine(NamedTuple):
    number: int
    text: str


class LineBatch(NamedTuple):
    first_number: int
    texts: list[str]


def line_batches(path: FilePath, longest: int) -> Generator[LineBatch, None, None]:
    """The file is read once and in order, so it may be a pipe. No line may pass `longest` characters."""
    with explaining_read_errors(path), open(path, "rb") as file:
        yield from _batches(file, path, longest)


def _batches(file: BinaryIO, path: FilePath, longest: int) -> Generator[LineBatch, None, None]:
    data = file.read(max(4, _BATCH_BYTES))
    encoding = encoding_of(data)
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    number = 1
    unfinished = ""
    while True:
        try:
            text = decoder.decode(data, final=not data)
        except UnicodeError as error:
            number += data.count(b"\n", 0, getattr(error, "start", 0))
            raise InputError(
                f"{path}, line {number}: not {encoding.upper()} text. Save it as UTF-8."
            ) from None
        if "\0" in text:
            number += text.count("\n", 0, text.index("\0"))
            raise InputError(f"{path}, line {number}: NUL bytes, so not UTF-8 text. Save it as UTF-8.")
        for spelling, plain in _SPELLINGS.items():
            text = text.replace(spelling, plain)
        texts = (unfinished + text).split("\n")
        if len(texts[0]) > longest:
            raise InputError(
                f"{path}, line {number}: over {longest:,} characters, which is too long for one shot. "
                "Give a row per shot. The table may be transposed."
            )
        if not data:
            yield LineBatch(number, texts)
            return
        unfinished = texts.pop()
        yield LineBatch(number, texts)
        number += len(texts)
        data = file.read(_BATCH_BYTES)


def filled_lines(batch: LineBatch) -> list[TextLine]:
    """Without those that are blank, or that a spreadsheet has written for an empty row."""
    numbered = enumerate(batch.texts, batch.first_number)
    return [TextLine(number, text.strip(" ")) for number, text in numbered if text.strip(DELIMITERS + ' "')]


def split_cells(text: str, delimiter: str) -> list[str]:
    """Without quotes, padding, or empty cells at the end."""
    if '"' in text:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(None if delimiter == " " else delimiter)
    cells = [cell.strip(" \t") for cell in cells]
    if "'" in text:
        cells = [_without_apostrophes(cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _without_apostrophes(cell: str) -> str:
    """They serve as quotes, and a spreadsheet puts one before a number that it holds as text."""
    bare = cell.strip("' ")
    is_quoted = cell.startswith("'") and cell.endswith("'")
    return bare if is_quoted or NUMBER.fullmatch(bare) else cell
