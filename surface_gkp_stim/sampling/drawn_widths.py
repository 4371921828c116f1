"""Draws the widths of a shot. Each draw is one more unit normal, cut at the quantiles of its table."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.special

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.compiled.lanes import lane_bits, load, sqrt, store, to_integer
from surface_gkp_stim.compiled.sparse import Rows, entries_of, rows_of
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.draws import Draws
from surface_gkp_stim.model.width_lanes import ROW, WidthLanes, choose_row, compile_widths, sum_channels
from surface_gkp_stim.model.widths import WidthTable


class WidthSampler(NamedTuple):
    widths: WidthLanes  # Each sum is a source's variance over its mean.
    heralds: Array  # Per herald, a bit for each lane.
    angles: Rows  # What the square of each phase angle adds to each sum. The columns are rows of normals.


def quantile_rows(table: WidthTable) -> Array:
    """From the narrowest to the widest, so that a larger normal is always a worse state."""
    variances = np.array([table.as_sampled().row_variances(quadrature) for quadrature in range(2)])
    chances = np.array(table.chances)
    numbers = np.arange(len(chances))
    rows = [(1 - table.outliers) * chances, *variances, numbers]
    # An outlier keeps the herald of the row whose place it takes.
    outliers = [table.outliers * chances, *np.full_like(variances, table.outlier_sigma**2), numbers]
    chance, q, p, number = np.hstack([rows, outliers])

    order = np.argsort(q + p, kind="stable")
    order = order[chance[order] > 0]
    # Sums from the top keep the precision of the rarest rows.
    from_here_on = np.cumsum(chance[order][::-1])[::-1]
    starts = -scipy.special.ndtri(np.minimum(from_here_on, 1))
    return np.array(list(zip(starts, q[order], p[order], number[order], strict=True)), ROW)


def compile_width_sampler(draws: Draws, rows: list[Array] | None = None) -> WidthSampler:
    """`rows` takes the place of each table's quantiles."""
    means = draws.mean_variances()
    amounts = scipy.sparse.diags(1 / means) @ draws.amounts
    rows = rows or [quantile_rows(table) for table in draws.tables]
    per_angle = draws.per_draw([table.dephasing * table.mean_variance(0) for table in draws.tables])
    angles = (amounts[:, : draws.size] + amounts[:, draws.size :]) @ scipy.sparse.diags(per_angle)
    no_sources = scipy.sparse.csr_matrix((len(means), len(means)))
    return WidthSampler(
        widths=compile_widths(draws, rows, draws.fixed / means, amounts),
        heralds=np.zeros(draws.num_heralds, np.uint16),
        angles=rows_of(scipy.sparse.hstack([no_sources, angles])),
    )


@inlined
def apply_widths(sampler: WidthSampler, normals: Array) -> None:
    """Scales the normals of the sources, which come first, by what those of the draws after them say."""
    widths = sampler.widths
    sources = len(widths.constants)
    for table in widths.tables:
        heralds = sampler.heralds[table["first_herald"] :]
        herald = 0
        for draw in range(table["first_draw"], table["draws_end"]):
            number = to_integer(choose_row(widths, table, draw, load(normals, sources + draw)))
            for bit in range(table["herald_bits"]):
                heralds[herald] = lane_bits(number >> bit & 1 > 0)
                herald += 1
    for source in range(sources):
        variance = sum_channels(widths, source)
        for entry in entries_of(sampler.angles, source):
            angle = load(normals, sampler.angles.columns[entry])
            variance += angle * angle * sampler.angles.values[entry]
        store(normals, source, load(normals, source) * sqrt(variance))
