"""Alternates Gaussian and parity messages for one block of shots, and averages what they conclude.

One run commits to one explanation of a shot, even where another is as likely. So the runs vote, each
with the sources' prior means nudged in its own fixed, random direction.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.jit import inlined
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
    unexplained_lanes,
    weigh_edges,
)
from surface_gkp_stim.inputs import Array

_FIRST_SHARPNESS, _LAST_SHARPNESS = 0.58, 1.15
# The share of a run's sweeps that do not vote.
_WARM_UP = 0.5
_ALL_LANES = (1 << LANES) - 1


class Schedule(NamedTuple):
    nudges: Array  # (runs, outcomes): what each run adds to the residues.
    sweeps: int  # In each run.
    may_settle: bool


def make_schedule(shift_matrix: scipy.sparse.csr_matrix, *, runs: int, sweeps: int, nudge: float) -> Schedule:
    """Runs come in opposite pairs. The seed is fixed so that decoding is a function of the shot alone."""
    means = nudge * np.random.default_rng(0).standard_normal((shift_matrix.shape[1], (runs + 1) // 2))
    nudges = (shift_matrix @ means).T
    return Schedule(
        np.ascontiguousarray(np.concatenate([nudges, -nudges])[:runs], np.float32), sweeps, runs == 1
    )


class Annealer(NamedTuple):
    gaussians: GaussianGraph
    parities: ParityGraph
    wrap_odds: Array  # Per outcome, from the residues.
    parity_odds: Array  # Per outcome, from the detectors.
    # Votes for and against, as pairs of rows. Wraps have none unless their probabilities are wanted.
    edge_votes: Array
    wrap_votes: Array
    voters: Array  # Per lane, 1 if this sweep's vote counts.


def new_annealer(gaussians: GaussianGraph, parities: ParityGraph, num_outcomes: int) -> Annealer:
    return Annealer(
        gaussians=gaussians,
        parities=parities,
        wrap_odds=aligned_zeros(num_outcomes, LANES),
        parity_odds=aligned_zeros(num_outcomes, LANES),
        edge_votes=aligned_zeros(2 * len(parities.edge_odds), LANES),
        wrap_votes=aligned_zeros(0, LANES),
        voters=aligned_zeros(LANES),
    )


@inlined
def _vote(a: Annealer, votes: Array, index: int, odds: Lanes) -> None:
    share = load(a.voters, 0) / (1.0 + odds)
    store(votes, 2 * index, load(votes, 2 * index) + odds * share)
    store(votes, 2 * index + 1, load(votes, 2 * index + 1) + share)


@inlined
def voted_odds(votes: Array, index: int) -> Lanes:
    """Even odds in a lane that never voted."""
    return (load(votes, 2 * index) + 1e-30) / (load(votes, 2 * index + 1) + 1e-30)


@inlined
def _count_votes(a: Annealer, lanes: int) -> None:
    for lane in range(LANES):
        a.voters[lane] = lanes >> lane & 1
    for edge in range(len(a.parities.edge_odds)):
        _vote(a, a.edge_votes, edge, load(a.parities.edge_odds, edge) * evidence(a.parities, edge))
    if len(a.wrap_votes):
        for outcome in a.gaussians.outcomes:
            _vote(a, a.wrap_votes, outcome, load(a.wrap_odds, outcome) * load(a.parity_odds, outcome))


@inlined
def _run(a: Annealer, schedule: Schedule, nudges: Array, residues: Array, detection_events: Array) -> int:
    reset_gaussians(a.gaussians)
    reset_parities(a.parities, detection_events)
    for outcome in a.gaussians.outcomes:
        store(a.parity_odds, outcome, 1.0)
    settled, explained_before = _ALL_LANES >> len(detection_events) << len(detection_events), 0
    for sweep in range(schedule.sweeps):
        progress = sweep / (schedule.sweeps - 1)
        sharpness = _FIRST_SHARPNESS + (_LAST_SHARPNESS - _FIRST_SHARPNESS) * progress
        sweep_gaussians(a.gaussians, residues, nudges, a.parity_odds, a.wrap_odds, sharpness)
        weigh_edges(a.parities, a.wrap_odds)
        sweep_detectors(a.parities)
        inform_wraps(a.parities, a.wrap_odds, a.parity_odds)
        if schedule.may_settle:
            explained = _ALL_LANES ^ unexplained_lanes(a.parities)
            voters = explained & explained_before & ~settled
            settled, explained_before = settled | voters, explained
        else:
            voters = _ALL_LANES if progress >= _WARM_UP else 0
        if voters:
            _count_votes(a, voters)
        if settled == _ALL_LANES:
            break
    return settled


@inlined
def anneal(a: Annealer, schedule: Schedule, residues: Array, detection_events: Array) -> int:
    """Fills the votes, and returns a bit for each lane that settled.

    Where the schedule allows it, a shot settles once its decisions have explained its detection events
    twice running, and only that sweep votes. So no shot depends on the others in its block.
    """
    for votes in a.edge_votes, a.wrap_votes:
        for row in range(len(votes)):
            store(votes, row, 0.0)
    settled = 0
    for run in range(len(schedule.nudges)):
        settled = _run(a, schedule, schedule.nudges[run], residues, detection_events)
    return settled
