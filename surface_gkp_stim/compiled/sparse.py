"""Sparse matrices and shot tables in the forms that kernels read."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros, padded
from surface_gkp_stim.inputs import Array

_CACHED_VALUES = 1 << 19


class Rows(NamedTuple):
    """Compressed rows. Indices are unsigned, which spares numba's test for negative ones."""

    starts: Array
    columns: Array
    values: Array


def rows_of(matrix: scipy.sparse.spmatrix) -> Rows:
    rows = scipy.sparse.csr_matrix(matrix).sorted_indices()
    return Rows(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data.astype(np.float32))


def chunk_size(values_per_shot: int, scale: int = 1) -> int:
    """How many shots go through the stages together: few enough to stay in cache."""
    return padded(min(4096, max(1, scale * _CACHED_VALUES // values_per_shot)))


def to_blocks(table: Array) -> Array:
    """From (shots, columns) to (blocks, columns, LANES), filling up with zeros."""
    whole = np.zeros((padded(len(table)), table.shape[1]), np.float32)
    whole[: len(table)] = table
    blocks = aligned_zeros(len(whole) // LANES, table.shape[1], LANES)
    blocks[...] = whole.reshape(len(blocks), LANES, table.shape[1]).transpose(0, 2, 1)
    return blocks


def from_blocks(blocks: Array, shots: int) -> Array:
    return blocks.transpose(0, 2, 1).reshape(len(blocks) * LANES, blocks.shape[1])[:shots]


def pick_shots(blocks: Array, shots: Array) -> Array:
    """The (shots, columns) table of these shots alone."""
    return np.ascontiguousarray(blocks[shots // LANES, :, shots % LANES])
