"""The table from which a shift draws its width, afresh for each mode and each shot."""

import math
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.inputs import Array

MAX_ROWS = 64
# In the place of a standard deviation: a shift that is uniform over a cell, as in a swapped-out state.
UNIFORM = math.inf
# Whole multiples of √π in such a shift flip nothing, so it counts as one that lies within ±√π/2.
CELL_VARIANCE = math.pi / 12
# A Gaussian this wide is uniform over a cell to 3 parts in 10⁷.
_WIDE_SIGMA = 1.6


class WidthTable(NamedTuple):
    """Each row has a chance, and a standard deviation in q and in p. Both quadratures share the draw."""

    chances: tuple[float, ...]
    q: tuple[float, ...]
    p: tuple[float, ...]
    heralded: bool = False  # Whether decoders are told the row.
    # With this chance, and unannounced, `outlier_sigma` takes the place of the row's widths.
    outliers: float = 0.0
    outlier_sigma: float = 0.0
    # Whether the widths of its one row are multiplied by a unit normal, the phase angle.
    dephasing: bool = False

    @property
    def herald_bits(self) -> int:
        return (len(self.chances) - 1).bit_length() if self.heralded else 0

    def herald_chances(self) -> list[float]:
        """That each bit of the row's number is 1."""
        numbered = list(enumerate(self.chances))
        bits = range(self.herald_bits)
        return [min(1, sum(chance for row, chance in numbered if row >> bit & 1)) for bit in bits]

    def as_sampled(self) -> "WidthTable":
        """With a wide Gaussian for each uniform shift. Their residues and their flips are the same."""
        q, p = (tuple(_WIDE_SIGMA if each == UNIFORM else each for each in own) for own in (self.q, self.p))
        return self._replace(q=q, p=p)

    def row_variances(self, quadrature: int) -> Array:
        sigmas = np.array(self.p if quadrature else self.q)
        return np.where(sigmas == UNIFORM, CELL_VARIANCE, sigmas**2)

    def mean_row_variance(self, quadrature: int) -> float:
        return float(self.row_variances(quadrature) @ self.chances)

    def mean_variance(self, quadrature: int) -> float:
        of_outliers = self.outliers * self.outlier_sigma**2
        return (1 - self.outliers) * self.mean_row_variance(quadrature) + of_outliers


def dephasing_table(sigma: float) -> WidthTable:
    """`sigma` is the root mean square of the shift, φ·√(n̄ + ½) for an angle of standard deviation φ."""
    return WidthTable((1.0,), (sigma,), (sigma,), dephasing=True)
