"""MATLAB's `.mat` files up to version 7, dense or sparse."""

import io
import pickle
import subprocess
import sys
import zlib
from typing import Any

import scipy.io
import scipy.sparse

from surface_gkp_stim.building.codes.formats.found import (
    FoundMatrix,
    kind_named,
    names_of_checks,
    require_small,
)
from surface_gkp_stim.inputs import FilePath, InputError

_HDF5 = (b"MATLAB 7.3 MAT-file", b"\x89HDF")
_NOT_MATRICES = ("struct", "cell", "char", "object", "function", "opaque")
# One wrong byte can crash SciPy's reader, so it runs in a process of its own.
_LOADER = """
import io, pickle, sys, scipy.io
data, names = pickle.load(sys.stdin.buffer)
pickle.dump(scipy.io.loadmat(io.BytesIO(data), variable_names=names), sys.stdout.buffer)
"""


def is_matlab(data: bytes, suffix: str) -> bool:
    # Version 4 has no title, and starts with small numbers. Octave also writes text under this suffix.
    is_version_4 = suffix == ".mat" and data[:4].count(0) >= 2
    return is_version_4 or data.startswith((b"MATLAB 5.0 MAT-file", *_HDF5))


def read_matlab(data: bytes, path: FilePath) -> list[FoundMatrix]:
    if data.startswith(_HDF5):
        raise InputError(
            f"{path} is a MATLAB v7.3 file, which is HDF5 and is not read. Save it again with "
            "save('code.mat', 'Hx', 'Hz', '-v7')."
        )
    try:
        names = _names_to_load(data, path)
        loaded = _load(data, names)
        for name in names:
            if scipy.sparse.issparse(loaded[name]):
                loaded[name].tocsc().check_format()
    except InputError:
        raise
    except (scipy.io.matlab.MatReadError, zlib.error, OSError, ValueError, TypeError, LookupError) as error:
        raise InputError(f"{path} is not a whole MATLAB file ({error}). Save it again with -v7.") from None
    return [FoundMatrix(loaded[name], kind_named(name)) for name in names]


def _load(data: bytes, names: list[str]) -> dict[str, Any]:
    command = [sys.executable, "-P", "-c", _LOADER]
    child = subprocess.run(command, input=pickle.dumps((data, names)), capture_output=True, check=False)
    if child.returncode:
        last_line = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(last_line or "its data are damaged")
    return pickle.loads(child.stdout)


def _names_to_load(data: bytes, path: FilePath) -> list[str]:
    """Sizes are checked first, since a small compressed file can hold a huge matrix."""
    variables = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(io.BytesIO(data))}
    names = names_of_checks(list(variables), path)
    for name in names:
        shape, kind = variables[name]
        if kind in _NOT_MATRICES or len(shape) != 2:
            raise InputError(f"{name} in {path} is not a matrix. Save the matrices themselves, as Hx and Hz.")
        require_small(path, *shape)
    return names
