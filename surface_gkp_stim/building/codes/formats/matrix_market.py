"""Matrix Market files, with one matrix or several in a row."""

import io
import re

import scipy.io

from surface_gkp_stim.building.codes.formats.found import MAX_SIDE, FoundMatrix, bad_line, require_small
from surface_gkp_stim.building.codes.formats.lines import is_title, numbered_lines
from surface_gkp_stim.inputs import FilePath, InputError

_BANNER = re.compile(r"^[^\S\n]*%%MatrixMarket", re.IGNORECASE | re.MULTILINE)


def is_matrix_market(text: str) -> bool:
    return "%%" in text and bool(_BANNER.search(text))


def read_matrix_market(text: str, path: FilePath) -> list[FoundMatrix]:
    before, *bodies = _BANNER.split(text)
    for number, line in numbered_lines(before):
        if not is_title(line):
            raise bad_line(path, number, "this stands before the %%MatrixMarket line of any matrix. Mend it.")
    return [_read_matrix(f"%%MatrixMarket{body}", path) for body in bodies]


def _read_matrix(text: str, path: FilePath) -> FoundMatrix:
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    size_line = next((line for line in lines if not line.startswith("%")), "")
    try:
        sizes = list(map(int, size_line.split()))
        require_small(path, *sizes[:2])
        if max(sizes, default=0) > MAX_SIDE**2:
            raise ValueError("it claims more entries than a matrix within the limit has.")
        return FoundMatrix(scipy.io.mmread(io.BytesIO("\n".join([*lines, ""]).encode())))
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} is not a whole Matrix Market file: {error}") from None
