"""A beam search through a basis, for the whole numbers to add to a point's forms.

It may cover only some blocks. It then works relative to the point's own innovations, so that earlier blocks
drop out. Its candidates are those of `candidates.py` within a block, and the nodes of `tree.py` between two.

A *team* of narrow searches runs side by side, each on its own shot. They share only the reading of the basis,
and the processor works on one while another waits.
"""

from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.compiled.lane_math import minimum
from surface_gkp_stim.compiled.lanes import (
    LANES,
    aligned_zeros,
    lane_bits,
    load,
    nearest,
    padded,
    smallest,
    splat,
    store,
    to_bits,
    to_integer,
    transpose_tile,
    where,
)
from surface_gkp_stim.decoding.closest.basis import Basis, add_wholes, tile_product
from surface_gkp_stim.decoding.closest.candidates import (
    COST,
    DEAD,
    HASH,
    NARROW,
    ORIGIN,
    ROWS,
    TEAM,
    Candidates,
    cross_block,
    least_dropped,
    new_candidates,
)
from surface_gkp_stim.decoding.closest.tree import Tree, new_tree, predict_block
from surface_gkp_stim.inputs import Array

_BRANCHING = 1.5  # A block gets so many times the room that the leaves fill, and no more than the width.
_TWIN_SLOTS = 16  # Per leaf. A nearly empty table makes the first probe predictable.


class Beam(NamedTuple):
    candidates: Candidates
    tree: Tree
    # Per candidate of one search.
    by_candidate: Array  # The rows of its forms, transposed.
    hashes: Array
    origins: Array
    costs: Array
    living: Array
    # Per *leaf*, which is a node of the latest block.
    leaf_costs: Array  # Less the least of its search.
    ranks: Array
    twins: Array  # A hash table of leaves, which finds those with the same future.
    # Per search.
    first_leaf: Array
    floors: Array  # The least cost so far.
    winners: Array
    # Per block.
    reference: Array  # In: zero, or the innovations of the point that the search starts from.
    free: Array  # In: a bit for each form whose whole number may be other than zero.
    known_costs: Array  # In: of the best point known, up to the end of the block.
    slacks: Array  # In: how far a candidate may then lie behind both that point and the best candidate.
    # Per search and block.
    forms: Array  # In: of the point that the search starts from, less what the reference predicts.
    innovations: Array  # Out: of the best candidate.
    dropped: Array  # Out: per form, the least cost of a candidate that was dropped.
    doubts: Array  # Filled afterwards, by `doubt.py`.
    wholes: Array  # Added to: [form of the echelon, search], the best candidate's step.


def new_beam(bases: tuple[Basis, ...], width: int) -> Beam:
    blocks = len(bases[0].within)
    depth = max(max(basis.reach.max(), basis.memory.max()) for basis in bases)
    slots = max(padded(width), TEAM * NARROW)
    return Beam(
        candidates=new_candidates(blocks * LANES, slots),
        tree=new_tree(blocks, slots, int(depth)),
        by_candidate=aligned_zeros(slots, LANES),
        hashes=aligned_zeros(slots, dtype=np.uint32),
        origins=aligned_zeros(slots, dtype=np.uint32),
        costs=aligned_zeros(slots),
        living=np.zeros(slots + 1, np.uint32),
        leaf_costs=np.zeros(slots, np.float32),
        ranks=np.zeros(slots, np.uint32),
        twins=np.zeros(2 * _TWIN_SLOTS * slots, np.int32),
        first_leaf=np.zeros(TEAM + 1, np.uint32),
        floors=np.zeros(TEAM),
        winners=np.zeros(TEAM, np.uint32),
        reference=aligned_zeros(blocks, LANES),
        free=np.zeros(blocks, np.int64),
        known_costs=np.zeros(blocks),
        slacks=np.zeros(blocks),
        forms=aligned_zeros(TEAM, blocks, LANES),
        innovations=aligned_zeros(TEAM, blocks, LANES),
        dropped=aligned_zeros(TEAM, blocks, LANES),
        doubts=np.zeros((TEAM, blocks)),
        wholes=aligned_zeros(len(bases[0].echelon.order), TEAM, dtype=np.uint32),
    )


@inlined
def _leaves(beam: Beam, search: int) -> range:
    return range(beam.first_leaf[search], beam.first_leaf[search + 1])


@routine
def _drop_twins(beam: Beam, search: int) -> None:
    """Of leaves with the same whole numbers as far back as later forms remember, only the cheapest lives."""
    keys = beam.tree.keys
    size = _TWIN_SLOTS * NARROW
    while size < _TWIN_SLOTS * len(_leaves(beam, search)):
        size *= 2
    for slot in range(size):
        beam.twins[slot] = -1
    for leaf in _leaves(beam, search):
        slot = int(keys[leaf]) >> 8 & (size - 1)
        while beam.twins[slot] >= 0 and keys[beam.twins[slot]] != keys[leaf]:
            slot = (slot + 1) & (size - 1)
        twin = beam.twins[slot]
        if twin >= 0 and beam.leaf_costs[twin] <= beam.leaf_costs[leaf]:
            beam.leaf_costs[leaf] = DEAD
            continue
        if twin >= 0:
            beam.leaf_costs[twin] = DEAD
        beam.twins[slot] = leaf


