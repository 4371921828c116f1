"""Relay-BP (arXiv:2506.01779) on each shot's own weights, for faults that are not graphlike."""
