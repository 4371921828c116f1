"""Exact joint odds for two outcomes that share noise only with each other, as after a teleported gate."""

import math

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.compiled.lane_math import clip, exp, minimum
from surface_gkp_stim.compiled.lanes import Lanes, absolute, load, nearest, splat, store, to_integer, where
from surface_gkp_stim.decoding.odds import MAX_WEIGHT
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array

NO_JOINT_EDGE = -1

# `joint` is the fault that stands for both wraps. The second shift is `slope` times the first plus
# noise of its own. A steepness is π/(2·variance), and `reach` is how many wraps of the first count.
_PAIR = np.dtype(
    [(name, np.int32) for name in ("first", "second", "joint", "reach")]
    + [(name, np.float32) for name in ("slope", "first_steepness", "second_steepness")]
)
# The sums below keep three wraps of the second outcome, which is exact only for narrow noise.
MAX_PAIR_VARIANCE = 0.5


def describe_pairs(pairs: Array, joints: Array, covariance: scipy.sparse.csr_matrix) -> Array:
    described = np.zeros(len(pairs), _PAIR)
    if len(pairs):
        first, second = pairs.T
        variances, shared = covariance.diagonal(), np.asarray(covariance[first, second]).ravel()
        slope = shared / variances[first]
        left = np.maximum(variances[second] - slope * shared, 1e-6 * variances[second])
        described["first"], described["second"], described["joint"] = first, second, joints
        described["slope"] = slope
        described["first_steepness"] = math.pi / (2 * np.maximum(variances[first], 1e-20))
        described["second_steepness"] = math.pi / (2 * np.maximum(left, 1e-20))
        described["reach"] = np.where(variances[first] < 0.2, 1, 2)
    return described


@inlined
def _candidate(pair: Array, x: Lanes, y: Lanes, wrap: int) -> tuple[Lanes, Lanes, Lanes]:
    """For one wrap of the first outcome: its cost, the second's best wrap, and that one's miss."""
    offset = (x + wrap) * pair["slope"] - y
    best = nearest(offset)
    return (x + wrap) * (x + wrap) * pair["first_steepness"], best, absolute(offset - best)


@inlined
def _likelihood(cost: Lanes) -> Lanes:
    return exp(clip(0.0 - cost, -MAX_WEIGHT / 2, 0.0))


@inlined
def _parity_likelihoods(pair: Array, residues: Array) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Of: neither wrap odd, the first only, the second only, and both."""
    x, y = load(residues, pair["first"]) * (1 / SQRT_PI), load(residues, pair["second"]) * (1 / SQRT_PI)
    steepness, wraps = pair["second_steepness"], range(-pair["reach"], pair["reach"] + 1)
    least = splat(math.inf)
    for wrap in wraps:
        cost, _, miss = _candidate(pair, x, y, wrap)
        least = minimum(least, cost + miss * miss * steepness)
    neither = first = second = both = splat(0.0)
    for wrap in wraps:
        cost, best, miss = _candidate(pair, x, y, wrap)
        same = _likelihood(cost + miss * miss * steepness - least)
        other = _likelihood(cost + (1.0 - miss) * (1.0 - miss) * steepness - least)
        other += _likelihood(cost + (1.0 + miss) * (1.0 + miss) * steepness - least)
        is_odd = to_integer(best) & 1 > 0
        even, odd = where(is_odd, other, same), where(is_odd, same, other)
        if wrap & 1:
            first, both = first + even, both + odd
        else:
            neither, second = neither + even, second + odd
    return neither, first, second, both


@inlined
def _relative_odds(neither: Lanes, own: Lanes, a: Lanes, b: Lanes) -> Lanes:
    """Three faults stand for the three odd cases. The likeliest case is taken as the starting point,
    and each fault has the odds of the case that it leads to from there."""
    starts_from_other = where(a > b, a, b) > where(own > neither, own, neither)
    return where(starts_from_other, where(a > b, b / a, a / b), own / neither)


@inlined
def marginal_odds(pair: Array, residues: Array, odds: Array) -> None:
    neither, first, second, both = _parity_likelihoods(pair, residues)
    store(odds, pair["first"], (first + both) / (neither + second))
    store(odds, pair["second"], (second + both) / (neither + first))


@inlined
def fill_pair_odds(pairs: Array, residues: Array, fault_odds: Array) -> None:
    for pair in pairs:
        if pair["joint"] == NO_JOINT_EDGE:
            marginal_odds(pair, residues, fault_odds)
        else:
            neither, first, second, both = _parity_likelihoods(pair, residues)
            store(fault_odds, pair["first"], _relative_odds(neither, first, second, both))
            store(fault_odds, pair["second"], _relative_odds(neither, second, first, both))
            store(fault_odds, pair["joint"], _relative_odds(neither, both, first, second))
