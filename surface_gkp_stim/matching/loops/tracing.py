"""Finds the cycles through a seam edge by a depth-first search, backwards along the laps that reach it.

A lightest cycle need meet no node twice. The walks to a node bound the rest of any cycle from it, so the
search leaves a path as soon as it cannot win. That is quick where laps are nearly cycles.
"""

import math
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.matching.loops.costs import Costs, true_cost
from surface_gkp_stim.matching.loops.covers import Cover
from surface_gkp_stim.matching.loops.laps import LapTables, walk_length

# A path to `node` with `depth` edges. Its length has the penalties and its cost has not.
_STEP = np.dtype(
    [("node", np.uint32), ("depth", np.uint32), ("length", float), ("cost", float), ("bound", float)]
)


class Tracer(NamedTuple):
    originals: Array  # Per node of the cover, the lower of it and its copy.
    # Scratch.
    stack: Array  # The steps yet to be taken.
    path: Array  # Its originals, by depth.
    depths: Array  # Per original, where it was last put on the path.


class Trace(NamedTuple):
    shot: int
    lane: int
    place: int  # In the seam.
    steps: int  # After which to give up.
    ceiling: float  # The length of lap at which to stop looking.


def plan_tracer(cover: Cover) -> Tracer:
    count = len(cover.layers)
    originals = np.zeros(count, np.uint32)
    originals[cover.ends] = cover.ends.min(axis=0)
    path, depths = np.zeros((2, count), np.uint32)
    return Tracer(originals, np.zeros(cover.ends.size + 1, _STEP), path, depths)


@inlined
def _make_room(stack: Array, bottom: int, slot: int, bound: float) -> int:
    """Frees the slot that keeps the steps from `bottom` up in order, with the lowest bound on top."""
    while slot > bottom and stack[slot - 1].bound < bound:
        stack[slot] = stack[slot - 1]
        slot -= 1
    return slot


@inlined
def _is_on_path(tracer: Tracer, node: int, depth: int) -> bool:
    met = tracer.depths[tracer.originals[node]]
    return met <= depth and tracer.path[met] == tracer.originals[node]


@routine
def trace_cycles(laps: LapTables, tracer: Tracer, costs: Costs, trace: Trace, best: Array) -> bool:
    """Lowers the shot's `best` to any lighter cycle. Returns False if it gave up."""
    shot, lane, place, steps, ceiling = trace
    allowance = costs.penalties[shot, laps.part] - costs.ties[shot]
    head, step = laps.heads[place], tracer.stack[0]
    step.node, step.depth, step.bound = laps.tails[place], 0, -math.inf
    step.length, step.cost = laps.starts[place, lane], true_cost(costs, shot, laps.seam[place])
    size = 1
    while size and steps:
        size -= 1
        step = tracer.stack[size]
        node, depth, length, cost = step.node, step.depth, step.length, step.cost
        cutoff = min(best[shot] + allowance, ceiling)
        if node == head:
            best[shot] = min(best[shot], cost)
        elif step.bound < cutoff and tracer.originals[node] != tracer.originals[head]:
            steps -= 1
            tracer.path[depth] = tracer.originals[node]
            tracer.depths[tracer.originals[node]] = depth
            bottom = size
            for index in range(laps.first_arc[node], laps.first_arc[node + 1]):
                arc = laps.arcs[index]
                longer = length + laps.costs[arc.edge, lane]
                bound = longer + walk_length(laps, lane, arc.to, arc.edge)
                if bound < cutoff and not _is_on_path(tracer, arc.to, depth):
                    step = tracer.stack[_make_room(tracer.stack, bottom, size, bound)]
                    step.node, step.depth, step.bound = arc.to, depth + 1, bound
                    step.length, step.cost = longer, cost + true_cost(costs, shot, arc.edge)
                    size += 1
    return size == 0
