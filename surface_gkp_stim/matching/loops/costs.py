"""What it costs to flip each edge of a matched shot, and the penalties with which walks over them settle.

A chosen edge costs minus its weight. No cycle has a negative cost, but a walk that never turns straight back
can: a *barbell* goes to and fro along chosen edges, and turns in a loop at each end. A *penalty* on one of
those edges makes up for that. A cycle pays each penalty once at most, so bounds are lowered by their sum.
"""

import math
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined, kernel
from surface_gkp_stim.compiled.lane_math import maximum
from surface_gkp_stim.compiled.lanes import (
    LANES,
    absolute,
    lane_bits,
    load,
    lowest_bit,
    smallest,
    splat,
    where,
)
from surface_gkp_stim.inputs import Array

# Shares of a shot's largest weight. A bound this near the best cycle differs from it by rounding.
_TIE = 1e-5
# A smaller gain would keep a walk going round a loop of no cost for ever.
LEAST_GAIN = 1e-6

_NO_ARC = -1
# length: of the lightest walk that ends on it, if that is negative. before: that walk's arc before.
# sequels: how many arcs have this one before them. A walk can only come back to an arc that has some.
_ARC = np.dtype(
    [("length", float), ("before", np.int32), ("sequels", np.int32), ("queued", bool)], align=True
)


class Costs(NamedTuple):
    weights: Array  # (shots or 1, padded edges).
    chosen: Array  # (shots, edges).
    penalised: Array  # (shots, padded edges) costs.
    penalties: Array  # (shots, parts of the graph) sums.
    largest: Array  # Per shot, its largest finite weight, to which all rounding is relative.
    ties: Array  # Per shot.


class BarbellTables(NamedTuple):
    """Arc 2·edge + k leaves that edge's end k."""

    ends: Array  # Per arc, the node that it leaves.
    first_exit: Array  # Per node, its first place in `exits`.
    exits: Array  # Arcs.
    parts: Array  # Per edge.
    # Scratch.
    arcs: Array  # The last stands for _NO_ARC.
    queue: Array  # A ring of arcs.
    reached: Array  # The arcs with a negative length.
    uses: Array  # Per edge, by the barbell at hand.


def plan_barbells(ends: Array, parts: Array) -> BarbellTables:
    nodes = ends.ravel()
    exits = np.flatnonzero(np.repeat(ends[:, 0] != ends[:, 1], 2))
    exits = exits[np.argsort(nodes[exits], kind="stable")]
    arcs = np.zeros(len(nodes) + 1, _ARC)
    arcs["before"] = _NO_ARC
    return BarbellTables(
        ends=nodes.astype(np.uint32),
        first_exit=np.searchsorted(nodes[exits], np.arange(nodes.max() + 2)).astype(np.uint32),
        exits=exits.astype(np.uint32),
        parts=parts,
        arcs=arcs,
        queue=np.zeros(1 << len(nodes).bit_length(), np.uint32),
        reached=np.zeros(len(nodes), np.uint32),
        uses=np.zeros(len(ends), np.int32),
    )


def true_costs(costs: Costs, shots: Array, edges: Array) -> Array:
    weights = costs.weights[shots.clip(max=len(costs.weights) - 1)[:, None], edges]
    return np.where(costs.chosen[shots[:, None], edges], -weights, weights)


@inlined
def true_cost(costs: Costs, shot: int, edge: int) -> float:
    weight = costs.weights[min(shot, len(costs.weights) - 1), edge]
    return -weight if costs.chosen[shot, edge] else weight


@inlined
def _set_before(tables: BarbellTables, arc: int, before: int) -> None:
    walk = tables.arcs[arc]
    tables.arcs[walk.before].sequels -= 1
    tables.arcs[before].sequels += 1
    walk.before = before


@inlined
def _comes_after(tables: BarbellTables, arc: int, earlier: int) -> bool:
    while arc not in (earlier, _NO_ARC):
        arc = tables.arcs[arc].before
    return arc == earlier


