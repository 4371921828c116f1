"""Ways to run a code on GKP modes. Each is a file here, and a line in `table.py`."""
