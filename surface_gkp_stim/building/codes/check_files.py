"""Reads H_X and H_Z from arrays, or from files as people save them."""

import io
import os
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from surface_gkp_stim.building.codes.css import MAX_QUBITS, MAX_WEIGHT, Matrices
from surface_gkp_stim.inputs import COMMENT, FilePath, InputError, decode_text, real_array, some_of

_MAX_BYTES = 1 << 28
_NAME = re.compile(r"(?:^|[^a-z])(?:h|g)?_?([xz])(?:[^a-z]|$)", re.IGNORECASE)
_BANNER = re.compile(r"^\s*%%MatrixMarket", re.IGNORECASE | re.MULTILINE)
_HEADING = re.compile(
    r"""[#\s"]*(?:h_?)?([xz])(?:[-_ ](?:checks|stabili[sz]ers))?(?:\s*[:=]|[\s",;]*$)""", re.IGNORECASE
)
_BLANK = ' \t,;"\xa0'
_BITS = re.compile(r"[01]+|[01](?:[.,]0*)?(?:e[-+]?0+)?", re.IGNORECASE)
_HOW = "Give H_X and H_Z in one file, or as two."

# A matrix, with the basis that its name gives, if any.
_Named = tuple[str | None, Any]


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def read_checks(checks: Any) -> Matrices:
    """From a file with both matrices, or a pair (H_X, H_Z) of matrices or files."""
    parts = [checks] if is_path(checks) else list(checks) if isinstance(checks, tuple | list) else []
    if len(parts) not in (1, 2):
        raise InputError("checks must be a file, or a pair (H_X, H_Z) of matrices or files.")
    found = [
        named
        for part in parts
        for named in (_read_file(part, len(parts) == 1) if is_path(part) else [(None, part)])
    ]
    source = " and ".join(
        str(part) if is_path(part) else "checks" for part in parts[: 1 + is_path(parts[-1])]
    )
    if len(found) != 2:
        raise InputError(f"Found {len(found)} matrices in {source}. {_HOW}")
    if found[0][0] is not None and found[0][0] == found[1][0]:
        raise InputError(f"Both matrices in {source} are named H_{found[0][0]}. {_HOW}")
    if found[0][0] == "Z" or found[1][0] == "X":
        found.reverse()
    x, z = (
        _checked(f"H_{basis} in {source}", matrix) for basis, (_, matrix) in zip("XZ", found, strict=True)
    )
    # A code may have checks of one kind only.
    x, z = (own if own.shape[0] else own.__class__((0, max(x.shape[1], z.shape[1]))) for own in (x, z))
    if x.shape[1] != z.shape[1]:
        raise InputError(
            f"H_X has {x.shape[1]} columns and H_Z has {z.shape[1]}. Each needs one for each qubit."
        )
    return {"X": x, "Z": z}


def _checked(name: str, matrix: Any) -> scipy.sparse.csr_matrix:
    if not scipy.sparse.issparse(matrix):
        matrix = real_array(name, matrix)
        matrix = matrix.reshape(0, 0) if matrix.shape == (0,) else np.atleast_2d(matrix)
    if matrix.ndim != 2 or max(matrix.shape) > MAX_QUBITS:
        raise InputError(f"{name} has shape {matrix.shape}. Give up to {MAX_QUBITS:,} rows and columns.")
    entries = scipy.sparse.coo_matrix(
        scipy.sparse.csr_matrix(matrix.astype(np.result_type(matrix.dtype, float)))
    )
    entries.eliminate_zeros()
    for k in np.flatnonzero(entries.data != 1)[:1]:
        raise InputError(
            f"{name} has {entries.data[k]:g} in row {entries.row[k]}, column {entries.col[k]}. Use 0 and 1."
        )
    if (
        entries.nnz
        and (weight := max(np.bincount(entries.row).max(), np.bincount(entries.col).max())) > MAX_WEIGHT
    ):
        raise InputError(f"{name} has a row or column of weight {weight}, and the limit is {MAX_WEIGHT}.")
    return scipy.sparse.csr_matrix(entries.real, dtype=np.uint8)


def _basis_in(name: str) -> str | None:
    letters = {letter.upper() for letter in _NAME.findall(re.sub(r"(?i)h(?=_?[xz](?![a-z]))", " h", name))}
    return letters.pop() if len(letters) == 1 else None


def _read_file(path: FilePath, holds_both: bool) -> list[_Named]:
    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is over the limit of {_MAX_BYTES >> 20} MiB. Save it as a sparse matrix.")
    if data.startswith((b"PK", b"\x93NUMPY")):
        found = _from_numpy(data, path)
    else:
        text = decode_text(data, path)
        found = (
            _from_matrix_market(text, path) if _BANNER.search(text) else _from_text(text, path, holds_both)
        )
    if len(found) == 1:
        return [(found[0][0] or _basis_in(Path(path).stem), found[0][1])]
    return found