@routine
def _deal(beam: Beam, search: int, block: int, first: int, groups: int) -> None:
    """Makes candidates of a search's leaves. They go to its groups in turn, so that those are alike."""
    rows = beam.candidates.rows[search * groups :]
    forms = load(beam.forms[search], block)
    for group in range(groups):
        store(rows, group * ROWS + COST, DEAD)
        store(rows, group * ROWS + HASH, 0.0)
        for lane in range(LANES):
            store(beam.by_candidate, group * LANES + lane, 0.0)
    group = lane = 0
    for leaf in _leaves(beam, search):
        values = forms + load(beam.tree.sums, leaf)
        store(beam.tree.starts, first + leaf, values)
        store(beam.by_candidate, group * LANES + lane, values)
        rows[np.uint64(group), COST, np.uint64(lane)] = beam.leaf_costs[leaf]
        rows[np.uint64(group), ORIGIN, np.uint64(lane)] = leaf
        is_last = group + 1 == groups
        group = (group + 1) * (not is_last)
        lane += is_last
    for group in range(groups):
        transpose_tile(beam.by_candidate, group * LANES, rows, group * ROWS, 1)


@routine
def _list_living(beam: Beam, search: int, block: int, source: int, groups: int) -> int:
    """Unpacks a search's groups, which start at `source`, and counts the candidates that go on."""
    rows = beam.candidates.rows
    least = splat(DEAD)
    for group in range(source, source + groups):
        least = minimum(least, load(rows, group * ROWS + COST))
    best = smallest(least)
    floor = beam.floors[search]
    beam.floors[search] += best
    slack = beam.slacks[block] + max(0.0, beam.known_costs[block] - beam.floors[search])
    dropped = least_dropped(beam.candidates, search)
    count = 0
    for group in range(groups):
        row = (source + group) * ROWS
        costs = load(rows, row + COST) - best
        transpose_tile(rows, row, beam.by_candidate, group * LANES, 1)
        store(beam.costs, group, costs)
        store(beam.hashes, group, to_bits(load(rows, row + HASH)))
        store(beam.origins, group, to_integer(load(rows, row + ORIGIN)))
        dropped = minimum(dropped, splat(best + smallest(where(costs < slack, DEAD, costs))))
        live = lane_bits(costs < slack)
        for lane in range(LANES):
            beam.living[np.uint64(count)] = group * LANES + lane
            count += live >> lane & 1
    store(beam.dropped[search], block, dropped + floor)
    return count


@routine
def _make_leaves(beam: Beam, search: int, block: int, first: int, end: int, made: int, living: int) -> None:
    """The old leaves are the nodes from `first` to `end`, and `made` new ones follow. A counting sort by
    parent puts a search's living candidates after those."""
    tree = beam.tree
    for leaf in _leaves(beam, search):
        beam.ranks[leaf] = 0
    for index in range(living):
        beam.ranks[beam.origins[beam.living[index]]] += 1
    for leaf in _leaves(beam, search):
        made, beam.ranks[leaf] = made + beam.ranks[leaf], made
    reference = load(beam.reference, block)
    for index in range(living):
        candidate = beam.living[index]
        origin = beam.origins[candidate]
        rank = beam.ranks[origin]
        beam.ranks[origin] = rank + 1
        node = np.uint64(end + rank)
        store(tree.values, node, load(beam.by_candidate, candidate) - reference)
        tree.parents[node] = first + origin
        tree.hashes[node] = beam.hashes[candidate]
        beam.leaf_costs[rank] = beam.costs[candidate]


@routine
def _read_back(beam: Beam, basis: Basis, searches: int, first: int, start: int, stop: int) -> None:
    """Follows the best leaf of each search to its root, and fills `innovations` and `wholes`."""
    tree = beam.tree
    wholes = beam.by_candidate
    for search in range(searches):
        for leaf in _leaves(beam, search):
            if beam.leaf_costs[leaf] == 0:
                beam.winners[search] = first + leaf
    for block in range(stop - 1, start - 1, -1):
        for search in range(searches):
            node = beam.winners[search]
            beam.winners[search] = tree.parents[node]
            store(beam.innovations[search], block, load(tree.values, node) + load(beam.reference, block))
            forms = tile_product(basis.within, block, beam.innovations[search, block])
            store(wholes, search, nearest(forms - load(tree.starts, tree.parents[node])))
        transpose_tile(wholes, 0, wholes, 0, 1)
        add_wholes(basis, block, wholes, beam.wholes)


@routine
def beam_search(beam: Beam, basis: Basis, searches: int, start: int, stop: int, width: int) -> None:
    """Each search keeps up to `width` candidates. That must be NARROW or less if there are several."""
    first, count = 0, searches  # The leaves, among the nodes.
    for search in range(searches):
        beam.first_leaf[search + 1] = search + 1
        beam.leaf_costs[search] = beam.floors[search] = 0
    for block in range(start, stop):
        predict_block(beam.tree, basis, block, first, count, block - start)
        room = count + LANES - 1
        if beam.free[block]:
            room = int(_BRANCHING * (count + LANES))
        groups = max(1, min(room, width) // LANES)
        for search in range(searches):
            _drop_twins(beam, search)
            _deal(beam, search, block, first, groups)
        source = cross_block(beam.candidates, basis, block, beam.free[block], searches, groups, width)
        made = 0
        for search in range(searches):
            living = _list_living(beam, search, block, source + search * groups, groups)
            _make_leaves(beam, search, block, first, first + count, made, living)
            beam.first_leaf[search] = made
            made += living
        beam.first_leaf[searches] = made
        first, count = first + count, made
    _read_back(beam, basis, searches, first, start, stop)
