"""The fixed part of a matching problem: which detectors and observables each edge flips."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.inputs import Array

BOUNDARY = -1
MASK_BITS = 64

_ARC = np.dtype([("to", np.int32), ("edge", np.int32)])


class Graph(NamedTuple):
    first_arc: Array  # Node v's arcs are first_arc[v]:first_arc[v + 1].
    arcs: Array  # An edge as seen from one end; `to` may be BOUNDARY.
    ends: Array  # (edges, 2) nodes, or BOUNDARY where the edge has fewer than two.
    masks: Array  # The first MASK_BITS observables of each edge, as bits.


def build_graph(detectors: scipy.sparse.csc_matrix, observables: scipy.sparse.csc_matrix) -> Graph:
    """Both matrices have a column per edge, and `detectors` at most two entries in each."""
    num_nodes, num_edges = detectors.shape
    ends = np.full((num_edges, 2), BOUNDARY, np.int32)
    for side in range(2):
        present = np.diff(detectors.indptr) > side
        ends[present, side] = detectors.indices[detectors.indptr[:-1][present] + side]

    edge, near_side = np.nonzero(ends != BOUNDARY)
    origin = ends[edge, near_side]
    order = np.argsort(origin, kind="stable")
    arcs = np.zeros(len(edge), _ARC)
    arcs["to"] = ends[edge, 1 - near_side][order]
    arcs["edge"] = edge[order]
    first_arc = np.searchsorted(origin[order], np.arange(num_nodes + 1)).astype(np.int32)

    flips = observables[:MASK_BITS].tocoo()
    masks = np.zeros(num_edges, np.int64)
    np.bitwise_or.at(masks, flips.col, np.int64(1) << flips.row.astype(np.int64))
    return Graph(first_arc, arcs, ends, masks)
