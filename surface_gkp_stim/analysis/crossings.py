"""Where the curves of two distances cross, with no scaling model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.stats

from surface_gkp_stim.analysis.rows import Point
from surface_gkp_stim.inputs import Array

Z_95 = float(scipy.stats.norm.ppf(0.975))


class Crossing(NamedTuple):
    """Where two distances have equal error rates, with a 95% interval."""

    smaller: int
    larger: int
    value: float
    low: float
    high: float


def log_odds(points: Sequence[Point]) -> tuple[Array, Array, Array]:
    """Each point's noise, log-odds of error, and variance. Half a count keeps zeros finite."""
    errors = np.array([point.errors for point in points], float) + 0.5
    rest = np.array([point.shots - point.errors for point in points], float) + 0.5
    return np.array([point.noise for point in points]), np.log(errors / rest), 1 / errors + 1 / rest


def _gaps(points: Sequence[Point], smaller: int, larger: int) -> tuple[Array, Array, Array]:
    """How much worse the larger distance is, wherever the two curves overlap."""
    noise, value, variance = log_odds([point for point in points if point.distance == larger])
    other_noise, other_value, other_variance = log_odds(
        [point for point in points if point.distance == smaller]
    )
    inside = (noise >= other_noise[0]) & (noise <= other_noise[-1])
    gap = value - np.interp(noise, other_noise, other_value)
    return noise[inside], gap[inside], (variance + np.interp(noise, other_noise, other_variance))[inside]


def rough_crossing(points: Sequence[Point], smaller: int, larger: int) -> float | None:
    """Where the gap changes sign, if it is clearly negative below that and clearly positive above."""
    noise, gap, variance = _gaps(points, smaller, larger)
    scores = gap / np.sqrt(variance)
    if len(noise) < 2:
        return None
    split = int(np.argmin(np.cumsum(scores)[:-1])) + 1
    if min(scores[:split].min(), scores[:split].sum() / split**0.5) > -Z_95:
        return None
    if max(scores[split:].max(), scores[split:].sum() / (len(noise) - split) ** 0.5) < Z_95:
        return None
    return float(np.interp(0, np.sort(gap[split - 1 : split + 1]), noise[split - 1 : split + 1]))


def pairwise_crossing(points: Sequence[Point], smaller: int, larger: int) -> Crossing | None:
    """The zero of a weighted line through the four gaps nearest to the change of sign."""
    rough = rough_crossing(points, smaller, larger)
    if rough is None:
        return None
    noise, gap, variance = _gaps(points, smaller, larger)
    near = np.argsort(np.abs(noise - rough))[:4]
    design = np.stack([np.ones(len(near)), noise[near] - rough], axis=1)
    covariance = np.linalg.inv(design.T @ (design / variance[near, None]))
    height, slope = covariance @ design.T @ (gap[near] / variance[near])
    if slope <= 0 or not noise[0] <= (value := rough - height / slope) <= noise[-1]:
        return None
    gradient = np.array([1, value - rough]) / slope
    margin = Z_95 * np.sqrt(gradient @ covariance @ gradient)
    return Crossing(smaller, larger, float(value), float(value - margin), float(value + margin))
