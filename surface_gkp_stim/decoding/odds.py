"""The odds of a wrap given its residue, and the weight of an edge given its faults, in vector lanes."""

import math
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.compiled.lane_math import clip, exp, log, maximum, minimum
from surface_gkp_stim.compiled.lanes import (
    LANES,
    Lanes,
    absolute,
    aligned_zeros,
    from_bits,
    lane_bits,
    load,
    smallest,
    splat,
    store,
    to_bits,
    transpose_tile,
    where,
)
from surface_gkp_stim.compiled.sparse import Rows, entries_of, rows_of
from surface_gkp_stim.decoding.drawn.single_outcomes import (
    WeightTables,
    compile_weight_tables,
    fill_tabulated_weights,
)
from surface_gkp_stim.decoding.drawn.told import read_heralds, told_range, told_variance
from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.mixtures import has_hidden_width
from surface_gkp_stim.model.shift_model import ShiftModel

# Beyond this many nats, a probability leaves double precision.
MAX_WEIGHT = 700.0
# A float32 holds no odds below e⁻⁸⁷. So stored odds stop at this weight, and the rest is their *excess*.
_STORED_WEIGHT = 66.0
# An edge with odds below these needs the excess of its faults.
_FAINT_ODDS = math.exp(15 - _STORED_WEIGHT)
# Two such odds can be multiplied without overflow.
_MAX_ODDS = math.exp(40)
_NEGLIGIBLE = 20.0
_SIGN_BIT = 1 << 31
# Past this width the odds are 1 to single precision.
_WIDEST = 3.5

_WIDTH = np.dtype([("steepness", np.float32), ("nome", np.float32), ("factors", np.int32)])
_HERALD = np.dtype([("detector", np.int32), ("odds", np.float32)])


class EdgeFaults(NamedTuple):
    members: Rows  # The faults of each edge.
    pauli_odds: Array
    pauli_excess: Array
    heralds: Array
    # For one block of shots. The heralded faults are the last rows.
    # Negative odds are those against a fault, which then has most likely happened.
    fault_odds: Array
    fault_excess: Array


def edge_faults(edges: Edges, faults: list[list[int]]) -> EdgeFaults:
    """`faults` lists the edges that each row of the fault odds flips, heralded faults apart."""
    heralds = [(detector, p / max(1 - p, 1 / _MAX_ODDS)) for detector, (p, _) in edges.heralds]
    members = edges.members(faults + edges.of_herald)
    pauli_odds = edges.pauli_odds()
    pauli_weights = -np.log(np.maximum(pauli_odds, math.exp(-MAX_WEIGHT)))
    pauli_excess = np.maximum(pauli_weights - _STORED_WEIGHT, 0)
    return EdgeFaults(
        members=rows_of(members),
        pauli_odds=(pauli_odds * np.exp(pauli_excess)).astype(np.float32),
        pauli_excess=pauli_excess.astype(np.float32),
        heralds=np.array(heralds, _HERALD),
        fault_odds=aligned_zeros(members.shape[1], LANES),
        fault_excess=aligned_zeros(members.shape[1], LANES),
    )


class SingleOutcomes(NamedTuple):
    """Those that are weighed each on its own."""

    fixed: Array  # The numbers of those whose width is the same in every shot,
    heralded: Array  # and of those whose heralds tell all of it.
    widths: Array  # Per outcome of the model.
    drawn: WeightTables | None  # It has the rest.


def single_outcomes(model: ShiftModel, outcomes: Array) -> SingleOutcomes:
    outcomes = outcomes.astype(np.uint32)
    if model.draws is None:
        return SingleOutcomes(outcomes, outcomes[:0], describe_widths(model.variances), None)
    alone = model.draws.of_outcomes()
    least, most = told_range(alone, alone.fixed)
    is_hidden = has_hidden_width(alone)[outcomes]
    is_fixed = (least == most)[outcomes]
    return SingleOutcomes(
        fixed=outcomes[~is_hidden & is_fixed],
        heralded=outcomes[~is_hidden & ~is_fixed],
        widths=describe_widths(most),
        drawn=compile_weight_tables(model.draws, outcomes[is_hidden]),
    )


