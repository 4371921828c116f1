"""The weight rule that uses the covariance between outcomes.

Outcomes that share noise with at most one other get exact odds in one pass. The rest are annealed.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from surface_gkp_stim.compiled.jit import inlined, kernel
from surface_gkp_stim.compiled.lane_math import log
from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros, load, padded, store
from surface_gkp_stim.compiled.sparse import to_blocks
from surface_gkp_stim.decoding.correlated.annealing import (
    Annealer,
    Schedule,
    anneal,
    make_schedule,
    new_annealer,
    voted_odds,
)
from surface_gkp_stim.decoding.correlated.gaussian_messages import compile_gaussians
from surface_gkp_stim.decoding.correlated.pairs import (
    MAX_PAIR_VARIANCE,
    NO_JOINT_EDGE,
    describe_pairs,
    fill_pair_odds,
    marginal_odds,
)
from surface_gkp_stim.decoding.correlated.parity_messages import compile_parities
from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.decoding.odds import (
    EdgeFaults,
    describe_widths,
    edge_faults,
    fill_herald_odds,
    fill_wrap_odds,
    merged_odds,
    write_by_shot,
)
from surface_gkp_stim.decoding.rules import Rule
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.symptoms import SILENT, combine

# Nudged runs disagree more than the truth warrants. This power of their odds was fitted to undo that.
_SHARPENING = 1.8


class _Exact(NamedTuple):
    widths: Array
    singles: Array
    pairs: Array
    edges: EdgeFaults  # Its faults are the wraps, and then each joint wrap that has an edge.


class _Plan(NamedTuple):
    exact: _Exact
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
        covariance = model.covariance()
        singles, pairs, annealed = _group_outcomes(covariance, model.variances)
        faults = [[] if moves else flipped for flipped, moves in zip(edges.of_outcome, annealed, strict=True)]
        moving = [flipped if moves else [] for flipped, moves in zip(edges.of_outcome, annealed, strict=True)]
        joints = np.full(len(pairs), NO_JOINT_EDGE)
        for number, (a, b) in enumerate(pairs):
            both = combine(edges.symptoms[edge] for edge in faults[a] + faults[b])
            if len(both[0]) <= 2:
                joints[number] = len(faults)
                faults.append([] if both == SILENT else [edges.add(both)])

        exact = _Exact(
            widths=describe_widths(model.variances),
            singles=singles.astype(np.uint32),
            pairs=describe_pairs(pairs, joints, covariance),
            edges=edge_faults(edges, faults),
        )
        gaussians = compile_gaussians(model.shift_matrix, np.flatnonzero(annealed))
        parities = compile_parities(edges.matrices()[0], edges.members(moving))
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
        odds = out.wrap_odds.astype(np.float64)
        odds[:, plan.annealer.gaussians.outcomes] **= _SHARPENING
        return odds / (1 + odds)

    @functools.cached_property
    def _calibrated(self) -> Schedule:
        return make_schedule(self.model.shift_matrix, runs=32, sweeps=16, nudge=0.28)


def _group_outcomes(covariance: scipy.sparse.csr_matrix, variances: Array) -> tuple[Array, Array, Array]:
    """The outcomes that stand alone, the (first, second) pairs, and a mask of the rest."""
    _, group = scipy.sparse.csgraph.connected_components(covariance != 0, directed=False)
    size = np.bincount(group)[group]
    narrow = np.bincount(group, variances > MAX_PAIR_VARIANCE)[group] == 0
    paired = (size == 2) & narrow
    pairs = np.flatnonzero(paired)[np.argsort(group[paired], kind="stable")].reshape(-1, 2)
    return np.flatnonzero(size == 1), pairs, (size > 1) & ~paired


@inlined
def _write_wrap_odds(plan: _Plan, residues: Array, odds: Array) -> None:
    fill_wrap_odds(plan.exact.widths, plan.exact.singles, residues, odds)
    for pair in plan.exact.pairs:
        marginal_odds(pair, residues, odds)
    for outcome in plan.annealer.gaussians.outcomes:
        store(odds, outcome, voted_odds(plan.annealer.wrap_votes, outcome))


@kernel
def weigh_correlations(
    plan: _Plan, schedule: Schedule, residues: Array, detection_events: Array, out: _Output
) -> None:
    exact, annealer = plan.exact, plan.annealer
    steady_odds, annealing = annealer.parities.steady_odds, len(annealer.gaussians.outcomes) > 0
    for block in range(len(residues)):
        fill_wrap_odds(exact.widths, exact.singles, residues[block], exact.edges.fault_odds)
        fill_herald_odds(exact.edges, detection_events, block)
        fill_pair_odds(exact.pairs, residues[block], exact.edges.fault_odds)
        for edge in range(len(steady_odds)):
            store(steady_odds, edge, merged_odds(exact.edges, edge))
        # Parity messages help the Gaussian ones. On exact odds they only count the detectors twice.
        if annealing:
            first = block * LANES
            settled = anneal(annealer, schedule, residues[block], detection_events[first : first + LANES])
            for lane in range(LANES):
                out.settled[first + lane] = settled >> lane & 1
        for edge in range(len(steady_odds)):
            odds = voted_odds(annealer.edge_votes, edge) if annealing else load(steady_odds, edge)
            store(plan.edge_weights, edge, 0.0 - log(odds))
        write_by_shot(plan.edge_weights, out.weights, block)
        if len(out.wrap_odds):
            _write_wrap_odds(plan, residues[block], out.wrap_odds[block])
