"""Tables with a row per shot, as `.npy`, `.npz` or text."""

import contextlib
import os
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.inputs import Array, FilePath, InputError, real_array, real_number, some_of
from surface_gkp_stim.outputs import writing
from surface_gkp_stim.sampling.shots import MAX_BYTES, Shots, checked_shots, load_arrays, save_arrays
from surface_gkp_stim.sampling.text_tables import read_table

TABLE_SUFFIXES = (".npy", ".csv")
# Text takes ten times its size in memory while it is read.
_MAX_TEXT_BYTES = 1 << 29


class RawRecords(NamedTuple):
    values: Array
    spacing: float = 0.0  # Zero if the file does not say.


def suffix_of(path: FilePath) -> str:
    return Path(path).suffix.lower()


def save_table(path: FilePath, table: Array, names: list[str], **archived: Array) -> None:
    """As the name's ending says. An .npz, the default, gets `archived` instead."""
    if suffix_of(path) not in TABLE_SUFFIXES:
        save_arrays(path, **archived)
        return
    with writing(path) as file:
        if suffix_of(path) == ".npy":
            np.save(file, table)
        else:
            np.savetxt(file, table, fmt="%.8g", delimiter=",", header=",".join(names), comments="")


def read_data(path: FilePath, width: int) -> Shots | RawRecords:
    """Saved shots, or raw records with `width` measurements. The content tells which."""
    start, size = b"", 0
    with contextlib.suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                start, size = file.read(6), os.path.getsize(path)
    if start == b"\x93NUMPY" or (suffix_of(path) == ".npy" and not start.startswith(b"PK")):
        return RawRecords(_as_table(_load_npy(path, size), width, path))
    if start.startswith(b"PK") or suffix_of(path) == ".npz":
        return _from_archive(path, width)
    if size > _MAX_TEXT_BYTES:
        raise InputError(f"{path} is over the limit for text, {_MAX_TEXT_BYTES >> 20} MiB. Save it as .npy.")
    return RawRecords(read_table(path, width))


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


def _from_archive(path: FilePath, width: int) -> Shots | RawRecords:
    if suffix_of(path) in (".xlsx", ".ods"):
        raise InputError(f"{path} is a workbook. Save its sheet as CSV.")
    arrays = load_arrays(path)
    if {"residues", "detection_events"} & set(arrays):
        return Shots(**checked_shots(arrays, path))
    spacing = 0.0
    if (given := arrays.pop("spacing", None)) is not None:
        spacing = real_number(f"spacing in {path}", given.item() if given.size == 1 else given, 1e-30, 1e30)
    if len(arrays) != 1 and "homodyne" not in arrays:
        raise InputError(
            f"{path} holds the arrays {sorted(arrays)}. Name the table of raw values homodyne, or save "
            "residues and detection_events."
        )
    values = arrays.pop("homodyne" if "homodyne" in arrays else next(iter(arrays)))
    if arrays:
        warnings.warn(f"{path}: the arrays {some_of(sorted(arrays))} are not read.", stacklevel=2)
    return RawRecords(_as_table(values, width, path), spacing)


def _as_table(array: Array, width: int, path: FilePath) -> Array:
    table = np.atleast_2d(real_array(str(path), array))
    if table.shape[1:] != (width,):
        turned = " It may be transposed." * (table.shape[0] == width)
        raise InputError(
            f"{path} has shape {array.shape}, and the circuit needs (shots, {width}), in the order of "
            f"`surface-gkp variances --columns`.{turned}"
        )
    return table
