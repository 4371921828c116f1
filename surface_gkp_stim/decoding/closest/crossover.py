"""Takes the best of two explanations of a shot, place by place.

Their difference falls into *clusters* that share no check and no noise. Each cluster is a lattice vector of
its own, so it can be taken or left alone, and the exact density decides which.
"""

from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.compiled.lanes import LANES, absolute, aligned_zeros, lane_bits, load, padded, store
from surface_gkp_stim.compiled.sparse import Rows, entries_of
from surface_gkp_stim.decoding.closest.basis import Basis, to_innovations
from surface_gkp_stim.inputs import Array

# An innovation that changes by less than this, in units of the lattice, has stopped changing.
_SETTLED = 2e-3


class Incumbent(NamedTuple):
    """The likeliest explanation so far."""

    point: Array
    innovations: Array  # In each direction's basis.
    # Scratch.
    changes: Array  # To the innovations. All zero between uses.
    cluster: Array
    visited: Array


def new_incumbent(num_columns: int) -> Incumbent:
    blocks = padded(num_columns) // LANES
    return Incumbent(
        point=np.zeros(num_columns, np.int32),
        innovations=aligned_zeros(2, blocks, LANES),
        changes=aligned_zeros(blocks, LANES),
        cluster=np.zeros(num_columns, np.int32),
        visited=np.zeros(num_columns, np.bool_),
    )


@inlined
def gather_cluster(best: Incumbent, neighbours: Rows, step: Array, start: int) -> int:
    """Lists in `cluster`, and counts, the columns where `step` is not zero that are linked to `start`."""
    best.cluster[0] = start
    best.visited[start] = True
    done, size = 0, 1
    while done < size:
        column = best.cluster[done]
        done += 1
        for entry in entries_of(neighbours, column):
            other = neighbours.columns[entry]
            if step[other] and not best.visited[other]:
                best.cluster[size] = other
                best.visited[other] = True
                size += 1
    return size


@routine
def _find_changes(best: Incumbent, basis: Basis, step: Array, columns: Array) -> tuple[int, int]:
    """Fills `changes` for `step` on these columns. Returns the first block that it touches, and the end."""
    first, last = len(best.changes), 0
    for column in columns:
        for entry in entries_of(basis.uses, column):
            block = int(basis.uses.columns[entry] // LANES)
            best.changes[block, basis.uses.columns[entry] % LANES] += basis.uses.values[entry] * step[column]
            first, last = min(first, block), max(last, block)
    block = first
    while block < len(best.changes) and block - basis.reach[block] <= last:
        to_innovations(basis, block, best.changes, first)
        if lane_bits(absolute(load(best.changes, block)) > _SETTLED):
            last = max(last, block)
        block += 1
    return first, block


@routine
def _use_changes(best: Incumbent, direction: int, first: int, stop: int, times: float) -> None:
    innovations = best.innovations[direction]
    for block in range(first, stop):
        store(innovations, block, load(innovations, block) + load(best.changes, block) * times)
        store(best.changes, block, 0.0)


@inlined
def _price_changes(best: Incumbent, basis: Basis, first: int, stop: int) -> float:
    rise = 0.0
    for block in range(first, stop):
        for k in range(LANES):
            change = best.changes[block, k]
            rise += basis.costs[block * LANES + k] * change * (change + 2 * best.innovations[0, block, k])
    return rise


@inlined
def price(best: Incumbent, forward: Basis, step: Array, columns: Array) -> float:
    """The nats that `step`, on these columns, would add to the cost."""
    first, stop = _find_changes(best, forward, step, columns)
    rise = _price_changes(best, forward, first, stop)
    _use_changes(best, 0, first, stop, 0.0)
    return rise


@routine
def take_if_likelier(best: Incumbent, bases: tuple[Basis, ...], step: Array, columns: Array) -> float:
    """Adds `step`, on these columns, if that lowers the cost. Returns the change in nats either way."""
    first, stop = _find_changes(best, bases[0], step, columns)
    rise = _price_changes(best, bases[0], first, stop)
    _use_changes(best, 0, first, stop, 1.0 if rise < 0 else 0.0)
    if rise < 0:
        first, stop = _find_changes(best, bases[1], step, columns)
        _use_changes(best, 1, first, stop, 1.0)
        for column in columns:
            best.point[column] += step[column]
    return rise
