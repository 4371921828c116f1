"""Double covers, on which a cycle that flips an observable becomes a path.

The *seam* is the edges that flip the observable. Two *sheets*, copies of the graph, cross over at the
seam. Such a cycle holds a seam edge, and the rest of it joins that edge's two ends on one sheet.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from surface_gkp_stim.inputs import Array
from surface_gkp_stim.matching.graph import BOUNDARY, MASK_BITS, Graph


class Cover(NamedTuple):
    """For one observable and one connected part. Nodes are numbered by their steps from the seam's heads."""

    part: int
    edges: Array  # The part's edges in the graph, with the seam first.
    ends: Array  # (sheets, edges, 2) nodes. The first copy of a seam edge ends at its head.
    heads: Array  # Per seam edge, on the first sheet.
    tails: Array
    layers: Array  # Per node, those steps.


def find_parts(graph: Graph) -> tuple[Array, Array]:
    """Each edge's two ends, and its connected part of the graph.

    Any two matchings also differ by an even number of boundary edges, so it is a node like the rest.
    """
    ends = np.where(graph.ends == BOUNDARY, len(graph.first_arc) - 1, graph.ends)
    parts = scipy.sparse.csgraph.connected_components(_links(ends, len(graph.first_arc)), directed=False)[1]
    return ends, np.unique(parts[ends[:, 0]], return_inverse=True)[1]


def find_covers(ends: Array, parts: Array, masks: Array) -> list[Cover]:
    """Leaves out the edges that flip no detector, each of which is a cycle by itself."""
    joining = ends[:, 0] != ends[:, 1]
    return [
        _cover(
            ends, int(part), *(np.flatnonzero(kind & joining & (parts == part)) for kind in (flips, ~flips))
        )
        for flips in (masks >> bit & 1 == 1 for bit in range(MASK_BITS))
        for part in np.unique(parts[flips & joining])
    ]


def _links(ends: Array, count: int) -> scipy.sparse.csr_matrix:
    return scipy.sparse.csr_matrix((np.ones(len(ends)), tuple(ends.T)), (count, count))


def _steps(ends: Array, count: int, starts: Array) -> Array:
    """From the nearest of `starts` to each node, or `count` if there is no way."""
    steps = scipy.sparse.csgraph.dijkstra(_links(ends, count), False, starts, unweighted=True, min_only=True)
    return steps.clip(max=count).astype(np.int64)


def _cover(all_ends: Array, part: int, seam: Array, others: Array) -> Cover:
    edges = np.concatenate([seam, others])
    nodes, places = np.unique(all_ends[edges], return_inverse=True)
    ends = places.reshape(-1, 2)
    crossing, inner = ends[: len(seam)], ends[len(seam) :]
    # Walks from many seam edges at once give a good bound only if all set out to the same side.
    from_tail, from_head = (_steps(inner, len(nodes), end[None]) for end in crossing[0])
    leaning = (from_tail - from_head)[crossing]
    backward = leaning[:, 0] > leaning[:, 1]
    crossing[backward] = crossing[backward, ::-1]

    first = 2 * ends
    tails, heads = first[: len(seam)].T.copy()
    first[: len(seam), 0] += 1
    return _in_order(part, edges, np.stack([first, first ^ 1]), heads, tails)


def turned(cover: Cover) -> Cover:
    """The same cover with its heads for tails."""
    return _in_order(cover.part, cover.edges, cover.ends[::-1, :, ::-1], cover.tails, cover.heads)


def _in_order(part: int, edges: Array, ends: Array, heads: Array, tails: Array) -> Cover:
    steps = _steps(ends.reshape(-1, 2), ends.max() + 1, heads)
    places = np.argsort(np.argsort(steps, kind="stable"))
    return Cover(part, edges, places[ends], places[heads], places[tails], np.sort(steps))
