"""Shots in memory and in `.npz` files."""

import zipfile
import zlib
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from surface_gkp_stim.inputs import Array, FilePath, InputError
from surface_gkp_stim.outputs import writing

FORMAT_VERSION = 1
MAX_BYTES = 4 << 30
_REQUIRED = ("residues", "detection_events")


@dataclass(frozen=True, kw_only=True, eq=False)
class Shots:
    """Arrays with a row per shot.

    Attributes:
        residues: Each homodyne outcome less the nearest multiple of √π.
        detection_events: Whether each detector fired.
        observables: Whether each observable flipped, if known. No decoder sees this.
    """

    residues: Array
    detection_events: Array
    observables: Array | None = None

    def save(self, path: FilePath) -> None:
        save_arrays(path, **{name: array for name, array in vars(self).items() if array is not None})

    @classmethod
    def from_file(cls, path: FilePath) -> Self:
        """Reads what `save` wrote, or any `.npz` with arrays of these names."""
        return cls(**checked_shots(load_arrays(path), path))


class ShotTable(NamedTuple):
    """Raw values as a file has them, with what else it says of each row."""

    values: Array
    ids: dict[str, Array]  # By the name of their column.
    remarks: Array | None = None  # The first column that is not read, where a summary may be labelled.
    lines: Array | None = None  # The number of each row's line.


def checked_shots(arrays: dict[str, Array], path: FilePath) -> dict[str, Array]:
    if not set(_REQUIRED) <= set(arrays) <= {*_REQUIRED, "observables"}:
        raise InputError(
            f"{path} holds the arrays {sorted(arrays)}. Save residues, detection_events and, if they "
            "are known, observables."
        )
    for name, array in arrays.items():
        if array.ndim != 2:
            raise InputError(f"{path}: {name} must have a row per shot, but has shape {array.shape}.")
    return arrays


def save_arrays(path: FilePath, **arrays: Array) -> None:
    with writing(path) as file:
        np.savez(file, format_version=FORMAT_VERSION, **arrays)  # type: ignore[arg-type]


def load_arrays(path: FilePath) -> dict[str, Array]:
    arrays = _read_archive(path)
    version = arrays.pop("format_version", np.array(FORMAT_VERSION))
    if version.shape != () or version.dtype.kind not in "iu" or not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade surface-gkp-stim."
        )
    return arrays


def _read_archive(path: FilePath) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size <= MAX_BYTES + (1 << 20):
            with np.load(path, allow_pickle=False) as loaded:
                return {name: np.asarray(loaded[name]) for name in loaded.files}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError) as error:
        raise InputError(f"{path} is not a whole .npz of plain arrays ({error}). Use numpy.savez.") from None
    raise InputError(f"{path} holds more than the limit of {MAX_BYTES >> 30} GiB. Split it.")
