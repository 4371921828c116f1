"""One beam search through a basis, for the whole numbers to add to a point's forms.

It may cover only some blocks. It then works relative to the point's own innovations, so that earlier blocks
drop out.

Within a block of LANES forms, the candidates lie across vector lanes, and a dead one has infinite cost.
Between blocks they are *nodes* of a tree, kept in the tree's order so that neighbours share their ancestors.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.compiled.lane_math import minimum
from surface_gkp_stim.compiled.lanes import (
    LANES,
    absolute,
    aligned_zeros,
    count_lanes,
    lane_bits,
    load,
    lowest_bit,
    nearest,
    padded,
    smallest,
    splat,
    store,
    to_integer,
    transpose_tile,
    where,
)
from surface_gkp_stim.decoding.closest.basis import Basis, tile_product
from surface_gkp_stim.inputs import Array

_INFINITY = np.float32(math.inf)
_NARROWING, _WIDENING = np.float32(0.93), np.float32(1.04)


class Beam(NamedTuple):
    # Per candidate.
    values: Array  # [group, k, lane]: innovations so far, then forms less what earlier blocks predict.
    costs: Array
    second_costs: Array  # If it took the other neighbouring whole number.
    hashes: Array  # Of all its whole numbers.
    origins: Array  # Its node at the start of the block.
    by_candidate: Array  # `values`, transposed.
    ranks: Array
    # Per node.
    node_values: Array  # Innovations, less the reference.
    node_starts: Array  # The values that its candidate starts the next block with.
    parents: Array
    node_hashes: Array
    node_costs: Array  # Only of the latest block.
    # Per lag or tile, of the node in hand.
    ancestors: Array
    partial_sums: Array
    twins: Array  # A hash table of (key, candidate).
    # Per form.
    multipliers: Array
    forms: Array  # In: of the point that the search starts from, less what the reference predicts.
    reference: Array  # In: zero, or that point's innovations.
    free: Array  # In: whether the whole number may be other than zero.
    innovations: Array  # Out: of the best candidate.
    wholes: Array  # Added to: the best candidate's step, in the echelon's forms.


def new_beam(num_columns: int, width: int) -> Beam:
    blocks, slots = padded(num_columns) // LANES, padded(width)
    nodes = 1 + (blocks + 1) * slots
    return Beam(
        values=aligned_zeros(slots // LANES, LANES, LANES),
        costs=aligned_zeros(slots),
        second_costs=aligned_zeros(slots),
        hashes=aligned_zeros(slots, dtype=np.uint32),
        origins=np.zeros(slots, np.int32),
        by_candidate=aligned_zeros(slots, LANES),
        ranks=np.zeros(slots + 1, np.int32),
        node_values=aligned_zeros(nodes, LANES),
        node_starts=aligned_zeros(nodes, LANES),
        parents=np.zeros(nodes, np.int32),
        node_hashes=np.zeros(nodes, np.uint32),
        node_costs=np.zeros(slots, np.float32),
        ancestors=np.zeros(blocks + 2, np.int32),
        partial_sums=aligned_zeros(blocks + 2, LANES),
        twins=np.zeros((8 * slots, 2), np.int64),
        multipliers=np.random.default_rng(0).integers(1 << 32, size=blocks * LANES, dtype=np.uint32) | 1,
        forms=aligned_zeros(blocks, LANES),
        reference=aligned_zeros(blocks, LANES),
        free=np.zeros(blocks * LANES, np.bool_),
        innovations=aligned_zeros(blocks, LANES),
        wholes=np.zeros(num_columns, np.int32),
    )


@inlined
def _trace_ancestors(b: Beam, node: int, depth: int) -> int:
    """Updates `ancestors`, and returns how many lags differ from those of the node before."""
    lag = 0
    while lag <= depth and b.ancestors[lag + 1] != node:
        lag += 1
        b.ancestors[lag], node = node, b.parents[node]
    return lag


@inlined
def _open_block(b: Beam, basis: Basis, block: int, first: int, count: int) -> int:
    """Makes candidates of `count` nodes, and returns how many there are.

    Two whose whole numbers agree as far back as the future looks have the same future, so the worse is
    dropped.
    """
    first_tile, tiles = (
        basis.first_tile[block],
        basis.first_tile[block + 1] - basis.first_tile[block],
    )
    memory = basis.memory[block]
    depth = max(memory, basis.lags[first_tile + tiles - 1] if tiles else 0)
    for lag in range(depth + 2):
        b.ancestors[lag] = -1
    size = 2
    while size < 4 * count:
        size *= 2
    for slot in range(size):
        b.twins[slot, 0] = -1
    store(b.partial_sums, tiles, load(b.forms, block))
    made, stale = 0, 0
    for node in range(first, first + count):
        stale = max(stale, _trace_ancestors(b, node, depth))
        key: Any = np.int64(np.uint32(b.node_hashes[node] - b.node_hashes[b.ancestors[memory + 1]]))
        cost, slot = b.node_costs[node - first], key >> 8 & (size - 1)
        while b.twins[slot, 0] != key and b.twins[slot, 0] != -1:
            slot = (slot + 1) & (size - 1)
        if b.twins[slot, 0] == -1:
            b.twins[slot, 0], b.twins[slot, 1] = key, made
            made += 1
        elif cost >= b.costs[b.twins[slot, 1]]:
            continue
        tile = 0
        while tile < tiles and basis.lags[first_tile + tile] <= stale:
            tile += 1
        total, stale = load(b.partial_sums, tile), 0
        while tile:
            tile -= 1
            total -= tile_product(
                basis.tiles, first_tile + tile, b.node_values[b.ancestors[basis.lags[first_tile + tile]]]
            )
            store(b.partial_sums, tile, total)
        candidate = b.twins[slot, 1]
        store(b.by_candidate, candidate, total)
        store(b.node_starts, node, total)
        b.costs[candidate], b.hashes[candidate], b.origins[candidate] = (
            cost,
            b.node_hashes[node],
            node - first,
        )
    groups = (made + LANES - 1) // LANES
    for candidate in range(made, groups * LANES):
        b.costs[candidate] = _INFINITY
        store(b.by_candidate, candidate, 0.0)
    for group in range(groups):
        transpose_tile(b.by_candidate, group * LANES, b.values, group * LANES, 1)
    return groups


@inlined
def _close_block(b: Beam, block: int, groups: int, first: int, count: int, best: float) -> int:
    """Makes nodes of the live candidates, after the `count` at `first`, and returns how many."""
    for rank in range(count + 1):
        b.ranks[rank] = 0
    for group in range(groups):
        transpose_tile(b.values, group * LANES, b.by_candidate, group * LANES, 1)
        live = lane_bits(load(b.costs, group) < _INFINITY)
        while live:
            b.ranks[b.origins[group * LANES + lowest_bit(live)] + 1] += 1
            live &= live - 1
    for rank in range(count):
        b.ranks[rank + 1] += b.ranks[rank]
    for group in range(groups):
        live = lane_bits(load(b.costs, group) < _INFINITY)
        while live:
            candidate = group * LANES + lowest_bit(live)
            live &= live - 1
            rank = b.ranks[b.origins[candidate]]
            b.ranks[b.origins[candidate]] += 1
            node = first + count + rank
            store(b.node_values, node, load(b.by_candidate, candidate) - load(b.reference, block))
            b.parents[node], b.node_hashes[node] = first + b.origins[candidate], b.hashes[candidate]
            b.node_costs[rank] = b.costs[candidate] - best
    return b.ranks[count]


@inlined
def _take_nearest(b: Beam, basis: Basis, block: int, k: int, groups: int) -> float:
    """Gives each candidate the nearest whole number for form k, and returns the least cost."""
    form, best = block * LANES + k, splat(math.inf)
    within, cost, free = basis.within[block], basis.costs[form], b.free[form]
    for group in range(groups):
        row = group * LANES
        value = load(b.values, row + k)
        for j in range(k):
            value -= load(b.values, row + j) * within[j, k]
        if free:
            whole = nearest(value)
            value -= whole
            store(b.hashes, group, load(b.hashes, group) + to_integer(whole) * b.multipliers[form])
        total = load(b.costs, group) + value * value * cost
        store(b.values, row + k, value)
        store(b.costs, group, total)
        store(
            b.second_costs, group, total + (1.0 - 2.0 * absolute(value)) * cost if free else splat(math.inf)
        )
        best = minimum(best, total)
    return smallest(best)


@inlined
def _count_within(b: Beam, groups: int, limit: float) -> int:
    count = 0
    for group in range(groups):
        count += count_lanes(load(b.costs, group) < limit) + count_lanes(load(b.second_costs, group) < limit)
    return count


@inlined
def _branch(b: Beam, form: int, groups: int, limit: float, room: int) -> int:
    """Drops the candidates past `limit`, and fills their lanes with second choices. Returns the groups in
    use."""
    k, used, target, vacant = form % LANES, groups, -1, 0
    for group in range(groups):
        costs = load(b.costs, group)
        store(b.costs, group, where(costs < limit, costs, math.inf))
    for group in range(groups):
        chosen = lane_bits(load(b.second_costs, group) < limit)
        while chosen:
            while not vacant:
                target += 1
                if target == room:
                    return used
                if target == used:
                    store(b.costs, target, math.inf)
                    used += 1
                vacant = lane_bits(load(b.costs, target) < _INFINITY) ^ ((1 << LANES) - 1)
            lane, new_lane = lowest_bit(chosen), lowest_bit(vacant)
            chosen, vacant = chosen & (chosen - 1), vacant & (vacant - 1)
            source, copy = b.values[group], b.values[target]
            for j in range(LANES):
                copy[j, new_lane] = source[j, lane]
            old, new = group * LANES + lane, target * LANES + new_lane
            side = 1 if source[k, lane] > 0 else -1
            copy[k, new_lane] -= np.float32(side)
            b.costs[new], b.origins[new] = b.second_costs[old], b.origins[old]
            b.hashes[new] = b.hashes[old] + side * b.multipliers[form]
    return used


@inlined
def _read_back(b: Beam, basis: Basis, node: int, start: int, stop: int) -> None:
    rows = basis.unreduce
    for block in range(stop - 1, start - 1, -1):
        store(b.innovations, block, load(b.node_values, node) + load(b.reference, block))
        node = b.parents[node]
        wholes = nearest(tile_product(basis.within, block, b.innovations[block]) - load(b.node_starts, node))
        store(b.partial_sums, 0, wholes)
        moved = lane_bits(absolute(wholes) > 0.5)
        while moved:
            k = lowest_bit(moved)
            moved &= moved - 1
            for entry in range(rows.starts[block * LANES + k], rows.starts[block * LANES + k + 1]):
                b.wholes[rows.columns[entry]] += np.int32(rows.values[entry] * b.partial_sums[0, k])


@routine
def search(b: Beam, basis: Basis, start: int, stop: int, width: int, slack: float) -> bool:
    """Keeps up to `width` candidates within `slack` nats of the best. Returns whether there were ever
    more."""
    first, count, gap, crowded = 0, 1, np.float32(slack), False
    b.node_costs[0] = 0
    for block in range(start, stop):
        groups, best = _open_block(b, basis, block, first, count), np.float32(0)
        for k in range(LANES):
            best = _take_nearest(b, basis, block, k, groups)
            gap = min(np.float32(slack), gap * _WIDENING)
            if 2 * groups * LANES > width:
                # Exact ties cannot be parted, and are left to the lack of room.
                while gap > 1e-3 and _count_within(b, groups, best + gap) > width:
                    gap, crowded = gap * _NARROWING, True
            limit = max(best + gap, best * np.float32(1 + 1e-6))
            groups = _branch(b, block * LANES + k, groups, limit, (width + LANES - 1) // LANES)
        first, count = first + count, _close_block(b, block, groups, first, count, best)
    winner = 0
    for rank in range(count):
        winner = rank if b.node_costs[rank] < b.node_costs[winner] else winner
    _read_back(b, basis, first + winner, start, stop)
    return crowded
