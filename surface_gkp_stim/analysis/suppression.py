"""Below threshold: how fast errors fall with distance, and what a target rate would cost."""

import math
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.analysis.crossings import Z_95
from surface_gkp_stim.analysis.families import Family, Point
from surface_gkp_stim.building.surface_code import SCHEMES, count_modes

_MIN_ERRORS = 10
_DISTANCES_USED = 3


class Suppression(NamedTuple):
    """`factor` is measured, with a 95% interval; `distance` and `modes` are extrapolated from it."""

    noise: float
    factor: float  # By which the error rate per shot falls from d to d + 2.
    low: float
    high: float
    distance: int
    modes: int | None  # None if the metadata does not name one of our schemes.


def estimate_suppression(family: Family, target_rate: float, below: float) -> list[Suppression]:
    found = []
    for noise in sorted({point.noise for point in family.points if point.noise < below}):
        usable = [p for p in family.points if p.noise == noise and _MIN_ERRORS <= p.errors < p.shots]
        if len(usable) > 1 and (result := _fit(family, usable[-_DISTANCES_USED:], target_rate)):
            found.append(result)
    return found


def _fit(family: Family, points: list[Point], target_rate: float) -> Suppression | None:
    rates = np.array([point.errors / point.shots for point in points])
    weights = np.array([point.errors for point in points]) / (1 - rates)
    design = np.array([(1, point.distance) for point in points], float)
    covariance = np.linalg.inv(design.T @ (design * weights[:, None]))
    height, slope = covariance @ design.T @ (weights * np.log(rates))
    margin = Z_95 * math.sqrt(covariance[1, 1])
    if slope + margin >= 0:
        return None
    distance = max(3, math.ceil((math.log(target_rate) - height) / slope) | 1)
    scheme, modes = family.settings.get("scheme"), None
    if scheme in SCHEMES:
        modes = count_modes(distance, scheme, bool(family.settings.get("reuse_check_modes")))
    factor, low, high = (math.exp(-2 * each) for each in (slope, slope + margin, slope - margin))
    return Suppression(points[0].noise, factor, low, high, distance, modes)
