"""The densest lattice. Its covariance (2/√3)·[[1, ½], [½, 1]] is three equal shifts, so gains stay whole."""

from surface_gkp_stim.gkp.lattices.lattice import Lattice, Stretch

_EACH = Stretch("{}/√3", 3**-0.5)
HEXAGONAL = Lattice("hexagonal", _EACH, _EACH, _EACH)
