"""Outer codes. Each is a file here, and a line in `table.py`."""
