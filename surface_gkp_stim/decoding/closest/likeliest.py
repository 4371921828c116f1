"""Maximum likelihood, for circuits whose outcomes share noise only in small groups."""

import functools

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros
from surface_gkp_stim.compiled.sparse import from_blocks, to_blocks
from surface_gkp_stim.decoding.closest.trellis import IMPOSSIBLE, Factor, plan_trellis, sum_explanations
from surface_gkp_stim.decoding.correlated.exact import ExactWeights
from surface_gkp_stim.decoding.correlated.grouping import Grouping, SmallGroup
from surface_gkp_stim.decoding.correlated.patterns import (
    compile_patterns,
    find_pattern_costs,
    pattern_symptoms,
)
from surface_gkp_stim.decoding.correlated.rule import CorrelatedRule
from surface_gkp_stim.decoding.edges import Edges, without_heralds
from surface_gkp_stim.decoding.method import WholeShotMethod
from surface_gkp_stim.decoding.relay.engine import RelayEngine
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.matching.engines import NoSolutionError
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.symptoms import Symptom


class LikeliestOutcome(WholeShotMethod):
    """Its factors are the small groups, and then the edges of all other faults."""

    def __init__(self, model: ShiftModel, grouping: Grouping) -> None:
        self._model = model
        # Modes are numbered row by row, which is often the best order in which to take them.
        groups = sorted(grouping.small, key=lambda group: model.outcomes[group.outcomes[0]].mode)
        self._patterns = compile_patterns(groups, model.draws)

        edges = Edges(model, graphlike=False)
        grouped = np.ones(model.num_outcomes, np.bool_)
        grouped[grouping.singles] = False
        self._others = ExactWeights(model, edges, Grouping(grouping.singles, small=[], large=grouped))
        self._edges = np.flatnonzero(self._others.has_faults)

        factors = [self._group_factor(group) for group in groups]
        factors += [[frozenset(), self._checks(edges.symptoms[edge])] for edge in self._edges]
        self._trellis = plan_trellis(factors, model.first_herald)
        self.is_narrow = self._trellis is not None  # Otherwise too many detectors are open at once to decode.

    def _checks(self, symptom: Symptom) -> frozenset[int]:
        detectors, observables = symptom
        return frozenset([*detectors, *(self._model.first_herald + index for index in observables)])

    def _group_factor(self, group: SmallGroup) -> Factor:
        wraps = [self._model.faults.wraps[outcome] for outcome in group.outcomes]
        return [self._checks(symptom) for symptom in pattern_symptoms(wraps)]

    def _costs(self, residues: Array, detection_events: Array) -> Array:
        """Blocks with a row for each pattern of each factor."""
        of_groups = aligned_zeros(len(residues), len(self._patterns.costs), LANES)
        find_pattern_costs(self._patterns, residues, detection_events, of_groups)
        of_edges = np.zeros((len(residues), 2 * len(self._edges), LANES), np.float32)
        of_edges[:, 1::2] = to_blocks(self._others.weigh(residues, detection_events)[:, self._edges])
        return np.concatenate([of_groups, of_edges], axis=1)

    def predict_with_gaps(self, residues: Array, detection_events: Array) -> tuple[Array, Array]:
        assert self._trellis is not None
        blocks = aligned_zeros(len(residues), 1 << len(self._trellis.observables), LANES)
        costs = self._costs(residues, detection_events)
        fired = without_heralds(self._model, detection_events)
        sum_explanations(self._trellis, costs, to_blocks(fired), blocks)
        totals = from_blocks(blocks, len(detection_events)).astype(np.float64)
        totals[totals > IMPOSSIBLE / 2] = np.inf

        never_flipped = np.delete(fired, self._trellis.closings["detector"], axis=1)
        unexplained = np.isinf(totals.min(axis=1)) | never_flipped.any(axis=1)
        if unexplained.any():
            raise NoSolutionError(int(unexplained.argmax()))

        flips = np.zeros((len(totals), self._model.num_observables), np.bool_)
        bits = np.arange(len(self._trellis.observables))
        flips[:, self._trellis.observables] = totals.argmin(axis=1)[:, None] >> bits & 1
        ranked = np.partition(np.pad(totals, [(0, 0), (0, 1)], constant_values=np.inf), 1, axis=1)
        return flips, ranked[:, 1] - ranked[:, 0]

    def predict(self, residues: Array, detection_events: Array) -> Array:
        return self.predict_with_gaps(residues, detection_events)[0]

    @functools.cached_property
    def _explainer(self) -> tuple[CorrelatedRule, RelayEngine]:
        """Takes the observables as checks too."""
        rule = CorrelatedRule(self._model, Edges(self._model, graphlike=False))
        detectors, observables = rule.edges.matrices()
        return rule, RelayEngine(scipy.sparse.vstack([detectors, observables], "csc"), observables)

    @property
    def symptoms(self) -> list[Symptom]:  # type: ignore[override]
        return self._explainer[0].edges.symptoms

    def choose(self, residues: Array, detection_events: Array) -> Array:
        """The sum singles out no explanation, so this is a likely one with the predicted observables."""
        rule, engine = self._explainer
        wanted = np.hstack(
            [without_heralds(self._model, detection_events), self.predict(residues, detection_events)]
        )
        return engine.choose(rule.weights(residues, detection_events), wanted)
