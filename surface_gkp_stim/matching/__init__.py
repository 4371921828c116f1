"""Minimum-weight matching with one weight vector per shot. Knows nothing of GKP codes."""
