"""Weights from the covariance between outcomes, by message passing."""
