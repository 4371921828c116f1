"""Reads the heralds of a block of shots, and gives the part of each variance that they tell."""

from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.compiled.lanes import LANES, Lanes, load, splat, where
from surface_gkp_stim.inputs import Array, InputError
from surface_gkp_stim.model.draws import Draws
from surface_gkp_stim.model.width_lanes import ROW, WidthLanes, choose_row, compile_widths, sum_channels
from surface_gkp_stim.model.widths import WidthTable


class ToldWidths(NamedTuple):
    widths: WidthLanes
    heralds: Array  # Per herald, a bit for each lane.
    lane_masks: Array  # Lane k holds 2ᵏ.


def _heralded_rows(table: WidthTable) -> Array:
    rows = zip(table.row_variances(0), table.row_variances(1), strict=True)
    numbered = [(number - 0.5, q, p, number) for number, (q, p) in enumerate(rows)]
    return np.array(numbered if table.herald_bits else [], ROW)


def compile_told(draws: Draws, constants: Array) -> ToldWidths:
    """A sum for each source: its constant, and its heralded rows."""
    widths = compile_widths(draws, list(map(_heralded_rows, draws.tables)), constants, draws.amounts)
    return ToldWidths(widths, np.zeros(draws.num_heralds, np.uint16), 1 << np.arange(LANES, dtype=np.uint32))


def told_range(draws: Draws, constants: Array) -> tuple[Array, Array]:
    """The least and the most that each sum can be."""
    rows = [own if len(own) else np.zeros(1, ROW) for own in map(_heralded_rows, draws.tables)]
    least = draws.per_channel([own["q"].min() for own in rows], [own["p"].min() for own in rows])
    most = draws.per_channel([own["q"].max() for own in rows], [own["p"].max() for own in rows])
    return constants + draws.amounts @ least, constants + draws.amounts @ most


def check_heralds(draws: Draws | None, detection_events: Array, first_shot: int) -> None:
    """Refuses the number of a row that its table does not have."""
    if draws is None:
        return
    start = detection_events.shape[1] - draws.num_heralds
    for table, count in zip(draws.tables, draws.counts, strict=True):
        bits = table.herald_bits
        if len(table.chances) < 1 << bits:
            own = detection_events[:, start : start + count * bits].view(np.uint8)
            numbers = sum((own[:, bit::bits] << bit for bit in range(1, bits)), own[:, ::bits])
            for shot, draw in np.argwhere(numbers >= len(table.chances))[:1]:
                raise InputError(
                    f"In shot {first_shot + shot}, the {bits} heralds from detector {start + draw * bits} on "
                    f"name row {numbers[shot, draw]}, but their table ends at row {len(table.chances) - 1}. "
                    "Count rows from 0, and give the lowest bit first."
                )
        start += count * bits


@routine
def read_heralds(told: ToldWidths, detection_events: Array) -> None:
    """For 1 to LANES shots. The lanes that are left over repeat the last one."""
    bits = told.heralds
    bits[:] = 0
    for lane in range(len(detection_events)):
        shot = detection_events[lane][detection_events.shape[1] - len(bits) :]
        is_last = lane == len(detection_events) - 1
        lanes = np.uint16((0xFFFF if is_last else 1) << lane & 0xFFFF)
        for herald in range(len(bits)):
            bits[herald] |= lanes * shot[herald]

    masks = load(told.lane_masks, 0)
    for table in told.widths.tables:
        own = bits[table["first_herald"] :]
        herald = 0
        for draw in range(table["first_draw"], table["draws_end"]):
            number = splat(0.0)
            for bit in range(table["herald_bits"]):
                number = where(masks & own[herald] > 0, number + (1 << bit), number)
                herald += 1
            choose_row(told.widths, table, draw, number)


@inlined
def told_variance(told: ToldWidths, index: int) -> Lanes:
    return sum_channels(told.widths, index)
