"""The finite-size scaling fit: the log-odds of error are a polynomial in (σ − σ*)·d^(1/ν)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.special
import scipy.stats

from surface_gkp_stim.analysis.crossings import Z_95, log_odds
from surface_gkp_stim.analysis.rows import Point
from surface_gkp_stim.inputs import Array

_SHAPE_PARAMETERS = 2  # σ* and 1/ν
MIN_POINTS = 6


class Quality(NamedTuple):
    deviance: float
    freedom: int

    @property
    def p_value(self) -> float:
        return float(scipy.stats.chi2.sf(self.deviance, self.freedom))


class ScalingFit:
    """Maximises the binomial likelihood, from a first guess at the threshold."""

    def __init__(self, points: Sequence[Point], guess: float) -> None:
        noise, observed, variance = log_odds(points)
        self._origin, self._span = guess, float(np.ptp(noise))
        self._noise = (noise - guess) / self._span
        distances = np.array([point.distance for point in points], float)
        self._sizes = distances / math.exp(np.log(distances).mean())
        self._shots = np.array([point.shots for point in points], float)
        self._errors = np.array([point.errors for point in points], float)

        degree = 3 if len(points) >= 12 and len(set(noise)) >= 5 else 2
        powers = np.vander(self._noise * self._sizes, degree + 1) / np.sqrt(variance)[:, None]
        polynomial = np.linalg.lstsq(powers, observed / np.sqrt(variance))[0]
        best = scipy.optimize.least_squares(self._residuals, [0, 1, *polynomial], method="lm")
        self._best = best.x
        self.quality = Quality(2 * best.cost, len(points) - _SHAPE_PARAMETERS - len(polynomial))
        self.threshold = float(guess + self._span * best.x[0])
        self.inverse_nu = float(best.x[1])

    def _residuals(self, parameters: Array) -> Array:
        """Signed square roots of each point's binomial deviance."""
        centre, exponent, *polynomial = parameters
        scaled = (self._noise - centre) * self._sizes ** np.clip(exponent, -10, 10)
        expected = self._shots * scipy.special.expit(np.clip(np.polyval(polynomial, scaled), -300, 30))
        deviance = scipy.special.kl_div(self._errors, expected)
        deviance += scipy.special.kl_div(self._shots - self._errors, self._shots - expected)
        return np.sign(self._errors - expected) * np.sqrt(2 * np.maximum(deviance, 0))

    def interval(self) -> tuple[float, float] | None:
        """The 95% profile-likelihood interval, widened if the scatter exceeds the binomial one.
        None if it reaches past the data."""
        deviance, freedom = self.quality
        allowed = Z_95 * math.sqrt(max(1, deviance / freedom))

        def excess(centre: float) -> float:
            fit = scipy.optimize.least_squares(
                lambda rest: self._residuals(np.array([centre, *rest])), self._best[1:], method="lm"
            )
            return math.sqrt(max(0, 2 * fit.cost - deviance)) - allowed

        ends = []
        for edge in self._noise.min(), self._noise.max():
            if excess(edge) <= 0:
                return None
            ends.append(
                self._origin + self._span * scipy.optimize.brentq(excess, self._best[0], edge, xtol=1e-5)
            )
        return float(ends[0]), float(ends[1])
