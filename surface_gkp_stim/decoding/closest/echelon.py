"""Parity checks in echelon form: each row has a pivot of its own, which is its last column in some order."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.jit import routine
from surface_gkp_stim.compiled.lanes import load, splat, store, to_bits
from surface_gkp_stim.compiled.sparse import Rows, entries_of, rows_of
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.symptoms import incidence

# How large a sum of checks may make its pivot. A single check may only pass that on, and is allowed more.
_MOST_GROWTH = 100.0
_TRIALS = 48


class Echelon(NamedTuple):
    """Each has a row for each place in the order, which is empty unless a pivot is there."""

    order: Array
    others: Rows  # The row's other columns.
    checks: Rows  # The checks whose sum it is.


def to_echelon(checks: scipy.sparse.spmatrix, order: Array) -> Echelon:
    by_place = scipy.sparse.csr_matrix(checks)[:, order]
    rows: dict[int, tuple[set[int], set[int]]] = {}
    waiting = []
    # Each check first gets its own last column if that is free, so that few rows are sums.
    for check, own in enumerate(np.split(by_place.indices, by_place.indptr[1:-1])):
        if (places := set(own.tolist())) and max(places) not in rows:
            rows[max(places)] = places, {check}
        else:
            waiting.append((places, {check}))
    for places, summed in sorted(waiting, key=lambda row: max(row[0], default=0)):
        while places and (pivot := max(places)) in rows:
            places, summed = places ^ rows[pivot][0], summed ^ rows[pivot][1]
        if places:
            rows[max(places)] = places, summed
    _limit_growth(rows, len(order))
    listed = [rows.get(place, (set(), set())) for place in range(len(order))]
    others = incidence([order[sorted(places)[:-1]].tolist() for places, _ in listed], len(order))
    sums = incidence([sorted(summed) for _, summed in listed], by_place.shape[0])
    return Echelon(order.astype(np.uint32), rows_of(others.T), rows_of(sums.T))


def _limit_growth(rows: dict[int, tuple[set[int], set[int]]], count: int) -> None:
    """A pivot is solved from earlier ones, and in a dense part the numbers would grow exponentially.

    So a row that makes them large gives up its largest pivot. Random right-hand sides show their size.
    """
    solved = np.random.default_rng(0).standard_normal((count, _TRIALS))
    for pivot in sorted(rows):
        places, summed = rows[pivot]
        limit = _MOST_GROWTH * (1 if len(summed) > 1 else 30)
        while True:
            others = list(places - {pivot})
            value = 2 * solved[pivot] - solved[others].sum(axis=0)
            pivots = [place for place in others if place in rows]
            if value @ value < _TRIALS * limit**2 or not pivots:
                break
            largest = max(pivots, key=lambda place: solved[place] @ solved[place])
            places, summed = places ^ rows[largest][0], summed ^ rows[largest][1]
        rows[pivot] = (places, summed)
        solved[pivot] = value


def dual_basis(echelon: Echelon) -> scipy.sparse.csr_matrix:
    """A basis of the forms u for which u·n is whole whenever n passes every check.

    It has n itself at each free place, and half of the row's sum at each pivot.
    """
    count = len(echelon.order)
    starts, columns, values = echelon.others
    rows = scipy.sparse.csr_matrix((values, columns, starts), (count, count), dtype=float)
    rows += scipy.sparse.csr_matrix((np.ones(count), (np.arange(count), echelon.order)), (count, count))
    shares = np.where(np.diff(echelon.checks.starts), 0.5, 1)
    return scipy.sparse.csr_matrix(scipy.sparse.diags(shares) @ rows)


@routine
def solve_checks(echelon: Echelon, parities: Array, points: Array) -> None:
    """Fills `points` with zeros and ones that give these parities, if any do. Each lane is a shot."""
    for place in range(len(echelon.order)):
        odd = to_bits(splat(0.0))
        for entry in entries_of(echelon.checks, place):
            odd ^= load(parities, echelon.checks.columns[entry])
        for entry in entries_of(echelon.others, place):
            odd ^= load(points, echelon.others.columns[entry])
        store(points, echelon.order[place], odd)


@routine
def steps_from_forms(echelon: Echelon, forms: Array, steps: Array) -> None:
    """Fills `steps` with the lattice vectors at which the forms of `dual_basis` have these values."""
    for place in range(len(echelon.order)):
        value = load(forms, place)
        if echelon.checks.starts[place] != echelon.checks.starts[place + 1]:
            value += value
        for entry in entries_of(echelon.others, place):
            value -= load(steps, echelon.others.columns[entry])
        store(steps, echelon.order[place], value)
