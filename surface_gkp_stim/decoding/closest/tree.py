"""The candidates of a beam between blocks: the *nodes* of a tree, each with one block of innovations.

Those of a block are kept in the order of their parents. Candidates mostly share their older ancestors, and
what an ancestor predicts of the next block is worked out once for all of them.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.compiled.lanes import LANES, Lanes, aligned_zeros, intrinsic, load, splat, store
from surface_gkp_stim.decoding.closest.basis import Basis
from surface_gkp_stim.inputs import Array

_Quarter = tuple[Lanes, Lanes, Lanes, Lanes]  # Of the rows of a tile.


class Tree(NamedTuple):
    # Per node. The first are the roots, one for each search.
    values: Array  # Innovations, less the reference.
    starts: Array  # The next block's forms, less what this node and its ancestors predict.
    parents: Array
    hashes: Array  # Of its whole numbers.
    # The *lineage* lists the latest nodes, then their parents, and so on.
    lineage: Array
    links: Array  # The place of each one's parent in it.
    generations: Array  # Where those of each lag end.
    sums: Array  # What each one and its ancestors predict of the next block, negated.
    keys: Array  # A hash of their whole numbers, as far back as later forms remember.


def new_tree(blocks: int, slots: int, depth: int) -> Tree:
    nodes = (blocks + 1) * slots
    places = (depth + 2) * slots
    return Tree(
        values=aligned_zeros(nodes, LANES),
        starts=aligned_zeros(nodes, LANES),
        parents=np.zeros(nodes, np.uint32),
        hashes=np.zeros(nodes, np.uint32),
        lineage=np.zeros(places, np.uint32),
        links=np.zeros(places, np.uint32),
        generations=np.zeros(depth + 3, np.uint32),
        sums=aligned_zeros(places, LANES),
        keys=np.zeros(places, np.uint32),
    )


@intrinsic
def _prefetch_tile(typing: Any, tiles: Any, tile: Any) -> Any:
    """Starts to bring a tile into the cache. One past the end of the array does no harm."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        word = ir.IntType(32)
        row_pointer = ir.VectorType(ir.FloatType(), LANES).as_pointer()
        rows = builder.bitcast(context.make_array(tiles)(context, builder, values[0]).data, row_pointer)
        first = builder.gep(rows, [builder.mul(values[1], values[1].type(LANES))])
        kind = ir.FunctionType(ir.VoidType(), [row_pointer, word, word, word])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read, keep_close, as_data = word(0), word(3), word(1)
        for row in range(LANES):
            builder.call(prefetch, [builder.gep(first, [word(row)]), to_read, keep_close, as_data])

    return types.void(tiles, types.int64), emit


@inlined
def _trace_lineage(tree: Tree, first: int, count: int, depth: int) -> None:
    """Goes `depth` blocks back. All nodes of that lag are linked to one more place, at the end."""
    for leaf in range(count):
        tree.lineage[leaf] = first + leaf
    last = count - 1  # The place that was filled last.
    tree.generations[1] = count
    for lag in range(1, depth):
        previous = -1
        for place in range(tree.generations[lag - 1], tree.generations[lag]):
            parent = int(tree.parents[tree.lineage[place]])
            last += parent != previous
            previous = parent
            tree.lineage[np.uint64(last)] = parent
            tree.links[place] = last
        tree.generations[lag + 1] = last + 1
    for place in range(tree.generations[depth - 1], tree.generations[depth]):
        tree.links[place] = last + 1


@inlined
def _quarter(tiles: Array, row: int) -> _Quarter:
    return load(tiles, row), load(tiles, row + 1), load(tiles, row + 2), load(tiles, row + 3)


@inlined
def _less(total: Lanes, rows: _Quarter, values: Array, j: int) -> Lanes:
    total -= rows[0] * values[j]
    total -= rows[1] * values[j + 1]
    total -= rows[2] * values[j + 2]
    return total - rows[3] * values[j + 3]


@inlined
def _subtract_tile(tree: Tree, tiles: Array, tile: int, lag: int, remembered: int) -> None:
    """The tile stays in registers for the whole generation."""
    row = tile * LANES
    a, b = _quarter(tiles, row), _quarter(tiles, row + 4)
    c, d = _quarter(tiles, row + 8), _quarter(tiles, row + 12)
    for place in range(tree.generations[lag - 1], tree.generations[lag]):
        node, link = tree.lineage[place], tree.links[place]
        own = tree.values[node]
        # Two sums, so that each waits only half as long.
        early = _less(_less(load(tree.sums, link), a, own, 0), b, own, 4)
        late = _less(_less(splat(0.0), c, own, 8), d, own, 12)
        store(tree.sums, place, early + late)
        tree.keys[place] = tree.keys[link] + tree.hashes[node] * remembered


@inlined
def _pass_on(tree: Tree, lag: int, remembered: int) -> None:
    for place in range(tree.generations[lag - 1], tree.generations[lag]):
        link = tree.links[place]
        store(tree.sums, place, load(tree.sums, link))
        tree.keys[place] = tree.keys[link] + tree.hashes[tree.lineage[place]] * remembered


@routine
def predict_block(tree: Tree, basis: Basis, block: int, first: int, count: int, age: int) -> None:
    """Fills the first `count` of `sums` and `keys`, for the nodes from `first`, which are `age` deep."""
    first_tile = basis.first_tile[block]
    own_tiles = basis.first_tile[block + 1] - first_tile
    tile = first_tile + own_tiles - 1
    while tile >= first_tile and basis.lags[tile] > age:
        tile -= 1
    memory = min(basis.memory[block], age)
    depth = max(1, memory, basis.lags[tile] if tile >= first_tile else 0)
    _trace_lineage(tree, first, count, depth)
    store(tree.sums, tree.generations[depth], 0.0)
    tree.keys[tree.generations[depth]] = 0
    for lag in range(depth, 0, -1):
        remembered = np.int64(lag <= memory)
        if tile >= first_tile and basis.lags[tile] == lag:
            _prefetch_tile(basis.tiles, tile + own_tiles)  # The next block's, which is far out in memory.
            _subtract_tile(tree, basis.tiles, tile, lag, remembered)
            tile -= 1
        else:
            _pass_on(tree, lag, remembered)
