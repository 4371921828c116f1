"""The weight rule that uses the covariance between outcomes.

Outcomes that share noise with at most one other get exact odds in one pass. The rest are annealed.
"""

import functools
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import kernel
from surface_gkp_stim.compiled.lane_math import log
from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros, padded, store
from surface_gkp_stim.compiled.sparse import to_blocks
from surface_gkp_stim.decoding.correlated.annealing import (
    Annealer,
    Schedule,
    anneal,
    make_schedule,
    new_annealer,
    voted_odds,
)
from surface_gkp_stim.decoding.correlated.exact import (
    Exact,
    compile_exact,
    exact_wrap_odds,
    fill_exact_odds,
    weigh_exactly,
)
from surface_gkp_stim.decoding.correlated.gaussian_messages import compile_gaussians
from surface_gkp_stim.decoding.correlated.parity_messages import compile_parities
from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.decoding.odds import (
    write_by_shot,
)
from surface_gkp_stim.decoding.rules import Rule
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.shift_model import ShiftModel

# Nudged runs disagree more than the truth warrants. This power of their odds was fitted to undo that.
_SHARPENING = 1.8


class _Plan(NamedTuple):
    exact: Exact
    annealer: Annealer
    edge_weights: Array


class _Output(NamedTuple):
    weights: Array
    settled: Array  # Per shot.
    wrap_odds: Array  # Like the residues, or empty if not wanted.

    @staticmethod
    def to_fill(weights: Array) -> "_Output":
        return _Output(weights, np.ones(len(weights), np.bool_), aligned_zeros(0, 0, LANES))


class CorrelatedRule(Rule):
    def __init__(self, model: ShiftModel, edges: Edges) -> None:
        super().__init__(model, edges)
        exact, annealed = compile_exact(model, edges)
        moving = [flipped if moves else [] for flipped, moves in zip(edges.of_outcome, annealed, strict=True)]
        gaussians = compile_gaussians(model.shift_matrix, np.flatnonzero(annealed))
        parities = compile_parities(edges.matrices()[0], edges.members(moving))._replace(
            steady_odds=exact.odds
        )
        annealer = new_annealer(gaussians, parities, model.num_outcomes)
        self._plan = _Plan(exact, annealer, aligned_zeros(padded(len(edges.symptoms)), LANES))
        self._quick = make_schedule(model.shift_matrix, runs=1, sweeps=12, nudge=0)
        self._thorough = make_schedule(model.shift_matrix, runs=6, sweeps=16, nudge=0.25)
        if annealed.any():
            # Larger chunks leave fewer empty lanes in the second pass.
            self.chunk_scale = 4

    def weights(self, residues: Array, detection_events: Array) -> Array:
        """One quick run settles most shots below threshold. The others are gathered for a thorough look."""
        shots = len(detection_events)
        out = _Output.to_fill(self.weight_buffer(residues))
        if self.chunk_scale == 1:
            weigh_exactly(self._plan.exact, residues, detection_events, out.weights)
            return out.weights[:shots]
        weigh_correlations(self._plan, self._quick, residues, detection_events, out)
        hard = np.flatnonzero(~out.settled[:shots])
        if len(hard):
            gathered = to_blocks(residues[hard // LANES, :, hard % LANES])
            again = _Output.to_fill(aligned_zeros(padded(len(hard)), out.weights.shape[1]))
            weigh_correlations(self._plan, self._thorough, gathered, detection_events[hard], again)
            out.weights[hard] = again.weights[: len(hard)]
        return out.weights[:shots]

    def wrap_probabilities(self, residues: Array, detection_events: Array) -> Array:
        """Every shot gets many runs here: a settled shot is far too sure which of two harmless
        explanations is the true one."""
        votes = aligned_zeros(2 * self.model.num_outcomes, LANES)
        plan = self._plan._replace(annealer=self._plan.annealer._replace(wrap_votes=votes))
        out = _Output.to_fill(self.weight_buffer(residues))._replace(wrap_odds=np.zeros_like(residues))
        weigh_correlations(plan, self._calibrated, residues, detection_events, out)
        exact_wrap_odds(plan.exact, residues, out.wrap_odds)
        odds = out.wrap_odds.astype(np.float64)
        odds[:, plan.annealer.gaussians.outcomes] **= _SHARPENING
        return odds / (1 + odds)

    @functools.cached_property
    def _calibrated(self) -> Schedule:
        return make_schedule(self.model.shift_matrix, runs=32, sweeps=16, nudge=0.28)


@kernel
def weigh_correlations(
    plan: _Plan, schedule: Schedule, residues: Array, detection_events: Array, out: _Output
) -> None:
    annealer = plan.annealer
    for block in range(len(residues)):
        fill_exact_odds(plan.exact, residues, detection_events, block)
        first = block * LANES
        settled = anneal(annealer, schedule, residues[block], detection_events[first : first + LANES])
        for lane in range(LANES):
            out.settled[first + lane] = settled >> lane & 1
        for edge in range(len(plan.exact.odds)):
            store(plan.edge_weights, edge, 0.0 - log(voted_odds(annealer.edge_votes, edge)))
        write_by_shot(plan.edge_weights, out.weights, block)
        if len(out.wrap_odds):
            for outcome in annealer.gaussians.outcomes:
                store(out.wrap_odds[block], outcome, voted_odds(annealer.wrap_votes, outcome))
