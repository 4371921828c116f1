"""Any GKP lattice is the square one with other noise. Each is a file here, and a line in `table.py`."""
