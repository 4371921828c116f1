"""The gap where a logical error can be a closed loop, as on a torus. `finder.py` has the method."""
