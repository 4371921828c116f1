"""From normals to residues and parities, one block of LANES shots at a time."""

from typing import NamedTuple

from surface_gkp_stim.compiled.jit import inlined, kernel
from surface_gkp_stim.compiled.lanes import LANES, lane_bits, load, nearest, splat, store, to_integer
from surface_gkp_stim.compiled.sparse import Rows, entries_of
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.sampling.drawn_widths import WidthSampler, apply_widths
from surface_gkp_stim.sampling.normals import fill_normals


class SamplerTables(NamedTuple):
    shifts: Rows  # A/√π
    detectors: Rows  # H, without the heralds.
    observables: Rows  # O
    normals: Array  # A row for each source, and then for each draw.
    wraps: Array  # Per outcome, a bit for each lane.
    parities: Array  # Per detector or observable, a bit for each lane.
    drawn: WidthSampler | None  # With None, numba compiles no code for it.


class Blocks(NamedTuple):
    residues: Array  # (blocks, outcomes, LANES)
    detection_events: Array  # (shots, detectors)
    observables: Array  # (shots, observables)


@inlined
def _write_by_shot(bits: Array, table: Array, block: int, first_column: int) -> None:
    for lane in range(LANES):
        shot = table[block * LANES + lane][first_column:]
        for row in range(len(bits)):
            shot[row] = bits[row] >> lane & 1


@inlined
def _write_parities(tables: SamplerTables, matrix: Rows, table: Array, block: int) -> None:
    count = len(matrix.starts) - 1
    for row in range(count):
        bits = 0
        for entry in entries_of(matrix, row):
            bits ^= tables.wraps[matrix.columns[entry]]
        tables.parities[row] = bits
    _write_by_shot(tables.parities[:count], table, block, 0)


@inlined
def _draw_widths(drawn: WidthSampler | None, normals: Array, detection_events: Array, block: int) -> None:
    if drawn is not None:
        apply_widths(drawn, normals)
        _write_by_shot(drawn.heralds, detection_events, block, detection_events.shape[1] - len(drawn.heralds))


@inlined
def read_out(tables: SamplerTables, out: Blocks, block: int) -> None:
    """Fills one block of `out` from `tables.normals`."""
    _draw_widths(tables.drawn, tables.normals, out.detection_events, block)
    residues = out.residues[block]
    for outcome in range(len(residues)):
        shift = splat(0.0)
        for entry in entries_of(tables.shifts, outcome):
            shift += load(tables.normals, tables.shifts.columns[entry]) * tables.shifts.values[entry]
        wrap = nearest(shift)
        store(residues, outcome, (shift - wrap) * SQRT_PI)
        tables.wraps[outcome] = lane_bits(to_integer(wrap) & 1 > 0)
    _write_parities(tables, tables.detectors, out.detection_events, block)
    _write_parities(tables, tables.observables, out.observables, block)


@kernel
def sample_blocks(tables: SamplerTables, random_state: Array, out: Blocks) -> None:
    for block in range(len(out.residues)):
        fill_normals(random_state, tables.normals)
        read_out(tables, out, block)


@kernel
def draw_widths(drawn: WidthSampler, normals: Array, heralds: Array) -> None:
    """For blocks of normals that come from elsewhere. `heralds` has a row per shot."""
    for block in range(len(normals)):
        _draw_widths(drawn, normals[block], heralds, block)