@inlined
def _penalise(tables: BarbellTables, costs: Costs, shot: int, first: int, last: int) -> None:
    """Brings the closed walk from arc `first` to arc `last` up to no cost, by an edge that it takes twice."""
    row = costs.penalised[shot]
    total, stem, arc = 0.0, first >> 1, last
    _set_before(tables, first, _NO_ARC)
    while arc != _NO_ARC:
        edge = arc >> 1
        total += row[edge]
        tables.uses[edge] += 1
        if (tables.uses[edge], -row[edge]) > (tables.uses[stem], -row[stem]):
            stem = edge
        arc = tables.arcs[arc].before
    if total < 0:
        penalty = -total / tables.uses[stem] + LEAST_GAIN * costs.largest[shot]
        row[stem] += penalty
        costs.penalties[shot, tables.parts[stem]] += penalty
    arc = last
    while arc != _NO_ARC:
        tables.uses[arc >> 1] = 0
        arc = tables.arcs[arc].before


@inlined
def _queue_negative_arcs(tables: BarbellTables, row: Array) -> int:
    count = 0
    for vector in range(len(row) // LANES):
        negative = lane_bits(load(row, vector) < 0.0)
        while negative:
            edge = vector * LANES + lowest_bit(negative)
            negative &= negative - 1
            if tables.ends[2 * edge] != tables.ends[2 * edge + 1]:
                for arc in 2 * edge, 2 * edge + 1:
                    walk = tables.arcs[arc]
                    walk.length, walk.queued = row[edge], True
                    tables.queue[count] = tables.reached[count] = arc
                    count += 1
    return count


@inlined
def _penalise_barbells(tables: BarbellTables, costs: Costs, shot: int) -> None:
    """Bellman–Ford from everywhere, which meets a barbell as a walk that improves on its own beginning."""
    row, ring = costs.penalised[shot], len(tables.queue) - 1
    least_gain = LEAST_GAIN / 16 * costs.largest[shot]
    queued = reached = _queue_negative_arcs(tables, row)
    done = 0
    while done < queued:
        arc = tables.queue[done & ring] + 0
        done += 1
        if tables.arcs[tables.arcs[arc].before].queued:
            # It is about to get shorter, so it waits.
            tables.queue[queued & ring] = arc
            queued += 1
            continue
        tables.arcs[arc].queued = False
        node = tables.ends[arc ^ 1]
        for place in range(tables.first_exit[node], tables.first_exit[node + 1]):
            onward = tables.exits[place] + 0
            walk, length = tables.arcs[onward], tables.arcs[arc].length + row[onward >> 1]
            if length + least_gain < walk.length and onward != arc ^ 1:
                if walk.length == 0:
                    tables.reached[reached] = onward
                    reached += 1
                if walk.sequels and _comes_after(tables, arc, onward):
                    _penalise(tables, costs, shot, onward, arc)
                    length = min(walk.length, tables.arcs[arc].length + row[onward >> 1])
                else:
                    _set_before(tables, onward, arc)
                walk.length = length
                if not walk.queued:
                    walk.queued = True
                    tables.queue[queued & ring] = onward
                    queued += 1
    for arc in tables.reached[:reached]:
        tables.arcs[arc].length = 0
        _set_before(tables, arc, _NO_ARC)


@kernel
def fill_costs(tables: BarbellTables, costs: Costs) -> None:
    """From `weights` and `chosen`."""
    for shot in range(len(costs.chosen)):
        weights, chosen = costs.weights[min(shot, len(costs.weights) - 1)], costs.chosen[shot]
        row = costs.penalised[shot]
        for edge in range(len(chosen)):
            row[edge] = -weights[edge] if chosen[edge] else weights[edge]
        largest = splat(1e-30)
        for vector in range(len(row) // LANES):
            size = absolute(load(row, vector))
            largest = maximum(where(size < math.inf, size, 0.0), largest)
        costs.largest[shot] = -smallest(0.0 - largest)
        costs.ties[shot] = _TIE * costs.largest[shot]
        _penalise_barbells(tables, costs, shot)
