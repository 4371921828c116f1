"""MacKay's alist format.

It gives the numbers of columns and rows, the largest weight of each, the weight of every column and of every
row, and then where the ones of each column and of each row are. Those count from 1, and 0 is padding.
"""

import itertools
import re
from collections import deque
from collections.abc import Iterator

from surface_gkp_stim.building.codes.formats.found import FoundMatrix, bad_line, require_small
from surface_gkp_stim.building.codes.formats.lines import numbered_lines
from surface_gkp_stim.inputs import FilePath, InputError, some_of
from surface_gkp_stim.symptoms import incidence

_PAIR = re.compile(r"\s*[0-9]+\s+[0-9]+\s*")


def is_alist(text: str) -> bool:
    """Two lines of two numbers open it, and they are not all bits."""
    head = [line for _, line in itertools.islice(numbered_lines(text), 3)]
    if len(head) < 3 or not all(map(_PAIR.fullmatch, head[:2])):
        return False
    return bool(re.search("[2-9]", head[0] + head[1])) or len(head[2].split()) > 2


def read_alist(text: str, path: FilePath) -> list[FoundMatrix]:
    numbers = _Numbers(text, path)
    found = []
    while numbers.skip_padding():
        found.append(_read_matrix(numbers, path))
    return found


class _Numbers:
    """Read without regard to line ends, since an empty column has an empty line or none."""

    def __init__(self, text: str, path: FilePath) -> None:
        self._path = path
        self._lines = numbered_lines(text)
        self._waiting: deque[int] = deque()
        self.line = 0

    def _has_more(self) -> bool:
        if not self._waiting:
            self.line, text = next(self._lines, (self.line, ""))
            words = text.split()
            if others := [word for word in words if not re.fullmatch("[0-9]{1,9}", word)]:
                raise bad_line(self._path, self.line, f"an alist has whole numbers, not {some_of(others)}.")
            self._waiting.extend(map(int, words))
        return bool(self._waiting)

    def skip_padding(self) -> bool:
        """Returns whether any number is left."""
        while self._has_more() and self._waiting[0] == 0:
            self._waiting.popleft()
        return self._has_more()

    def take(self, count: int) -> Iterator[int]:
        for _ in range(count):
            if not self._has_more():
                raise InputError(f"{self._path} ends before its alist does. Copy the whole file.")
            yield self._waiting.popleft()

    def places(self, weight: int, side: int) -> list[int]:
        """Those of one column or row, counted from 0."""
        if weight:
            self.skip_padding()
        places = list(self.take(weight))
        if len(set(places)) < weight or not all(1 <= place <= side for place in places):
            problem = f"by the alist's header, here are {weight} different numbers from 1 to {side}. Mend it."
            raise bad_line(self._path, self.line, problem)
        return sorted(place - 1 for place in places)


def _read_matrix(numbers: _Numbers, path: FilePath) -> FoundMatrix:
    width, height, _, _ = numbers.take(4)
    require_small(path, width, height)
    column_weights = list(numbers.take(width))
    row_weights = list(numbers.take(height))
    by_columns = incidence([numbers.places(weight, height) for weight in column_weights], height)
    by_rows = incidence([numbers.places(weight, width) for weight in row_weights], width).T
    for row, column in zip(*(by_columns != by_rows).nonzero(), strict=True):
        raise InputError(
            f"{path}: the alist's columns and rows disagree on row {row + 1}, column {column + 1}. Mend it."
        )
    # Some programs write the rows first.
    return FoundMatrix(by_rows, may_be_transposed=True)
