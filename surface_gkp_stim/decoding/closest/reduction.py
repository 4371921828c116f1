"""Lattice reduction of a long, banded basis, block by block, in time linear in its length."""

import math

import numpy as np
import scipy.linalg
import scipy.sparse

from surface_gkp_stim.compiled.jit import inlined, kernel
from surface_gkp_stim.inputs import Array, InputError

INSTEAD = "Use gkp-correlated, or gkp-relay if its faults are not graphlike."
_GAIN = 0.99  # Lovász's δ.
_BLOCK = 64
_SWEEPS = 8
# Each sweep costs the square of the bandwidth per form, so wide bands get fewer.
_WIDE_BAND = 600
# A form may gather earlier ones unseen, sweep after sweep, until single precision cannot hold it.
_MOST_VARIANCE = 1e5


def bandwidth(gram: scipy.sparse.spmatrix) -> int:
    entries = gram.tocoo()
    return int((entries.row - entries.col).max(initial=0)) + 1


def banded_cholesky(gram: scipy.sparse.spmatrix) -> Array:
    """Entry [lag, j] is L[j + lag, j], for gram = L·Lᵀ."""
    lower = scipy.sparse.tril(gram).tocoo()
    band = np.zeros((bandwidth(lower), gram.shape[0]), order="F")
    band[lower.row - lower.col, lower.col] = lower.data
    try:
        return scipy.linalg.cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
    except np.linalg.LinAlgError:
        raise InputError(
            f"This circuit's lattice is too ill-conditioned for gkp-closest. {INSTEAD}"
        ) from None


def band_block(band: Array, rows: Array, columns: Array) -> Array:
    """L[rows, columns] as a dense array. Places past the end count as zero."""
    lags = rows[:, None] - columns
    inside = (lags >= 0) & (lags < len(band)) & (rows[:, None] < band.shape[1])
    return np.where(inside, band[lags.clip(0, len(band) - 1), columns.clip(0, band.shape[1] - 1)], 0.0)


def reduce_forms(gram: scipy.sparse.csr_matrix) -> tuple[scipy.sparse.csr_matrix, scipy.sparse.csr_matrix]:
    """Whole matrices T and T⁻¹ such that each form of T·gram·Tᵀ has a small variance, given the earlier ones.

    A change within one block leaves the other blocks' problems alone. Each sweep moves the cuts between them.
    """
    count = gram.shape[0]
    forward = inverse = scipy.sparse.identity(count, format="csr")
    for sweep in range(_SWEEPS if bandwidth(gram) < _WIDE_BAND else 2):
        current = scipy.sparse.csr_matrix(forward @ gram @ forward.T)
        band = banded_cholesky(current)
        cuts = range(_BLOCK // (1 + sweep % 2), count, _BLOCK)
        changes, inverses = [], []
        for places in np.split(np.arange(count), cuts):
            change, undo = np.eye(len(places)), np.eye(len(places))
            reduce_block(band_block(band, places, places), change, undo)
            own = current[places[0] : places[-1] + 1, places[0] : places[-1] + 1].toarray()
            if (change @ own * change).sum(axis=1).max() > max(_MOST_VARIANCE, own.max()):
                change = undo = np.eye(len(places))
            changes.append(scipy.sparse.csr_matrix(change))
            inverses.append(scipy.sparse.csr_matrix(undo.T))
        forward = scipy.sparse.block_diag(changes, "csr") @ forward
        inverse = inverse @ scipy.sparse.block_diag(inverses, "csr")
    return forward, inverse


@inlined
def _size_reduce(factor: Array, change: Array, undo: Array, row: int) -> None:
    for earlier in range(row - 1, -1, -1):
        ratio = factor[row, earlier] / factor[earlier, earlier]
        if abs(ratio) > 0.501:
            times = math.floor(ratio + 0.5)
            for k in range(earlier + 1):
                factor[row, k] -= times * factor[earlier, k]
            for k in range(len(change)):
                change[row, k] -= times * change[earlier, k]
                undo[earlier, k] += times * undo[row, k]


@inlined
def _swap(factor: Array, change: Array, undo: Array, row: int) -> None:
    """Exchanges a row with the one before it, and rotates the factor back to a triangle."""
    for matrix in factor, change, undo:
        for k in range(len(matrix)):
            matrix[row - 1, k], matrix[row, k] = matrix[row, k], matrix[row - 1, k]
    length = math.hypot(factor[row - 1, row - 1], factor[row - 1, row])
    cosine, sine = factor[row - 1, row - 1] / length, factor[row - 1, row] / length
    for later in range(row - 1, len(factor)):
        a, b = factor[later, row - 1], factor[later, row]
        factor[later, row - 1], factor[later, row] = cosine * a + sine * b, sine * a - cosine * b


@kernel
def reduce_block(factor: Array, change: Array, undo: Array) -> None:
    """LLL on the rows of a lower triangle. `undo` stays the transposed inverse of `change`."""
    row = 1
    while row < len(factor):
        _size_reduce(factor, change, undo, row)
        if factor[row, row - 1] ** 2 + factor[row, row] ** 2 < _GAIN * factor[row - 1, row - 1] ** 2:
            _swap(factor, change, undo, row)
            row = max(1, row - 1)
        else:
            row += 1
