"""A reduced basis in the form that the beam reads.

Its *forms* w = U·y are known up to whole numbers, since U·n is fixed modulo 1 by the checks. They are
Gaussian, and w = L·d for independent *innovations* d. L is banded, and is kept as tiles of LANES by LANES.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.compiled.lanes import (
    LANES,
    Lanes,
    aligned_zeros,
    load,
    padded,
    splat,
    store,
    to_integer,
    transpose_tile,
)
from surface_gkp_stim.compiled.sparse import Rows, entries_of, rows_of
from surface_gkp_stim.decoding.closest.echelon import Echelon, dual_basis, to_echelon
from surface_gkp_stim.decoding.closest.reduction import band_block, banded_cholesky, reduce_forms
from surface_gkp_stim.inputs import Array

# The effect of an innovation on a later form, in standard deviations of each.
_NEGLIGIBLE = 1e-3  # A smaller one is left out of L.
_FORGOTTEN = 0.2  # A smaller one does not keep two candidates apart.


class Basis(NamedTuple):
    echelon: Echelon
    forms: Rows  # U
    uses: Rows  # Uᵀ
    unreduce: Rows  # Per form, what one unit of it adds to the echelon's forms.
    costs: Array  # Of each innovation squared: 1/(2·variance).
    within: Array  # Per block, the tile of L on the diagonal.
    within_inverse: Array
    first_tile: Array  # Per block, in order of lag.
    lags: Array  # Per tile, how many blocks back it reads.
    tiles: Array  # [tile, j] is what innovation j of the earlier block adds to each form.
    reach: Array  # Per block, how many blocks before it have any effect on it or later ones.
    memory: Array  # Per block, how many blocks before it have much effect on it or later ones.


def build_basis(covariance: scipy.sparse.csr_matrix, checks: scipy.sparse.spmatrix, order: Array) -> Basis:
    echelon = to_echelon(checks, order)
    plain = dual_basis(echelon)
    change, inverse = reduce_forms(plain @ covariance @ plain.T)
    forms = change @ plain
    band = banded_cholesky(forms @ covariance @ forms.T)
    count = padded(len(order))
    deviations = np.append(band[0], np.ones(count - len(order)))
    within, within_inverse = (aligned_zeros(count // LANES, LANES, LANES) for _ in range(2))
    lags, tiles, remembered = [], [], []
    for block in range(count // LANES):
        rows = np.arange(block * LANES, (block + 1) * LANES)
        columns = np.arange(max(0, block + -len(band) // LANES) * LANES, rows[-1] + 1)
        factor = band_block(band, rows, columns)
        # From the latest block to the earliest.
        effects = np.abs(factor / deviations[rows, None]).max(axis=0).reshape(-1, LANES).max(axis=1)[::-1]
        unit = (factor / deviations[columns]).T.reshape(-1, LANES, LANES)[::-1]
        within[block] = np.triu(unit[0], 1) + np.eye(LANES)
        kept = np.flatnonzero(effects[1:] > _NEGLIGIBLE) + 1
        lags.append(kept)
        tiles.append(unit[kept].astype(np.float32))
        remembered.append(np.flatnonzero(effects > _FORGOTTEN).max(initial=0))
    within_inverse[:] = np.linalg.inv(within.astype(float))
    first_tile = np.cumsum([0, *map(len, lags)], dtype=np.int64)
    stacked = aligned_zeros(first_tile[-1], LANES, LANES)
    np.concatenate(tiles, out=stacked)
    forms.resize(count, len(order))
    inverse.resize(len(order), count)
    return Basis(
        echelon=echelon,
        forms=rows_of(forms),
        uses=rows_of(forms.T),
        unreduce=rows_of(inverse.T),
        costs=(0.5 / deviations**2).astype(np.float32),
        within=within,
        within_inverse=within_inverse,
        first_tile=first_tile,
        lags=np.concatenate(lags).astype(np.int32),
        tiles=stacked,
        reach=_onward([own.max(initial=0) for own in lags]),
        memory=_onward(remembered),
    )


def _onward(lags: list[int]) -> Array:
    """Given how far back each block looks: how far before each block it, or any later one, looks."""
    blocks = np.arange(len(lags))
    return (blocks - np.minimum.accumulate((blocks - lags)[::-1])[::-1]).astype(np.int32)


@inlined
def tile_product(tiles: Array, tile: int, innovations: Array) -> Lanes:
    """Four sums, so that none waits for another."""
    a = b = c = d = splat(0.0)
    for j in range(0, LANES, 4):
        row = tile * LANES + j
        a += load(tiles, row) * innovations[j]
        b += load(tiles, row + 1) * innovations[j + 1]
        c += load(tiles, row + 2) * innovations[j + 2]
        d += load(tiles, row + 3) * innovations[j + 3]
    return (a + b) + (c + d)


@inlined
def from_earlier_blocks(basis: Basis, block: int, innovations: Array, first: int) -> Lanes:
    """What the (blocks, LANES) innovations, from block `first` on, add to the forms of a block."""
    total = splat(0.0)
    for tile in range(basis.first_tile[block], basis.first_tile[block + 1]):
        if block - basis.lags[tile] >= first:
            total += tile_product(basis.tiles, tile, innovations[block - basis.lags[tile]])
    return total


@routine
def to_innovations(basis: Basis, block: int, values: Array, first: int) -> None:
    """Turns one block of forms into innovations, where the blocks from `first` to it are so already."""
    store(values, block, load(values, block) - from_earlier_blocks(basis, block, values, first))
    store(values, block, tile_product(basis.within_inverse, block, values[block]))


@routine
def evaluate_forms(basis: Basis, columns: Array, scratch: Array, forms: Array) -> None:
    """From (columns, shots) values, with a shot in each lane, to (shots, blocks, LANES) forms."""
    blocks = len(basis.within)
    for block in range(blocks):
        for k in range(LANES):
            value = splat(0.0)
            for entry in entries_of(basis.forms, block * LANES + k):
                value += load(columns, basis.forms.columns[entry]) * basis.forms.values[entry]
            store(scratch, k, value)
        transpose_tile(scratch, 0, forms, block, blocks)


@routine
def add_wholes(basis: Basis, block: int, wholes: Array, totals: Array) -> None:
    """Adds the (LANES, shots) whole numbers of a block to the (columns, shots) forms of the echelon."""
    for k in range(LANES):
        whole = to_integer(load(wholes, k))
        for entry in entries_of(basis.unreduce, block * LANES + k):
            form = basis.unreduce.columns[entry]
            store(totals, form, load(totals, form) + whole * np.int64(basis.unreduce.values[entry]))
