"""Thresholds and pictures."""
