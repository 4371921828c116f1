"""Prices a point's *complement*: the likeliest point with one observable forced the other way.

The observable is one more check. In the order of time it could be tested only at the very end, when the beam
has long dropped every candidate that passes. So this search moves outwards from the observable instead.
"""

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from surface_gkp_stim.compiled.jit import kernel
from surface_gkp_stim.compiled.sparse import Rows, rows_of
from surface_gkp_stim.decoding.closest.bidirectional import find_points
from surface_gkp_stim.decoding.closest.crossover import gather_cluster, price
from surface_gkp_stim.decoding.closest.lattice import SearchLattice, flips_of
from surface_gkp_stim.decoding.closest.state import (
    FORWARD,
    SearchState,
    fill_innovations,
    flips_observable,
    new_search_state,
)
from surface_gkp_stim.inputs import Array


class ComplementSearch:
    def __init__(self, lattice: SearchLattice, temperatures: Array, observable: int, width: int) -> None:
        parts = lattice.parts()
        forced = lattice.observables.tocsr()[observable]
        self._columns = own = np.flatnonzero(np.isin(parts, parts[forced.indices]))
        # An observable joins all that it touches, so they have one temperature.
        self._temperature = temperatures[own[0]]
        covariance = lattice.covariance[own][:, own]
        part = SearchLattice(covariance, lattice.detectors[:, own], forced[:, own].tocsc())
        checks = scipy.sparse.vstack([part.observables, part.detectors], "csr")
        shared = checks.astype(np.float32)
        steps = scipy.sparse.csgraph.dijkstra(shared @ shared.T, indices=0, unweighted=True)
        read = np.flatnonzero(np.diff(checks.indptr))
        self._checks = checks[read[np.argsort(steps[read], kind="stable")]].tocsc()
        outwards = SearchLattice(part.covariance, self._checks, part.observables)
        outwards.check_band("For its gaps, all rounds are linked. Use fewer, or gkp-correlated.")
        self._state = new_search_state(outwards, width, self._temperature)
        self._neighbours = rows_of(part.neighbours())

    def gaps(self, residues: Array, points: Array) -> Array:
        """How much costlier than each point is the best one found with this observable flipped."""
        residues, points = (np.ascontiguousarray(table[:, self._columns]) for table in (residues, points))
        parities = np.ascontiguousarray(flips_of(self._checks, points & 1))
        parities[:, 0] ^= True
        complements, _ = find_points(self._state, residues, parities)
        gaps = np.full(len(points), np.inf)
        price_complements(self._state, self._neighbours, residues, points, complements, gaps)
        # An observable that the detectors fix has no other outcome.
        exists = (flips_of(self._checks, complements & 1) == parities).all(axis=1)
        return np.where(exists, gaps * self._temperature, np.inf)


def complement_searches(lattice: SearchLattice, temperatures: Array, width: int) -> list[ComplementSearch]:
    flipped = np.unique(lattice.observables.indices)
    return [ComplementSearch(lattice, temperatures, observable, width) for observable in flipped]


def least_gaps(searches: list[ComplementSearch], residues: Array, points: Array) -> Array:
    """No confidence is left where another outcome is the likelier."""
    gaps = np.full(len(points), np.inf)
    for search in searches:
        gaps = np.minimum(gaps, search.gaps(residues, points))
    return np.maximum(gaps, 0)


@kernel
def price_complements(
    state: SearchState, neighbours: Rows, residues: Array, points: Array, complements: Array, gaps: Array
) -> None:
    """Takes only the cheapest cluster that flips the observable, so a search lost elsewhere does no harm."""
    best = state.best
    for shot in range(len(residues)):
        for column in range(len(state.step)):
            best.point[column] = points[shot, column]
            best.visited[column] = False
            state.step[column] = complements[shot, column] - points[shot, column]
        fill_innovations(state, FORWARD, residues[shot])
        for start in range(len(state.step)):
            if state.step[start] and not best.visited[start]:
                cluster = best.cluster[: gather_cluster(best, neighbours, state.step, start)]
                if flips_observable(state, cluster):
                    gaps[shot] = min(gaps[shot], price(best, state.bases[0], state.step, cluster))
