"""Lets a search that was tuned near threshold work at any lower noise.

Multiplying every variance by T divides every weight by T, and moves no likeliest explanation. So message
passing and the lattice search run as if the noise were at least that of a threshold, and the weights that
they find are multiplied by this *temperature* again.
"""

import math
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.mixtures import mean_over_draws
from surface_gkp_stim.model.shift_model import ShiftModel

# The mean odds of a fault near a threshold. Decoders make about as few errors with anything from 0.1 to 0.2.
_MEAN_ODDS = 0.14
# This reaches about 50 dB, and keeps weights within what PyMatching takes.
_HOTTEST = 1e4
_BISECTIONS = 30


class Temperatures(NamedTuple):
    """Each is at least 1. Independent parts of a circuit, such as its two quadratures, have their own."""

    outcomes: Array
    edges: Array


def find_temperatures(model: ShiftModel, edges: Edges) -> Temperatures:
    """Those at which the faults of each part are on average at least as likely as near a threshold."""
    outcome_parts, edge_parts, _ = edges.independent_parts()
    wraps = np.flatnonzero([bool(flipped) for flipped in edges.of_outcome])
    pauli_odds = edges.pauli_odds()
    paulis = np.flatnonzero(pauli_odds)
    weights = np.append(_wrap_weights(model)[wraps], np.abs(np.log(pauli_odds[paulis])))
    parts = np.append(outcome_parts[wraps], edge_parts[paulis])

    count = 1 + max(outcome_parts.max(), edge_parts.max(initial=0))
    wanted = _MEAN_ODDS * np.bincount(parts, minlength=count)
    low = np.ones(count)
    high = np.full(count, _HOTTEST)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        too_cold = np.bincount(parts, np.exp(-weights / middle[parts]), count) < wanted
        low = np.where(too_cold, middle, low)
        high = np.where(too_cold, high, middle)
    return Temperatures(low[outcome_parts], low[edge_parts])


def _wrap_weights(model: ShiftModel) -> Array:
    """A wrap needs a shift of √π/2. A wide draw may give that more cheaply than the mean variance does."""

    def weights(variances: Array) -> Array:
        return math.pi / (8 * np.maximum(variances, 1e-300))

    if model.draws is None:
        return weights(model.variances)
    odds = mean_over_draws(model.draws.of_outcomes(), lambda variances: np.exp(-weights(variances)))
    return np.where(odds > 0, -np.log(np.maximum(odds, 1e-300)), weights(model.variances))
