"""Searches for a better point than the incumbent, everywhere or only near its unconfirmed columns.

A column is *unconfirmed* for a direction until its own search finds the likeliest explanation known there.
"""

import math

import numpy as np

from surface_gkp_stim.compiled.jit import routine
from surface_gkp_stim.compiled.lanes import LANES, load, store
from surface_gkp_stim.compiled.sparse import entries_of
from surface_gkp_stim.decoding.closest.basis import Basis, tile_product
from surface_gkp_stim.decoding.closest.beam import Beam, beam_search
from surface_gkp_stim.decoding.closest.crossover import gather_cluster, take_if_likelier
from surface_gkp_stim.decoding.closest.doubt import find_doubt, set_slacks, usual_cost
from surface_gkp_stim.decoding.closest.echelon import steps_from_forms
from surface_gkp_stim.decoding.closest.state import SearchState, flips_observable
from surface_gkp_stim.inputs import Array

_TIE_SIZE = 4  # Two explanations are a harmless tie if they differ in so few columns,
_TIE_COST = 2.0  # and by so few nats.
# How far to search on either side of a doubtful block, as shares of the blocks that it remembers.
_BEFORE_DOUBT = 0.3
_AFTER_DOUBT = 0.5


@routine
def _free_blocks(beam: Beam, start: int, stop: int) -> None:
    """All their forms, except those that only fill up the last block."""
    for block in range(max(start, 0), min(stop, len(beam.free))):
        beam.free[block] = (1 << min(LANES, len(beam.wholes) - block * LANES)) - 1


@routine
def free_all(beam: Beam) -> None:
    _free_blocks(beam, np.int64(0), len(beam.free))


@routine
def free_near(state: SearchState, basis: Basis, columns: Array, links: int) -> None:
    """Frees the forms that touch a column within `links` of these. The rest keep the incumbent's values."""
    reached = state.best.visited
    queue = state.best.cluster
    done = size = 0
    for column in range(len(columns)):
        reached[column] = columns[column]
        if columns[column]:
            queue[size] = column
            size += 1
    for _ in range(links):
        frontier = queue[done:size]
        done = size
        for column in frontier:
            for entry in entries_of(state.neighbours, column):
                other = state.neighbours.columns[entry]
                if not reached[other]:
                    reached[other] = True
                    queue[size] = other
                    size += 1
    state.beam.free[:] = 0
    for column in queue[:size]:
        for entry in entries_of(basis.uses, column):
            form = basis.uses.columns[entry]
            state.beam.free[form // LANES] |= 1 << form % LANES


@routine
def free_doubtful(beam: Beam, basis: Basis, member: int, most_doubt: float) -> None:
    """Also frees the blocks around those in which a member of the team left more doubt than this."""
    for block in range(len(beam.free)):
        if beam.doubts[member, block] > most_doubt:
            memory = basis.memory[block] + 1
            before, after = np.int64(_BEFORE_DOUBT * memory), np.int64(_AFTER_DOUBT * memory)
            _free_blocks(beam, block - before, block + 1 + after)


@routine
def take_step(state: SearchState, steps: Array, member: int) -> bool:
    """Copies one lane to `step`, and returns whether it moves at all."""
    moves = False
    for column in range(len(state.step)):
        state.step[column] = steps[column, member]
        moves |= state.step[column] != 0
    return moves


@routine
def merge_step(state: SearchState, direction: int) -> float:
    """Merges `step` into the incumbent, and returns the gain. The direction that loses a cluster has
    yet to confirm it."""
    gain = 0.0
    state.unconfirmed[direction, :] = False
    state.best.visited[:] = False
    for start in range(len(state.step)):
        if state.step[start] and not state.best.visited[start]:
            cluster = state.best.cluster[: gather_cluster(state.best, state.neighbours, state.step, start)]
            rise = take_if_likelier(state.best, state.bases, state.step, cluster)
            gain -= min(rise, 0.0)
            flipped = flips_observable(state, cluster)
            for column in cluster:
                state.logical[column] |= flipped
            if len(cluster) > _TIE_SIZE or abs(rise) > _TIE_COST:
                for column in cluster:
                    state.unconfirmed[direction ^ (rise < 0), column] = True
    return gain


@routine
def search_free_forms(state: SearchState, direction: int, width: int) -> tuple[float, float]:
    """Searches each stretch of free forms, and goes on until later forms no longer depend on it.

    Returns the gain and the doubt.
    """
    beam = state.beam
    basis = state.bases[direction]
    innovations = state.best.innovations[direction]
    usual = usual_cost(basis, innovations)
    beam.wholes[:] = 0
    start, last = -1, 0  # The blocks of the stretch in hand, if there is one.
    doubt = -math.inf
    for block in range(len(innovations) + 1):
        if start >= 0 and (block == len(innovations) or block - basis.reach[block] > last):
            set_slacks(beam, basis, innovations, usual, start, block)
            beam_search(beam, basis, np.int64(1), start, block, width)
            doubt = max(doubt, find_doubt(beam, basis, np.int64(0), usual, start, block))
            start = -1
        if block < len(innovations):
            if beam.free[block]:
                start = block if start < 0 else start
                last = block
            if start >= 0:
                store(beam.reference, block, load(innovations, block))
                store(beam.forms, block, tile_product(basis.within, block, innovations[block]))
    steps_from_forms(basis.echelon, beam.wholes, state.steps)
    take_step(state, state.steps, np.int64(0))
    return merge_step(state, direction), doubt
