"""The two passes over a whole circuit: one quick run for 16 shots, and several nudged runs for a few."""

from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined, kernel
from surface_gkp_stim.compiled.lane_math import log
from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros, load, store
from surface_gkp_stim.decoding.correlated.annealing import Annealer, run_and_vote, start_run, sweep
from surface_gkp_stim.decoding.correlated.exact import Exact, fill_exact_odds
from surface_gkp_stim.decoding.correlated.parity_messages import evidence, unexplained_lanes
from surface_gkp_stim.decoding.odds import write_by_shot
from surface_gkp_stim.inputs import Array

# The quick run is the start of one of twelve sweeps. Later sweeps would only make its doubts oscillate.
_QUICK_STEP = 1 / 11


@kernel
def weigh_quickly(
    exact: Exact,
    a: Annealer,
    sweeps: int,
    residues: Array,
    detection_events: Array,
    weights: Array,
    explained: Array,
) -> None:
    for block in range(len(residues)):
        if a.parities.any_steady:
            fill_exact_odds(exact, residues, detection_events, block)
        start_run(a, detection_events[block * LANES : (block + 1) * LANES])
        for index in range(sweeps):
            sweep(a, a.whole, residues[block], index * _QUICK_STEP)
        for edge in range(len(exact.odds)):
            store(
                exact.weights, edge, 0.0 - log(load(a.parities.edge_odds, edge) * evidence(a.parities, edge))
            )
        write_by_shot(exact.weights, weights, block)
        lanes = unexplained_lanes(a.parities, exact.weights)
        for lane in range(LANES):
            explained[block * LANES + lane] = not lanes >> lane & 1


class _Runs(NamedTuple):
    nudges: Array  # A row for each run.
    sweeps: int
    # One block of scratch, with a run of some shot in each lane.
    residues: Array
    detection_events: Array


@inlined
def _collect_votes(votes: Array, totals: Array, lane: int) -> None:
    for row in range(len(votes)):
        totals[row] += votes[row, lane]


@kernel
def vote_thoroughly(
    exact: Exact,
    a: Annealer,
    runs: _Runs,
    residues: Array,
    detection_events: Array,
    edge_votes: Array,
    wrap_votes: Array,
) -> None:
    """Adds up the votes of every run of each shot. All four tables have a row per shot."""
    count = len(runs.nudges)
    for first in range(0, count * len(residues), LANES):
        lanes = min(LANES, count * len(residues) - first)
        for lane in range(lanes):
            shot, run = divmod(first + lane, count)
            for outcome in range(residues.shape[1]):
                runs.residues[0, outcome, lane] = residues[shot, outcome]
                a.residues[outcome, lane] = residues[shot, outcome] + runs.nudges[run, outcome]
            for detector in range(detection_events.shape[1]):
                runs.detection_events[lane, detector] = detection_events[shot, detector]
        if a.parities.any_steady:
            fill_exact_odds(exact, runs.residues, runs.detection_events, np.int64(0))
        for votes in a.edge_votes, a.wrap_votes:
            for row in range(len(votes)):
                store(votes, row, 0.0)
        start_run(a, runs.detection_events)
        run_and_vote(a, a.whole, runs.sweeps)
        for lane in range(lanes):
            _collect_votes(a.edge_votes, edge_votes[(first + lane) // count], lane)
            _collect_votes(a.wrap_votes, wrap_votes[(first + lane) // count], lane)


def thorough_odds(
    exact: Exact, a: Annealer, nudges: Array, sweeps: int, residues: Array, detection_events: Array
) -> tuple[Array, Array]:
    """Per shot, the odds of each edge, and of each wrap if the annealer counts those."""
    fired = np.zeros((LANES, detection_events.shape[1]), np.bool_)
    runs = _Runs(nudges, sweeps, aligned_zeros(1, residues.shape[1], LANES), fired)
    edges, wraps = (
        np.full((len(residues), len(votes)), 1e-30, np.float32) for votes in (a.edge_votes, a.wrap_votes)
    )
    vote_thoroughly(exact, a, runs, residues, detection_events, edges, wraps)
    return edges[:, ::2] / edges[:, 1::2], wraps[:, ::2] / wraps[:, 1::2]