def describe_widths(variances: Array) -> Array:
    """What `wrap_odds` needs to know of each outcome."""
    widths = np.zeros(len(variances), _WIDTH)
    steepness = math.pi / (2 * np.clip(variances, 1e-20, _WIDEST**2))
    widths["steepness"] = steepness
    widths["factors"] = np.floor(_NEGLIGIBLE / (8 * steepness) + 0.5)
    widths["nome"] = np.exp(-np.minimum(4 * steepness, 2 * _NEGLIGIBLE))
    return widths


@inlined
def wrap_odds(residue: Lanes, width: Array) -> Lanes:
    return _wrap_odds(residue, width["steepness"], width["nome"], width["factors"])


@inlined
def _wrap_odds(residue: Lanes, steepness: Lanes, nome: Lanes, factors: int) -> Lanes:
    """p/(1−p) for p = p[σ](z), with both lattice sums written as Jacobi triple products."""
    x = absolute(residue) * (1 / SQRT_PI)
    nearest_two = exp(clip((2.0 * x - 1.0) * steepness, -_STORED_WEIGHT, 0.0))
    near = exp(maximum(x * (-4 * steepness), -_NEGLIGIBLE))
    if factors == 0:
        return nearest_two * (1.0 + near)
    far = exp(maximum((1.0 - x) * (-4 * steepness), -_NEGLIGIBLE))
    odds = nearest_two
    for _ in range(factors):
        odds *= (1.0 + near) * (1.0 + far * nome) / ((1.0 + far) * (1.0 + near * nome))
        # Subnormal numbers are slow.
        near = maximum(near * (nome * nome), 1e-18)
        far = maximum(far * (nome * nome), 1e-18)
    return odds * (1.0 + near) / (1.0 + far)


@inlined
def either(a: Lanes, b: Lanes) -> Lanes:
    """The odds that exactly one of two independent faults happens."""
    return (a + b) / (1.0 + a * b)


@inlined
def store_fault_weight(edges: EdgeFaults, fault: int, weight: Lanes) -> None:
    size = absolute(weight)
    odds = exp(0.0 - minimum(size, _STORED_WEIGHT))
    store(edges.fault_odds, fault, where(weight < 0.0, 0.0 - odds, odds))
    store(edges.fault_excess, fault, maximum(size - _STORED_WEIGHT, 0.0))


@routine
def _faint_weight(edges: EdgeFaults, edge: int, summed: bool) -> Lanes:
    """Of all an edge's faults together, or else of the likeliest, where none is at all likely."""
    faults = edges.members.columns[edges.members.starts[edge] : edges.members.starts[edge + 1]]
    least = splat(edges.pauli_excess[edge])
    for fault in faults:
        least = minimum(least, load(edges.fault_excess, fault))
    odds = edges.pauli_odds[edge] * exp(maximum(least - edges.pauli_excess[edge], -_NEGLIGIBLE))
    for fault in faults:
        share = exp(maximum(least - load(edges.fault_excess, fault), -_NEGLIGIBLE))
        own = absolute(load(edges.fault_odds, fault)) * share
        odds = odds + own if summed else maximum(odds, own)
    return where(odds > 0.0, minimum(least - log(odds), MAX_WEIGHT), MAX_WEIGHT)


@inlined
def _weight_of(edges: EdgeFaults, edge: int, likelihood: Lanes, summed: bool) -> Lanes:
    weight = 0.0 - log(likelihood)
    faint = likelihood < _FAINT_ODDS
    if lane_bits(faint):
        return where(faint, _faint_weight(edges, edge, summed), weight)
    return weight


