"""The lightest walks round a double cover, in LANES searches at a time.

A *lap* is a walk from the middle of a seam edge to the middle of one on the other sheet, that never turns
straight back. Bellman–Ford finds the lightest lap to each edge from a whole group of them. Where the group
holds the edge, that is a lower bound on the cycles through it.
"""

import math
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.compiled.lane_math import maximum, minimum
from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros, lane_bits, load, splat, store, where
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.matching.loops.covers import Cover

# Searches near threshold take tens. One that rounding keeps going round a loop of no cost would never end.
_MOST_SWEEPS = 500

# start: its row in `starts`. label: its edge as a float, which lanes can compare.
_ARC = np.dtype([("to", np.uint32), ("edge", np.uint32), ("start", np.uint32), ("label", np.float32)])


class LapTables(NamedTuple):
    first_arc: Array
    arcs: Array
    part: int
    seam: Array  # Its edges.
    heads: Array
    last_head: int  # The heads are the first nodes.
    tails: Array
    schedules: Array  # The orders in which sweeps take the nodes, in turn.
    # Scratch, with a lane for each search.
    # Three rows per node: the lightest walk to it, the lightest by another edge, and the former's last edge.
    arrivals: Array
    costs: Array  # Per edge of the graph.
    starts: (
        Array  # Per seam edge, half its cost if it is in the group, or infinity. One more row is infinite.
    )
    least_gains: Array


def plan_laps(cover: Cover, lane_costs: Array) -> LapTables:
    """`lane_costs` is scratch that all covers can share."""
    count, seam = len(cover.layers), len(cover.heads)
    nodes = cover.ends.ravel()
    order = np.argsort(nodes, kind="stable")
    arcs = np.zeros(len(order), _ARC)
    arcs["to"] = nodes[order ^ 1]
    arcs["edge"] = arcs["label"] = cover.edges[order // 2 % len(cover.edges)]
    arcs["start"] = np.where(order % 2, np.minimum(order // 2, seam), seam)
    onward = np.arange(count)
    return LapTables(
        first_arc=np.searchsorted(nodes[order], np.arange(count + 1)).astype(np.uint32),
        arcs=arcs,
        part=cover.part,
        seam=cover.edges[:seam],
        heads=cover.heads,
        last_head=int(cover.heads.max()),
        tails=cover.tails,
        schedules=np.array([onward, np.lexsort((-onward, cover.layers))], np.uint32),
        arrivals=aligned_zeros(3 * count, LANES),
        costs=lane_costs,
        starts=aligned_zeros(seam + 1, LANES),
        least_gains=aligned_zeros(LANES),
    )


@inlined
def walk_length(laps: LapTables, lane: int, node: int, edge: int) -> float:
    """Of the lightest walk to a node that can go on by this edge."""
    return laps.arrivals[3 * node + (laps.arrivals[3 * node + 2, lane] == edge), lane]


@inlined
def lap_length(laps: LapTables, lane: int, place: int) -> float:
    """Of the lightest lap to the group's edge at this place in the seam."""
    return walk_length(laps, lane, laps.tails[place], laps.seam[place]) + laps.starts[place, lane]


@inlined
def _gather(laps: LapTables, node: int, is_head: bool) -> int:
    """Extends the walks at a node's neighbours to it. Returns the lanes in which that shortened any."""
    best = second = splat(math.inf)
    via = splat(-1.0)
    for index in range(laps.first_arc[node], laps.first_arc[node + 1]):
        arc = laps.arcs[index]
        row = 3 * arc.to
        turning = load(laps.arrivals, row + 2) == arc.label
        length = where(turning, load(laps.arrivals, row + 1), load(laps.arrivals, row))
        length += load(laps.costs, arc.edge)
        if is_head:
            length = minimum(length, load(laps.starts, arc.start))
        via = where(length < best, arc.label, via)
        best, second = minimum(best, length), minimum(second, maximum(best, length))
    row, gain = 3 * node, load(laps.least_gains, 0)
    shorter = (best + gain < load(laps.arrivals, row)) | (second + gain < load(laps.arrivals, row + 1))
    for offset, value in enumerate((best, second, via)):
        store(laps.arrivals, row + offset, value)
    return lane_bits(shorter)


@routine
def settle_laps(laps: LapTables) -> int:
    """Returns the lanes that did not settle."""
    for row in range(len(laps.arrivals)):
        store(laps.arrivals, row, math.inf)
    changed = 0
    for sweep in range(_MOST_SWEEPS):
        changed = 0
        for node in laps.schedules[sweep % len(laps.schedules)]:
            # A constant flag gives each case its own copy of the loop.
            changed |= _gather(laps, node, True) if node <= laps.last_head else _gather(laps, node, False)
        if not changed:
            break
    return changed
