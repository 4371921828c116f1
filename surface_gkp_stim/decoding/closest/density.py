"""The true density of a point where widths are drawn, to rank two that differ in one place.

The heralds give the shot's covariance. A source with a hidden width starts with the likeliest Gaussian of its
mixture. Those near the place then change theirs, one at a time, while that makes the point likelier, and
what each could still be is summed over. Lengths are in units of √π.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from surface_gkp_stim.decoding.closest.typical import factorize
from surface_gkp_stim.decoding.closest.unknowns import Unknowns
from surface_gkp_stim.decoding.drawn.few_components import FLAT_VARIANCE, few_components
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.draws import Draws
from surface_gkp_stim.model.mixtures import find_mixtures, told_constants

# A source with over this variance, which is σ = 0.38 where ħ = 1, counts as an outlier.
_OUTLYING = 0.045
_MOST_CHANGES = 30


class Shot(NamedTuple):
    residues: Array  # Of the outcomes among the unknowns.
    edge_weights: Array  # Without jumps.
    variances: Array  # [source, component]
    factors: scipy.sparse.linalg.SuperLU  # Of the covariance, with each source's first component.


class TrueDensity:
    def __init__(self, draws: Draws, columns: Unknowns) -> None:
        self._columns = columns
        self._draws = draws
        self._gains = draws.gains[columns.outcomes].astype(np.float64)
        self._by_source = self._gains.tocsc()
        sources = scipy.sparse.vstack([abs(self._gains), columns.jumps], "csr")
        self._nearby = columns.neighbours().astype(np.float64) @ sources
        self._constants = told_constants(draws)
        numbers, mixtures = find_mixtures(draws)
        reduced = [few_components(mixture) for mixture in mixtures]
        table = np.zeros((3, len(reduced), max(len(mixture.chances) for mixture in reduced)))
        for number, (chances, kept, added, _) in enumerate(reduced):
            table[:, number, : len(chances)] = np.array([chances, kept, added])[:, np.argsort(-chances)]
        chances, self._kept, self._added = table[:, numbers]
        self._log_chances = np.log(chances, where=chances > 0, out=np.full(chances.shape, -np.inf))

    def given(self, residues: Array, edge_weights: Array, heralds: Array) -> Shot:
        told = self._constants + self._draws.amounts @ _told_channels(self._draws, heralds)
        variances = np.minimum(told[:, None] * self._kept + self._added, FLAT_VARIANCE) / np.pi
        factors = factorize(self._gains, variances[:, 0], self._columns.jitter)
        return Shot(residues[: len(self._columns.outcomes)], edge_weights, variances, factors)

    def rise(self, shot: Shot, before: Array, after: Array) -> tuple[float, float]:
        """The nats by which the second point is less likely, and those that the first owes to outliers."""
        count = len(self._columns.outcomes)
        edges = np.flatnonzero((before[count:] ^ after[count:]) & 1)
        near = np.unique(self._nearby[before != after].indices)
        gains = self._by_source[:, near]
        precision = gains.T @ shot.factors.solve(gains.toarray())
        jumps = self._columns.jumps[edges][:, near].toarray() > 0

        def cost(point: Array) -> tuple[float, float]:
            shifts = shot.residues + point[:count]
            pulls = shot.factors.solve(shifts)
            gain, of_outliers, log_odds = _fit_widths(
                precision, gains.T @ pulls, shot.variances[near], self._log_chances[near]
            )
            of_jumps = np.logaddexp.reduce(np.where(jumps, log_odds, -np.inf), axis=1, initial=-np.inf)
            weights = -np.logaddexp(of_jumps, -shot.edge_weights[edges])
            return float(
                shifts @ pulls / 2 - gain + weights[point[count + edges] & 1 == 1].sum()
            ), of_outliers

        first, of_outliers = cost(before)
        return cost(after)[0] - first, of_outliers


def _told_channels(draws: Draws, heralds: Array) -> Array:
    """The variance of each channel's heralded row, and 0 where there is none."""
    channels = []
    start = 0
    for table, count in zip(draws.tables, draws.counts, strict=True):
        bits = table.herald_bits
        rows = heralds[start : start + count * bits].reshape(count, bits) @ (1 << np.arange(bits))
        channels.append([table.row_variances(quadrature)[rows] * (bits > 0) for quadrature in range(2)])
        start += count * bits
    return np.hstack(channels).ravel()


def _fit_widths(
    precision: Array, pulls: Array, variances: Array, log_chances: Array
) -> tuple[float, float, Array]:
    """The nats gained from other widths, the part due to outliers, and the log odds of each source's jump.

    For gains G, covariance Σ and shifts y, `precision` is GᵀΣ⁻¹G and `pulls` is GᵀΣ⁻¹y. A change of one
    source's variance is of rank one in both.
    """
    sources = np.arange(len(pulls))
    current = np.zeros(len(pulls), int)
    total = of_outliers = 0.0

    def log_factors(jump: int) -> Array:
        """The Bayes factor of each component against the current one, with the source moved by `jump`."""
        own = precision.diagonal()[:, None]
        changes = variances - variances[sources, current, None]
        widening = np.maximum(1 + changes * own, 1e-9)
        freed = (pulls[:, None] + jump * own) ** 2 * changes / widening - np.log(widening)
        moved = jump * (2 * pulls[:, None] + jump * own)
        return (freed - moved) / 2 + log_chances - log_chances[sources, current, None]

    factors = log_factors(0)
    for _ in range(_MOST_CHANGES):
        if factors.max(initial=0) <= 0:
            break
        source, component = np.unravel_index(factors.argmax(), factors.shape)
        total += factors[source, component]
        of_outliers += factors[source, component] * (variances[source, component] > _OUTLYING)
        change = variances[source, component] - variances[source, current[source]]
        column = precision[source] * (change / max(1 + change * precision[source, source], 1e-9))
        pulls = pulls - column * pulls[source]
        precision = precision - np.outer(column, precision[source])
        current[source] = component
        factors = log_factors(0)

    staying = np.logaddexp.reduce(factors, axis=1)
    either_way = np.logaddexp(log_factors(1), log_factors(-1))
    return total + staying.sum(), of_outliers, np.logaddexp.reduce(either_way, axis=1) - staying
