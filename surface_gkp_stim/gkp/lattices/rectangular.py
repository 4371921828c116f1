"""A biased lattice: its aspect λ multiplies the shifts in q, and divides those in p."""

from surface_gkp_stim.gkp.lattices.lattice import Lattice, Stretch
from surface_gkp_stim.inputs import real_number

_MOST_ASPECT = 100


def rectangular(aspect: object) -> Lattice:
    ratio = real_number("aspect", aspect, 1 / _MOST_ASPECT, _MOST_ASPECT)
    stretches = Stretch("λ² {}", ratio**2, ratio), Stretch("{}/λ²", ratio**-2, ratio)
    return Lattice("rectangular", *stretches, aspect=ratio)
