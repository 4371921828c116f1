"""The usual lattice."""

from surface_gkp_stim.gkp.lattices.lattice import Lattice, Stretch

SQUARE = Lattice("square", Stretch(), Stretch())
