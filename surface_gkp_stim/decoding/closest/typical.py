"""The one metric that stands in for drawn widths in the search, and whether it is of any use.

Its variances leave out rare wide draws. What such a draw can do to the detectors is a *jump*, a shift of a
source by √π, which the search takes as a fault of its own.
"""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from surface_gkp_stim.decoding.drawn.few_components import FLAT_VARIANCE
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.draws import Draws
from surface_gkp_stim.model.mixtures import find_mixtures, mean_over_draws
from surface_gkp_stim.model.widths import CELL_VARIANCE, UNIFORM

# A draw counts with at most so many times the largest harmonic mean of any source's variance.
_WIDEST = 3.0
# Beyond either of these, the search errs so much more than gkp-correlated that the ranking cannot undo it.
_MOST_MISMATCH = 0.1
_WIDEST_HERALDED_SIGMA = 0.4
# The mismatch is a mean over so many outcomes, in whole shots.
_TRIAL_OUTCOMES = 20_000
_MOST_TRIALS = 200


def bulk_variances(draws: Draws) -> Array:
    """Of each source. Its own harmonic mean would all but lose a source that only dephasing shifts."""
    floor = 1e-3 * float(np.median(draws.mean_variances()))
    most = _WIDEST / mean_over_draws(draws, lambda variances: 1 / (variances + floor)).min()
    return mean_over_draws(draws, lambda variances: np.minimum(variances, most))


def bulk_covariance(draws: Draws) -> scipy.sparse.csr_matrix:
    return draws.gains @ scipy.sparse.diags(bulk_variances(draws)) @ draws.gains.T


def jump_odds(draws: Draws) -> Array:
    """Per source, its density at ±√π over that at 0. It is seen only through the noise of others."""
    blur = bulk_variances(draws).max()

    def at_zero(variances: Array) -> Array:
        return 1 / np.sqrt(np.minimum(variances, FLAT_VARIANCE) + blur)

    def at_jump(variances: Array) -> Array:
        return 2 * at_zero(variances) * np.exp(-np.pi / (2 * variances.clip(1e-12, FLAT_VARIANCE)))

    return mean_over_draws(draws, at_jump) / mean_over_draws(draws, at_zero)


def factorize(gains: scipy.sparse.spmatrix, variances: Array, own: Array) -> scipy.sparse.linalg.SuperLU:
    """The covariance of outcomes, from the variances of their sources and those that each has of its own."""
    covariance = gains.multiply(variances) @ gains.T + scipy.sparse.diags(own)
    return scipy.sparse.linalg.splu(covariance.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)


def is_useful(draws: Draws, outcomes: Array) -> bool:
    """The search cannot hear which sources are likely to jump. A uniform one's jump flips nothing."""
    heralded = [sigma for table in draws.tables if table.herald_bits for sigma in table.q + table.p]
    if any(_WIDEST_HERALDED_SIGMA < sigma < UNIFORM for sigma in heralded):
        return False
    # Two outcomes cannot show the search that a swap-out is what they share. Most of a macronode's have two.
    witnesses = draws.gains[outcomes][:, draws.uniform_sources()].getnnz(axis=0)
    if len(witnesses) and np.median(witnesses) <= 2:
        return False
    return _mismatch(draws, outcomes) <= _MOST_MISMATCH


def _mismatch(draws: Draws, outcomes: Array) -> float:
    """The nats per outcome that the best multiple of the metric loses against a shot's own covariance.

    That is a Kullback-Leibler divergence, here a mean over some seeded draws. A source counts as no wider
    than a cell, since jumps take the rest.
    """
    gains = draws.gains[outcomes].astype(np.float64)
    bulk = np.minimum(bulk_variances(draws), CELL_VARIANCE)
    own = 1e-4 * gains.power(2) @ bulk + 1e-12
    metric = factorize(gains, bulk, own)
    random = np.random.default_rng(0)
    trials = min(_MOST_TRIALS, -(-_TRIAL_OUTCOMES // len(outcomes)))
    variances = np.tile(draws.fixed, (trials, 1))
    numbers, mixtures = find_mixtures(draws, use_heralds=False)
    for number, (chances, _, added, _) in enumerate(mixtures):
        drawn = (numbers == number) & (draws.amounts.getnnz(axis=1) > 0)
        variances[:, drawn] = random.choice(added, (trials, drawn.sum()), p=chances / chances.sum())
    variances = np.minimum(variances, CELL_VARIANCE)

    # Both costs have the same signs, so that their ratio is exactly 1 where no width varies.
    signs = random.choice([-1.0, 1.0], variances.shape)
    true, assumed = (gains @ (signs * np.sqrt(each)).T for each in (variances, bulk))
    excess = np.sum(true * metric.solve(true)) / np.sum(assumed * metric.solve(assumed))
    volumes = [np.log(factorize(gains, each, own).U.diagonal()).mean() for each in variances]
    return float(np.log(excess) + np.log(metric.U.diagonal()).mean() - np.mean(volumes)) / 2
