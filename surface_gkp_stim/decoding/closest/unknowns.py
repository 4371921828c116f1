"""The unknowns of the search: a whole number for each outcome of a large group, and one for each other edge.

In units of √π, a column's value is y = z + n, for its residue z and its whole number n, and all are jointly
Gaussian. Small groups of outcomes, Pauli faults and heralds give each of their edges exact odds in each shot,
summed over the faults that it stands for. Such an edge is an independent column. Every cost is divided by
the column's temperature. Where widths are drawn, the covariance and the jumps are those of `typical.py`.
"""

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros
from surface_gkp_stim.compiled.sparse import from_blocks
from surface_gkp_stim.decoding.closest.edge_columns import EdgeColumns
from surface_gkp_stim.decoding.closest.lattice import SearchLattice
from surface_gkp_stim.decoding.closest.typical import bulk_covariance, jump_odds
from surface_gkp_stim.decoding.correlated.exact import ExactWeights
from surface_gkp_stim.decoding.correlated.grouping import Grouping
from surface_gkp_stim.decoding.correlated.jumps import add_jump_edges
from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.decoding.temperature import find_temperatures
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.symptoms import SILENT, symptom_matrices

# Outcomes may be exact sums of others. This share of each variance is taken as its own, so that none is.
_JITTER = 1e-4
_LEAST_VARIANCE = 1e-6


class Unknowns(SearchLattice):
    """Outcomes come first, and then edges.

    Attributes:
        jumps: The (edges, sources) matrix of the jumps that each edge stands for.
        jitter: The variance that each outcome is taken to have of its own, before any heating.
    """

    def __init__(self, model: ShiftModel, grouping: Grouping) -> None:
        grouping = _with_quadratures_together(model, grouping)
        edges = Edges(model, graphlike=False)
        jumps = add_jump_edges(model, edges, grouping.large) if model.draws else []
        self._exact = ExactWeights(model, edges, grouping)
        temperatures = find_temperatures(model, edges)
        unheated = bulk_covariance(model.draws) if model.draws else model.covariance()
        covariance = scipy.sparse.diags(temperatures.outcomes / np.pi) @ unheated

        # An outcome matters if it, or one that shares noise with it, flips something.
        _, group = scipy.sparse.csgraph.connected_components(covariance != 0, directed=False)
        flips = np.bincount(group, [symptom != SILENT for symptom in model.faults.wraps])[group] > 0
        self.outcomes = np.flatnonzero(grouping.large & flips)
        jumps_of_edges = edges.members(jumps).tocsr()
        self._edges = np.flatnonzero(self._exact.has_faults | (jumps_of_edges.getnnz(axis=1) > 0))
        self.jumps = jumps_of_edges[self._edges]
        self._jump_odds = self.jumps @ jump_odds(model.draws) if model.draws else None
        self.symptoms = [model.faults.wraps[k] for k in self.outcomes]
        self.symptoms += [edges.symptoms[k] for k in self._edges]

        no_events = np.zeros((1, model.num_detectors), np.bool_)
        at_rest = self._weights(aligned_zeros(1, model.num_outcomes, LANES), no_events)[0]
        heralded = np.isin(self._edges, [k for own in edges.of_herald for k in own])
        self._edge_columns = EdgeColumns(at_rest, temperatures.edges[self._edges], heralded)
        self.temperatures = np.append(temperatures.outcomes[self.outcomes], self._edge_columns.temperatures)
        shared = covariance[self.outcomes][:, self.outcomes]
        jitter = np.maximum(_JITTER * shared.diagonal(), _LEAST_VARIANCE)
        self.jitter = jitter / temperatures.outcomes[self.outcomes]
        own = np.append(jitter, self._edge_columns.variances)
        shared.resize(len(own), len(own))
        super().__init__(
            scipy.sparse.csr_matrix(shared + scipy.sparse.diags(own, shape=shared.shape)),
            *symptom_matrices(self.symptoms, model.first_herald, model.num_observables),
        )

    def exact_weights(self, measured: Array, detection_events: Array) -> Array:
        """Of the edges, for all their faults but jumps."""
        return self._exact.weigh(measured, detection_events)[:, self._edges]

    def _weights(self, measured: Array, detection_events: Array) -> Array:
        weights = self.exact_weights(measured, detection_events)
        if self._jump_odds is None:
            return weights
        return -np.logaddexp(-weights, np.log(self._jump_odds + 1e-300))

    def residues(self, measured: Array, detection_events: Array) -> Array:
        """The (shots, columns) residues, from blocks of measured ones."""
        table = np.empty((len(detection_events), len(self.symptoms)), np.float32)
        count = len(self.outcomes)
        table[:, :count] = from_blocks(measured.take(self.outcomes, 1), len(table)) / np.float32(SQRT_PI)
        if len(self._edges):
            table[:, count:] = self._edge_columns.residues(self._weights(measured, detection_events))
        return table


def _with_quadratures_together(model: ShiftModel, grouping: Grouping) -> Grouping:
    """Independent edges for X, Z and Y would let X and Z together undercut the true cost of Y.

    So a small group that has both quadratures is searched outcome by outcome, as a large one is.
    """
    large = grouping.large.copy()
    small = []
    for group in grouping.small:
        quadratures = {model.outcomes[outcome].quadrature for outcome in group.outcomes}
        if len(quadratures) > 1 or len(group.section_sizes) > 1:
            large[group.outcomes] = True
        else:
            small.append(group)
    return grouping._replace(small=small, large=large)
