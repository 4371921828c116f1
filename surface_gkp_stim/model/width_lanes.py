"""Drawn widths in vector lanes: from each draw's row to the variance of each source.

A sampler finds the rows from normals, and a decoder from heralds. Both then sum them in the same way.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.compiled.lanes import LANES, Lanes, aligned_zeros, lane_bits, load, splat, store, where
from surface_gkp_stim.compiled.sparse import Rows, entries_of, rows_of
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.draws import Draws

_SPANS = ("first_draw", "draws_end", "first_row", "rows_end", "first_herald", "herald_bits")
_TABLE = np.dtype([*((name, np.uint32) for name in _SPANS), ("has_p", np.uint32)])
# A row holds for the values above `start`, until the next row starts. `q` and `p` are variances.
ROW = np.dtype([(name, np.float32) for name in ("start", "q", "p", "number")])


class WidthLanes(NamedTuple):
    tables: Array
    rows: Array
    channels: Array  # For one block of shots.
    constants: Array  # Per sum.
    amounts: Rows  # The channels of each sum.


def compile_widths(
    draws: Draws, rows: Sequence[Array], constants: Array, amounts: scipy.sparse.spmatrix
) -> WidthLanes:
    """`rows` has an array of ROW for each table. One with none, or of phase angles, is in no sum."""
    is_summed = [len(own) > 0 and not table.dephasing for table, own in zip(draws.tables, rows, strict=True)]
    tables = []
    first_draw = first_row = first_herald = 0
    for table, count, own, summed in zip(draws.tables, draws.counts, rows, is_summed, strict=True):
        spans = first_draw, first_draw + count, first_row, first_row + len(own)
        has_p = table.q != table.p and bool(own["p"].any())
        if summed:
            tables.append((*spans, first_herald, table.herald_bits, has_p))
        first_draw += count
        first_row += len(own)
        first_herald += count * table.herald_bits

    # Where p is as wide as q, the q channel serves for both. That halves the work.
    is_shared = draws.per_draw([table.q == table.p for table in draws.tables])
    each = np.arange(draws.size)
    serving = np.append(each, np.where(is_shared, each, each + draws.size))
    is_used = draws.per_channel(*([float(own[key].any()) for own in rows] for key in "qp"))
    is_used *= np.tile(draws.per_draw(is_summed), 2)
    folding = scipy.sparse.csr_matrix((is_used, (np.arange(len(serving)), serving)), (len(serving),) * 2)
    return WidthLanes(
        tables=np.array(tables, _TABLE),
        rows=np.concatenate(rows),
        channels=aligned_zeros(2 * draws.size, LANES),
        constants=constants.astype(np.float32),
        amounts=rows_of(amounts @ folding),
    )


@inlined
def choose_row(widths: WidthLanes, table: Array, draw: int, value: Lanes) -> Lanes:
    """Sets a draw's channels to the row that holds for `value`, and returns that row's number."""
    first = widths.rows[table["first_row"]]
    q = splat(first["q"])
    p = splat(first["p"])
    number = splat(first["number"])
    for index in range(table["first_row"] + 1, table["rows_end"]):
        row = widths.rows[index]
        holds = value > row["start"]
        if not lane_bits(holds):
            break
        q = where(holds, row["q"], q)
        p = where(holds, row["p"], p)
        number = where(holds, row["number"], number)
    store(widths.channels, draw, q)
    if table["has_p"]:
        store(widths.channels, len(widths.channels) // 2 + draw, p)
    return number


@inlined
def sum_channels(widths: WidthLanes, index: int) -> Lanes:
    total = splat(widths.constants[index])
    for entry in entries_of(widths.amounts, index):
        total += load(widths.channels, widths.amounts.columns[entry]) * widths.amounts.values[entry]
    return total
