"""Reads the table of `--sources`: `files.py` finds its columns, and `columns.py` says what they mean."""
