"""A shift that is the same in every direction, as seen in the coordinates that make a lattice square."""

from typing import NamedTuple


class Stretch(NamedTuple):
    """What a variance is multiplied by, and how exact variances write that."""

    form: str = "{}"
    factor: float = 1.0
    aspect: float = 1.0


class Lattice(NamedTuple):
    """The shift is a sum of independent ones: along q, along p, and perhaps along both at once."""

    name: str
    q: Stretch
    p: Stretch
    diagonal: Stretch | None = None
    aspect: float | None = None
