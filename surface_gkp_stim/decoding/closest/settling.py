"""Widens the search of one shot where its two narrow beams differ or leave doubt, until none remains."""

import numpy as np

from surface_gkp_stim.compiled.jit import routine
from surface_gkp_stim.decoding.closest.candidates import NARROW
from surface_gkp_stim.decoding.closest.improving import (
    free_all,
    free_doubtful,
    free_near,
    merge_step,
    search_free_forms,
)
from surface_gkp_stim.decoding.closest.state import BACKWARD, FORWARD, SearchState
from surface_gkp_stim.inputs import Array

SHARED_DOUBT = -0.5  # If both narrow beams leave more, they may have agreed on a poor point.
_NO_DOUBT = -4.0  # A search that leaves less would find nothing more if it were wider.
# With this share of the columns in dispute, narrow beams also agree on poor points, so all is searched again.
_HARD_SHARE = 0.01
_HARD_WIDTH = 192
_LOGICAL_WIDTH = 256
_GROWTH = 4  # Of the width, from one search to the next.
_TRIES = 3  # A width is tried again while it still finds likelier points.
_WIDE = 1024  # Past this width, a beam can also afford the columns two links from an unconfirmed one.


@routine
def _count(flags: Array) -> int:
    count = 0
    for flag in flags:
        count += flag
    return count


@routine
def _count_unconfirmed(state: SearchState) -> int:
    return _count(state.unconfirmed[0]) + _count(state.unconfirmed[1])


@routine
def _confirm(state: SearchState, width: int, logical: bool) -> bool:
    """Searches near the unconfirmed columns, or else the logical strings. Returns whether doubt remains."""
    in_doubt = False
    for _ in range(_TRIES):
        gains = 0.0
        for direction in range(2):
            columns = state.logical if logical else state.unconfirmed[direction]
            if not _count(columns):
                continue
            free_near(state, state.bases[direction], columns, 1 + (width > _WIDE))
            gain, doubt = search_free_forms(state, direction, width)
            gains += gain
            in_doubt = doubt > _NO_DOUBT
            if not in_doubt:
                state.unconfirmed[direction, :] = False
                if logical:
                    break
        if gains < 1:
            break
    return in_doubt


@routine
def confirm_logical(state: SearchState) -> bool:
    """Returns whether even the full width leaves doubt.

    A string that flips an observable can only be undone whole, which a search of a part of it never allows.
    """
    width = np.int64(_LOGICAL_WIDTH)
    while _confirm(state, min(width, state.most_width), np.bool_(True)):
        if width >= state.most_width:
            return True
        width *= _GROWTH
    return False


@routine
def _search_everywhere(state: SearchState, width: int) -> None:
    state.unconfirmed[:] = False
    for direction in range(2):
        free_all(state.beam)
        _, doubt = search_free_forms(state, direction, width)
        if doubt < _NO_DOUBT:
            state.unconfirmed[:] = False
            return


@routine
def settle(state: SearchState, member: int, doubt: float) -> bool:
    """Starts from the backward answer of a member of the team, with `step` leading to the forward one.

    Returns whether the shot stays unsettled: wide beams differed too, or the full width left doubt.
    """
    state.unconfirmed[:] = False
    state.logical[:] = False
    merge_step(state, FORWARD)
    width = NARROW
    unsettled = False
    if state.most_width <= NARROW:
        unsettled = doubt > SHARED_DOUBT
    elif _count_unconfirmed(state) > _HARD_SHARE * len(state.step):
        width = min(_HARD_WIDTH, state.most_width)
        _search_everywhere(state, width)
        unsettled = _count_unconfirmed(state) > 0
    elif doubt > SHARED_DOUBT:
        free_near(state, state.bases[1], state.unconfirmed[1], np.int64(1))
        free_doubtful(state.beam, state.bases[1], member, SHARED_DOUBT)
        search_free_forms(state, BACKWARD, min(_GROWTH * NARROW, state.most_width))
    while width < state.most_width and _count_unconfirmed(state):
        width = min(_GROWTH * width, state.most_width)
        _confirm(state, width, np.bool_(False))
    unsettled |= _count_unconfirmed(state) > 0
    return confirm_logical(state) or unsettled
