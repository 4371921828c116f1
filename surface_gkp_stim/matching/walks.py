"""A short cut to the gap where detection events are sparse, for LANES shots at a time.

With the weights of the chosen edges negated, the gap is the lightest path between two sides that uses no edge
twice. The lightest walk that never turns straight back is a lower bound, and Bellman–Ford finds it. Where
that walk happens to repeat no edge, it is the answer.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from surface_gkp_stim.compiled.jit import inlined, kernel
from surface_gkp_stim.compiled.lane_math import maximum, minimum
from surface_gkp_stim.compiled.lanes import (
    LANES,
    aligned_zeros,
    lane_bits,
    load,
    padded,
    splat,
    store,
    transpose_tile,
    where,
)
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.matching.graph import BOUNDARY, Graph
from surface_gkp_stim.matching.sides import Sides

# With this many more sweeps than layers, what has not settled is a loop of negative weight, or nearly so.
_SPARE_SWEEPS = 10
# A smaller gain is rounding, which would keep a tie going round for ever.
_LEAST_GAIN = 2e-5


class Walks(NamedTuple):
    """Nodes are in order of steps from the first side. That side is the last node but one, and the second is
    the last."""

    first_arc: Array
    neighbours: Array  # Per arc.
    edges: Array  # Per arc.
    labels: Array  # Per arc, its edge as a float, which lanes can compare.
    schedules: Array  # The orders in which sweeps take the nodes, in turn.
    sweeps: int
    # Scratch.
    # Three rows per node: the lightest walk to it, the lightest by another edge, and the former's last edge.
    arrivals: Array
    weights: Array
    tile: Array
    stale: Array  # Per node, whether a neighbour has changed.
    used: Array  # Per edge, the last walk that took it.


def plan_walks(graph: Graph, sides: Sides) -> Walks | None:
    """None unless each part of the graph has at most two sides."""
    if len(sides.loose_edges) or sides.leaf_ranks.max(initial=0) != 1:
        return None
    count, ends = len(sides.potentials), graph.ends.copy()
    ends[sides.leaf_edges, 1] = count + sides.leaf_ranks
    edges = np.flatnonzero(sides.contested[ends[:, 0]] & (ends[:, 1] != BOUNDARY))
    links = scipy.sparse.csr_matrix((np.ones(len(edges)), tuple(ends[edges].T)), (count + 2,) * 2)
    steps = scipy.sparse.csgraph.dijkstra(links[:-1, :-1], False, count, unweighted=True)[:count]
    places = np.append(np.argsort(np.argsort(steps, kind="stable")), [count, count + 1])
    nodes = places[ends[edges]].ravel()
    order, layers = np.argsort(nodes, kind="stable"), np.sort(steps[sides.contested])
    onward = np.arange(len(layers))
    mirrored = np.lexsort((-onward, layers))
    return Walks(
        first_arc=np.searchsorted(nodes[order], np.arange(count + 3)).astype(np.uint32),
        neighbours=nodes[order ^ 1].astype(np.uint32),
        edges=edges[order // 2].astype(np.uint32),
        labels=edges[order // 2].astype(np.float32),
        schedules=np.array([onward, mirrored], np.uint32),
        sweeps=_SPARE_SWEEPS + int(layers[-1]),
        arrivals=aligned_zeros(3 * (count + 2), LANES),
        weights=aligned_zeros(padded(len(ends)), LANES),
        tile=aligned_zeros(LANES, LANES),
        stale=np.zeros(count + 2, np.bool_),
        used=np.zeros(len(ends), np.int64),
    )


@inlined
def _gather(w: Walks, node: int) -> int:
    """Extends the walks at a node's neighbours to it. Returns the lanes in which that shortened any."""
    arcs = range(w.first_arc[node], w.first_arc[node + 1])
    best, second, via = splat(math.inf), splat(math.inf), splat(-1.0)
    for arc in arcs:
        row, label = 3 * w.neighbours[arc], w.labels[arc]
        turning = load(w.arrivals, row + 2) == label
        length = where(turning, load(w.arrivals, row + 1), load(w.arrivals, row)) + load(
            w.weights, w.edges[arc]
        )
        via = where(length < best, label, via)
        best, second = minimum(best, length), minimum(second, maximum(best, length))
    row = 3 * node
    shorter = (best + _LEAST_GAIN < load(w.arrivals, row)) | (
        second + _LEAST_GAIN < load(w.arrivals, row + 1)
    )
    lanes = lane_bits(shorter)
    if lanes:
        for offset, value in enumerate((best, second, via)):
            store(w.arrivals, row + offset, where(shorter, value, load(w.arrivals, row + offset)))
        for arc in arcs:
            w.stale[w.neighbours[arc]] = True
    return lanes


@inlined
def _settle(w: Walks) -> int:
    """Returns the lanes that did not settle."""
    start, goal, changed = len(w.stale) - 2, len(w.stale) - 1, 0
    for row in range(len(w.arrivals)):
        store(w.arrivals, row, 0.0 if 3 * start <= row < 3 * goal else math.inf)
    w.stale[:] = True
    for sweep in range(w.sweeps):
        changed = 0
        for node in w.schedules[sweep % len(w.schedules)]:
            if w.stale[node]:
                w.stale[node] = False
                changed |= _gather(w, node)
        if not changed:
            break
    _gather(w, goal)
    return changed


@inlined
def _trace_back(w: Walks, lane: int, mark: int) -> float:
    """The length of the lightest walk across, or NaN if it repeats an edge."""
    start = len(w.stale) - 2
    node, edge = start + 1, -1
    while node != start:
        least, taken = math.inf, -1
        for arc in range(w.first_arc[node], w.first_arc[node + 1]):
            row = 3 * w.neighbours[arc]
            turning = w.arrivals[row + 2, lane] == w.labels[arc]
            length = w.arrivals[row + turning, lane] + w.weights[w.edges[arc], lane]
            if w.edges[arc] != edge and w.neighbours[arc] <= start and length < least:
                least, taken = length, arc + 0
        if taken < 0 or w.used[w.edges[taken]] == mark:
            return math.nan
        node, edge = w.neighbours[taken] + 0, w.edges[taken] + 0
        w.used[edge] = mark
    return max(w.arrivals[3 * (start + 1), lane], 0.0)


@kernel
def walk_across(w: Walks, weights: Array, shots: Array, chosen: Array, gaps: Array) -> None:
    """Fills `gaps` for these shots, with NaN where the short cut fails.

    `chosen` lists place·edges + edge, in order, for the chosen edges of the shot at each place in `shots`.
    """
    w.used[:], entry, count = -1, 0, len(w.used)
    for start in range(0, len(shots), LANES):
        for row in range(len(w.weights) // LANES):
            for lane in range(LANES):
                shot = min(shots[min(start + lane, len(shots) - 1)], len(weights) - 1)
                store(w.tile, lane, load(weights[shot], row))
            transpose_tile(w.tile, 0, w.weights, row * LANES, 1)
        while entry < len(chosen) and chosen[entry] < (start + LANES) * count:
            w.weights[chosen[entry] % count, chosen[entry] // count - start] *= -1
            entry += 1
        unsettled = _settle(w)
        for lane in range(min(LANES, len(shots) - start)):
            gaps[shots[start + lane]] = (
                math.nan if unsettled >> lane & 1 else _trace_back(w, lane, start + lane)
            )
