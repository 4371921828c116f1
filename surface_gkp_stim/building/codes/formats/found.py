"""What a reader of one format hands back, and what the names in a file say."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

from surface_gkp_stim.building.codes.generators import MAX_QUBITS
from surface_gkp_stim.inputs import FilePath, InputError, some_of

MAX_BYTES = 1 << 28
# A symplectic matrix has two columns for each qubit.
MAX_SIDE = 2 * MAX_QUBITS
SYMPLECTIC = "[X|Z]"

_BASIS = re.compile(r"(?:^|[^a-z])(?:h|g)?_?([xz])(?![a-z])", re.IGNORECASE)
_OF_ONE_BASIS = re.compile(r"h?_?[xz](_checks)?", re.IGNORECASE)
_OF_ALL_CHECKS = re.compile(r"h|pcm|checks|generators|stabili[sz]ers?|.*symplectic.*", re.IGNORECASE)


class FoundMatrix(NamedTuple):
    entries: Any
    kind: str | None = None  # "X", "Z" or SYMPLECTIC, if the file says.
    has_bar: bool = False  # As [X|Z] has, and also a bicycle code's [A|B].
    may_be_transposed: bool = False


def kind_named(name: str) -> str | None:
    """What the name of a file or of an array says that it holds."""
    without_shape = re.sub(r"[0-9]x[0-9]", " ", name)
    spaced = re.sub(r"(?i)h(?=_?[xz](?![a-z]))", " h", without_shape)
    letters = {letter.upper() for letter in _BASIS.findall(spaced)}
    if "symplectic" in name.lower():
        return SYMPLECTIC
    return letters.pop() if len(letters) == 1 else None


def names_of_checks(names: Sequence[str], path: FilePath) -> list[str]:
    """Of the named things in a file, those that hold its checks."""
    chosen = list(filter(_OF_ONE_BASIS.fullmatch, names)) or list(filter(_OF_ALL_CHECKS.fullmatch, names))
    chosen = chosen or list(names)
    # numpy.savez numbers the arrays that have no name.
    if len(chosen) > 1 and not all(map(kind_named, chosen)) and chosen != ["arr_0", "arr_1"]:
        raise InputError(
            f"{path} has {some_of(chosen)}, and their names do not say which are the checks. Name them as in "
            "numpy.savez(file, hx=..., hz=...)."
        )
    if others := sorted(set(names) - set(chosen)):
        warnings.warn(f"{path}: only {some_of(chosen)} are read, and not {some_of(others)}.", stacklevel=2)
    return chosen


def require_small(path: FilePath, *sides: int) -> None:
    """For readers to call before they build a matrix."""
    if max(sides, default=0) > MAX_SIDE:
        raise InputError(f"{path} has a matrix past the limit, which is {MAX_QUBITS:,} qubits and checks.")


def bad_line(path: FilePath, number: int, problem: str) -> InputError:
    return InputError(f"{path}, line {number}: {problem}")
