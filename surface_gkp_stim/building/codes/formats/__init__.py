"""The formats in which people keep checks, a file for each. `files.py` tells them apart."""
