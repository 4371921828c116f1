"""The odds of a wrap given its residue, and of an edge given its faults, in vector lanes."""

import math
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.compiled.lane_math import clip, exp, maximum
from surface_gkp_stim.compiled.lanes import (
    LANES,
    Lanes,
    absolute,
    aligned_zeros,
    load,
    splat,
    store,
    transpose_tile,
)
from surface_gkp_stim.compiled.sparse import Rows, rows_of
from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array

# Odds of e⁻⁸⁰ fit a float32, and belong to nothing that will ever be sampled.
MAX_WEIGHT = 80.0
MIN_ODDS = math.exp(-MAX_WEIGHT)
# Two odds can be multiplied without overflow.
MAX_ODDS = math.exp(MAX_WEIGHT / 2)
_NEGLIGIBLE = 20.0
# Past this width the odds are 1 to single precision.
_WIDEST = 3.5

_WIDTH = np.dtype([("steepness", np.float32), ("nome", np.float32), ("factors", np.int32)])
_HERALD = np.dtype([("detector", np.int32), ("odds", np.float32)])


class EdgeFaults(NamedTuple):
    members: Rows  # The faults of each edge.
    pauli_odds: Array
    heralds: Array
    fault_odds: Array  # For one block of shots. The heralded faults are the last rows.


def edge_faults(edges: Edges, faults: list[list[int]]) -> EdgeFaults:
    """`faults` lists the edges that each row of the fault odds flips, heralded faults apart."""
    heralds = np.array(
        [(detector, p / max(1 - p, 1 / MAX_ODDS)) for detector, (p, _) in edges.heralds], _HERALD
    )
    members = edges.members(faults + edges.of_herald)
    odds = edges.pauli_odds().astype(np.float32)
    return EdgeFaults(rows_of(members), odds, heralds, aligned_zeros(members.shape[1], LANES))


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
    """p/(1−p) for p = p[σ](z), with both lattice sums written as Jacobi triple products."""
    x, steepness = absolute(residue) * (1 / SQRT_PI), width["steepness"]
    nearest_two = exp(clip((2.0 * x - 1.0) * steepness, -MAX_WEIGHT - 1, 0.0))
    near = exp(maximum(x * (-4 * steepness), -_NEGLIGIBLE))
    if width["factors"] == 0:
        return nearest_two * (1.0 + near)
    far = exp(maximum((1.0 - x) * (-4 * steepness), -_NEGLIGIBLE))
    odds = nearest_two
    for _ in range(width["factors"]):
        odds *= (1.0 + near) * (1.0 + far * width["nome"]) / ((1.0 + far) * (1.0 + near * width["nome"]))
        near *= width["nome"] ** 2
        far *= width["nome"] ** 2
    return odds * (1.0 + near) / (1.0 + far)


@inlined
def either(a: Lanes, b: Lanes) -> Lanes:
    """The odds that exactly one of two independent faults happens."""
    return (a + b) / (1.0 + a * b)


@inlined
def merged_odds(edges: EdgeFaults, edge: int) -> Lanes:
    """The odds that an odd number of an edge's faults happen."""
    odds = splat(edges.pauli_odds[edge])
    for entry in range(edges.members.starts[edge], edges.members.starts[edge + 1]):
        odds = either(odds, load(edges.fault_odds, edges.members.columns[entry]))
    return clip(odds, MIN_ODDS, MAX_ODDS)


@inlined
def write_by_shot(edge_weights: Array, weights: Array, block: int) -> None:
    """Copies (padded edges, LANES) into this block's rows of (shots, padded edges)."""
    tiles = len(edge_weights) // LANES
    for tile in range(tiles):
        transpose_tile(edge_weights, tile * LANES, weights, block * LANES * tiles + tile, tiles)


@inlined
def fill_wrap_odds(widths: Array, outcomes: Array, residues: Array, fault_odds: Array) -> None:
    for outcome in outcomes:
        store(fault_odds, outcome, wrap_odds(load(residues, outcome), widths[outcome]))


@inlined
def fill_herald_odds(edges: EdgeFaults, detection_events: Array, block: int) -> None:
    first_row, shots = (
        len(edges.fault_odds) - len(edges.heralds),
        detection_events[block * LANES : (block + 1) * LANES],
    )
    for index, herald in enumerate(edges.heralds):
        for lane in range(len(shots)):
            edges.fault_odds[first_row + index, lane] = herald["odds"] * shots[lane, herald["detector"]]
