"""Ordered statistics: an answer for every shot that has one, and rivals in other logical classes.

Gaussian elimination takes the faults from the likeliest on, and the independent ones become the *basis*.
The basis alone explains the events in one way. Each other fault closes a *cycle* with it, a set that flips no
detector, so adding a cycle to an answer gives another.
"""

import math
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined, kernel, routine
from surface_gkp_stim.compiled.lanes import lowest_bit
from surface_gkp_stim.compiled.sparse import entries_of
from surface_gkp_stim.decoding.relay.answers import AnswerPair, merge_answer, rank_whole
from surface_gkp_stim.decoding.relay.legs import Findings
from surface_gkp_stim.decoding.relay.parts import Part, Problems, read_shot, write_answer
from surface_gkp_stim.inputs import Array

# A smaller gain, as a share of the fault's cost, is rounding.
_TIE = 1e-5
_FEWEST_FAULTS = 256
_RIVALS = 4
_CYCLE = np.dtype([("fault", np.int64), ("rise", np.float64)])


class Elimination(NamedTuple):
    """Sets of rows are words of 64 bits."""

    images: Array  # What the row operations have made of each detector, and last of the events.
    pivots: Array  # The rows that have a fault of the basis.
    owners: Array  # Per such row, that fault.
    touched: Array  # The events' place in `images`, and then those rows in order.
    column: Array  # The image of the fault in hand.
    in_basis: Array
    taken: Array  # Per fault, 1 if the answer in hand has it.
    kept: Array  # The same for the answer that it competes with.
    rivals: Array  # The lightest cycles that flip an observable.


def new_elimination(part: Part) -> Elimination:
    rows = len(part.detectors)
    words = rows // 64 + 1
    faults = len(part.faults)
    return Elimination(
        images=np.zeros((rows + 1, words), np.int64),
        pivots=np.zeros(words, np.int64),
        owners=np.zeros(rows, np.uint32),
        touched=np.zeros(rows + 1, np.uint32),
        column=np.zeros(words, np.int64),
        in_basis=np.zeros(faults, np.bool_),
        taken=np.zeros(faults, np.uint16),
        kept=np.zeros(faults, np.uint16),
        rivals=np.zeros(_RIVALS, _CYCLE),
    )


@inlined
def _add(target: Array, source: Array) -> None:
    for word in range(len(target)):
        target[word] ^= source[word]


@inlined
def _fill_column(part: Part, work: Elimination, fault: int) -> None:
    work.column[:] = 0
    for entry in entries_of(part.symptoms, fault):
        _add(work.column, work.images[part.symptoms.columns[entry]])


@inlined
def _first_free_row(work: Elimination, rows: Array) -> int:
    for word in range(len(rows)):
        free = rows[word] & ~work.pivots[word]
        if free:
            return 64 * word + lowest_bit(free)
    return -1


@routine
def _eliminate(part: Part, work: Elimination, order: Array, fewest: int) -> int:
    """Takes at least the `fewest` first faults, and goes on until the basis explains the events.

    Leaves that answer in `taken`, and returns how many faults it took, or −1 if no set of them fits.
    """
    events = len(part.fired)
    work.images[:] = 0
    work.pivots[:] = 0
    for row in range(events):
        work.images[row, row >> 6] = 1 << (row & 63)
        work.images[events, row >> 6] |= part.fired[row] << (row & 63)
    work.touched[0] = events
    work.taken[:] = 0
    count = 1
    seen = 0
    while seen < fewest or _first_free_row(work, work.images[events]) >= 0:
        if seen == len(order):
            return -1
        fault = order[seen]
        seen += 1
        _fill_column(part, work, fault)
        row = _first_free_row(work, work.column)
        work.in_basis[fault] = row >= 0
        if row >= 0:
            word, bit = row >> 6, 1 << (row & 63)
            work.pivots[word] |= bit
            work.column[word] ^= bit
            work.owners[row] = fault
            work.touched[count] = row
            count += 1
            for other in work.touched[:count]:
                if work.images[other, word] & bit:
                    _add(work.images[other], work.column)
    for row in work.touched[1:count]:
        work.taken[work.owners[row]] = work.images[events, row >> 6] >> (row & 63) & 1
    return seen


@routine
def _go_round(part: Part, work: Elimination, fault: int, flips: bool) -> tuple[float, int]:
    """The weight and the logical class that a fault's cycle adds to the answer. With `flips`, it is added."""
    _fill_column(part, work, fault)
    rise = np.float64(part.costs[fault]) * (1 - 2 * work.taken[fault])
    logical_class = part.classes[fault]
    work.taken[fault] ^= flips
    for word in range(len(work.column)):
        rows = work.column[word]
        while rows:
            member = work.owners[64 * word + lowest_bit(rows)]
            rise += part.costs[member] * (1 - 2 * work.taken[member])
            logical_class ^= part.classes[member]
            work.taken[member] ^= flips
            rows &= rows - 1
    return rise, logical_class


@routine
def _lighten(part: Part, work: Elimination, faults: Array, keeps_class: bool) -> None:
    """Adds the cycles of these faults to the answer for as long as one makes it lighter."""
    unchanged = place = 0
    while unchanged < len(faults):
        fault = faults[place]
        unchanged += 1
        place = place + 1 if place + 1 < len(faults) else 0
        if not work.in_basis[fault]:
            rise, logical_class = _go_round(part, work, fault, False)
            if rise < -_TIE * part.costs[fault] - 1e-9 and not (keeps_class and logical_class):
                _go_round(part, work, fault, True)
                unchanged = 0


@routine
def _rank_rivals(part: Part, work: Elimination, order: Array, ranking: Array) -> None:
    """The lightest cycles into other classes each start a rival, which is then lightened within its class."""
    rank_whole(part, work.taken, 1, part.costs, ranking)
    for rival in work.rivals:
        rival["rise"] = math.inf
    for fault in order:
        work.kept[fault] = work.taken[fault]
        if not work.in_basis[fault]:
            rise, logical_class = _go_round(part, work, fault, False)
            worst = work.rivals[0]
            for rival in work.rivals:
                worst = rival if rival["rise"] > worst["rise"] else worst
            if logical_class and rise < worst["rise"]:
                worst["fault"] = fault
                worst["rise"] = rise
    for rival in work.rivals:
        if rival["rise"] < math.inf:
            _go_round(part, work, rival["fault"], True)
            _lighten(part, work, order, True)
            rank_whole(part, work.taken, 1, part.costs, ranking)
            for fault in order:
                work.taken[fault] = work.kept[fault]


@kernel
def solve_in_order(
    part: Part,
    work: Elimination,
    problems: Problems,
    findings: Findings,
    shots: Array,
    orders: Array,
    for_gaps: bool,
) -> int:
    """Improves the findings of these shots. For gaps it changes no answer, and only ranks more.

    Returns the first shot that has no answer, or −1.
    """
    for place, shot in enumerate(shots):
        read_shot(part, problems, shot)
        order = orders[place]
        seen = _eliminate(part, work, order, len(order) if for_gaps else min(len(order), _FEWEST_FAULTS))
        if seen < 0:
            return shot
        _lighten(part, work, order[:seen], False)
        if for_gaps:
            _rank_rivals(part, work, order, findings.rankings[shot])
            continue
        for fault in range(len(part.faults)):
            work.kept[fault] = findings.changes[shot, part.faults[fault]]
        merge_answer(part, AnswerPair(work.taken, work.kept), 1, part.costs, findings.rankings[shot])
        write_answer(part, work.kept, 0, findings.changes[shot])
    return -1