@inlined
def merged_weight(edges: EdgeFaults, edge: int) -> Lanes:
    """ln((1−p)/p) for the probability p that an odd number of an edge's faults happen."""
    odds = splat(edges.pauli_odds[edge])
    signs = to_bits(odds)
    for entry in entries_of(edges.members, edge):
        own = load(edges.fault_odds, edges.members.columns[entry])
        odds = either(odds, absolute(own))
        signs ^= to_bits(own)
    weight = _weight_of(edges, edge, minimum(odds, _MAX_ODDS), np.bool_(True))
    return from_bits(to_bits(weight) ^ signs & _SIGN_BIT)


@inlined
def likeliest_weight(edges: EdgeFaults, edge: int) -> Lanes:
    """−ln p for the likeliest of an edge's faults."""
    odds = splat(edges.pauli_odds[edge])
    for entry in entries_of(edges.members, edge):
        odds = maximum(odds, load(edges.fault_odds, edges.members.columns[entry]))
    return _weight_of(edges, edge, odds / (1.0 + odds), np.bool_(False))


@inlined
def write_by_shot(edge_weights: Array, weights: Array, block: int) -> None:
    """Copies (padded edges, LANES) into this block's rows of (shots, padded edges)."""
    tiles = len(edge_weights) // LANES
    for tile in range(tiles):
        transpose_tile(edge_weights, tile * LANES, weights, block * LANES * tiles + tile, tiles)


@inlined
def _store_excess(edges: EdgeFaults, outcome: int, residue: Lanes, steepness: Lanes) -> None:
    weight = (1.0 - absolute(residue) * (2 / SQRT_PI)) * steepness
    store(edges.fault_excess, outcome, maximum(weight - _STORED_WEIGHT, 0.0))


@inlined
def _fill_drawn_odds(
    singles: SingleOutcomes, drawn: WeightTables | None, residues: Array, events: Array, edges: EdgeFaults
) -> None:
    if drawn is None:
        return
    if len(singles.heralded) or (len(drawn.outcomes) and drawn.has_rows):
        read_heralds(drawn.told, events)
    for outcome in singles.heralded:
        residue = load(residues, outcome)
        steepness = (math.pi / 2) / clip(told_variance(drawn.told, outcome), 1e-20, _WIDEST**2)
        factors = int(_NEGLIGIBLE / (8 * smallest(steepness)) + 0.5)
        nome = exp(maximum(steepness * -4.0, -_NEGLIGIBLE)) if factors else splat(0.0)
        store(edges.fault_odds, outcome, _wrap_odds(residue, steepness, nome, factors))
        _store_excess(edges, outcome, residue, steepness)
    fill_tabulated_weights(drawn, residues, edges.fault_odds)
    for tabulated in drawn.outcomes:
        store_fault_weight(edges, tabulated["outcome"], load(edges.fault_odds, tabulated["outcome"]))


@inlined
def fill_wrap_odds(singles: SingleOutcomes, residues: Array, events: Array, edges: EdgeFaults) -> None:
    """`events` are the detection events of this block's shots."""
    _fill_drawn_odds(singles, singles.drawn, residues, events, edges)
    for outcome in singles.fixed:
        residue = load(residues, outcome)
        width = singles.widths[outcome]
        store(edges.fault_odds, outcome, wrap_odds(residue, width))
        if width["steepness"] > _STORED_WEIGHT:
            _store_excess(edges, outcome, residue, width["steepness"])


@inlined
def fill_herald_odds(edges: EdgeFaults, events: Array) -> None:
    first_row = len(edges.fault_odds) - len(edges.heralds)
    for index, herald in enumerate(edges.heralds):
        for lane in range(len(events)):
            fired = events[lane, herald["detector"]]
            edges.fault_odds[first_row + index, lane] = herald["odds"] * fired
            edges.fault_excess[first_row + index, lane] = 0.0 if fired else MAX_WEIGHT