def _from_numpy(data: bytes, path: FilePath) -> list[_Named]:
    try:
        if not data.startswith(b"PK"):
            return [(None, np.load(io.BytesIO(data), allow_pickle=False))]
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 2 * _MAX_BYTES:
                raise ValueError("it is too large")
        with np.load(io.BytesIO(data), allow_pickle=False) as loaded:
            if {"format", "shape", "data"} <= set(loaded.files):
                return [(None, scipy.sparse.load_npz(io.BytesIO(data)))]
            names = [
                name for name in loaded.files if re.fullmatch(r"(?i)h?_?[xz](_checks)?", name)
            ] or loaded.files
            if others := sorted(set(loaded.files) - set(names)):
                warnings.warn(f"{path}: the arrays {some_of(others)} are not read.", stacklevel=2)
            if len(names) > 1 and not all(map(_basis_in, names)) and names != ["arr_0", "arr_1"]:
                raise ValueError(f"it has {some_of(names)}")
            return [(_basis_in(name), loaded[name]) for name in names]
    except (zipfile.BadZipFile, ValueError, EOFError, KeyError, MemoryError) as error:
        raise InputError(
            f"Cannot read checks from {path} ({error}). Save dense arrays with numpy.savez(file, hx=..., "
            "hz=...), or each sparse one with scipy.sparse.save_npz."
        ) from None


def _from_matrix_market(text: str, path: FilePath) -> list[_Named]:
    found: list[_Named] = []
    for body in _BANNER.split(text)[1:]:
        lines = [line.strip() for line in f"%%MatrixMarket{body}".split("\n") if line.strip()]
        sizes = next((line.split() for line in lines if not line.startswith("%")), [])
        try:
            if (
                max(map(int, sizes[:2]), default=0) > MAX_QUBITS
                or max(map(int, sizes), default=0) > MAX_QUBITS**2
            ):
                raise ValueError(f"the limit is {MAX_QUBITS:,} rows and columns")
            matrix = scipy.io.mmread(io.BytesIO("\n".join([*lines, ""]).encode()))
        except (ValueError, OverflowError) as error:
            raise InputError(f"{path} is not a whole Matrix Market file: {error}") from None
        found.append((None, matrix))
    return found


def _from_text(text: str, path: FilePath, holds_both: bool) -> list[_Named]:
    """Rows of bits, in blocks parted by a blank line or a heading; or a stabilizer per line, like XXII."""
    blocks: list[tuple[str | None, list[list[int]]]] = [(None, [])]
    paulis: dict[str, list[list[int]]] = {"X": [], "Z": []}
    for number, line in enumerate(text.split("\n"), 1):
        heading, cells = _split_line(line)
        word, rows = "".join(cells), blocks[-1][1]
        if heading or (holds_both and rows and not line.strip(_BLANK)):
            rows = []
            blocks.append((heading, rows))
        if re.fullmatch(r"[XI_.]{2,}|[ZI_.]{2,}", word) and word.strip("I_."):
            rows = paulis[word.strip("I_.")[0]]
            rows.append([int(letter in "XZ") for letter in word])
        elif cells and all(map(_BITS.fullmatch, cells)):
            rows.append([int(bit) for cell in cells for bit in re.split("[.,eE]", cell)[0]])
        elif cells and not (_is_title(cells) and not any(rows for _, rows in blocks)):
            raise InputError(
                f"{path}, line {number}: expected 0 and 1, a row of X or of Z, or a heading like H_Z."
            )
        if rows and len(rows[-1]) != len(rows[0]):
            raise InputError(f"{path}, line {number}: this row is not as long as the first of its matrix.")
    found = [block for block in blocks if block[1]]
    if any(paulis.values()) and found:
        raise InputError(f"{path} has both rows of bits and rows of Paulis. Use one kind.")
    return list(paulis.items()) if any(paulis.values()) else list(found)


def _split_line(line: str) -> tuple[str | None, list[str]]:
    """The basis that a heading on it names, and the cells that follow."""
    heading = _HEADING.match(line)
    rest = COMMENT.split(line[heading.end() if heading else 0 :])[0]
    # Beside semicolons, a comma is a decimal one.
    return heading[1].upper() if heading else None, re.findall(
        rf"""[^\s;\[\]"'{"," * (";" not in rest)}]+""", rest
    )


def _is_title(cells: list[str]) -> bool:
    words = [cell for cell in cells if re.search(r"[^\W\dXYZIe_]", cell)]
    return 2 * len(words) > len(cells)
