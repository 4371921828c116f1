"""Searches each shot with a narrow beam, and spends more only while its answer is in doubt.

A beam that loses the truth ends on a poor point, and one from the other end of time almost never ends on the
same one. So that comes next, and `settling.py` takes the few shots that are then still open.
"""

from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import kernel, routine
from surface_gkp_stim.compiled.lanes import load, store
from surface_gkp_stim.decoding.closest.basis import Basis, evaluate_forms
from surface_gkp_stim.decoding.closest.beam import beam_search
from surface_gkp_stim.decoding.closest.candidates import NARROW, TEAM
from surface_gkp_stim.decoding.closest.doubt import find_doubt, usual_cost
from surface_gkp_stim.decoding.closest.echelon import solve_checks, steps_from_forms
from surface_gkp_stim.decoding.closest.improving import free_all, merge_step, take_step
from surface_gkp_stim.decoding.closest.settling import SHARED_DOUBT, confirm_logical, settle
from surface_gkp_stim.decoding.closest.state import (
    BACKWARD,
    FORWARD,
    SearchState,
    copy_point,
    fill_innovations,
    set_values,
)
from surface_gkp_stim.inputs import Array

# A laxer bound on the doubt shows in the failures that `rare` finds.
_SURE = -6.0
_ROUGHLY_SURE = -2.0


class _Searches(NamedTuple):
    """Each table has a row for each shot, or none if it is not used."""

    residues: Array
    parities: Array
    rivals: Array
    points: Array
    doubts: Array  # Of the forward beam.
    unsettled: Array
    sure: float  # A forward beam that leaves less doubt is not checked.


def find_points(
    state: SearchState, residues: Array, parities: Array, roughly: bool = False
) -> tuple[Array, Array]:
    """For each shot, a likely point with its parities if there is any, and whether it stays unsettled.

    `roughly` keeps every beam narrow, and checks fewer of them.
    """
    if roughly:
        state = state._replace(most_width=min(NARROW, state.most_width))
    sure = _ROUGHLY_SURE if roughly else _SURE
    points = np.empty(residues.shape, np.int32)
    unsettled = np.zeros(len(points), np.bool_)
    search_shots(
        state, _Searches(residues, parities, points[:0], points, np.empty(len(points)), unsettled, sure)
    )
    return points, unsettled


def contest_points(state: SearchState, residues: Array, points: Array, rivals: Array) -> Array:
    """For each shot, the best of its point and its rival, place by place."""
    merged = points.copy()
    no_flags = np.zeros((0, 0), np.bool_)
    search_shots(state, _Searches(residues, no_flags, rivals, merged, np.zeros(0), no_flags.ravel(), _SURE))
    return merged


@routine
def _search_team(state: SearchState, basis: Basis, size: int, batch: _Searches) -> None:
    """Fills `steps` and `doubts`, with a narrow beam through the whole of each shot."""
    beam = state.beam
    blocks = len(beam.free)
    for member in range(size):
        set_values(state, member, batch.residues[state.team[member]], batch.points[state.team[member]])
    evaluate_forms(basis, state.values, beam.by_candidate, beam.forms)
    free_all(beam)
    for block in range(blocks):
        store(beam.reference, block, 0.0)
        beam.known_costs[block] = 0
        beam.slacks[block] = state.first_slack
    beam.wholes[:] = 0
    beam_search(beam, basis, size, np.int64(0), blocks, min(NARROW, state.most_width))
    steps_from_forms(basis.echelon, beam.wholes, state.steps)
    for member in range(size):
        usual = usual_cost(basis, beam.innovations[member])
        state.doubts[member] = find_doubt(beam, basis, member, usual, np.int64(0), blocks)


@routine
def _search_forward(state: SearchState, size: int, batch: _Searches) -> None:
    """Gives each shot of the team a likely point with its parities."""
    for member in range(size):
        parities = batch.parities[state.team[member]]
        for check in range(len(parities)):
            state.parities[check, member] = parities[check]
    solve_checks(state.bases[0].echelon, state.parities, state.steps)
    for member in range(size):
        point = batch.points[state.team[member]]
        for column in range(len(point)):
            point[column] = state.steps[column, member]
    _search_team(state, state.bases[0], size, batch)
    for member in range(size):
        point = batch.points[state.team[member]]
        for column in range(len(point)):
            point[column] += state.steps[column, member]
        batch.doubts[state.team[member]] = state.doubts[member]


@routine
def _adopt_backward_answer(state: SearchState, member: int, residues: Array, point: Array) -> None:
    """Makes it the incumbent, and turns `step` around, so that it leads back to the forward `point`."""
    for column in range(len(point)):
        state.best.point[column] = point[column] + state.step[column]
        state.step[column] = -state.step[column]
    for block in range(len(state.beam.free)):
        store(state.best.innovations[1], block, load(state.beam.innovations[member], block))
    fill_innovations(state, FORWARD, residues)


@routine
def _search_backward(state: SearchState, size: int, batch: _Searches) -> None:
    """Settling a shot overwrites `steps`, but of the beam's results only those of the first member."""
    _search_team(state, state.bases[1], size, batch)
    for column in range(len(state.steps)):
        store(state.backward_steps, column, load(state.steps, column))
    for member in range(size):
        shot = state.team[member]
        doubt = min(batch.doubts[shot], state.doubts[member])
        if take_step(state, state.backward_steps, member) or doubt > SHARED_DOUBT:
            _adopt_backward_answer(state, member, batch.residues[shot], batch.points[shot])
            batch.unsettled[shot] = settle(state, member, doubt)
            copy_point(state.best.point, batch.points[shot])


@routine
def _contest(state: SearchState, residues: Array, point: Array, rival: Array) -> None:
    copy_point(point, state.best.point)
    fill_innovations(state, FORWARD, residues)
    fill_innovations(state, BACKWARD, residues)
    for column in range(len(point)):
        state.step[column] = rival[column] - point[column]
    state.logical[:] = False
    merge_step(state, FORWARD)
    confirm_logical(state)
    copy_point(state.best.point, point)


@kernel
def search_shots(state: SearchState, batch: _Searches) -> None:
    """It also holds the contests, since a kernel of their own would take nearly as long again to compile."""
    count = len(batch.points)
    if len(batch.rivals):
        for shot in range(count):
            _contest(state, batch.residues[shot], batch.points[shot], batch.rivals[shot])
        return
    for first in range(0, count, TEAM):
        size = min(TEAM, count - first)
        for member in range(size):
            state.team[member] = first + member
        _search_forward(state, size, batch)
    size = 0
    for shot in range(count):
        if batch.doubts[shot] > batch.sure:
            state.team[size] = shot
            size += 1
        if size == TEAM or (size and shot == count - 1):
            _search_backward(state, size, batch)
            size = 0
