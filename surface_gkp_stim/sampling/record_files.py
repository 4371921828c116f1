"""Tables with a row per shot, as `.npy`, `.npz` or text."""

import contextlib
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.dtypes import StringDType

from surface_gkp_stim.csv_text import text_cell
from surface_gkp_stim.inputs import Array, FilePath, InputError, real_array, real_number, some_of
from surface_gkp_stim.outputs import writing
from surface_gkp_stim.sampling.shots import (
    MAX_BYTES,
    Shots,
    ShotTable,
    checked_shots,
    load_arrays,
    save_arrays,
)
from surface_gkp_stim.sampling.summary_rows import without_summaries
from surface_gkp_stim.sampling.table_columns import is_id_name
from surface_gkp_stim.sampling.text_tables import read_table

TABLE_SUFFIXES = (".npy", ".csv")
_VALUES_AT_ONCE = 1 << 16


class RawRecords(NamedTuple):
    values: Array
    spacing: float = 0.0  # Zero if the file does not say.


def suffix_of(path: FilePath) -> str:
    return Path(path).suffix.lower()


def save_table(
    path: FilePath, table: Array, names: list[str], ids: Mapping[str, Array], **archived: Array
) -> None:
    """As the name's ending says. An .npz, the default, gets `archived` instead. An .npy has no IDs."""
    if suffix_of(path) not in TABLE_SUFFIXES:
        save_arrays(path, **archived, **as_archived(ids))
        return
    with writing(path) as file:
        if suffix_of(path) == ".npy":
            np.save(file, table)
            return
        file.write((",".join([*names, *ids]) + "\n").encode())
        for text in table_text(table, ",".join(["%.8g"] * len(names)), ids, _csv_cell):
            file.write(text.encode())


def as_archived(ids: Mapping[str, Array]) -> dict[str, Array]:
    """Text of a fixed width, which NumPy loads without pickle."""
    return {name: own.astype(f"U{np.strings.str_len(own).max(initial=1)}") for name, own in ids.items()}


def table_text(
    table: Array, row_format: str, ids: Mapping[str, Array], id_cell: Callable[[str], str]
) -> Iterator[str]:
    """Lines, many at a time. IDs come last, so that the other columns keep their places."""
    step = max(1, _VALUES_AT_ONCE // max(1, table.shape[1]))
    for start in range(0, len(table), step):
        rows = slice(start, start + step)
        numbers = [row_format % tuple(row) for row in table[rows].tolist()]
        cells = [map(id_cell, own[rows].tolist()) for own in ids.values()]
        yield "".join("".join(parts) + "\n" for parts in zip(numbers, *cells, strict=True))


def _csv_cell(text: str) -> str:
    """With the comma before it."""
    cell = text if re.fullmatch("-?[0-9]+", text) else text_cell(text)
    # A spreadsheet may split at a semicolon too, and NumPy takes # for the start of a comment.
    if re.search('[,;"#]', cell):
        cell = '"' + cell.replace('"', '""') + '"'
    return "," + cell


def read_data(path: FilePath, width: int) -> Shots | RawRecords:
    """Saved shots, or raw records with `width` measurements. The content tells which."""
    return read_with_ids(path, width)[0]


def read_with_ids(path: FilePath, width: int) -> tuple[Shots | RawRecords, dict[str, Array]]:
    """Also any IDs of the shots, as text, by the name of their column or array."""
    start = b""
    size = 0
    with contextlib.suppress(OSError):
        if os.path.isfile(path):
            size = os.path.getsize(path)
            with open(path, "rb") as file:
                start = file.read(6)
    if start == b"\x93NUMPY" or (suffix_of(path) == ".npy" and not start.startswith(b"PK")):
        table = ShotTable(_as_table(_load_npy(path, size), width, path), {})
    elif start.startswith(b"PK") or suffix_of(path) == ".npz":
        return _from_archive(path, width)
    else:
        table = read_table(path, width)
    table = without_summaries(table, path)
    return RawRecords(table.values), table.ids


def _load_npy(path: FilePath, size: int) -> Array:
    if size > MAX_BYTES + (1 << 20):
        raise InputError(f"{path} holds more than the limit of {MAX_BYTES >> 30} GiB. Split it.")
    try:
        # Mapping it first refuses a header that promises more than the file holds.
        return np.array(np.load(path, mmap_mode="r", allow_pickle=False))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, EOFError):
        raise InputError(f"{path} is not a whole .npy of plain numbers. Use numpy.save.") from None


def _from_archive(path: FilePath, width: int) -> tuple[Shots | RawRecords, dict[str, Array]]:
    if suffix_of(path) in (".xlsx", ".ods"):
        raise InputError(f"{path} is a workbook. Save its sheet as CSV.")
    arrays = load_arrays(path)
    id_names = [name for name, array in arrays.items() if is_id_name(name) and array.ndim == 1]
    ids = {name: arrays.pop(name) for name in id_names} if len(id_names) < len(arrays) else {}
    if {"residues", "detection_events"} & set(arrays):
        shots = Shots(**checked_shots(arrays, path))
        return shots, _ids_as_text(ids, len(shots.residues), path)
    spacing = 0.0
    if "spacing" in arrays:
        given = arrays.pop("spacing")
        spacing = real_number(f"spacing in {path}", given.item() if given.size == 1 else given, 1e-30, 1e30)
    if len(arrays) != 1 and "homodyne" not in arrays:
        raise InputError(
            f"{path} holds the arrays {sorted(arrays)}. Name the table of raw values homodyne, or save "
            "residues and detection_events."
        )
    values = _as_table(arrays.pop("homodyne" if "homodyne" in arrays else next(iter(arrays))), width, path)
    if arrays:
        warnings.warn(f"{path}: the arrays {some_of(sorted(arrays))} are not read.", stacklevel=2)
    table = without_summaries(ShotTable(values, _ids_as_text(ids, len(values), path)), path)
    return RawRecords(table.values, spacing), table.ids


def _ids_as_text(arrays: dict[str, Array], shots: int, path: FilePath) -> dict[str, Array]:
    ids = {}
    for name, array in arrays.items():
        if len(array) == shots:
            with contextlib.suppress(TypeError, ValueError):
                ids[name] = array.astype(str).astype(StringDType())
        if name not in ids:
            warnings.warn(f"{path}: the array {name} is not read, as it has no ID per shot.", stacklevel=2)
    return ids


def _as_table(array: Array, width: int, path: FilePath) -> Array:
    table = np.atleast_2d(real_array(str(path), array))
    if table.shape[1:] != (width,):
        turned = " It may be transposed." if table.shape[0] == width else ""
        raise InputError(
            f"{path} has shape {array.shape}, and the circuit needs (shots, {width}), in the order of "
            f"`surface-gkp variances --columns`.{turned}"
        )
    return table
