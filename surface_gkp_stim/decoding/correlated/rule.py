"""The weight rule that uses the covariance between outcomes, with more effort only where a shot needs it."""

import functools

import numpy as np

from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros, padded
from surface_gkp_stim.compiled.sparse import from_blocks, pick_shots, to_blocks
from surface_gkp_stim.decoding.correlated.annealing import make_nudges, new_annealer
from surface_gkp_stim.decoding.correlated.exact import compile_exact, exact_wrap_odds, weigh_exactly
from surface_gkp_stim.decoding.correlated.gaussian_messages import compile_gaussians
from surface_gkp_stim.decoding.correlated.parity_messages import compile_parities
from surface_gkp_stim.decoding.correlated.passes import thorough_odds, weigh_quickly
from surface_gkp_stim.decoding.correlated.spots import Doubted, anneal_spots, new_spots
from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.decoding.rules import Rule
from surface_gkp_stim.gkp.wraps import p_err
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.matching.engines import BlossomEngine, NoSolutionError
from surface_gkp_stim.model.shift_model import ShiftModel

# The quick run needs a sweep less where wraps are this rare.
_QUICK_SWEEPS, _RARE_WRAPS = 4, 0.02
# Matching may overrule weights up to this, which are ties. Where wraps are common, they are a lost run.
_FIRM, _COMMON_WRAPS = 0.5, 0.055
# The radius and the sweeps of each spot in turn.
_SPOTS = ((3, 12), (6, 24))
_RUNS, _THOROUGH_SWEEPS, _NUDGE = 4, 24, 0.25
_CALIBRATED_RUNS, _CALIBRATED_SWEEPS, _CALIBRATED_NUDGE = 32, 16, 0.28
# Nudged runs disagree more than the truth warrants. This power of their odds was fitted to undo that.
_SHARPENING = 1.8


class CorrelatedRule(Rule):
    def __init__(self, model: ShiftModel, edges: Edges) -> None:
        super().__init__(model, edges)
        self._exact, self._large = compile_exact(model, edges)
        if not self._large.any():
            return
        detectors, observables = edges.matrices()
        wraps = edges.members(
            own if moves else [] for own, moves in zip(edges.of_outcome, self._large, strict=True)
        )
        faults = self._exact.edges
        parities = compile_parities(
            detectors, wraps, self._exact.odds, bool(len(faults.members.columns) or faults.pauli_odds.any())
        )
        gaussians = compile_gaussians(model.shift_matrix, np.flatnonzero(self._large))
        self._annealer = new_annealer(gaussians, parities, model.num_outcomes)
        wrapping = p_err(np.sqrt(model.variances[self._large])).mean()
        self._quick_sweeps = _QUICK_SWEEPS - int(wrapping < _RARE_WRAPS)
        self._firm = _FIRM if wrapping < _COMMON_WRAPS else 0.0
        self._nudges = make_nudges(model.shift_matrix, runs=_RUNS, size=_NUDGE)
        self._spots = new_spots(
            self._annealer, detectors, make_nudges(model.shift_matrix, runs=LANES, size=_NUDGE)
        )
        self._matcher = BlossomEngine(detectors, observables) if edges.graphlike else None
        # Larger chunks leave fewer empty lanes in the thorough pass.
        self.chunk_scale = 4

    def weights(self, residues: Array, detection_events: Array) -> Array:
        """A quick run settles most shots below threshold, and spots most others."""
        shots, weights = len(detection_events), self.weight_buffer(residues)
        if not self._large.any():
            weigh_exactly(self._exact, residues, detection_events, weights)
            return weights[:shots]
        explained = np.ones(len(weights), np.bool_)
        weigh_quickly(
            self._exact, self._annealer, self._quick_sweeps, residues, detection_events, weights, explained
        )
        hard = np.flatnonzero(~explained[:shots])
        # With no shots at all, this is the call that compiles the other kernels.
        if len(hard) or not shots:
            measured, own = pick_shots(residues, hard), weights[hard]
            try:
                self._look_again(measured, detection_events[hard], own)
            except NoSolutionError as error:
                raise NoSolutionError(int(hard[error.shot])) from None
            weights[hard] = own
        return weights[:shots]

    def _look_again(self, measured: Array, fired: Array, weights: Array) -> None:
        left = np.arange(len(fired)) if self._matcher is None else self._after_spots(measured, fired, weights)
        if len(left) or not len(fired):
            odds, _ = thorough_odds(
                self._exact, self._annealer, self._nudges, _THOROUGH_SWEEPS, measured[left], fired[left]
            )
            weights[left, : odds.shape[1]] = -np.log(odds)

    def _after_spots(self, measured: Array, fired: Array, weights: Array) -> Array:
        """Improves the weights that matching overrules. Returns the shots that need the thorough pass."""
        assert self._matcher is not None
        shots, too_large = np.arange(len(fired)), []
        for radius, sweeps in _SPOTS:
            chosen = self._matcher.choose(own := weights[shots], fired[shots])
            overruled = (
                np.where(chosen, np.float32(1), np.float32(-1)) * own[:, : chosen.shape[1]] > self._firm
            )
            doubted = overruled.any(axis=1)
            if len(fired) and not doubted.any():
                break
            shots = shots[doubted]
            batch = Doubted(
                residues=measured[shots],
                detection_events=fired[shots],
                steady_weights=aligned_zeros(padded(len(shots)), weights.shape[1]),
                chosen=chosen[doubted],
                overruled=overruled[doubted],
                weights=own[doubted],
                annealed=np.zeros(len(shots), np.bool_),
            )
            if self._annealer.parities.any_steady:
                weigh_exactly(self._exact, to_blocks(batch.residues), fired[shots], batch.steady_weights)
            anneal_spots(self._spots, self._annealer, batch, radius, sweeps)
            weights[shots] = batch.weights
            too_large += shots[~batch.annealed].tolist()
            shots = shots[batch.annealed]
        return np.array(too_large, int)

    def wrap_probabilities(self, residues: Array, detection_events: Array) -> Array:
        """Every shot gets many runs here: a settled shot is far too sure which of two harmless
        explanations is the true one."""
        exact = np.zeros_like(residues)
        exact_wrap_odds(self._exact, residues, exact)
        odds = exact.astype(np.float64)
        if self._large.any():
            voting = self._annealer._replace(wrap_votes=aligned_zeros(2 * self.model.num_outcomes, LANES))
            measured = np.ascontiguousarray(from_blocks(residues, len(detection_events)))
            _, annealed = thorough_odds(
                self._exact, voting, self._many_nudges, _CALIBRATED_SWEEPS, measured, detection_events
            )
            odds[:, self._large] = to_blocks(annealed)[:, self._large].astype(np.float64) ** _SHARPENING
        return odds / (1 + odds)

    @functools.cached_property
    def _many_nudges(self) -> Array:
        return make_nudges(self.model.shift_matrix, runs=_CALIBRATED_RUNS, size=_CALIBRATED_NUDGE)
