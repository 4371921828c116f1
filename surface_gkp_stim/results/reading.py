"""Reads sinter's CSV as it is after `cat`, a spreadsheet or a crash."""

import collections
import contextlib
import csv
import dataclasses
import io
import json
import math
import os
import re
import warnings
from collections.abc import Iterable, Iterator

import sinter

from surface_gkp_stim.csv_text import cell_text, text_cell
from surface_gkp_stim.inputs import FilePath, InputError, read_text, some_of
from surface_gkp_stim.outputs import holds_descents
from surface_gkp_stim.results.counts import repeated_seeds

COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]
_REQUIRED = set(COLUMNS) - {"custom_counts"}
_DELIMITERS = ",;\t"
# The default of the csv module, and so the longest cell that sinter reads.
MAX_CELL = 131_072
# A row is a line, but for one in which sinter has quoted a decoder's name with line ends in it.
_ROW = re.compile(r'^(?:(?: *[0-9.]+,){4}"(?:[^"]|"")*+",[0-9a-f]{64},)?.*', re.MULTILINE)


def read_stats(*paths: FilePath | Iterable[FilePath]) -> list[sinter.TaskStats]:
    """The totals for each task in these results files, given singly or as a list.

    Unlike `sinter.read_stats_from_csv_files`, this takes repeated headers, byte-order marks, semicolons
    and blank rows. A last line that a crash cut off is left out, with a warning.
    """
    rows: list[sinter.TaskStats] = []
    for path in each_path(paths):
        if holds_descents(path):
            raise InputError(
                f"{path} is a file of `rare`, with no shot counts. Read it with `plot` or read_rare."
            )
        text = read_text(path)
        whole = without_torn_row(text)
        if text[len(whole) :].strip():
            warnings.warn(f"{path}: the last line is cut off, so it is left out.", stacklevel=2)
        rows += parse_rows(whole, path)
    return list(totals(rows).values())


def each_path(paths: Iterable[object]) -> Iterator[FilePath]:
    for item in unnested(paths):
        if not isinstance(item, str | os.PathLike):
            raise InputError(f"Expected the path of a results file, but got {item!r}.")
        yield item


def unnested(items: Iterable[object], keep_whole: tuple[type, ...] = ()) -> Iterator[object]:
    """The contents of lists within lists. Text, paths and open files are not taken apart."""
    for item in items:
        if isinstance(item, (str, bytes, os.PathLike, io.IOBase, *keep_whole)) or not isinstance(
            item, Iterable
        ):
            yield item
        else:
            yield from unnested(item, keep_whole)


def totals(rows: Iterable[sinter.TaskStats]) -> dict[str, sinter.TaskStats]:
    summed: dict[str, sinter.TaskStats] = {}
    # Adding TaskStats copies their counts each time, which takes hours where there are millions.
    counts: dict[str, collections.Counter[str]] = collections.defaultdict(collections.Counter)
    for row in rows:
        counts[row.strong_id].update(row.custom_counts)
        add_row(summed, dataclasses.replace(row, custom_counts=collections.Counter()))
    if seeds := {seed for own in counts.values() for seed in repeated_seeds(own)}:
        raise InputError(
            f"Several runs of one task used seed {some_of(sorted(seeds))}, so their shots are the same ones "
            "and would count twice. Keep one run, and give each file that you join a seed of its own."
        )
    return {key: dataclasses.replace(row, custom_counts=+counts[key]) for key, row in summed.items()}


def add_row(summed: dict[str, sinter.TaskStats], row: sinter.TaskStats) -> None:
    earlier = summed.get(row.strong_id)
    if earlier and (earlier.decoder, earlier.json_metadata) != (row.decoder, row.json_metadata):
        raise InputError(
            f"Rows with strong_id {row.strong_id!r} differ in decoder or metadata. "
            "Undo the edit that did this."
        )
    summed[row.strong_id] = earlier + row if earlier else row


def without_torn_row(text: str) -> str:
    """Drops a last line that has no line end, unless it is visibly whole."""
    start = text.rfind("\n") + 1
    last = text[start:]
    if not last.strip() or sinter.CSV_HEADER[:-1].startswith(last):
        return text[:start]
    try:
        rows = list(parse_rows(text, ""))
    except InputError:
        # With no whole line before it, this is some other file, and must be refused instead.
        return text[:start] if start else text
    # Cut just before its counts, one of our rows would still parse.
    ours = [row for row in rows if row.decoder.startswith("gkp-")]
    bare = [row for row in ours if not row.custom_counts]
    return text[:start] if last.endswith(",") and len(bare) == 1 and bare[0] is rows[-1] else text


def parse_rows(text: str, path: FilePath) -> Iterator[sinter.TaskStats]:
    header: list[str] = []
    delimiter = ","
    for number, line in _numbered_rows(text):
        if is_blank(line):
            continue
        try:
            if found := read_header(line, COLUMNS, _REQUIRED):
                header, delimiter = found
            elif not header:
                raise InputError(
                    f"{path}, line {number}: expected sinter's header first ({','.join(COLUMNS)}), so this "
                    "is not a results file. Choose another name, or delete what stands above its header."
                )
            else:
                yield _as_stats(named_cells(header, line, delimiter), delimiter)
        except InputError:
            raise
        except (ValueError, csv.Error, RecursionError) as error:
            raise InputError(f"{path}, line {number}: {error}. Mend or delete that line.") from None


