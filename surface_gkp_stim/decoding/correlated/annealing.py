"""Alternates Gaussian and parity messages in vector lanes, and averages what they conclude.

One run commits to one explanation of a shot, even where another is as likely. So runs vote, each with the
sources' prior means nudged in its own fixed, random direction.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.compiled.lanes import LANES, Lanes, aligned_zeros, load, store
from surface_gkp_stim.decoding.correlated.gaussian_messages import (
    GaussianGraph,
    reset_gaussians,
    sweep_gaussians,
)
from surface_gkp_stim.decoding.correlated.parity_messages import (
    ParityGraph,
    evidence,
    inform_wraps,
    reset_parities,
    sweep_detectors,
    weigh_edges,
)
from surface_gkp_stim.inputs import Array

_FIRST_SHARPNESS, _LAST_SHARPNESS = 0.58, 1.15
# The share of a run's sweeps that do not vote.
_WARM_UP = 0.5


def make_nudges(shift_matrix: scipy.sparse.csr_matrix, *, runs: int, size: float) -> Array:
    """What each run adds to the residues. The seed is fixed, so that decoding is a function of the shot
    alone."""
    nudges = (
        shift_matrix @ (size * np.random.default_rng(0).standard_normal((shift_matrix.shape[1], runs // 2)))
    ).T
    return np.concatenate([nudges, -nudges]).astype(np.float32)


class Part(NamedTuple):
    """What a sweep updates. Outcomes are given by their place in the Gaussian graph."""

    outcomes: Array
    edges: Array
    detectors: Array


class Annealer(NamedTuple):
    gaussians: GaussianGraph
    parities: ParityGraph
    whole: Part
    residues: Array  # With this run's nudge.
    wrap_odds: Array  # Per outcome, from the residues.
    parity_odds: Array  # Per outcome, from the detectors.
    # Votes for and against, as pairs of rows. Wraps have none unless their probabilities are wanted.
    edge_votes: Array
    wrap_votes: Array


def new_annealer(gaussians: GaussianGraph, parities: ParityGraph, num_outcomes: int) -> Annealer:
    counts = len(gaussians.outcomes), len(parities.edge_odds), len(parities.fired)
    return Annealer(
        gaussians=gaussians,
        parities=parities,
        whole=Part(*(np.arange(count, dtype=np.uint32) for count in counts)),
        residues=aligned_zeros(num_outcomes, LANES),
        wrap_odds=aligned_zeros(num_outcomes, LANES),
        parity_odds=aligned_zeros(num_outcomes, LANES),
        edge_votes=aligned_zeros(2 * len(parities.edge_odds), LANES),
        wrap_votes=aligned_zeros(0, LANES),
    )


@inlined
def _vote(votes: Array, index: int, odds: Lanes) -> None:
    share = 1.0 / (1.0 + odds)
    store(votes, 2 * index, load(votes, 2 * index) + odds * share)
    store(votes, 2 * index + 1, load(votes, 2 * index + 1) + share)


@routine
def count_votes(a: Annealer, part: Part) -> None:
    for edge in part.edges:
        _vote(a.edge_votes, edge, load(a.parities.edge_odds, edge) * evidence(a.parities, edge))
    if len(a.wrap_votes):
        inform_wraps(a.parities, part.edges, a.wrap_odds, a.parity_odds)
        for outcome in a.gaussians.outcomes:
            _vote(a.wrap_votes, outcome, load(a.wrap_odds, outcome) * load(a.parity_odds, outcome))


@routine
def start_run(a: Annealer, detection_events: Array) -> None:
    reset_gaussians(a.gaussians)
    reset_parities(a.parities, detection_events)
    for outcome in a.gaussians.outcomes:
        store(a.parity_odds, outcome, 1.0)


@routine
def sweep(a: Annealer, part: Part, residues: Array, progress: float) -> None:
    """`progress` goes from 0 to 1 over a run."""
    if progress:
        inform_wraps(a.parities, part.edges, a.wrap_odds, a.parity_odds)
    sharpness = _FIRST_SHARPNESS + (_LAST_SHARPNESS - _FIRST_SHARPNESS) * progress
    sweep_gaussians(a.gaussians, part.outcomes, residues, a.parity_odds, a.wrap_odds, sharpness)
    weigh_edges(a.parities, part.edges, a.wrap_odds)
    sweep_detectors(a.parities, part.detectors)


@inlined
def run_and_vote(a: Annealer, part: Part, sweeps: int) -> None:
    for index in range(sweeps):
        sweep(a, part, a.residues, index / (sweeps - 1))
        if index >= _WARM_UP * (sweeps - 1):
            count_votes(a, part)
