"""The compiled round of the search for a loop's gap: laps from groups of seam edges, then tracing."""

import math
from typing import NamedTuple

from surface_gkp_stim.compiled.jit import inlined, kernel
from surface_gkp_stim.compiled.lanes import LANES, load, store, transpose_tile
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.matching.loops.costs import LEAST_GAIN, Costs
from surface_gkp_stim.matching.loops.laps import LapTables, lap_length, settle_laps
from surface_gkp_stim.matching.loops.tracing import Trace, Tracer, trace_cycles


class Bounds(NamedTuple):
    """The invariant: a cycle of this cover that beats `best` has a seam edge whose bound it does not beat.

    So laps do without an edge once it is no longer *open*: its bound has reached the best, or it is deferred.
    """

    lower: Array  # (shots, seam edges).
    deferred: Array  # Likewise, whether the edge is left to a matching.
    best: Array  # Per shot, the lightest cycle so far in any cover.


class Patience(NamedTuple):
    """The steps after which tracing gives up."""

    lap: int  # To follow the lightest lap alone.
    in_group: int  # For an edge in a group, which later laps will guide better.
    alone: int  # For an edge whose only other hope is a matching.
    failures: int  # Not steps: the edges of one group on which it may give up.


class Round(NamedTuple):
    shots: Array  # Per search.
    groups: Array  # (searches, seam edges) truth table.
    patience: Patience


@inlined
def _is_open(bounds: Bounds, costs: Costs, shot: int, place: int) -> bool:
    may_win = bounds.lower[shot, place] < bounds.best[shot] - costs.ties[shot]
    return may_win and not bounds.deferred[shot, place]


@inlined
def _fill_lanes(laps: LapTables, costs: Costs, bounds: Bounds, shots: Array, groups: Array) -> None:
    for lane in range(len(shots)):
        row = costs.penalised[shots[lane]]
        for vector in range(len(row) // LANES):
            store(laps.costs, vector * LANES + lane, load(row, vector))
    for first in range(0, len(laps.costs), LANES):
        transpose_tile(laps.costs, first, laps.costs, first, 1)
    for row in range(len(laps.starts)):
        store(laps.starts, row, math.inf)
    for lane, shot in enumerate(shots):
        laps.least_gains[lane] = LEAST_GAIN * costs.largest[shot]
        for place, edge in enumerate(laps.seam):
            if not _is_open(bounds, costs, shot, place):
                laps.costs[edge, lane] = math.inf
            elif groups[lane, place]:
                laps.starts[place, lane] = laps.costs[edge, lane] / 2


@inlined
def _raise_bounds(laps: LapTables, costs: Costs, bounds: Bounds, shot: int, lane: int) -> tuple[int, int]:
    """Returns the size of the lane's group, and the place in the seam of its lightest lap."""
    size, likeliest, least = 0, 0, math.inf
    for place in range(len(laps.seam)):
        if laps.starts[place, lane] < math.inf:
            lower = lap_length(laps, lane, place) - costs.penalties[shot, laps.part]
            bounds.lower[shot, place] = max(bounds.lower[shot, place], lower)
            size += 1
            if lower < least:
                likeliest, least = place, lower
    return size, likeliest


@inlined
def _read_lane(
    laps: LapTables, tracer: Tracer, costs: Costs, bounds: Bounds, patience: Patience, shot: int, lane: int
) -> None:
    size, likeliest = _raise_bounds(laps, costs, bounds, shot, lane)
    alone = size == 1
    failures = 0
    # A first look at the lightest laps alone finds a good cycle, which cuts the full search short.
    glance = (patience.alone // 8, costs.largest[shot] / 16) if alone else (patience.lap, costs.ties[shot])
    for steps, leeway in glance, (patience.alone if alone else patience.in_group, math.inf):
        for offset in range(len(laps.seam)):
            place = (likeliest + offset) % len(laps.seam)
            if laps.starts[place, lane] < math.inf and _is_open(bounds, costs, shot, place):
                trace = Trace(shot, lane, place, steps, lap_length(laps, lane, place) + leeway)
                finished = trace_cycles(laps, tracer, costs, trace, bounds.best)
                if leeway < math.inf:
                    continue
                if finished:
                    bounds.lower[shot, place] = laps.costs[laps.seam[place], lane] = math.inf
                elif alone:
                    bounds.deferred[shot, place] = True
                elif (failures := failures + 1) == patience.failures:
                    return


@kernel
def tighten_bounds(laps: LapTables, tracer: Tracer, costs: Costs, bounds: Bounds, searches: Round) -> None:
    """The edge in a group of one is never left open."""
    for first in range(0, len(searches.shots), LANES):
        shots = searches.shots[first : first + LANES]
        _fill_lanes(laps, costs, bounds, shots, searches.groups[first : first + LANES])
        unsettled = settle_laps(laps)
        for lane, shot in enumerate(shots):
            if unsettled >> lane & 1:
                bounds.deferred[shot] = True
            else:
                _read_lane(laps, tracer, costs, bounds, searches.patience, shot, lane)