def _numbered_rows(text: str) -> Iterator[tuple[int, str]]:
    number = 1
    for row in _ROW.finditer(text):
        if row[0]:
            yield number, row[0]
        number += 1 + row[0].count("\n")


def named_cells(header: list[str], line: str, delimiter: str) -> dict[str, str]:
    reader = csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True, strict=True)
    limit = csv.field_size_limit(max(len(line), csv.field_size_limit()))
    try:
        cells = [cell.strip() for cell in next(reader)]
    finally:
        csv.field_size_limit(limit)
    if len(cells) < len(header) or any(cells[len(header) :]):
        raise ValueError(f"{len(cells)} cells stand under a header of {len(header)}")
    return dict(zip(header, cells, strict=False))


def csv_line(row: sinter.TaskStats) -> str:
    return dataclasses.replace(row, decoder=text_cell(row.decoder)).to_csv_line()


def csv_lines(row: sinter.TaskStats) -> Iterator[str]:
    """One line, and more with no shots if its counts are too many for a cell that sinter reads."""
    parts: list[collections.Counter[str]] = [collections.Counter()]
    size = 0
    for key, count in row.custom_counts.items():
        length = len(json.dumps(key)) + len(str(count)) + 2
        if size + length >= MAX_CELL - 2:
            parts.append(collections.Counter())
            size = 0
        parts[-1][key] = count
        size += length
    yield csv_line(dataclasses.replace(row, custom_counts=parts[0]))
    for part in parts[1:]:
        yield csv_line(sinter.TaskStats(row.strong_id, row.decoder, row.json_metadata, custom_counts=part))


def is_blank(line: str) -> bool:
    return not line.strip(_DELIMITERS + ' "\xa0') or line.strip('"').startswith("sep=")


def read_header(
    line: str, columns: list[str], required: set[str], mark: str = "strong_id"
) -> tuple[list[str], str] | None:
    """The names and their delimiter, if this line has the column `mark`."""
    if mark not in line.lower():
        return None
    delimiter = max(_DELIMITERS, key=line.count)
    names = [name.strip().strip('"').strip().lower() for name in line.split(delimiter)]
    # A row may have the word too, in a user's text.
    if mark not in names or (names[0].isdigit() and not required <= set(names)):
        return None
    while not names[-1]:
        names.pop()
    if missing := required - set(names):
        raise ValueError(f"the header lacks {', '.join(sorted(missing))}")
    if repeated := [name for name in columns if names.count(name) > 1]:
        raise ValueError(f"the header has {repeated[0]} twice")
    return names, delimiter


def _as_stats(row: dict[str, str], delimiter: str) -> sinter.TaskStats:
    shots, errors, discards = (plain_count(name, row[name]) for name in ("shots", "errors", "discards"))
    if errors + discards > shots:
        raise ValueError(f"{errors} errors and {discards} discards exceed {shots} shots")
    counts = json_cell("custom_counts", row.get("custom_counts") or "{}")
    if not isinstance(counts, dict) or not all(
        type(count) is int and count >= 0 for count in counts.values()
    ):
        raise ValueError("custom_counts must map names to whole numbers")
    if not row["strong_id"] or not row["decoder"]:
        raise ValueError("decoder or strong_id is empty")
    return sinter.TaskStats(
        strong_id=row["strong_id"],
        decoder=cell_text(row["decoder"]),
        json_metadata=json_cell("json_metadata", row["json_metadata"]),
        shots=shots,
        errors=errors,
        discards=discards,
        seconds=plain_number(
            "seconds", row["seconds"] if delimiter == "," else row["seconds"].replace(",", ".")
        ),
        custom_counts=collections.Counter(counts),
    )


def plain_count(name: str, cell: str) -> int:
    # 1.000 and 1E+06 are refused: the first is ambiguous, and a spreadsheet has rounded the second.
    digits = cell.removesuffix(".0")
    if not (digits.isascii() and digits.isdigit()):
        raise ValueError(f"{name} is {cell!r}, but must be plain digits")
    return int(digits)


def plain_number(name: str, cell: str, most: float = math.inf) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= (value := float(cell)) <= most and math.isfinite(value):
            return value
    raise ValueError(f"{name} is {cell!r}, but must be a number from 0 to {most:g}")


def json_cell(name: str, cell: str) -> object:
    try:
        return json.loads(cell)
    except ValueError:
        raise ValueError(f"{name} is not JSON: {cell[:60]!r}") from None


def rate_interval(shots: int, errors: int) -> sinter.Fit:
    """The error rate with a 95% likelihood interval."""
    return sinter.fit_binomial(num_shots=shots, num_hits=errors, max_likelihood_factor=math.exp(1.96**2 / 2))
