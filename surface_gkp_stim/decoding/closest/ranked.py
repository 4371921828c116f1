"""The search where widths are drawn. The true density settles each dispute with gkp-correlated."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from surface_gkp_stim.compiled.sparse import pick_shots, to_blocks
from surface_gkp_stim.decoding.closest.density import Shot, TrueDensity
from surface_gkp_stim.decoding.closest.lattice import flips_of
from surface_gkp_stim.decoding.closest.search import ClosestPoint
from surface_gkp_stim.decoding.closest.unknowns import Unknowns
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.shift_model import ShiftModel

# The search must win by so many nats, and by so many more for each that its point owes to outliers. Both
# points were found in a metric without those, so near one a likelier point of either kind is easily missed.
_TIE = 0.25
_DOUBT = 2.0


class _Verdicts(NamedTuple):
    points: Array
    edges: Array  # The second decoder's.
    deferred: Array  # Per shot, whether they disagreed and the second decoder's answer stands.
    overruled: Array  # Whether they disagreed and it does not.
    leads: Array  # The answer's in the ranking. It is infinite where they agreed.


class RankedClosestPoint(ClosestPoint):
    def __init__(self, model: ShiftModel, columns: Unknowns, beam_width: int) -> None:
        super().__init__(model, columns, beam_width)
        assert model.draws is not None
        self._density = TrueDensity(model.draws, columns)
        self._neighbours = columns.neighbours()

    def search(self, measured: Array, detection_events: Array) -> tuple[Array, Array, Array]:
        points, edges, deferred, _, _ = self._judge(measured, detection_events)
        return points, np.flatnonzero(deferred), edges[deferred]

    def predict_with_gaps(self, residues: Array, detection_events: Array) -> tuple[Array, Array]:
        """A gap is the least of the lead, and the gap of each decoder that has not lost."""
        points, edges, deferred, overruled, leads = self._judge(residues, detection_events)
        ours = np.where(deferred, np.inf, self._search_gaps(residues, detection_events, points))
        theirs = np.where(overruled, np.inf, self._second.gaps(residues, detection_events))
        flips = flips_of(self._observables, self._as_chosen(points, deferred, edges[deferred]))
        return flips, np.min([ours, theirs, leads], axis=0)

    def _judge(self, measured: Array, detection_events: Array) -> _Verdicts:
        residues = self._columns.residues(measured, detection_events)
        points, _ = self._search_alone(residues, detection_events)
        edges = self._second.choose(measured, detection_events)
        disputed = ~self._agree(points & 1, edges)
        leads = np.where(disputed, 0, np.inf)
        deferred = disputed.copy()
        if (shots := np.flatnonzero(disputed)).size:
            events = detection_events[shots]
            theirs = self._points_with(edges[shots], residues[shots])
            weights = self._columns.exact_weights(to_blocks(pick_shots(measured, shots)), events)
            # Edges that are parts of faults may belong to no point. The second decoder's answer then stands.
            ranked = self._explains(theirs & 1, events) & self._agree(theirs & 1, edges[shots])
            for k, index in zip(np.flatnonzero(ranked), shots[ranked], strict=True):
                shot = self._density.given(residues[index], weights[k], events[k, self._model.first_herald :])
                leads[index] = self._settle(shot, points[index], theirs[k])
            deferred[shots] = ~ranked | self._agree(points[shots] & 1, edges[shots])
        return _Verdicts(points, edges, deferred, disputed & ~deferred, leads)

    def _settle(self, shot: Shot, ours: Array, theirs: Array) -> float:
        """Gives `ours` each cluster of theirs that flips an observable, unless that is clearly less likely.

        Returns the least lead of those that stand, which is 0 for one that stands only by doubt.
        """
        differing = np.flatnonzero(ours != theirs)
        links = self._neighbours[differing][:, differing]
        count, labels = scipy.sparse.csgraph.connected_components(links, directed=False)
        lead = np.inf
        for label in range(count):
            other = ours.copy()
            other[differing[labels == label]] = theirs[differing[labels == label]]
            if flips_of(self._columns.observables, (ours ^ other)[None] & 1).any():
                rise, of_outliers = self._density.rise(shot, ours, other)
                surplus = rise - _TIE - _DOUBT * of_outliers
                if surplus <= 0:
                    ours[:] = other
                lead = min(lead, max(surplus, -rise, 0))
        return lead
