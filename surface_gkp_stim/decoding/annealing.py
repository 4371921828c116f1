"""Alternates Gaussian and parity messages for one block of shots, and averages what they conclude."""

from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.compiled.lanes import LANES, Lanes, aligned_zeros, load, sqrt, store
from surface_gkp_stim.decoding.gaussian_messages import GaussianGraph, reset_gaussians, sweep_gaussians
from surface_gkp_stim.decoding.parity_messages import (
    ParityGraph,
    evidence,
    inform_wraps,
    reset_parities,
    sweep_detectors,
    unexplained_lanes,
    weigh_edges,
)
from surface_gkp_stim.inputs import Array

_FIRST_SHARPNESS, _LAST_SHARPNESS = 0.58, 1.15
# The share of the sweeps that the average leaves out.
_WARM_UP = 0.22
_ALL_LANES = (1 << LANES) - 1


class Annealer(NamedTuple):
    gaussians: GaussianGraph
    parities: ParityGraph
    sweeps: int
    wrap_odds: Array  # Per outcome, from the residues.
    parity_odds: Array  # Per outcome, from the detectors.
    # Votes for and against, as pairs of rows. Wraps have none unless their probabilities are wanted.
    edge_votes: Array
    wrap_votes: Array
    blend: Array  # Per lane, how much of the old votes and of this sweep's to count.


def new_annealer(gaussians: GaussianGraph, parities: ParityGraph, num_outcomes: int, sweeps: int) -> Annealer:
    return Annealer(
        gaussians=gaussians,
        parities=parities,
        sweeps=sweeps,
        wrap_odds=aligned_zeros(num_outcomes, LANES),
        parity_odds=aligned_zeros(num_outcomes, LANES),
        edge_votes=aligned_zeros(2 * len(parities.edge_odds), LANES),
        wrap_votes=aligned_zeros(0, LANES),
        blend=np.zeros((2, LANES), np.float32),
    )


@inlined
def _vote(a: Annealer, votes: Array, index: int, odds: Lanes) -> None:
    """Voting with the root of the odds keeps one overconfident sweep from drowning the rest."""
    root = sqrt(odds)
    kept, share = load(a.blend, 0), load(a.blend, 1) / (1.0 + root)
    store(votes, 2 * index, load(votes, 2 * index) * kept + root * share)
    store(votes, 2 * index + 1, load(votes, 2 * index + 1) * kept + share)


@inlined
def voted_odds(votes: Array, index: int) -> Lanes:
    root = load(votes, 2 * index) / load(votes, 2 * index + 1)
    return root * root


@inlined
def _count_votes(a: Annealer, restarted: int, closed: int) -> None:
    """Lanes in `restarted` forget their earlier votes, and lanes in `closed` take no more."""
    for lane in range(LANES):
        a.blend[0, lane] = 1 - (restarted >> lane & 1)
        a.blend[1, lane] = 1 - (closed >> lane & 1)
    for edge in range(len(a.parities.edge_odds)):
        _vote(a, a.edge_votes, edge, load(a.parities.edge_odds, edge) * evidence(a.parities, edge))
    if len(a.wrap_votes):
        for outcome in a.gaussians.outcomes:
            _vote(a, a.wrap_votes, outcome, load(a.wrap_odds, outcome) * load(a.parity_odds, outcome))


@inlined
def anneal(a: Annealer, residues: Array, detection_events: Array) -> None:
    """Fills the votes. A shot whose decisions explain its detection events twice running has settled,
    and keeps that sweep's odds alone; so no shot depends on the others in its block."""
    reset_gaussians(a.gaussians)
    reset_parities(a.parities, detection_events)
    for outcome in a.gaussians.outcomes:
        store(a.parity_odds, outcome, 1.0)
    first_vote = int(_WARM_UP * a.sweeps)
    settled, explained_before = _ALL_LANES >> len(detection_events) << len(detection_events), 0
    for sweep in range(a.sweeps):
        sharpness = _FIRST_SHARPNESS + (_LAST_SHARPNESS - _FIRST_SHARPNESS) * sweep / (a.sweeps - 1)
        sweep_gaussians(a.gaussians, residues, a.parity_odds, a.wrap_odds, sharpness)
        weigh_edges(a.parities, a.wrap_odds)
        sweep_detectors(a.parities)
        inform_wraps(a.parities, a.wrap_odds, a.parity_odds)

        explained = _ALL_LANES ^ unexplained_lanes(a.parities)
        settling = explained & explained_before & ~settled
        if settling or sweep >= first_vote:
            _count_votes(a, restarted=settling if sweep > first_vote else _ALL_LANES ^ settled, closed=settled)
        settled, explained_before = settled | settling, explained
        if settled == _ALL_LANES:
            return
