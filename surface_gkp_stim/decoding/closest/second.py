"""gkp-correlated as a part of gkp-closest: with whichever engine takes the circuit, and always with gaps."""

import functools

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros
from surface_gkp_stim.decoding.bposd import BpOsdEngine
from surface_gkp_stim.decoding.closest.edge_columns import EdgeColumns
from surface_gkp_stim.decoding.closest.gaps import ComplementSearch, complement_searches, least_gaps
from surface_gkp_stim.decoding.closest.lattice import SearchLattice, flips_of
from surface_gkp_stim.decoding.correlated.rule import CorrelatedRule
from surface_gkp_stim.decoding.graphlike import HyperedgeError
from surface_gkp_stim.decoding.method import WeightsThenEngine, WholeShotMethod
from surface_gkp_stim.decoding.temperature import find_temperatures
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.matching.engines import BlossomEngine
from surface_gkp_stim.model.shift_model import ShiftModel


class Correlated(WholeShotMethod, WeightsThenEngine):
    """It gives no weights, so that gkp-closest offers the same on any circuit."""

    def __init__(self, model: ShiftModel, beam_width: int) -> None:
        self._beam_width = beam_width
        try:
            super().__init__(model, CorrelatedRule, BlossomEngine)
        except HyperedgeError:
            super().__init__(model, CorrelatedRule, BpOsdEngine)

    @functools.cached_property
    def _over_edges(self) -> tuple[EdgeColumns, list[ComplementSearch]]:
        """BP-OSD has no gaps, so the lattice search finds those of its weights."""
        model = self.rule.model
        count = len(self.symptoms)
        no_events = np.zeros((1, model.num_detectors), np.bool_)
        at_rest = self.rule.weights(aligned_zeros(1, model.num_outcomes, LANES), no_events)[0, :count]
        heralded = np.isin(range(count), [k for own in self.edges.of_herald for k in own])
        columns = EdgeColumns(at_rest, find_temperatures(model, self.edges).edges, heralded)
        lattice = SearchLattice(scipy.sparse.diags(columns.variances, format="csr"), *self.edges.matrices())
        return columns, complement_searches(lattice, columns.temperatures, self._beam_width)

    def predict_with_gaps(self, residues: Array, detection_events: Array) -> tuple[Array, Array]:
        if self.engine.needs_graph:
            return super().predict_with_gaps(residues, detection_events)
        columns, searches = self._over_edges
        weights, fired = self._for_engine(residues, detection_events)
        chosen = self.engine.choose(weights, fired)
        table = columns.residues(weights[:, : len(self.symptoms)]).astype(np.float32)
        points = (chosen * -columns.signs).astype(np.int32)
        return flips_of(self.engine.observables, chosen), least_gaps(searches, table, points)

    def gaps(self, residues: Array, detection_events: Array) -> Array:
        if self.engine.needs_graph:
            return super().gaps(residues, detection_events)
        return self.predict_with_gaps(residues, detection_events)[1]
