"""The likeliest wraps of a shot, as the closest point of a lattice."""
